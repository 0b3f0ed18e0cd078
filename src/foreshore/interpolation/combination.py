"""Applying interpolation weights to the values, errors, times and flags of footprints."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.jit import kernel
from foreshore.vectors import VECTOR, aligned_empty, load, spread, store

_BLOCK = 128  # cells whose sums are transposed into the result together
_TAN_22_5 = math.tan(math.pi / 8)
_ATAN_SERIES = tuple(math.degrees((-1) ** n / (2 * n + 1)) for n in range(8, -1, -1))


def as_table(columns: Sequence[Floats]) -> Floats:
    """Pack arrays shaped (footprints,) as the columns of a float32 table for `Combination`.

    Each row is padded with zeros to whole Vectors, so that one load fetches sixteen of a footprint's values.
    """
    table = aligned_empty((len(columns[0]), len(columns) + -len(columns) % VECTOR))
    _transpose(np.array(columns, np.float32), table)
    return table


class Combination(NamedTuple):
    """The footprints that each cell is interpolated from, and their weights a. Both are (cells, points)."""

    chosen: Ints
    coefficients: Floats

    def of(self, *columns: Floats) -> Floats:
        """Interpolate each array x of footprint values to Σaᵢxᵢ. The result is (columns, cells)."""
        return self.values(as_table(columns), len(columns))

    def values(self, table: Floats, columns: int) -> Floats:
        """Interpolate the first `columns` columns of a table from `as_table`, as (columns, cells).

        This is `of` for values that are used many times, and so are worth packing once.
        """
        return self._sum(table, columns, squared=False)

    def variances(self, table: Floats, columns: int) -> Floats:
        """Propagate a table of variances σ² to Σaᵢ²σᵢ², as (columns, cells) (ATBD section 4)."""
        return self._sum(table, columns, squared=True)

    def times(self, time: Floats) -> Floats:
        """Interpolate the footprints' times, in seconds, to float64 shaped (cells,)."""
        result = np.empty(len(self.chosen))
        _weighted_times(time, self.chosen.view(np.uint32), self.coefficients, result)
        return result

    def directions(self, degrees: Floats, start: float) -> Floats:
        """Interpolate angles in degrees, by summing them as unit vectors.

        The result is (cells,), from `start` to `start` + 360, where `start` is 0 or −180.
        """
        angle = np.radians(degrees, dtype=np.float64)
        cos, sin = self.of(np.cos(angle), np.sin(angle))
        return direction(cos, sin, start)

    def flags(self, table: Ints) -> Ints:
        """Merge the flags of each cell's footprints by bitwise OR: (footprints, 4) uint16 to (4, cells)."""
        merged = np.empty(len(self.chosen), np.uint64)
        _or_all(table.view(np.uint64).ravel(), self.chosen.view(np.uint32), merged)
        return merged.view(np.uint16).reshape(-1, 4).T

    def _sum(self, table: Floats, columns: int, squared: bool) -> Floats:
        result = np.empty((columns, len(self.chosen)), np.float32)
        scratch = aligned_empty((2, _BLOCK * max(VECTOR, self.chosen.shape[1])))
        _weighted_sums(
            table, self.chosen.view(np.uint32).ravel(), self.coefficients.ravel(), squared, scratch, result
        )
        return result


def direction(cos: Floats, sin: Floats, start: float = 0.0) -> Floats:
    """Give the angle of the vectors (cos, sin) in degrees, from `start` (0 or −180) to `start` + 360."""
    angle = np.empty(len(cos), cos.dtype)
    _fill_angles(np.ascontiguousarray(cos), np.ascontiguousarray(sin), float(start), angle)
    return angle


@kernel
def _fill_angles(cos: Floats, sin: Floats, start: float, angle: Floats) -> None:
    """Do as `direction` says, to a millionth of a degree, with arithmetic that the compiler can vectorise.

    The angle to the nearer axis is atan t, with t ≤ 1. That is 22.5° + atan s, where s = (t − m) / (1 + m·t)
    and m = tan 22.5°. Since |s| ≤ m, Taylor's series of atan s is short.
    """
    for i in range(len(angle)):
        x, y = cos[i] * 1.0, sin[i] * 1.0  # in float64
        less, more = (abs(y), abs(x)) if abs(y) <= abs(x) else (abs(x), abs(y))
        s, series = (less - _TAN_22_5 * more) / (more + _TAN_22_5 * less + 1e-300), 0.0
        for coefficient in _ATAN_SERIES:
            series = series * (s * s) + coefficient
        degrees = 22.5 + s * series
        degrees = 0.0 if degrees < 0 else degrees
        degrees = degrees if abs(y) <= abs(x) else 90 - degrees
        degrees = degrees if x >= 0 else 180 - degrees
        angle[i] = degrees if y >= 0 else (-degrees if start else 360 - degrees)


@kernel
def _transpose(columns: Floats, table: Floats) -> None:
    for i in range(len(table)):
        store(table, (i, table.shape[1] - VECTOR), 0.0)
        for k in range(len(columns)):
            table[i, k] = columns[k, i]


@kernel
def _weighted_sums(
    table: Floats, chosen: Ints, weights: Floats, squared: bool, scratch: Floats, result: Floats
) -> None:
    """Sum the table's rows for each cell, with its weights or, if `squared`, with their squares.

        result[k, cell] = Σⱼ weights[cell, j] · table[chosen[cell, j], k]

    `table` is (footprints, padded columns), `result` is (columns, cells), and `chosen` and `weights` come
    flattened. `scratch` holds a block's weights in float32, and its sums until they are transposed.
    """
    cells, a, sums = result.shape[1], scratch[0], scratch[1]
    for first in range(0, cells, _BLOCK):
        count, points = min(_BLOCK, cells - first), len(chosen) // cells
        given, footprints = weights[first * points :], chosen[first * points :]
        for j in range(count * points):
            a[j] = given[j] * given[j] if squared else given[j]
        for column in range(0, len(result), VECTOR):
            for n in range(count):
                of_cell = spread(0.0)
                for j in range(np.uint64(n * points), np.uint64((n + 1) * points)):
                    of_cell += a[j] * load(table, (footprints[j], column))
                store(sums, n * VECTOR, of_cell)
            for k in range(min(VECTOR, len(result) - column)):
                out, of_column = result[column + k, first:], sums[k:]
                for n in range(np.uint64(count)):
                    out[n] = of_column[n * np.uint64(VECTOR)]


@kernel
def _weighted_times(time: Floats, chosen: Ints, weights: Floats, result: Floats) -> None:
    """Write each cell's time, t₀ + Σⱼ aⱼ(tⱼ − t₀) in seconds, where t₀ is that of its first footprint.

    Σaⱼtⱼ would be the same if Σa were exactly 1, but times of 8e8 s would magnify its rounding error. `time`
    is (footprints,), `chosen` and `weights` are (cells, points), and `result` is (cells,).
    """
    for cell in range(len(chosen)):
        first = time[chosen[cell, 0]]
        since = 0.0
        for j in range(chosen.shape[1]):
            since += weights[cell, j] * (time[chosen[cell, j]] - first)
        result[cell] = first + since


@kernel
def _or_all(flags: Ints, chosen: Ints, merged: Ints) -> None:
    """OR the flags of each cell's footprints into `merged`. Each uint64 holds four uint16 flag words."""
    for cell in range(len(chosen)):
        bits = np.uint64(0)
        for j in range(chosen.shape[1]):
            bits |= flags[chosen[cell, j]]
        merged[cell] = bits
