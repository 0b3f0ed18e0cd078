"""Keeping a folder of GEOS-FP files: a forecast for each hour until its analysis comes.

The portal's directory listings are not relied on. Each file is asked for by name: the analysis, and then
the forecast of each run that could hold that hour, latest run first.
"""

import contextlib
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from foreshore.earth.time import DAY
from foreshore.formats.geos import file_times
from foreshore.formats.storage.durable import sync
from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.events import Events
from foreshore_service.fetch.remote.download import Downloader
from foreshore_service.fetch.remote.records import RemoteFile
from foreshore_service.fetch.state import State

_HOUR = 3600
_REACH = {0: 10 * DAY, 6: 3 * DAY, 12: 5 * DAY, 18: 3 * DAY}  # how far back to look, by the run's hour
_PROBES = 200  # misses in a round, after which each hour is looked for in two runs only
_PORTAL_FAILURES = 3  # in a row, after which the portal is left alone for a while
_LONGEST_REST = 10  # polls
_NAME = re.compile(r"GEOS\.fp\.(asm|fcst)\.(\w+)\.(?:\d{8}_\d\d\+)?(\d{8}_\d{4})\.V\d+\.nc4")


class Slot(NamedTuple):
    """One collection at one time, which an analysis or a forecast can fill."""

    time: int  # Unix
    collection: str

    def __str__(self) -> str:
        return f"GEOS {self.collection} for {_utc(self.time):%Y-%m-%dT%H:%MZ}"

    def analysis(self) -> str:
        """Give its analysis's path on the portal."""
        valid = _utc(self.time)
        return f"das/{valid:Y%Y/M%m/D%d}/GEOS.fp.asm.{self.collection}.{valid:%Y%m%d_%H%M}.V01.nc4"

    def forecast(self, run: int) -> str:
        """Give its path in the forecast that started at the Unix time `run`."""
        times = f"{_utc(run):%Y%m%d_%H}+{_utc(self.time):%Y%m%d_%H%M}"
        return f"forecast/{_utc(run):Y%Y/M%m/D%d/H%H}/GEOS.fp.fcst.{self.collection}.{times}.V01.nc4"

    def runs(self, now: float) -> list[int]:
        """Give the start of each forecast that could hold it, latest first."""
        latest = int(min(self.time, now)) // (6 * _HOUR) * 6 * _HOUR
        starts = range(latest, self.time - max(_REACH.values()) - 1, -6 * _HOUR)
        return [run for run in starts if self.time - run <= _REACH[_utc(run).hour]]


