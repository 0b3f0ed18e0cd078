"""Pairs of our values and NASA's, and the statistics of their differences."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats

SHORE = (0.05, 0.95)  # a sample is near a shore if its water fraction lies between these
FRACTION_EDGES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_FEWEST_IN_BOX = 5  # a 1° box with fewer samples is marked down when the boxes are ranked


class Places(NamedTuple):
    """Where some footprints or cells lie, and what our mask has there."""

    lat: Floats
    lon: Floats
    water_fraction: Floats
    is_water: Bools  # at the centre

    def take(self, chosen: Array) -> "Places":
        """Return the places that an index or a mask chooses."""
        return Places._make(column[chosen] for column in self)


class Pairs(NamedTuple):
    """One field of one half-orbit, as we and NASA have it. NaN stands where one of us has no value."""

    name: str  # NASA's
    units: str
    places: Places
    ours: Floats
    nasa: Floats
    near_shore: Bools
    grid: str | None = None  # None for footprints

    def shared_near_shore(self) -> Bools:
        """Say which samples are near a shore and have both values."""
        shared: Bools = self.near_shore & np.isfinite(self.ours) & np.isfinite(self.nasa)
        return shared


def near_shore(ours: Floats, nasa: Floats | None = None) -> Bools:
    """Say which samples are near a shore, going by their water fractions.

    Parameters
    ----------
    ours
        The fractions integrated from our mask.
    nasa
        NASA's fractions. With them, a lake or an island that only one mask has counts as a shore too.

    Returns
    -------
    numpy.ndarray of bool
        False for pure land, for open water, and where the fraction is unknown.
    """
    other = ours if nasa is None else nasa
    near: Bools = (np.fmax(ours, other) > SHORE[0]) & (np.fmin(ours, other) < SHORE[1])
    return near


class Differences:
    """Ours less NASA's for one field, gathered over half-orbits.

    Samples near a shore are kept one by one, for the medians and the maps. The others, which are most of a
    swath, are only summed.
    """

    def __init__(self, units: str) -> None:
        self.units = units
        self._places: list[Places] = []
        self._values: list[Floats] = []
        self._only_ours = self._only_nasa = self._count_away = 0
        self._squares_away = 0.0

    def add(self, pairs: Pairs) -> None:
        """Take in the field's pairs from one half-orbit."""
        we_have, nasa_has = np.isfinite(pairs.ours), np.isfinite(pairs.nasa)
        both = we_have & nasa_has
        difference = pairs.ours[both].astype(np.float64) - pairs.nasa[both]
        if self.units == "degrees":
            difference = (difference + 180) % 360 - 180
        near = pairs.near_shore[both]
        self._places.append(pairs.places.take(pairs.shared_near_shore()))
        self._values.append(difference[near])
        self._only_ours += int((pairs.near_shore & we_have & ~nasa_has).sum())
        self._only_nasa += int((pairs.near_shore & nasa_has & ~we_have).sum())
        self._count_away += int((~near).sum())
        self._squares_away += float(np.square(difference[~near]).sum())

    def samples(self) -> tuple[Places, Floats]:
        """Return the samples near a shore that both have, and the difference at each."""
        if not self._values:
            return Places(np.empty(0), np.empty(0), np.empty(0), np.empty(0, bool)), np.empty(0)
        return Places(*map(np.concatenate, zip(*self._places, strict=True))), np.concatenate(self._values)

    def summary(self) -> dict[str, Any]:
        """Return the field's entry in comparison.json."""
        places, values = self.samples()
        rms_away = (self._squares_away / self._count_away) ** 0.5 if self._count_away else None
        return _statistics(values) | {
            "units": self.units,
            "only_ours": self._only_ours,
            "only_nasa": self._only_nasa,
            "on_land": _statistics(values[~places.is_water]),
            "on_water": _statistics(values[places.is_water]),
            "away_from_shore": {"count": self._count_away, "rms": rms_away},
            "largest": self.largest(),
        }

    def by_water_fraction(self) -> list[dict[str, Any]]:
        """Return the statistics for each step of FRACTION_EDGES in our mask's water fraction."""
        places, values = self.samples()
        step = np.digitize(places.water_fraction, FRACTION_EDGES[1:-1])
        return [
            {"from": low, "to": high} | _statistics(values[step == i])
            for i, (low, high) in enumerate(itertools.pairwise(FRACTION_EDGES))
        ]

    def largest(self) -> dict[str, Any] | None:
        """Return the centre and statistics of the 1° box that differs most, or None if nothing differs."""
        places, values = self.samples()
        if not values.any():
            return None
        row, column = np.floor(places.lat + 90).astype(int), np.floor(places.lon + 180).astype(int) % 360
        box = row * 360 + column
        counts = np.bincount(box)
        # Dividing by at least a few keeps one stray sample from outranking a coast that differs throughout.
        worst = int((np.bincount(box, abs(values)) / np.maximum(counts, _FEWEST_IN_BOX)).argmax())
        return {"lat": worst // 360 - 89.5, "lon": worst % 360 - 179.5} | _statistics(values[box == worst])


def _statistics(values: Floats) -> dict[str, Any]:
    """Return the count, the signed median, the RMS, and the size that 95% of the differences stay within."""
    if not len(values):
        return {"count": 0, "median": None, "rms": None, "p95": None}
    return {
        "count": len(values),
        "median": float(np.median(values)),
        "rms": float(np.sqrt(np.mean(values**2))),
        "p95": float(np.percentile(abs(values), 95)),
    }
