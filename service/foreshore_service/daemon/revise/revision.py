"""Bringing a half-orbit's product up to date with its revolutions.

The order of the steps is what makes a crash harmless. Tiles go out; the file is synced under a temporary
name; one transaction records it; only then is it renamed and announced. Before that transaction, the work is
simply done again, with the same result. After it, `recover` finishes the job.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from foreshore.coast.averages import Averages, Contribution
from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.tile import Tile, TileEntry
from foreshore.formats.names import PRODUCT, last_counters, product_name
from foreshore.formats.storage.durable import put_in_place, sync, temporary_name
from foreshore.formats.storage.scratch_file import remove_leftovers
from foreshore.pipeline.product.producer import Draft, Order, Producer
from foreshore.pipeline.swath.stretches import Swath
from foreshore.stream.wire import Header
from foreshore_service.daemon.metrics import POINTING_AXES, Metrics
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.history import StoredHistory
from foreshore_service.ledger.products import ProductBook, Standing
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.logs import log


@dataclass
class Cause:
    """The arrival behind some revisions."""

    time: float
    stamp: str
    screened: dict[str, int] = field(default_factory=dict)  # its revolutions that were left out, by reason
    sent: set[str] = field(default_factory=set)  # digests, so that a retry does not send tiles again


class Releases:
    def __init__(
        self, database: Database, output: Path, publisher: Publisher, metrics: Metrics, health: Health
    ) -> None:
        self._database = database
        self._output = output
        self._book = ProductBook(database)
        self._history = StoredHistory(database)
        self._publisher = publisher
        self._metrics = metrics
        self._health = health
        self._sending = threading.Lock()

    def resume_numbering(self) -> None:
        """Let replay serve what is in place, which the last product recorded may not be."""
        last = self._book.last()
        unplaced = last is not None and os.path.exists(temporary_name(self._output / last["name"]))  # noqa: PTH110
        self._publisher.sequence = self._book.last_sequence() - unplaced

    def recover(self) -> None:
        """After a start or a storage error: finish the last product, and clear away unrecorded ones."""
        self._output.mkdir(parents=True, exist_ok=True)
        if last := self._book.last():
            self._complete(last)
        remove_leftovers(self._output, PRODUCT)

    def revise(
        self, producer: Producer, swath: Swath, cause: Cause, also: Callable[[], None] = lambda: None
    ) -> str | None:
        """Publish what has changed. `also` adds to the transaction that records it.

        If there is good TB and no cell, nothing is published, and the cause is returned.
        """
        half_orbit = swath.half_orbit
        standing = self._book.standing(half_orbit)
        if standing and standing.fingerprint == swath.fingerprint():
            with self._database.transaction():
                also()
            return None
        previous = self._book.newest(half_orbit, self._publisher.sequence)
        order = self._order(swath, standing, previous)
        with self._metrics.stage.labels("tiles").time():
            draft = producer.produce(order, lambda tile, digest: self._send(tile, digest, cause))
        if previous is None and (why := draft.why_no_cells(cause.screened)):
            draft.writer.discard()
            with self._database.transaction():
                also()
            return why
        stamp = standing.stamp if standing else cause.stamp
        announcement = None
        if previous is None or draft.entries != order.previous:
            announcement = self._write(draft, product_name(half_orbit, stamp, order.counter), previous, cause)
        draft.writer.discard()
        counter = order.counter if announcement or not standing else standing.counter
        with self._metrics.stage.labels("commit").time():
            with self._database.transaction():
                self._book.save(half_orbit, _standing(swath, stamp, counter, order.averages))
                self._history.contribute(Contribution(half_orbit, swath.time, draft.statistics.contribution))
                if announcement:
                    self._book.add(announcement)
                also()
            if announcement:
                self._complete(announcement)
        return None

    def _order(self, swath: Swath, standing: Standing | None, previous: Header | None) -> Order:
        half_orbit = swath.half_orbit
        averages = standing.averages if standing else None
        averages = averages or Averages.before(
            half_orbit, swath.time, self._history.contributions_before(half_orbit)
        )
        counter = max(standing.counter if standing else 0, last_counters(self._output)[half_orbit]) + 1
        keys = ("grid", "index", "revision", "complete", "cells", "digest")
        entries = [TileEntry(*(tile[key] for key in keys)) for tile in previous["tiles"]] if previous else []
        return Order(swath, averages, counter, entries, self._output)

    def _send(self, tile: Tile, digest: str, cause: Cause) -> None:
        identity = f"{tile.orbit}{tile.direction}{tile.grid}{tile.index}{digest}"
        with self._sending:
            if identity in cause.sent:
                return
            now = time.time()
            tile = replace(tile, arrival_time=cause.time, publication_time=now)
            self._publisher.tile(tile, digest)
            if not cause.sent:
                self._metrics.latency.labels("first_tile").observe(max(now - cause.time, 0))
            cause.sent.add(identity)
        self._metrics.count_tile(tile)
        self._health.progress()

    def _write(self, draft: Draft, name: str, previous: Header | None, cause: Cause) -> Header:
        with self._metrics.stage.labels("write").time():
            draft.write(self._output / name)
            sync(self._output)
        self._health.progress()
        sequence = self._book.last_sequence() + 1
        swath = draft.order.swath
        since = (
            {(t["grid"], t["index"], t["revision"]): t["sequence"] for t in previous["tiles"]}
            if previous
            else {}
        )
        tiles = [
            {
                "grid": e.grid,
                "index": e.tile,
                "revision": e.revision,
                "complete": e.complete,
                "cells": e.cells,
            }
            | {"digest": e.digest, "sequence": since.get(e[:3], sequence)}
            for e in draft.entries
        ]
        return {
            "sequence": sequence,
            **swath.half_orbit._asdict(),
            "revision": draft.order.counter,
            "name": name,
            "bytes": temporary_name(self._output / name).stat().st_size,
            "complete": swath.complete,
            "fore_aft_difference": draft.statistics.fore_aft_spread,
            "suspect": draft.statistics.suspect,
            "pointing_offset": dict(zip(POINTING_AXES, draft.statistics.pointing, strict=True)),
            "ancillary_problems": draft.shortfalls,
            **dict(zip(("observation_start", "observation_end"), swath.observed(), strict=True)),
            "arrival_time": cause.time,
            "publication_time": time.time(),
            "tiles": tiles,
        }

    def _complete(self, product: Header) -> None:
        """Put a recorded product in place and announce it. Doing so twice does no harm."""
        metrics = self._metrics
        path = self._output / product["name"]
        spread = product["fore_aft_difference"]
        metrics.last_publish.set(product["publication_time"])
        metrics.fore_aft.set(math.nan if spread is None else spread)
        for axis, km in product["pointing_offset"].items():
            metrics.pointing.labels(axis).set(math.nan if km is None else 1000 * km)
        metrics.show_averages(self._history.averages_after(HalfOrbit(product["orbit"], product["direction"])))
        if not temporary_name(path).exists():
            self._publisher.sequence = product["sequence"]
            return
        put_in_place(path)
        seconds = max(time.time() - product["arrival_time"], 0)
        metrics.latency.labels("product").observe(seconds)
        metrics.products.labels("first" if product["revision"] == 1 else "revision").inc()
        metrics.suspect.inc(product["suspect"])
        self._publisher.product(product)
        summary = {key: product[key] for key in ("sequence", "complete")}
        log("product published", file=path, **summary, seconds=round(seconds, 3))
        if problems := product["ancillary_problems"]:
            metrics.shortfalls.inc()
            log(
                "ancillary input lacking; default path used",
                logging.WARNING,
                file=path,
                cause="; ".join(problems),
            )
        if product["suspect"]:
            log("fore and aft looks disagree", logging.WARNING, file=path, kelvin=round(spread, 1))


def _standing(swath: Swath, stamp: str, counter: int, averages: Averages) -> Standing:
    ranks = [source.rank for source in swath.revolutions.sources() if source.half_orbit == swath.half_orbit]
    facts = (max(ranks, default=Rank()), len(swath.revolutions), swath.complete, swath.fingerprint())
    return Standing(stamp, counter, *facts, closed=False, averages=averages)