class GeosKeeper:
    """Fills and prunes the downloader's folder.

    Parameters
    ----------
    downloader : Downloader
    state : State
        Says which files are ours.
    events : Events
    url : str
        The portal, above its folders `das` and `forecast`.
    collections : sequence of str
        Such as tavg1_2d_slv_Nx.
    poll : float
        Seconds between rounds, which sets how soon a missing file is asked for again.
    """

    def __init__(
        self,
        downloader: Downloader,
        state: State,
        events: Events,
        url: str,
        collections: Sequence[str],
        poll: float,
    ) -> None:
        self._downloader = downloader
        self._state = state
        self._events = events
        self._url = url
        self._collections = collections
        self._poll = poll
        self._held: dict[Slot, str] = {}  # the best stream that the folder has
        self._tried: set[Slot] = set()  # in this round
        self._failures = Counter[Slot]()
        self._rest_until: dict[Slot, float] = {}  # monotonic, like the next
        self._portal_rest_until = 0.0
        self._portal_failures = 0
        self._portal_error: FetchError | None = None  # why it is being left alone
        self._misses = 0
        self._rounds = 0
        self._good_run: int | None = None
        self.lacking: set[Slot] = set()  # what this round's granules need and the folder has not

    def begin_round(self) -> None:
        """Look at what the folder holds now, and allow a new round's worth of requests."""
        self._held = {}
        for path in self._downloader.folder.glob("GEOS.fp.*.nc4"):
            if (parsed := _parse(path)) and self._held.get(parsed[0]) != "analysis":
                self._held[parsed[0]] = parsed[1]
        self._tried, self.lacking = set(), set()
        self._misses = self._portal_failures = 0
        self._rounds += 1

    def cover(self, start: float, stop: float, *, needed: bool, urgent: bool = False) -> None:
        """Get the files that enclose a period.

        Parameters
        ----------
        start, stop : float
            Unix times.
        needed : bool
            Whether a granule lies in the period, which makes a missing file a failure.
        urgent : bool, default False
            Ask even for the files that were missing a moment ago, since the granule is about to arrive.
        """
        slots = (Slot(unix, c) for c in self._collections for unix in file_times(f"{c}/any", start, stop))
        for slot in sorted(slots):
            due = urgent or self._is_due(slot)
            if slot not in self._held and slot not in self._tried and due and self._portal_is_up():
                self._tried.add(slot)
                self._fill(slot, needed)
            if needed and slot not in self._held:
                self.lacking.add(slot)

    def not_asked_for(self) -> list[tuple[Slot, FetchError]]:
        """List the needed files that this round skipped because the portal was failing, with its failure."""
        skipped = sorted(self.lacking - self._tried)
        return [(slot, self._portal_error) for slot in skipped] if self._portal_error else []

    def upgrade(self) -> None:
        """Get the analyses of the hours for which we hold forecasts.

        They come in order, so most rounds stop at each collection's first miss.
        """
        thorough = self._rounds % _LONGEST_REST == 1
        waiting: set[str] = set()
        for slot in sorted({slot for _, slot, _ in self._own_files()} - self._tried):
            wanted = self._held.get(slot) == "forecast" and slot.collection not in waiting
            if wanted and slot.time < time.time() and self._is_due(slot) and self._portal_is_up():
                try:
                    if not self._get(slot, slot.analysis(), "analysis") and not thorough:
                        waiting.add(slot.collection)
                except FetchError as error:
                    self._rest_until[slot] = time.monotonic() + _LONGEST_REST * self._poll
                    self._events.geos_failed(str(slot), error, False)

    def prune(self, days: float) -> None:
        """Delete our own forecasts that have an analysis, and our own files that are over `days` old.

        A file is old when both its hour and its download are, so that a past period can be worked on.
        """
        limit = time.time() - days * DAY
        for path, slot, stream in self._own_files():
            replaced = stream == "forecast" and self._held.get(slot) == "analysis"
            if not path.exists() or replaced or max(slot.time, path.stat().st_mtime) < limit:
                path.unlink(missing_ok=True)
                self._state.forget_geos_file(path)
        self._downloader.remove_abandoned()

    def _own_files(self) -> Iterator[tuple[Path, Slot, str]]:
        for path in self._state.geos_files():
            if path.parent == self._downloader.folder and (parsed := _parse(path)):
                yield path, *parsed

    def _is_due(self, slot: Slot) -> bool:
        return time.monotonic() >= self._rest_until.get(slot, 0)

    def _portal_is_up(self) -> bool:
        return self._portal_failures < _PORTAL_FAILURES and time.monotonic() >= self._portal_rest_until

    def _fill(self, slot: Slot, needed: bool) -> None:
        """Get the best file that the portal has for a slot, or report why there is none."""
        message = f"{self._url} has neither an analysis nor a forecast; try later, or check --geos-url"
        failure = FetchError(Reason.MISSING, message)
        for run, path, stream in self._candidates(slot):
            try:
                if self._get(slot, path, stream):
                    self._good_run = run or self._good_run
                    self._failures.pop(slot, None)
                    self._rest_until.pop(slot, None)
                    return
            except FetchError as error:
                failure = error
                if not self._portal_is_up():  # granules must not wait for it in every round
                    self._portal_rest_until = time.monotonic() + 2 * self._poll
                    break
        rest = min(2 ** self._failures[slot] - 1, _LONGEST_REST)
        self._failures[slot] += 1
        self._rest_until[slot] = time.monotonic() + rest * self._poll
        self._events.geos_failed(str(slot), failure, needed)

    def _candidates(self, slot: Slot) -> Iterable[tuple[int | None, str, str]]:
        """Give the run, the path and the stream of each file that could fill a slot, best first."""
        now = time.time()
        if slot.time < now:
            yield None, slot.analysis(), "analysis"
        for rank, run in enumerate(slot.runs(now)):
            if self._misses < _PROBES or rank == 0 or run == self._good_run:
                yield run, slot.forecast(run), "forecast"

    def _get(self, slot: Slot, path: str, stream: str) -> bool:
        """Download one file, and say whether the portal has it."""
        file = RemoteFile(path.rpartition("/")[2], f"{self._url}/{path}")
        try:
            part, _ = self._downloader.download(file, netcdf=True)
        except FetchError as error:
            self._misses += 1
            if error.reason == Reason.MISSING:
                return False
            if error.transient:  # it has used up its retries, whereas a plain refusal costs no time
                self._portal_error = error
                self._portal_failures += _PORTAL_FAILURES if error.reason == Reason.UNREACHABLE else 1
            raise
        final = part.with_name(file.name)
        self._state.add_geos_file(final)
        sync(part.replace(final).parent)
        self._held[slot] = stream
        self._portal_failures = 0
        self._events.geos_fetched(final, stream)
        return True


def _parse(path: Path) -> tuple[Slot, str] | None:
    """Give the slot and the stream of a file with one of NASA's names."""
    if match := _NAME.fullmatch(path.name):
        with contextlib.suppress(ValueError):
            valid = datetime.strptime(match[3], "%Y%m%d_%H%M").replace(tzinfo=UTC)
            return Slot(int(valid.timestamp()), match[2]), "analysis" if match[1] == "asm" else "forecast"
    return None


def _utc(unix: int) -> datetime:
    return datetime.fromtimestamp(unix, UTC)
