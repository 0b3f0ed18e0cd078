"""The fixtures that scripts/pin_release.py made. Every test runs once for each pinned release."""

import json
import tarfile
from pathlib import Path

import pytest

RELEASES = Path(__file__).with_name("releases")


@pytest.fixture(scope="session", params=sorted(path.name for path in RELEASES.iterdir()))
def release(request):
    return RELEASES / request.param


@pytest.fixture(scope="session")
def listed(release):
    """What the release offered to programs."""
    return json.loads((release / "listing.json").read_text())


@pytest.fixture
def stored(release, tmp_path):
    """A folder with a fresh copy of the files that the release wrote."""
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    return tmp_path / "stored"
