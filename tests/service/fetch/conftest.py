from types import SimpleNamespace

import pytest

from foreshore_service.cli.main import main
from foreshore_service.fetch.remote import client
from tests.support.earthdata import PASSWORD, SIGNATURE


@pytest.fixture
def inbox(tmp_path):
    return tmp_path / "in box"


@pytest.fixture
def fetch(nasa, inbox, capsys, monkeypatch):
    """Runs one fetch in this process, and checks that it let no secret out."""
    monkeypatch.setattr(client, "_FIRST_PAUSE", 0.001)

    def run(*flags):
        status = main(["fetch", "-o", str(inbox), *nasa.flags(), *map(str, flags)])
        out, err = capsys.readouterr()
        stored = b"".join(path.read_bytes() for path in inbox.glob(".foreshore-fetch/*"))
        for secret in ("token-secret", PASSWORD, SIGNATURE):
            assert secret not in out + err
            assert secret.encode() not in stored
        elsewhere = [r for route in ("signed", "login", "geos") for r in nasa.seen(route)]
        assert not any("Authorization" in request.headers for request in elsewhere)
        files = {path.name: path.read_bytes() for path in inbox.glob("[!.]*") if path.is_file()}
        return SimpleNamespace(status=status, out=out, err=err, lines=err.splitlines(), files=files)

    return run
