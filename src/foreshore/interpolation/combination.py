"""Carrying footprint values to cells with given weights."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.jit import kernel

_UNROLLED = 6


class Combination(NamedTuple):
    """Which footprints each cell takes, and how much of each; both (cells, points)."""

    chosen: Ints
    coefficients: Floats

    def values(self, table: Floats) -> Floats:
        """Σaᵢxᵢ of each column of a (footprints, columns) table, as (columns, cells)."""
        return self._sum(table, self.coefficients.astype(table.dtype, copy=False))

    def directions(self, degrees: Floats, start: float) -> Floats:
        """Angles summed as unit vectors, and given within a turn from `start`."""
        angle = np.radians(degrees, dtype=np.float64)
        cos, sin = self.values(np.stack([np.cos(angle), np.sin(angle)], axis=1, dtype=np.float32))
        return direction(cos, sin, start)

    def variances(self, table: Floats) -> Floats:
        """Σaᵢ²σᵢ², from a table of variances (ATBD section 4)."""
        return self._sum(table, np.square(self.coefficients, dtype=table.dtype))

    def flags(self, table: Ints) -> Ints:
        """The OR of a (footprints, 4) table of uint16, as (4, cells)."""
        merged = np.zeros(len(self.chosen), np.uint64)
        _or_all(table.view(np.uint64)[:, 0], self.chosen, merged)
        return merged.view(np.uint16).reshape(-1, 4).T

    def _sum(self, table: Floats, weights: Floats) -> Floats:
        chosen, spare = self.chosen, ((0, 0), (0, -self.chosen.shape[1] % _UNROLLED))
        if spare[1][1]:
            chosen, weights = np.pad(chosen, spare, "edge"), np.pad(weights, spare)
        result = np.empty((table.shape[1], len(chosen)), table.dtype)
        _weighted_sums(table, chosen.view(np.uint32), weights, result)
        return result


def direction(cos: Floats, sin: Floats, start: float = 0.0) -> Floats:
    """The angle of vectors in degrees, within a turn from `start`, which is 0 or −180."""
    angle: Floats = np.degrees(np.arctan2(sin, cos) if start else np.arctan2(-sin, -cos))
    return angle + (start + 180)


@kernel
def _weighted_sums(table: Floats, chosen: Ints, weights: Floats, result: Floats) -> None:
    """Six footprints at a time, so that their places and weights stay in registers."""
    for first in range(0, chosen.shape[1], _UNROLLED):
        for cell in range(len(chosen)):
            i, a = chosen[cell, first:], weights[cell, first:]
            p, q, r, s, t, u = table[i[0]], table[i[1]], table[i[2]], table[i[3]], table[i[4]], table[i[5]]
            ap, aq, ar, as_, at, au = a[0], a[1], a[2], a[3], a[4], a[5]
            for k in range(len(result)):
                total = (ap * p[k] + aq * q[k] + ar * r[k]) + (as_ * s[k] + at * t[k] + au * u[k])
                result[k, cell] = result[k, cell] + total if first else total


@kernel
def _or_all(flags: Ints, chosen: Ints, merged: Ints) -> None:
    for cell in range(len(chosen)):
        for j in range(chosen.shape[1]):
            merged[cell] |= flags[chosen[cell, j]]
