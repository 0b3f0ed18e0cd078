"""One of a subscriber's sockets, kept connected whatever becomes of its session.

ZeroMQ reconnects by itself after a lost connection, but never after a refusal or a protocol error, and it
tells of either only on a monitor socket. So a `Link` watches that, and replaces a socket whose session ended.
"""

from collections.abc import Sequence
from typing import NamedTuple

import zmq

from foreshore.stream.monitor import Monitor
from foreshore.stream.wire import MAX_FRAME

_QUEUED = 32  # messages held for a busy caller: one half-orbit, about 130 MB. Replay brings back the rest.
_REOPEN_AFTER = 1.0  # s from the end of a session to a new socket, unless ZeroMQ has made a new session
_FIRST_STALL, _LONGEST_STALL = 12.0, 240.0  # s; it doubles, so that a tile gets through a slow link
_CUT_HANDSHAKES = 3  # in a row, to count as a refusal: a daemon that is stopping cuts one too
_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_DISCONNECTED
)


class Keys(NamedTuple):
    """What a client needs for CURVE."""

    server: bytes
    public: bytes
    secret: bytes


class Link:
    """A SUB socket if there are `topics`, or else a DEALER. Call `tend` often."""

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        address: str,
        keys: Keys | None,
        topics: Sequence[str],
    ) -> None:
        self.address = address
        self.connected = False
        self.refusal: str | None = None  # why the last handshake failed, until one succeeds
        self._context = context
        self._keys = keys
        self._topics = topics
        self._cut_handshakes = 0
        self._ended: float | None = None  # when the session did
        self._opened = 0.0
        self._stall = _FIRST_STALL
        self._open()

    def tend(self, now: float, waiting_since: float | None) -> bool:
        """Replace the socket if its session has ended or stalled, and return True if a new one has begun.

        `waiting_since` is the time from which a message has been due, if one is.
        """
        began = False
        for event, detail in self.monitor.take():
            self.connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            if self.connected:
                began, self.refusal, self._ended, self._cut_handshakes = True, None, None, 0
            else:
                self._ended = now if self._ended is None else self._ended
                self._explain(event, detail)
        ended = self._ended is not None and now - self._ended >= _REOPEN_AFTER
        stalled = waiting_since is not None and now - max(waiting_since, self._opened) >= self._stall
        if (ended or stalled) and not self.socket.poll(0):  # what has arrived is read first
            if stalled and self.connected:
                self._stall = min(2 * self._stall, _LONGEST_STALL)
            self.close()
            self._open()
            self.connected, self._ended, self._opened = False, None, now
        return began

    def close(self) -> None:
        self.monitor.close()
        self.socket.close(linger=0)

    def _explain(self, event: int, detail: int) -> None:
        """Put a failed handshake into words."""
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self.refusal = "this client's key is not among the daemon's client_keys"
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            if detail != zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
                self.refusal = f"the handshake broke ZeroMQ's protocol (error {detail:#x})"
            elif self._keys:
                self.refusal = "this client has keys, but the daemon runs without CURVE"
            else:
                self.refusal = "the daemon uses CURVE, but this client has no keys"
        elif event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
            self._cut_handshakes += 1
            if self._cut_handshakes >= _CUT_HANDSHAKES and not self.refusal:
                causes = (
                    "the server key is not its own, it runs without CURVE" if self._keys else "it uses CURVE"
                )
                self.refusal = (
                    f"the other side hangs up in the handshake: {causes}, or this is the wrong port"
                )

    def _open(self) -> None:
        """Make the socket and its monitor, and start to connect."""
        socket: zmq.Socket[bytes] = self._context.socket(zmq.SUB if self._topics else zmq.DEALER)
        socket.rcvhwm = _QUEUED
        socket.maxmsgsize = MAX_FRAME
        socket.ipv6 = "[" in self.address
        socket.immediate = not self._topics  # so that questions do not pile up while the daemon is away
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 10
        if self._keys:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = self._keys
        self.socket, self.monitor = socket, Monitor(socket, _EVENTS)
        try:
            socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(f"{self.address!r} is not an address such as tcp://127.0.0.1:5570") from error
        for topic in self._topics:
            socket.subscribe(topic)
