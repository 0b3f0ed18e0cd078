"""The daemon's listening ZeroMQ sockets: who may connect, and how much may queue for them."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from foreshore.errors import InputError, describe
from foreshore.stream.keys import read_key
from foreshore.stream.monitor import Monitor
from foreshore.stream.wire import Frame
from foreshore_service.daemon.send.episodes import Episodes
from foreshore_service.errors import UsageError
from foreshore_service.runtime.logs import log

MAX_REQUEST = 4096  # bytes in a frame from a client; ZeroMQ disconnects one that declares more
_DOMAIN = "foreshore"


class Gate:
    """A ZeroMQ context that, given keys, admits only the listed clients.

    `count` is called for each refused connection, with the reason: "key" or "handshake".
    """

    def __init__(
        self,
        server_key: Path | None,
        client_keys: Sequence[Path],
        count: Callable[[str], None] = lambda reason: None,
    ) -> None:
        self.secret = read_key(server_key, "secret") if server_key else None
        self.allowed = {read_key(file, "public") for path in client_keys for file in _key_files(path)}
        self.monitors: set[Monitor] = set()  # of its open sockets
        self._count = count
        self._episodes = {"key": Episodes(), "handshake": Episodes()}
        self.context = zmq.Context()
        self._authenticator = ThreadAuthenticator(self.context) if self.secret else None
        if self._authenticator:
            self._authenticator.start()
            self._authenticator.configure_curve_callback(_DOMAIN, self)

    def callback(self, domain: str, key: bytes) -> bool:
        """Tell whether a client's public key is allowed. pyzmq's authenticator calls this by name."""
        if key not in self.allowed:
            self.refuse("key", "its public key is not among client_keys", key=key.decode())
        return key in self.allowed

    def refuse(self, reason: str, cause: str, **details: str) -> None:
        """Count a refused connection, and log it unless it is one more try of the same."""
        self._count(reason)
        if self._episodes[reason].begins(f"{cause} {details}"):
            log("subscriber refused", logging.WARNING, trace=False, cause=cause, **details)

    def close(self) -> None:
        """Close every socket, discarding what is queued."""
        for monitor in self.monitors:
            monitor.close()
        if self._authenticator:
            self._authenticator.stop()
        self.context.destroy(linger=0)


class Outlet:
    """A bound socket that knows how many bytes ZeroMQ still holds for its clients.

    ZeroMQ's own limit counts messages, and counts them per client, so it bounds nothing by itself.
    """

    def __init__(self, gate: Gate, kind: int, address: str, messages_per_client: int) -> None:
        self._gate = gate
        self._kind = kind
        self._messages = messages_per_client
        self._unsent: list[tuple[zmq.MessageTracker, int, Frame]] = []
        try:
            self.socket = self._bind(address)
        except zmq.ZMQError as error:
            raise UsageError(f"cannot bind {address}: {zmq.strerror(error.errno or 0)}") from error
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        if not gate.secret and not re.match(r"ipc://|tcp://(127\.|\[::1\])", self.address):
            log("open to other hosts without keys", logging.WARNING, address=self.address)

    @property
    def queued(self) -> int:
        """The bytes that have been sent and that ZeroMQ still holds."""
        self._unsent = [message for message in self._unsent if not message[0].done]
        return sum(size for _, size, _ in self._unsent)

    def holds_any_for(self, client: bytes) -> bool:
        """Tell whether a reply to the client with this identity is still queued."""
        return any(first_frame == client and not tracker.done for tracker, _, first_frame in self._unsent)

    def send(self, frames: Sequence[Frame]) -> None:
        """Queue a message without blocking, and count its bytes until ZeroMQ lets go of its last frame."""
        last = zmq.Frame(frames[-1], track=True, copy=False)
        if last.tracker is not None:
            self._unsent.append((last.tracker, sum(map(len, frames)), frames[0]))
        self.socket.send_multipart([*frames[:-1], last], zmq.DONTWAIT, copy=False)

    def report_refusals(self) -> None:
        """Log and count the handshakes that failed before a key was shown. Call it every second or so."""
        for _, code in self._monitor.take():
            if code != zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
                wrong_key = code == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC
                cause = "its server key is not this daemon's" if wrong_key else f"ZeroMQ's error {code:#x}"
            elif self._gate.secret:
                cause = "it has no keys, and this daemon uses CURVE"
            else:
                cause = "it has keys, and this daemon runs without CURVE: server_key is not set"
            self._gate.refuse("handshake", cause, address=self.address)

    def drop_clients(self) -> None:
        """Free all that is queued. ZeroMQ cannot drop one client, but all reconnect by themselves."""
        self._monitor.close()
        self._gate.monitors.discard(self._monitor)
        self.socket.close()
        self._unsent.clear()
        for _ in range(200):  # the port is released a moment after the close
            try:
                self.socket = self._bind(self.address)
                return
            except zmq.ZMQError:
                time.sleep(0.025)
        raise UsageError(f"cannot bind {self.address} again")

    def _bind(self, address: str) -> "zmq.Socket[bytes]":
        """Make and bind the socket, with limits on its clients, and with encryption if there are keys."""
        socket: zmq.Socket[bytes] = self._gate.context.socket(self._kind)
        socket.linger = 0
        socket.ipv6 = "[" in address
        socket.sndhwm = self._messages
        socket.rcvhwm = 64
        socket.maxmsgsize = MAX_REQUEST
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 10
        if self._gate.secret:
            socket.curve_server = True
            socket.curve_secretkey = self._gate.secret
            socket.zap_domain = _DOMAIN.encode()
        monitor = Monitor(socket, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        try:
            socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError:
            monitor.close()
            socket.close()
            raise
        self._monitor = monitor
        self._gate.monitors.add(monitor)
        return socket


def _key_files(path: Path) -> list[Path]:
    """List the .key files in a folder, or the one file that `path` names."""
    try:
        return sorted(file for file in path.iterdir() if file.suffix == ".key") if path.is_dir() else [path]
    except OSError as error:
        raise InputError(path, describe(error)) from error
