"""Lets subscribers catch up: it lists past products, and serves their tiles out of the files."""

import logging
import sqlite3
import threading
import time
from pathlib import Path

import zmq

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError, describe
from foreshore.stream.wire import Header, Message, WireError, get, parse_object, tile_message
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.send.episodes import Episodes
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.daemon.send.shelf import GoneError, Shelf
from foreshore_service.daemon.send.sockets import Gate, Outlet
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.eras import EraLedger
from foreshore_service.ledger.products import ProductLedger
from foreshore_service.runtime.logs import log

PAGE = 50  # products in one listing
_REPLIES_PER_CLIENT = 16
_BUSY_FOR = 30.0  # s over the limit, after which the clients that are not reading are dropped


class Replay:
    """The replay socket and its requests. `limit` is the most bytes of replies to hold for clients."""

    def __init__(
        self,
        gate: Gate,
        address: str,
        limit: float,
        database: Database,
        output: Path,
        publisher: Publisher,
        metrics: Metrics,
    ) -> None:
        self._outlet = Outlet(gate, zmq.ROUTER, address, _REPLIES_PER_CLIENT)
        self._limit = limit
        self._products = ProductLedger(database)
        self._eras = EraLedger(database)
        self._shelf = Shelf(database, output)
        self._episodes = Episodes()
        self._publisher = publisher
        self._metrics = metrics
        self.address = self._outlet.address

    def run(self, stop: threading.Event) -> None:
        """Answer requests until `stop` is set."""
        last_within_limit = time.monotonic()
        while not stop.is_set():
            self._outlet.report_refusals()
            queued = self._outlet.queued
            self._metrics.queued.labels("replay").set(queued)
            if queued <= self._limit:
                last_within_limit = time.monotonic()
            elif time.monotonic() - last_within_limit > _BUSY_FOR:
                log("replay clients dropped to free the queue", logging.WARNING, bytes=queued)
                self._metrics.overflows.labels("replay").inc()
                self._outlet.drop_clients()
            if self._outlet.socket.poll(100):
                frames = self._outlet.socket.recv_multipart()
                # Half of the room is kept for clients that read their replies.
                room = self._limit / 2 if self._outlet.holds_any_for(frames[0]) else self._limit
                self._serve(frames, busy=queued > room)

    def _serve(self, frames: list[bytes], busy: bool) -> None:
        """Answer one request, with an error message if it is invalid or cannot be met.

        The frames before the request are its return address: an identity, and a REQ socket's empty delimiter.
        """
        started = time.monotonic()
        envelope = frames[: frames.index(b"") + 1] if b"" in frames[:3] else frames[:1]
        request: Header = {}
        try:
            if len(frames) != len(envelope) + 1:
                raise WireError("a request is one frame")
            request = parse_object(frames[-1])
            reply = self._answer(request, busy)
        except WireError as error:
            reply = _error("invalid", str(error))
        except InputError as error:
            reply = self._failure(error.cause, error.path)
        except (OSError, sqlite3.Error) as error:
            reply = self._failure(describe(error), getattr(error, "filename", None))
        self._metrics.requests.labels(reply.header.get("error", "served")).inc()
        if type(request.get("id")) in (int, str):
            reply.header["id"] = request["id"]
        self._outlet.send([*envelope, *self._publisher.encode(reply)])
        # Resting as long as the work took leaves the worker half the interpreter, even under a flood.
        time.sleep(min(time.monotonic() - started, 0.02))

    def _failure(self, cause: str, file: object) -> Message:
        """Log why a request cannot be met at present, unless that is known, and compose the reply."""
        if self._episodes.begins(f"{file}: {cause}"):
            log("replay failed", logging.ERROR, file=file, cause=cause)
        return _error("failed", "the daemon cannot read its own files at present")

    def _answer(self, request: Header, busy: bool) -> Message:
        """Choose the reply to a request. While `busy`, listings are served but tiles are not."""
        operation = get(request, "op", str)
        if operation == "list":
            return self._list(request)
        if operation != "tile":
            raise WireError('"op" must be "list" or "tile"')
        return _error("busy", "too much is queued; ask again later") if busy else self._tile(request)

    def _list(self, request: Header) -> Message:
        """List one page of products, after a sequence number or within a maximum age."""
        latest = self._publisher.sequence
        if "max_age" in request:
            after = min(self._products.sequence_at(time.time() - get(request, "max_age", float)), latest)
        else:
            after = get(request, "after", int)
        products = self._products.listing(after, latest, PAGE)
        through = products[-1].sequence if len(products) == PAGE else latest
        numbers = {
            "after": after,
            "through": through,
            "sequence": latest,
            "lost_through": self._products.lost_through(),
            "after_mark": self._eras.mark(after),
            "through_mark": self._eras.mark(through),
        }
        headers = [product.to_header() | {"mark": self._eras.mark(product.sequence)} for product in products]
        return Message("products", {**numbers, "products": headers})

    def _tile(self, request: Header) -> Message:
        """Read the newest revision of a tile from its product file."""
        half_orbit = HalfOrbit(get(request, "orbit", int), get(request, "direction", str))
        grid, index = get(request, "grid", str), get(request, "index", int)
        if half_orbit.direction not in ("A", "D"):
            raise WireError('"direction" must be "A" or "D"')
        try:
            return tile_message(*self._shelf.tile(half_orbit, grid, index, self._publisher.sequence))
        except GoneError as error:
            if error.file and self._episodes.begins(str(error.file)):
                log("product cannot be replayed", logging.ERROR, file=error.file, cause=str(error))
            return _error("gone", str(error))


def _error(code: str, text: str) -> Message:
    return Message("error", {"error": code, "message": text})
