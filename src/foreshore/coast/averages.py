"""Running averages of the TB of open water, by region and for sea and lakes apart.

Where a coast has no open water nearby, the ATBD uses the mean over the whole half-orbit. A stream cannot wait
for the rest of the half-orbit, so averages over the earlier ones stand in for that mean.
"""

import functools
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
# A contribution further away in time than this, in seconds, is left out. That happens only if a clock is
# wrong: age itself is counted by orbit number, on which every piece of a half-orbit agrees.
_SAME_WEEK = 5 * 86_400


class OpenWater(NamedTuple):
    """Footprints that saw nothing but ice-free water."""

    lat: Floats
    lon: Floats
    is_lake: Bools
    tb: Floats  # (2, n): V and H, in K


class Contribution(NamedTuple):
    """The open water that one half-orbit saw between its own ends."""

    half_orbit: HalfOrbit
    time: float  # J2000 s, some time during it
    sums: Floats  # SHAPE


def sum_open_water(water: OpenWater) -> Floats:
    """Count the footprints and sum their V and H TB, in K, by region and kind. The result has SHAPE."""
    slot = region_of(water.lat, water.lon) * len(KINDS) + water.is_lake
    columns = [np.bincount(slot, weights, SHAPE[0] * SHAPE[1]) for weights in (None, *water.tb)]
    return np.stack(columns, axis=1, dtype=np.float64).reshape(SHAPE)


@dataclass(frozen=True, eq=False)
class Averages:
    """The running averages at the start of a half-orbit, kept as counts and sums weighted by age."""

    sums: Floats  # SHAPE

    @classmethod
    def before(cls, half_orbit: HalfOrbit, time: float, history: Iterable[Contribution]) -> "Averages":
        """Combine the contributions of the WINDOW half-orbits before `half_orbit`.

            sums = Σ 0.5^(age / _HALF_LIFE) · contribution,   with age in half-orbits

        `time` is any time during `half_orbit`, in J2000 seconds. Contributions are added in order of orbit,
        so the rounding does not depend on the order of `history`.
        """
        sums = np.zeros(SHAPE)
        for earlier in sorted(history, key=lambda contribution: contribution.half_orbit):
            age = half_orbit.number - earlier.half_orbit.number
            if 0 < age <= WINDOW and abs(time - earlier.time) < _SAME_WEEK:
                sums += 0.5 ** (age / _HALF_LIFE) * earlier.sums
        return cls(sums)

    @functools.cached_property
    def means(self) -> Floats:
        """The mean TB in K, as (regions + 1, kinds, V and H): of each region, and last of the whole world.

        It is NaN where no such water has been seen.
        """
        sums = np.concatenate([self.sums, self.sums.sum(axis=0, keepdims=True)])
        means: Floats = sums[..., 1:] / np.where(sums[..., :1] > 0, sums[..., :1], np.nan)
        return means

    def worldwide(self, is_lake: Bools) -> Floats:
        """Give the global mean TB of sea or lakes: V and H in K, (2, n), and NaN if none has been seen."""
        tb: Floats = self.means[-1, is_lake.astype(int)].T
        return tb


NO_AVERAGES = Averages(np.zeros(SHAPE))


def region_of(lat: Floats, lon: Floats) -> Ints:
    """Number the region that holds each place, row by row from 90° S, 180° W."""
    row, column = (np.floor(degrees / _REGION).astype(np.int32) for degrees in (lat + 90, lon + 180))
    number: Ints = np.minimum(row, _ROWS - 1) * _COLUMNS + column - column // _COLUMNS * _COLUMNS
    return number
