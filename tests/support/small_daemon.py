"""The daemon's ledger, revisions, retention and sockets in this process, fed with tiles of a few cells.

Only the science is replaced, so a product takes milliseconds. The files, SQLite and ZeroMQ are real.
"""

import threading
import time
from types import SimpleNamespace

import numpy as np

from foreshore import Tile
from foreshore.coast.averages import SHAPE
from foreshore.datamodel.tile import digest
from foreshore.formats.product.layout import FORMAT_VERSION
from foreshore.formats.product.writer import ProductWriter, product_template
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.retention import Retention
from foreshore_service.daemon.revise.revision import Reviser, Trigger
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.daemon.send.replay import Replay
from foreshore_service.daemon.send.sockets import Gate
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.restoration import note_current, renew_stream_if_restored
from foreshore_service.runtime.health import Health
from foreshore_service.settings.model import Settings


def fields(value):
    """One cell, whose row stands for the tile's content."""
    times = {f"cell_tb_time_seconds_{look}": np.full(1, 6e8) for look in ("fore", "aft")}
    sources = {f"cell_water_reference_source_{look}": np.zeros(1, "u1") for look in ("fore", "aft")}
    return {"cell_row": np.full(1, value, "<u2"), **times, **sources}


class SmallDaemon:
    """One run, from its construction to `stop`."""

    def __init__(self, state, output, publish, replay):
        self.output = output
        self.database = Database(state)
        renew_stream_if_restored(self.database, output)
        self._metrics = Metrics(Health(), output, state)
        self._gate = Gate(None, ())
        self.publisher = Publisher(self._gate, publish, self.database.stream, 1e8, self._metrics)
        replayer = Replay(self._gate, replay, 1e8, self.database, output, self.publisher, self._metrics)
        self._reviser = Reviser(self.database, output, self.publisher, self._metrics, Health())
        self._reviser.resume_numbering()
        self._reviser.recover()
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=f, args=[self._stop]) for f in (replayer.run, self._beat)]
        for thread in self._threads:
            thread.start()

    def publish(self, half_orbit, values, crash=False):
        """Make a product with a tile for each value. With `crash`, it is recorded but not put in place."""
        swath = SimpleNamespace(
            half_orbit=half_orbit,
            values=values,
            time=6e8,
            complete=True,
            fingerprint=lambda: str(values),
            observed=lambda: (None, None),
            revolutions=_NoRevolutions(),
        )
        trigger = Trigger(time.time(), "20190101T000000")
        with self._reviser.prepare(SimpleNamespace(produce=_produce), swath, trigger) as revision:
            with self.database.transaction():
                self._reviser.record(revision)
            if not crash:
                self._reviser.publish(revision.announcement)
        return revision.announcement

    def prune(self, **limits):
        Retention(self.database, self.output, Settings(**limits), self._metrics).prune()

    def stop(self, cleanly=True):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        if cleanly:
            note_current(self.database)
        self._gate.close()
        self.database.close()

    def _beat(self, stop):
        while not stop.wait(0.02):
            self.publisher.heartbeat()


class _NoRevolutions(tuple):
    def sources(self):
        return []


def _produce(order, send):
    """Stand in for `Producer.produce`: a tile keeps its revision unless its content has changed."""
    half_orbit = order.swath.half_orbit
    writer = ProductWriter(product_template(fields(0)), order.folder)
    earlier = {(entry.tile, entry.digest): entry.revision for entry in order.previous}
    for index, value in enumerate(order.swath.values):
        content = digest(Tile(1, "A", "global", index, 1, True, fields(value)))
        revision = earlier.get((index, content), order.counter)
        tile = Tile(half_orbit.orbit, half_orbit.direction, "global", index, revision, True, fields(value))
        writer.add(tile, content)
        if revision == order.counter:
            send(tile, content)
    metadata = {
        "ProcessStep": {"formatVersion": FORMAT_VERSION},
        "OrbitMeasuredLocation": {"revNumber": half_orbit.orbit, "orbitDirection": half_orbit.direction},
        "DataQuality": {"complete": 1},
    }
    statistics = SimpleNamespace(
        contribution=np.zeros(SHAPE), fore_aft_spread=None, suspect=False, suspect_cause="", pointing=(0, 0)
    )
    return SimpleNamespace(
        order=order,
        writer=writer,
        entries=writer.entries,
        statistics=statistics,
        options=Settings().options(),
        shortfalls=[],
        misses_region=False,
        why_no_cells=lambda screened: None,
        why_fractions_are_ours=None,
        write=lambda path: writer.write(path, metadata),
    )
