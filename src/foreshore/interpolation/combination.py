"""Carrying footprint values to cells with given weights."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.jit import kernel


class Combination(NamedTuple):
    """Which footprints each cell takes, and how much of each; both (cells, points)."""

    chosen: Ints
    coefficients: Floats

    def values(self, table: Floats) -> Floats:
        """Σaᵢxᵢ of each column of a (footprints, columns) table, as (columns, cells)."""
        return self._sum(table, self.coefficients)

    def directions(self, degrees: Floats, start: float) -> Floats:
        """Angles summed as unit vectors, and given within a turn from `start`."""
        angle = np.radians(degrees, dtype=np.float64)
        cos, sin = self.values(np.stack([np.cos(angle), np.sin(angle)], axis=1, dtype=np.float32))
        return direction(cos, sin, start)

    def variances(self, table: Floats) -> Floats:
        """Σaᵢ²σᵢ², from a table of variances (ATBD section 4)."""
        return self._sum(table, self.coefficients**2)

    def flags(self, table: Ints) -> Ints:
        """The OR of a (footprints, 4) table of uint16, as (4, cells)."""
        merged = np.zeros(len(self.chosen), np.uint64)
        _or_all(table.view(np.uint64)[:, 0], self.chosen, merged)
        return merged.view(np.uint16).reshape(-1, 4).T

    def _sum(self, table: Floats, weights: Floats) -> Floats:
        result = np.empty((table.shape[1], len(self.chosen)), table.dtype)
        _weighted_sums(table, self.chosen, weights, np.empty(table.shape[1]), result)
        return result


def direction(cos: Floats, sin: Floats, start: float = 0.0) -> Floats:
    """The angle of vectors in degrees, within a turn from `start`, which is 0 or −180."""
    angle: Floats = np.degrees(np.arctan2(sin, cos) if start else np.arctan2(-sin, -cos))
    return angle + (start + 180)


@kernel
def _weighted_sums(table: Floats, chosen: Ints, weights: Floats, sums: Floats, result: Floats) -> None:
    for cell in range(len(chosen)):
        sums[:] = 0.0
        for j in range(chosen.shape[1]):
            footprint, weight = table[chosen[cell, j]], weights[cell, j]
            for column in range(len(sums)):
                sums[column] += weight * footprint[column]
        for column in range(len(sums)):
            result[column, cell] = sums[column]


@kernel
def _or_all(flags: Ints, chosen: Ints, merged: Ints) -> None:
    for cell in range(len(chosen)):
        for j in range(chosen.shape[1]):
            merged[cell] |= flags[chosen[cell, j]]
