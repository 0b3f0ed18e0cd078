"""A subscriber's two sockets."""

import json
import time
from collections.abc import Iterable
from pathlib import Path

import zmq

from foreshore.stream.keys import read_key
from foreshore.stream.wire import MAX_FRAME, Frame, Header, Message, decode

_QUEUED = 32  # messages held for a busy caller: one half-orbit, about 130 MB. Replay brings back the rest.
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 60.0  # s before asking again; it doubles, so that a slow link gets through
_RECONNECTING = 0.05  # s between tries while the daemon is away


class Connection:
    """Listens to the daemon's publish socket, and sends requests to its replay socket.

    One request, `question`, is open at a time. It is sent again, ever less often, until it is answered.
    `keys` are the files of the server's public key and of the client's secret key.
    """

    def __init__(
        self, publish: str, replay: str | None, topics: Iterable[str], keys: tuple[Path, Path] | None
    ):
        self._context = zmq.Context()
        self._poller = zmq.Poller()
        self.question: Header | None = None
        self._id = 0
        self._wait = _FIRST_WAIT
        self._due = 0.0
        try:
            self._live = self._connect(zmq.SUB, publish, keys)
            self._replay = self._connect(zmq.DEALER, replay, keys) if replay else None
        except BaseException:
            self.close()
            raise
        for topic in topics:
            self._live.subscribe(topic)

    def ask(self, question: Header) -> None:
        """Make this the open request. It is sent by the next `receive`."""
        self.question = question
        self._id += 1
        self._wait = _FIRST_WAIT
        self._due = 0.0

    def receive(self, seconds: float) -> tuple[Message, Header | None] | None:
        """Wait up to `seconds` for a message, and return None if no useful one came.

        The message is paired with the request that it answers, or with None if it is a broadcast.
        """
        if self.question is not None:
            self._send_question()
            seconds = min(seconds, self._due - time.monotonic())
        ready = dict(self._poller.poll(max(round(seconds * 1000), 0)))
        if self._replay is not None and self._replay in ready:
            reply = decode(_frames(self._replay)[1:])
            if self.question is None or reply.header.get("id") != self._id:
                return None  # a second answer to a question that was repeated
            if reply.header.get("error") == "busy":
                return None  # it is asked again when its time is up
            question = self.question
            self.question = None
            return reply, question
        return (decode(_frames(self._live)), None) if self._live in ready else None

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _send_question(self) -> None:
        """Send the open request if it is due, and set when to send it again."""
        now = time.monotonic()
        if self._replay is None or self.question is None or now < self._due:
            return
        try:
            request = json.dumps(self.question | {"id": self._id}).encode()
            self._replay.send_multipart([b"", request], zmq.DONTWAIT)
            self._due = now + self._wait
            self._wait = min(2 * self._wait, _LONGEST_WAIT)
        except zmq.Again:
            self._due = now + _RECONNECTING
            self._wait = _FIRST_WAIT

    def _connect(self, kind: int, address: str, keys: tuple[Path, Path] | None) -> "zmq.Socket[bytes]":
        """Open one socket, with CURVE encryption if there are keys, and add it to the poller."""
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        socket.rcvhwm = _QUEUED
        socket.maxmsgsize = MAX_FRAME
        socket.ipv6 = "[" in address
        socket.immediate = kind == zmq.DEALER  # so that questions do not pile up while the daemon is away
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 10
        if keys:
            socket.curve_serverkey = read_key(keys[0], "public")
            socket.curve_publickey, socket.curve_secretkey = (
                read_key(keys[1], k) for k in ("public", "secret")
            )
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            socket.close()
            raise ValueError(f"{address!r} is not an address such as tcp://127.0.0.1:5570") from error
        self._poller.register(socket, zmq.POLLIN)
        return socket


def _frames(socket: "zmq.Socket[bytes]") -> list[Frame]:
    return [frame.buffer for frame in socket.recv_multipart(copy=False)]
