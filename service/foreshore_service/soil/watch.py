"""Notices when a half-orbit that has its file could be made from newer weather or ancillary data."""

import contextlib
import time
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.time import DAY
from foreshore.soil.half_orbit import Retriever
from foreshore.soil.weather import weather_files
from foreshore_service.settings.model import Settings
from foreshore_service.soil.store import TileStore

_LOOKS_PER_AGE = 200  # so one that is 12 hours old, when its analyses come, is looked at every 4 minutes
_LONGEST_REST = 3600.0  # s
_SETTLE = 1.0  # s without a change among the files, since those of one half-orbit come together
_BUDGET = 0.05  # s of looking between two reads of the stream


class Watch:
    """Looks at each stored half-orbit's input files, less often as it ages."""

    def __init__(self, settings: Settings, retriever: Retriever, store: TileStore) -> None:
        self._settings = settings
        self._retriever = retriever
        self._store = store
        self._next_look = {tiles.half_orbit: 0.0 for tiles in store.contents()}
        self._last_news: dict[HalfOrbit, set[str]] = {}

    def offered(self, span: tuple[float, float]) -> set[str]:
        """Describe each input file that there is for cells seen between two J2000 times."""
        return self._weather(span) | _described(self._retriever.ancillary.path)

    def add(self, half_orbit: HalfOrbit) -> None:
        """Start watching a half-orbit whose file has just been made."""
        self._next_look[half_orbit] = time.monotonic() + self._settings.rescan_seconds

    def forget(self, half_orbit: HalfOrbit) -> None:
        """Stop watching a half-orbit whose tiles are gone."""
        self._next_look.pop(half_orbit, None)
        self._last_news.pop(half_orbit, None)

    def next_with_news(self) -> HalfOrbit | None:
        """Look at the half-orbits whose turn it is, newest first, and give one that has a new input file."""
        now = time.monotonic()
        for half_orbit in sorted((h for h, when in self._next_look.items() if when <= now), reverse=True):
            age = self._store.age(half_orbit)
            rest = max(self._settings.rescan_seconds, min(age / _LOOKS_PER_AGE, _LONGEST_REST))
            self._next_look[half_orbit] = now + rest
            if (news := self._news(half_orbit, age)) == self._last_news.pop(half_orbit, None):
                return half_orbit
            if news:
                self._last_news[half_orbit] = news
                self._next_look[half_orbit] = now + _SETTLE
            if time.monotonic() > now + _BUDGET:
                break
        return None

    def _news(self, half_orbit: HalfOrbit, age: float) -> set[str]:
        """Describe the input files that have come or changed since a half-orbit was last tried."""
        if not (made := self._store.made(half_orbit)):
            return set()
        recent = age < self._settings.rebuild_days * DAY  # a new ancillary file must not remake a month
        return (self.offered if recent else self._weather)(made.span) - set(made.offered)

    def _weather(self, span: tuple[float, float]) -> set[str]:
        return _described(*weather_files(self._retriever.geos, *span))


def _described(*paths: Path | None) -> set[str]:
    """Describe files by name, size and times, which change when one is replaced."""
    found = set()
    for path in filter(None, paths):
        with contextlib.suppress(OSError):  # it has just been pruned
            status = path.stat()
            found.add(f"{path.name} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}")
    return found
