"""Sends tiles, announcements and heartbeats to the stream's live subscribers."""

import logging
import threading
import time
import uuid

import zmq

from foreshore.datamodel.tile import Tile
from foreshore.stream.wire import Frame, Header, Message, encode, tile_message
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.send.pytroll import PytrollAnnouncer
from foreshore_service.daemon.send.sockets import Gate, Outlet
from foreshore_service.ledger.announcement import Announcement
from foreshore_service.runtime.logs import log

# Queued for one subscriber before it starts to lose messages: one half-orbit, about 130 MB. Subscribers that
# lag at the same point share the memory.
_MESSAGES_PER_SUBSCRIBER = 32


class Publisher:
    """The stream's ZeroMQ PUB socket. Safe to call from any thread.

    `stream` is the identifier in every message. `limit` is the most bytes to hold for slow subscribers.
    """

    def __init__(self, gate: Gate, address: str, stream: str, limit: float, metrics: Metrics) -> None:
        self._outlet = Outlet(gate, zmq.PUB, address, _MESSAGES_PER_SUBSCRIBER)
        self._limit = limit
        self._metrics = metrics
        self._lock = threading.Lock()
        self.address = self._outlet.address
        self.stream = stream
        self._run = uuid.uuid4().hex[:16]
        self.announcer: PytrollAnnouncer | None = None
        self.sequence = 0  # of the last product that is in place

    def tile(self, tile: Tile, digest: str) -> None:
        """Send a tile with the digest of its content."""
        self._send(tile_message(tile, digest))

    def product(self, announcement: Announcement) -> None:
        """Announce a product that is in place, and advance the stream's sequence number to it."""
        self.sequence = announcement.sequence
        self._announce("product", announcement.to_header())

    def ocean(self, header: Header) -> None:
        """Announce an ocean file."""
        self._announce("ocean", header)

    def heartbeat(self) -> None:
        """Send the sequence number, from which a subscriber can tell that it has missed a product."""
        self._send(Message("heartbeat", {"sequence": self.sequence, "publication_time": time.time()}))
        with self._lock:
            self._outlet.report_refusals()
        if self.announcer:
            self.announcer.report_refusals()

    def encode(self, message: Message) -> list[Frame]:
        """Turn a message into frames that name the stream, and this run of the daemon."""
        return encode(self.stream, message._replace(header={"run": self._run, **message.header}))

    def flush(self, seconds: float) -> None:
        """Give subscribers a moment to take what is queued."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with self._lock:
                if not self._outlet.queued:
                    return
            time.sleep(0.01)

    def _announce(self, kind: str, header: Header) -> None:
        self._send(Message(kind, header))
        if self.announcer:
            self.announcer.announce(kind, header)

    def _send(self, message: Message) -> None:
        """Send a message, first dropping the subscribers if too much is queued for them."""
        frames = self.encode(message)
        with self._lock:
            if self._outlet.queued > self._limit:
                log("subscribers dropped to free the queue", logging.WARNING, bytes=self._outlet.queued)
                self._metrics.overflows.labels("publish").inc()
                self._outlet.drop_clients()
            self._metrics.queued.labels("publish").set(self._outlet.queued)
            self._outlet.send(frames)
