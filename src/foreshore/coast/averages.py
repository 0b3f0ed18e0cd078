"""Running averages of open water, which stand in for the ATBD's mean over a half-orbit not yet seen."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.datamodel.half_orbit import HalfOrbit

KINDS = ("sea", "lake")
_REGION = 10  # degrees across
_ROWS, _COLUMNS = 180 // _REGION, 360 // _REGION
SHAPE = (_ROWS * _COLUMNS, len(KINDS), 3)  # region, kind, and (footprints, ΣV, ΣH)

WINDOW = 88  # half-orbits: the three days in which SMAP covers the globe
_HALF_LIFE = 29  # half-orbits: a day
# s. Age goes by orbit number, which every piece of a half-orbit agrees on. This guard is wide enough never
# to bind unless a clock is wrong.
_SAME_WEEK = 5 * 86_400


class OpenWater(NamedTuple):
    """Footprints that saw nothing but ice-free water."""

    lat: Floats
    lon: Floats
    is_lake: Bools
    tb: Floats  # (2, n): V and H


class Contribution(NamedTuple):
    """The open water that one half-orbit saw between its own ends."""

    half_orbit: HalfOrbit
    time: float  # J2000 s, some time during it
    sums: Floats  # SHAPE


def sum_open_water(water: OpenWater) -> Floats:
    slot = _region(water.lat, water.lon) * len(KINDS) + water.is_lake
    columns = [np.bincount(slot, weights, SHAPE[0] * SHAPE[1]) for weights in (None, *water.tb)]
    return np.stack(columns, axis=1, dtype=np.float64).reshape(SHAPE)


@dataclass(frozen=True, eq=False)
class Averages:
    """Age-weighted sums, as they stand before some half-orbit."""

    sums: Floats  # SHAPE

    @classmethod
    def before(cls, half_orbit: HalfOrbit, time: float, history: Iterable[Contribution]) -> "Averages":
        sums = np.zeros(SHAPE)
        for earlier in sorted(history, key=lambda contribution: contribution.half_orbit):
            age = half_orbit.number - earlier.half_orbit.number
            if 0 < age <= WINDOW and abs(time - earlier.time) < _SAME_WEEK:
                sums += 0.5 ** (age / _HALF_LIFE) * earlier.sums
        return cls(sums)

    def regional(self, lat: Floats, lon: Floats, is_lake: Bools) -> Floats:
        """V and H as (2, n); NaN where the region has seen no such water."""
        return _means(self.sums[_region(lat, lon), is_lake.astype(int)])

    def worldwide(self, is_lake: Bools) -> Floats:
        return _means(self.sums.sum(axis=0)[is_lake.astype(int)])


NO_AVERAGES = Averages(np.zeros(SHAPE))


def _region(lat: Floats, lon: Floats) -> Ints:
    row = np.minimum((lat + 90) // _REGION, _ROWS - 1).astype(np.int64)
    return row * _COLUMNS + ((lon + 180) // _REGION).astype(np.int64) % _COLUMNS


def _means(sums: Floats) -> Floats:
    return sums[:, 1:].T / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
