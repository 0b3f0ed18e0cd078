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
