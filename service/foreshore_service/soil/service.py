"""`foreshore soil serve`: subscribes to the daemon's tiles, and writes soil moisture for each half-orbit."""

import logging
import threading
import time
import warnings
from pathlib import Path

import numpy as np

from foreshore import InputError, StreamWarning, Subscriber, Tile
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import describe
from foreshore.formats.counters import remove_leftovers
from foreshore.formats.names import SOIL
from foreshore.formats.soil_layout import OPTIONS, RetrievalFlag
from foreshore.simulation.soil import SURFACE
from foreshore.soil.half_orbit import Retriever
from foreshore.soil.retrieval import retrieve_soil_moisture
from foreshore.soil.weather import NoTemperatureError
from foreshore.stream.connection import NOT_HEARD_YET
from foreshore.stream.wire import Header
from foreshore_service.runtime.heap import Heap
from foreshore_service.runtime.locking import lock_state
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.single_task import SingleTaskService
from foreshore_service.runtime.storage import StorageTrouble, check_writable
from foreshore_service.settings.model import Settings
from foreshore_service.soil.maker import Maker, NewFile
from foreshore_service.soil.metrics import SoilMetrics
from foreshore_service.soil.retention import last_written, prune
from foreshore_service.soil.store import TileStore
from foreshore_service.soil.watch import Watch

_QUIET = 1.0  # s without another tile before a half-orbit that has all of its tiles is written
_PATIENCE = 4.0  # the same, for one that lacks some
_VERDICT_PATIENCE = 10.0  # the same, for one whose verdict has not come
_RETRY = 2.0  # s between tries while storage fails


