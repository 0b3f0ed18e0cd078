"""The stream's client: `Subscriber`, which receives tiles and fetches those that it missed."""

import logging
import math
import time
import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Literal

from foreshore.datamodel.tile import Tile
from foreshore.errors import StreamWarning
from foreshore.formats.product.layout import GROUPS
from foreshore.stream.backlog import Backlog, TileKey
from foreshore.stream.connection import Connection
from foreshore.stream.cursor import Cursor, read_cursor, write_cursor
from foreshore.stream.wire import Header, Message, WireError, get, parse_tile

_LOG = logging.getLogger("foreshore.subscriber")
_QUIET = 3.0  # s without a heartbeat, after which the replay socket is asked for news
_PAUSE = 1.0  # s before asking again after a useless answer


class Subscriber:
    """Receive tiles from `foreshore serve` as they are published.

    With a `replay` address it fetches whatever the live stream did not bring, so the newest revision of
    every tile arrives at least once. Without one it gets only what is published while it keeps up.

    Iterate over it, or call `receive`, on one thread. Use it in a `with` block, or call `close`. A tile
    counts as dealt with when the next is asked for, or on leaving the block without an exception.
    The daemon need not be running yet: the subscriber connects, and reconnects, by itself.

    Parameters
    ----------
    publish : str, default "tcp://127.0.0.1:5570"
        The ZeroMQ address of the daemon's publish socket.
    replay : str, optional
        The address of the daemon's replay socket. By default nothing that was missed is fetched.
    grids : iterable of str, optional
        The grids whose tiles are wanted, among "global", "north" and "south". By default, all three.
    start : {"earliest", "latest"}, default "earliest"
        Where to begin: with all that the daemon still has, or with what it publishes from now on.
        It matters only with `replay`, and a `cursor` file overrides it once written.
    cursor : str or path-like, optional
        A file that carries the subscriber's place across restarts. It is created if missing, and needs
        `replay`. By default the place is not saved.
    server_key : str or path-like, optional
        The daemon's public key file, if it uses CURVE encryption. It needs `client_key`.
    client_key : str or path-like, optional
        This client's secret key file, from `foreshore keygen`. It needs `server_key`.

    Raises
    ------
    ValueError
        If an address, a grid or `start` is not valid, if `cursor` comes without `replay`, or if only one
        key is given.
    InputError
        If the cursor file or a key file cannot be used.
    """

    def __init__(
        self,
        publish: str = "tcp://127.0.0.1:5570",
        replay: str | None = None,
        *,
        grids: Iterable[str] | None = None,
        start: Literal["earliest", "latest"] = "earliest",
        cursor: str | PathLike[str] | None = None,
        server_key: str | PathLike[str] | None = None,
        client_key: str | PathLike[str] | None = None,
    ) -> None:
        self._grids = set(GROUPS if grids is None else grids.split(",") if isinstance(grids, str) else grids)
        if not self._grids or self._grids - set(GROUPS):
            raise ValueError(f"grids must be among {', '.join(GROUPS)}, not {sorted(self._grids)}")
        if start not in ("earliest", "latest"):
            raise ValueError(f'start must be "earliest" or "latest", not {start!r}')
        if cursor is not None and not replay:
            raise ValueError("a cursor needs the replay address")
        if (server_key is None) != (client_key is None):
            raise ValueError("CURVE needs both the server's public key and the client's secret key")
        self._path = None if cursor is None else Path(cursor)
        self._saved = read_cursor(self._path) if self._path else None
        self._backlog = Backlog(*self._saved, self._grids) if self._saved else None
        # How far losses have been reported. A newcomer is promised only what the daemon still has.
        self._lost = 0 if self._saved else None
        self._began = time.monotonic() if start == "latest" else None
        self._list_at = 0.0 if replay else math.inf  # when to ask for the list of products
        self._fetch_at = 0.0
        self._replays = bool(replay)
        self._closed = False
        topics = ["product", "heartbeat", *(f"tile/{grid}" for grid in self._grids)]
        keys = (Path(server_key), Path(client_key)) if server_key and client_key else None
        self._connection = Connection(publish, replay, topics, keys)

    def receive(self, timeout: float | None = None) -> Tile | None:
        """Wait for the next tile, and count the one before it as dealt with.

        A malformed message is logged and dropped.

        Parameters
        ----------
        timeout : float, optional
            The longest wait, in seconds. By default it waits for ever.

        Returns
        -------
        Tile or None
            The next tile, or None if none came in time. A tile comes again when it is revised.

        Raises
        ------
        ValueError
            If the subscriber is closed.
        ForeshoreError
            If the daemon speaks a later version of the stream's format.
        OSError
            If the cursor file cannot be written.

        Warns
        -----
        StreamWarning
            If data was deleted by the daemon before it could be fetched, or the daemon's state was reset.
        """
        if self._closed:
            raise ValueError("the subscriber is closed")
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while True:
            self._ask(self._settle())
            try:
                received = self._connection.receive(min(deadline - time.monotonic(), _PAUSE))
                if received and (tile := self._handle(*received)):
                    return tile
            except WireError as error:
                _LOG.warning("a malformed message was dropped: %s", error)
                self._fetch_at = time.monotonic() + _PAUSE
            if time.monotonic() >= deadline:
                self._settle()
                return None

    def close(self) -> None:
        """Save the cursor, counting the last tile as dealt with, and disconnect.

        Closing again does nothing.

        Raises
        ------
        OSError
            If the cursor file cannot be written. The subscriber is closed all the same.
        """
        self.__exit__(None)

    def __iter__(self) -> Iterator[Tile]:
        """Yield tiles as `receive` does, waiting for each, until the subscriber is closed."""
        while not self._closed and (tile := self.receive()):
            yield tile

    def __enter__(self) -> "Subscriber":
        return self

    def __exit__(self, exception: object, *_: object) -> None:
        """Disconnect. After an exception the last tile does not count as dealt with, so it comes again."""
        try:
            if exception is None and not self._closed:
                self._settle()
        finally:
            self._closed = True
            self._connection.close()

    def _settle(self) -> TileKey | None:
        """Move the cursor past what has been dealt with, and give the next tile to fetch."""
        if self._backlog is None:
            return None
        wanted = self._backlog.wanted()
        cursor = Cursor(self._backlog.stream, self._backlog.done)
        if self._path and cursor != self._saved:
            write_cursor(self._path, cursor)
            self._saved = cursor
        return wanted

    def _ask(self, wanted: TileKey | None) -> None:
        """Request the wanted tile or, when it is due, the list of products, unless a request is open."""
        now = time.monotonic()
        if self._connection.question is not None or now < self._fetch_at:
            return
        if wanted:
            self._connection.ask(
                {"op": "tile", **dict(zip(("orbit", "direction", "grid", "index"), wanted, strict=True))}
            )
        elif now >= self._list_at:
            self._list_at = now + _QUIET
            if self._backlog is None and self._began is not None:
                self._connection.ask({"op": "list", "max_age": now - self._began})
            else:
                self._connection.ask({"op": "list", "after": self._backlog.listed if self._backlog else 0})

    def _handle(self, message: Message, question: Header | None) -> Tile | None:
        """Act on a broadcast, or on the answer to `question`. Return the tile if it brought a new one."""
        stream = message.header["stream"]
        if self._backlog is None or stream != self._backlog.stream:
            if question is None and self._replays:
                # A broadcast may have queued for long, so ask the replay socket which stream is current.
                self._list_at = 0.0
                return None
            if self._backlog is not None:
                self._restart(stream)
                if question is not None:
                    return None
            else:
                self._backlog = Backlog(
                    stream, get(message.header, "after", int) if question else 0, self._grids
                )
        assert self._backlog is not None
        if question is not None:
            return self._handle_answer(self._backlog, message, question)
        if message.topic.startswith("tile/"):
            return self._unless_seen(self._backlog, message)
        if self._replays:
            in_step = get(message.header, "sequence", int) == self._backlog.listed
            self._list_at = (
                max(self._list_at, time.monotonic() + _QUIET) if in_step and self._list_at else 0.0
            )
        return None

    def _handle_answer(self, backlog: Backlog, answer: Message, question: Header) -> Tile | None:
        """Act on an answer from the replay socket: a listing, a tile, or word that a tile is gone."""
        if question["op"] == "list":
            self._handle_listing(backlog, answer.header)
            return None
        key = TileKey(*(question[name] for name in ("orbit", "direction", "grid", "index")))
        if answer.header.get("error") == "gone":
            backlog.give_up(key)
            _warn(f"tile {key.tile} of {key.orbit}_{key.direction} ({key.grid}) is lost: its product is gone")
            return None
        if answer.topic == "error":
            raise WireError(f"the daemon answered: {answer.header.get('message')!r}")
        tile = self._unless_seen(backlog, answer)
        backlog.give_up(key)
        return tile

    def _handle_listing(self, backlog: Backlog, listing: Header) -> None:
        """Add a listing's products to the backlog, and warn of any that were deleted unseen."""
        latest, through, lost = (get(listing, key, int) for key in ("sequence", "through", "lost_through"))
        after = backlog.listed
        if latest < after:
            self._restart(backlog.stream)
            return
        backlog.extend(get(listing, "products", list), through)
        if through < latest:
            self._list_at = 0.0
        reported = self._lost
        self._lost = lost
        if reported is not None and lost > max(after, reported):
            _warn(
                f"there is a gap older than the daemon's retention: among products {after + 1} to {lost}, "
                "some were deleted before this subscriber had them"
            )

    def _unless_seen(self, backlog: Backlog, message: Message) -> Tile | None:
        """Return the tile in a message, unless it is unwanted or the caller already has it."""
        tile, digest = parse_tile(message)
        key = TileKey(tile.orbit, tile.direction, tile.grid, tile.index)
        return tile if tile.grid in self._grids and backlog.note(key, tile.revision, digest) else None

    def _restart(self, stream: str) -> None:
        """Follow a stream from its start, because the daemon's state was reset."""
        self._backlog = Backlog(stream, 0, self._grids)
        self._lost = 0
        self._list_at = 0.0 if self._replays else math.inf
        _warn("the daemon's state was reset: its stream is followed from the start, and revisions may recur")


def _warn(text: str) -> None:
    _LOG.warning("%s", text)
    warnings.warn(text, StreamWarning, stacklevel=2)
