"""The fixtures that scripts/pin_release.py made. Every test runs once for each pinned release."""

import json
import tarfile

import pytest

from tests.compatibility.checks import PINNED, RELEASES


@pytest.fixture(scope="session", params=PINNED)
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