class SoilService(SingleTaskService):
    """Stores each tile as it comes, and retrieves a half-orbit once its tiles have stopped coming."""

    def __init__(self, settings: Settings, retriever: Retriever, output: Path, state: Path) -> None:
        super().__init__()
        self._settings = settings
        self._output = output
        self._state = state
        self._metrics = SoilMetrics(self.health, output, state)
        with self._opening(settings.soil_metrics, self._metrics) as held:
            held.enter_context(lock_state(state))
            self._store = TileStore(state)
            self._watch = Watch(settings, retriever, self._store)
        self._maker = Maker(retriever, self._store, self._watch, output)
        self._with_new_inputs: set[HalfOrbit] = set()
        self._heap = Heap()
        self._due = dict[HalfOrbit, float]()
        self._without_temperature: dict[HalfOrbit, str] = {}  # with the cause that was logged
        self._metrics.waiting.set_function(self._without_temperature.__len__)
        self._metrics.last_publish.set(last_written(output))  # so that a restart does not hide a silence
        self._trouble = StorageTrouble(self.health, self._metrics, state)
        self._next_housekeeping = self._next_pruning = 0.0
        self._cut_off = False  # from the stream

    def _work(self, stop: threading.Event) -> None:
        """Compile the retrieval, then follow the stream, starting again after each storage failure."""
        for algorithm in OPTIONS:
            retrieve_soil_moisture(algorithm, tb_v=250, tb_h=220, temperature=290, opacity=0.1, **SURFACE)
        self.health.started = True
        # A verdict that was missed while the service was down needs a moment to come.
        self._due = dict.fromkeys(self._store.unwritten(), time.monotonic() + _QUIET)
        warnings.simplefilter("always", StreamWarning)
        show = warnings.showwarning
        warnings.showwarning = lambda *w: (
            self._count_gap(w[0]) if isinstance(w[0], StreamWarning) else show(*w)
        )
        while not stop.is_set():
            try:
                self._follow(stop)
            except OSError as error:  # the cursor has not moved past the tile in hand, so it comes again
                self._trouble.report(error)
                self._next_housekeeping = 0.0
                stop.wait(_RETRY)

    def _follow(self, stop: threading.Event) -> None:
        """Receive tiles from the saved cursor onwards, and write the half-orbits that fall due."""
        settings = self._settings
        remove_leftovers(self._output, SOIL)
        self._housekeeping()  # before anything is written, since the disk may be full
        # After a failure, the tile that did not fit needs a moment to come again.
        in_doubt_until = time.monotonic() + _RETRY * self._trouble.active
        with Subscriber(
            _reachable(settings.publish),
            _reachable(settings.replay),
            grids=["global"],
            cursor=self._state / "cursor.json",
            server_key=settings.soil_server_key,
            client_key=settings.soil_client_key,
            on_product=self._take_verdict,
        ) as tiles:
            while not stop.is_set():
                if tile := tiles.receive(0.2):
                    self._take(tile)
                if due := [half_orbit for half_orbit, when in self._due.items() if when <= time.monotonic()]:
                    self._write(min(due))
                elif half_orbit := self._watch.next_with_news():
                    self._with_new_inputs.add(half_orbit)
                    self._due.setdefault(half_orbit, 0.0)
                self._housekeeping()
                if time.monotonic() >= in_doubt_until:
                    self._trouble.clear()
                    self._report(tiles.problem)
                self.health.progress()

    def _report(self, problem: str | None) -> None:
        """Be ready only while the daemon is heard, and its replay can be reached."""
        if problem is None:
            if self._cut_off:
                log("the stream works again")
            self._cut_off = False
            self.health.set_ready()
        elif problem != NOT_HEARD_YET:  # that is the first second, and turns into another problem if it lasts
            if problem.startswith("refused"):
                problem += " (this service's keys are the settings soil_server_key and soil_client_key)"
            if not self._cut_off:
                log("not ready without the stream", logging.ERROR, cause=problem)
            self._cut_off = True
            self.health.set_blocked(problem)

    def _count_gap(self, warning: StreamWarning) -> None:
        """Count a warning of a loss or a reset. The subscriber has logged it, and an outage loses nothing."""
        if not warning.outage:
            self._metrics.gaps.inc()

    def _take(self, tile: Tile) -> None:
        """Store a tile, and put off its half-orbit's retrieval in case more follow."""
        self._schedule(self._store.save(tile))
        self._metrics.tiles.inc()

    def _take_verdict(self, product: Header) -> None:
        """Store the daemon's verdict on a half-orbit, which may come before its tiles or long after."""
        if half_orbit := self._store.save_verdict(product):
            self._schedule(half_orbit)

    def _schedule(self, half_orbit: HalfOrbit) -> None:
        """Set when to write a half-orbit, by what it still lacks."""
        if not self._store.verdict(half_orbit).judged:
            wait = _VERDICT_PATIENCE
        else:
            wait = _QUIET if self._store.has_every_tile(half_orbit) else _PATIENCE
        self._due[half_orbit] = time.monotonic() + wait

    def _write(self, half_orbit: HalfOrbit) -> None:
        """Retrieve and write a half-orbit if anything about it is new. Without a temperature, retry later."""
        began = time.monotonic()
        try:
            if new := self._maker.make(half_orbit, half_orbit in self._with_new_inputs):
                self._count(new.cells["retrieval_qual_flag"], new.weather.day_old, time.monotonic() - began)
                _announce(new)
        except OSError:
            raise
        except Exception as error:  # a bug that this half-orbit brings out must not block the others either
            bug = not isinstance(error, NoTemperatureError | InputError)
            cause = f"internal error: {describe(error)}" if bug else str(error)
            if self._without_temperature.get(half_orbit) != cause:
                log(
                    "nothing retrieved yet", logging.ERROR, trace=bug, half_orbit=str(half_orbit), cause=cause
                )
            self._without_temperature[half_orbit] = cause
            self._due[half_orbit] = (
                time.monotonic() + self._settings.rescan_seconds * len(self._without_temperature) ** 0.5
            )
            return
        self._heap.job_done()
        del self._due[half_orbit]
        self._with_new_inputs.discard(half_orbit)
        self._watch.add(half_orbit)
        self._without_temperature.pop(half_orbit, None)

    def _count(self, flag: np.ndarray, day_old: bool, seconds: float) -> None:
        """Update the metrics for a written file, from its cells' retrieval flags."""
        skipped, failed = (
            np.count_nonzero(flag & bit) for bit in (RetrievalFlag.NOT_ATTEMPTED, RetrievalFlag.FAILED)
        )
        for outcome, count in {
            "retrieved": len(flag) - failed,
            "failed": failed - skipped,
            "not_attempted": skipped,
        }.items():
            self._metrics.cells.labels(outcome).inc(int(count))
        self._metrics.products.labels("day_old" if day_old else "current").inc()
        self._metrics.retrieval.observe(seconds)
        self._metrics.last_publish.set_to_current_time()

    def _housekeeping(self) -> None:
        """Delete what exceeds the limits and check that both folders can be written, if that is due."""
        if time.monotonic() < self._next_housekeeping:
            return
        if time.monotonic() >= self._next_pruning:
            for half_orbit in prune(self._output, self._store, self._settings):
                self._due.pop(half_orbit, None)
                self._watch.forget(half_orbit)
                self._without_temperature.pop(half_orbit, None)
            self._next_pruning = time.monotonic() + 6 * self._settings.rescan_seconds
        self._output.mkdir(parents=True, exist_ok=True)
        check_writable(self._output, self._state)
        self._next_housekeeping = time.monotonic() + self._settings.rescan_seconds


def _announce(new: NewFile) -> None:
    """Log a new file, and whatever casts doubt on it."""
    for warning in new.quality.warnings():
        log("soil moisture is in doubt", logging.WARNING, file=new.path, cause=warning)
    if not new.quality.judged:
        log("soil moisture made before the daemon's verdict", logging.WARNING, file=new.path)
    log("soil moisture published", file=new.path, complete=new.complete, reason=new.reason)


def _reachable(address: str) -> str:
    """Turn the daemon's address for listening on every interface into one that can be connected to."""
    for everywhere, here in (("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]")):
        address = address.replace(f"//{everywhere}:", f"//{here}:")
    return address
