"""Carrying footprint values to cells with given weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.jit import kernel
from foreshore.vectors import VECTOR, load, spread, store

_BLOCK = 128  # cells summed before they are turned from rows into columns


def as_table(columns: Sequence[Floats]) -> Floats:
    """A row per footprint, in float32 and padded to whole Vectors, as `Combination` takes it."""
    table = np.zeros((len(columns[0]), len(columns) + -len(columns) % VECTOR), np.float32)
    for k, column in enumerate(columns):
        table[:, k] = column
    return table


class Combination(NamedTuple):
    """Which footprints each cell takes, and how much of each; both (cells, points)."""

    chosen: Ints
    coefficients: Floats

    def of(self, *columns: Floats) -> Floats:
        """Σaᵢxᵢ of each, as (columns, cells)."""
        return self.values(as_table(columns), len(columns))

    def values(self, table: Floats, columns: int) -> Floats:
        """`of`, for the first columns of a table that is used again and again."""
        return self._sum(table, columns, squared=False)

    def variances(self, table: Floats, columns: int) -> Floats:
        """Σaᵢ²σᵢ², from a table of variances (ATBD section 4)."""
        return self._sum(table, columns, squared=True)

    def times(self, time: Floats) -> Floats:
        """Σaᵢtᵢ in float64, counted from the first: Σa is 1 only to rounding, which 8e8 s would magnify."""
        result = np.empty(len(self.chosen))
        _weighted_times(time, self.chosen.view(np.uint32), self.coefficients, result)
        return result

    def directions(self, degrees: Floats, start: float) -> Floats:
        """Angles summed as unit vectors, and given within a turn from `start`."""
        angle = np.radians(degrees, dtype=np.float64)
        cos, sin = self.of(np.cos(angle), np.sin(angle))
        return direction(cos, sin, start)

    def flags(self, table: Ints) -> Ints:
        """The OR of a (footprints, 4) table of uint16, as (4, cells)."""
        merged = np.zeros(len(self.chosen), np.uint64)
        _or_all(table.view(np.uint64)[:, 0], self.chosen, merged)
        return merged.view(np.uint16).reshape(-1, 4).T

    def _sum(self, table: Floats, columns: int, squared: bool) -> Floats:
        result = np.empty((columns, len(self.chosen)), np.float32)
        scratch = np.empty((_BLOCK, VECTOR), np.float32)
        _weighted_sums(table, self.chosen.view(np.uint32), self.coefficients, squared, scratch, result)
        return result


def direction(cos: Floats, sin: Floats, start: float = 0.0) -> Floats:
    """The angle of vectors in degrees, within a turn from `start`, which is 0 or −180."""
    angle: Floats = np.degrees(np.arctan2(sin, cos) if start else np.arctan2(-sin, -cos))
    return angle + (start + 180)


@kernel
def _weighted_sums(
    table: Floats, chosen: Ints, weights: Floats, squared: bool, scratch: Floats, result: Floats
) -> None:
    for column in range(0, len(result), VECTOR):
        for first in range(0, len(chosen), _BLOCK):
            count = min(_BLOCK, len(chosen) - first)
            for n in range(count):
                sums = spread(0.0)
                footprints = chosen[first + n]
                a = weights[first + n]
                for j in range(len(a)):
                    sums += (a[j] * a[j] if squared else a[j]) * load(table, (footprints[j], column))
                store(scratch, (n, 0), sums)
            for k in range(min(VECTOR, len(result) - column)):
                out = result[column + k, first:]
                for n in range(count):
                    out[n] = scratch[n, k]


@kernel
def _weighted_times(time: Floats, chosen: Ints, weights: Floats, result: Floats) -> None:
    for cell in range(len(chosen)):
        first = time[chosen[cell, 0]]
        since = 0.0
        for j in range(chosen.shape[1]):
            since += weights[cell, j] * (time[chosen[cell, j]] - first)
        result[cell] = first + since


@kernel
def _or_all(flags: Ints, chosen: Ints, merged: Ints) -> None:
    for cell in range(len(chosen)):
        for j in range(chosen.shape[1]):
            merged[cell] |= flags[chosen[cell, j]]
