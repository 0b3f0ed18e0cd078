"""Running averages of the TB of open water, by region and for sea and lakes apart.

Where a coast has no open water nearby, the ATBD uses the mean over the whole half-orbit. A stream cannot wait
for the rest of the half-orbit, so averages over the earlier ones stand in for that mean.
"""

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
    slot = _region(water.lat, water.lon) * len(KINDS) + water.is_lake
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

    def regional(self, lat: Floats, lon: Floats, is_lake: Bools) -> Floats:
        """Give the mean TB of sea or lakes in the 10° region of each place (`lat` and `lon` in degrees).

        The result is V and H in K, shaped (2, n), and NaN where the region has seen no such water.
        """
        return _means(self.sums[_region(lat, lon), is_lake.astype(int)])

    def worldwide(self, is_lake: Bools) -> Floats:
        """Give the global mean TB of sea or lakes: V and H in K, (2, n), and NaN if none has been seen."""
        return _means(self.sums.sum(axis=0)[is_lake.astype(int)])


NO_AVERAGES = Averages(np.zeros(SHAPE))


def _region(lat: Floats, lon: Floats) -> Ints:
    """Number the region that holds each place, row by row from 90° S, 180° W."""
    row = np.minimum((lat + 90) // _REGION, _ROWS - 1).astype(np.int64)
    return row * _COLUMNS + ((lon + 180) // _REGION).astype(np.int64) % _COLUMNS


def _means(sums: Floats) -> Floats:
    """Turn rows of (count, ΣV, ΣH) into mean V and H, shaped (2, n), with NaN where the count is 0."""
    return sums[:, 1:].T / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
