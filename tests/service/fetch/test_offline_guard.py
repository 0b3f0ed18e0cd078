"""The guard that keeps the tests on loopback, tried on stand-ins so that no connection is opened."""

import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.support.offline import sitecustomize as guard

STREAM = SimpleNamespace(family=socket.AF_INET, type=socket.SOCK_STREAM)


@pytest.mark.parametrize("host", ["example.invalid", "192.0.2.1", "2001:db8::1", b"127.0.0.1.invalid"])
def test_it_stops_a_lookup_or_a_connection_elsewhere_before_it_is_made(host):
    made = []
    with pytest.raises(guard.LeftLoopbackError):
        guard.guard_lookup(made.append)(host)
    with pytest.raises(guard.LeftLoopbackError):
        guard.guard_connect(lambda _, address: made.append(address))(STREAM, (host, 443))
    assert made == []


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "::1"])
def test_it_lets_loopback_through(host):
    assert guard.guard_connect(lambda _, address: address)(STREAM, (host, 80)) == (host, 80)


def test_it_is_in_force_here_and_in_child_processes():
    assert (socket.getaddrinfo.offline, socket.socket.connect.offline) == (True, True)
    code = "import socket; print(socket.getaddrinfo.offline, socket.socket.connect.offline)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True True\n"
