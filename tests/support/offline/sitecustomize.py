"""Makes Python's sockets refuse to look up or connect to anything but this machine.

The tests load it, and put its folder on PYTHONPATH so that every process that they start does too.
"""

import functools
import ipaddress
import socket


class LeftLoopbackError(RuntimeError):
    """Not an OSError, so that no code under test can take it for an outage and carry on."""


def check(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost", socket.gethostname()):
        return
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        address = None
    if address is None or not (address.is_loopback or address.is_unspecified):
        raise LeftLoopbackError(f"a test tried to reach {host}")


def guard_lookup(lookup):
    @functools.wraps(lookup)
    def guarded(host, *arguments, **options):
        check(host)
        return lookup(host, *arguments, **options)

    guarded.offline = True
    return guarded


def guard_connect(connect):
    """Connecting a datagram socket sends nothing, and is how libraries learn their own address."""

    def guarded(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6) and self.type == socket.SOCK_STREAM:
            check(address[0])
        return connect(self, address)

    guarded.offline = True
    return guarded


socket.getaddrinfo = guard_lookup(socket.getaddrinfo)
socket.socket.connect = guard_connect(socket.socket.connect)
socket.socket.connect_ex = guard_connect(socket.socket.connect_ex)
