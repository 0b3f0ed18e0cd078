"""Readings from the ground, and the account of each one that was left out or changed."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats

DEEPEST = 0.1  # m: L-band senses the top five centimetres or so
_LEEWAY = 0.002  # m, so that four inches count as 0.1 m
_GOOD_FLAGS = frozenset({"", "G", "GOOD", "0", "0.0", "OK", "V", "VALID", "PASS"})
LEFT_OUT, CHANGED, ASSUMED = "left out", "changed", "assumed"


class Site(NamedTuple):
    """A station's name, and its place in degrees."""

    name: str
    lat: float
    lon: float


class Station(NamedTuple):
    """One station's place, in degrees, and its series of readings."""

    name: str
    lat: float
    lon: float
    time: Floats  # Unix, ascending
    moisture: Floats  # m³/m³


class Place(NamedTuple):
    """What a list of stations says of one."""

    lat: float
    lon: float
    zone: tzinfo | None = None


@dataclass(frozen=True)
class Hints:
    """What the user says of station files, where they do not say it themselves."""

    day_first: bool | None = None
    zone: tzinfo | None = None
    places: Mapping[str, Place] = field(default_factory=dict)  # by the station's name, in lower case
    deepest: float = DEEPEST
    good_flags: frozenset[str] = frozenset()  # in upper case, besides the usual ones


class Tally:
    """Counts what was done to each station's readings, and why."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str, str]] = Counter()  # by station, action and reason

    def note(self, station: str, action: str, reason: str, count: int = 1) -> None:
        """Count some readings. `action` is LEFT_OUT, CHANGED or ASSUMED."""
        if count:
            self.counts[station, action, reason] += count

    def lines(self, only: str | None = None, thing: str = "reading") -> list[str]:
        """Sum the counts over stations, in a line for each reason. `only` keeps one action."""
        totals: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for (station, action, reason), count in self.counts.items():
            if only in (None, action):
                totals[action, reason][station] = count
        lines = []
        for (action, reason), counts in sorted(totals.items(), key=lambda item: -item[1].total()):
            where = f"{len(counts):,} stations" if len(counts) > 3 else ", ".join(counts)
            done = "" if action == ASSUMED else f" {action}"
            lines.append(f"{counts.total():,} {thing}{'s' * (counts.total() > 1)}{done} ({where}): {reason}")
        return lines


class Readings:
    """Collects readings from any number of files, and makes stations of the shallowest good ones."""

    def __init__(self, hints: Hints) -> None:
        self.hints = hints
        self.tally = Tally()
        self._good_flags = _GOOD_FLAGS | hints.good_flags
        # For each site and depth in metres, times and values by turns. An unknown depth is infinite.
        self._series: dict[Site, dict[float, array[float]]] = defaultdict(dict)

    def too_deep(self, depth: float) -> str | None:
        """Say why a sensor that reaches `depth` metres is of no use, or give None if it is shallow."""
        if depth > self.hints.deepest + _LEEWAY:
            return f"too deep: the sensor reaches {depth:g} m, and --max-depth is {self.hints.deepest:g} m"
        return None

    def objection(self, depth: float, moisture: float, flag: str) -> str | None:
        """Say why a reading in m³/m³ must be left out, or give None if it is good. Its depth may be NaN."""
        if reason := self.too_deep(depth):
            return reason
        if math.isnan(moisture):
            return "the value is missing"
        if flag.upper() not in self._good_flags and not set(flag.upper().split(",")) <= self._good_flags:
            meaning = ", which means unchecked" if flag.upper() == "U" else ""
            return f"flagged {flag}{meaning}; see --accept-flags"
        return None if 0 <= moisture <= 1 else "the value is not between 0 and 1 m³/m³"

    def add(self, site: Site, depth: float, time: float, moisture: float) -> None:
        """Keep a good reading. `depth` is in metres, or NaN if it is unknown, and `time` is Unix time."""
        depth = math.inf if math.isnan(depth) else round(depth, 4)
        self._series[site].setdefault(depth, array("d")).extend((time, moisture))

    def stations(self) -> list[Station]:
        """Build each station from its shallowest depth, and count the rest. Call it once, after all files."""
        stations = []
        for site, series in self._series.items():
            used = min(series)
            for depth, values in series.items():
                count = len(values) // 2
                if depth == used == math.inf:
                    self.tally.note(site.name, ASSUMED, "no depth is given, so taken as the surface", count)
                elif depth == math.inf:
                    self.tally.note(site.name, LEFT_OUT, "the depth is missing", count)
                elif depth != used:
                    self.tally.note(site.name, LEFT_OUT, f"from {depth:g} m, below a sensor in use", count)
            time, moisture = np.reshape(series[used], (-1, 2)).T
            moments, which, counts = np.unique(time, return_inverse=True, return_counts=True)
            shared = int(counts[counts > 1].sum())
            self.tally.note(site.name, CHANGED, "averaged with others of the same time and depth", shared)
            stations.append(Station(*site, moments, np.bincount(which, moisture) / counts))
        return stations

    def why_none(self) -> str:
        """Say in one line why there is no station."""
        return "; ".join(["it has no usable reading of soil moisture", *self.tally.lines(LEFT_OUT)[:5]])
