"""Kriging of footprints that each mix a land field with a water field (docs/algorithm.md has the model).

Footprints and targets are rows of one kind of table: a target is a noiseless footprint of pure land or pure
water. Targets near each other share a neighbourhood of footprints, and so one factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import eliminate, first_column, room_for, substitute_back
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, Vector, fade, load, spread, sqrt, store

# The table's columns. Places are three columns, in km; a spread is a variance per axis, in km².
CENTRE, LAND_CENTRE = 0, 3
LAND, WATER = 6, 7  # shares of the gain
LAND_SPREAD, WATER_SPREAD = 8, 9
SEA, LAKE = 10, 11  # K: the standard error of what was assumed for each, times its share
WIDTH, ALONG, CROSS = 12, 13, 14  # the land gained per unit of log(beam width), and per km of pointing error
RESIDUAL = 15  # K, two columns: V and H less what was assumed for land and water
NOISE = 17  # K²
COLUMNS = 18

CONTRAST = 150.0  # K between land and water, roughly
_LAND_LEVEL = 40.0**2  # K²: how far a region's land may lie from the TB assumed for it
_RANGE = 300.0  # km: beyond any neighbourhood, which keeps the covariance positive
SCALES = (5.0, 13.0, 32.0)  # km: the correlation lengths of the land's Gaussian parts
# Of the land's local variance: two beams whose land has the same centroid and spread still differ.
_SHAPE = 0.002
_ROUNDING = 1e-5  # of each footprint's variance, added so that float32 keeps the matrix positive
_BROAD = 70.0  # km: the scale below which its broad part is smooth
_WHITENED = (RESIDUAL, RESIDUAL + 1, ALONG, CROSS)  # these follow the footprints' columns in the matrix
_OWN = COLUMNS  # in a neighbourhood's rows, after the table's columns: the variance of each


class Statistics(NamedTuple):
    """The variances in the model. Between them, the first four give the land any spectrum."""

    fine: float  # K², these three: of the land's parts at each of SCALES
    middle: float
    coarse: float
    broad: float  # K²/km: the slope of its variogram beyond those
    water: float  # K²/km
    sea: float  # factors on the squares of SEA and LAKE
    lake: float
    noise: float  # a factor on NOISE
    fraction: float  # of a water fraction of one half, independently in each footprint
    width: float
    pointing: float  # km²


class Patches(NamedTuple):
    """Targets in groups, each with the footprints that it is estimated from."""

    chosen: Ints  # (groups, points), nearest first, and −1 where there are too few
    start: Ints  # (groups + 1,): where each group begins in `targets`
    targets: Floats  # (n, COLUMNS)


class Solution(NamedTuple):
    """A whitened footprint is its departure from what the nearer ones predict, in standard errors."""

    residual: Floats  # (2, targets), for V and H
    variance: Floats  # (2, targets): all of it, and the part that is the footprints' noise
    whitened: Floats  # (4, groups, points): the residuals in V and H, ALONG and CROSS
    predicted: Floats  # (groups, points): the variance of each footprint's prediction


class Kriging:
    """Of some patches, under any statistics. Each solution overwrites the one before."""

    def __init__(self, table: Floats, patches: Patches) -> None:
        groups, points = patches.chosen.shape
        self._table = table
        self._patches = patches
        self._matrix = room_for(points, len(_WHITENED) + int(np.diff(patches.start).max(initial=0)))
        self._rows = np.zeros((COLUMNS + 1, self._matrix.shape[1]), np.float32)
        residual, variance = np.empty((2, 2, len(patches.targets) + VECTOR), np.float32)
        per_footprint = np.empty((len(_WHITENED) + 1, groups, points))
        self._out = Solution(residual, variance, per_footprint[:-1], per_footprint[-1])

    @classmethod
    def of_footprints(cls, table: Floats, chosen: Ints) -> "Kriging":
        """With no targets, to whiten neighbourhoods."""
        return cls(table, Patches(chosen, np.zeros(len(chosen) + 1, np.int64), table[:0]))

    def solve(self, statistics: Statistics) -> Solution:
        out = self._out
        _krige(self._table, self._patches, statistics, self._rows, self._matrix, out)
        return Solution(out.residual[:, :-VECTOR], out.variance[:, :-VECTOR], out.whitened, out.predicted)


def mismatch(s: Statistics, first: float, second: float) -> tuple[float, float]:
    """The variance between the means over two concentric patches of these spreads: on land, and on water."""
    spreads = np.zeros(VECTOR, np.float32)
    covariances = np.empty((2, VECTOR), np.float32)
    spreads[:3] = 2 * first, 2 * second, first + second
    _concentric(s, spreads, covariances)
    land, water = (covariances[:, 0] + covariances[:, 1] - 2 * covariances[:, 2]).tolist()
    return max(land, 0.0), max(water, 0.0)


@inlined
def _gaussian_part(variance: float, scale: float, squared: Vector, spreads: Vector) -> Vector:
    """Averaging over two Gaussian patches adds their spreads to the square of the correlation length."""
    inverse = 1 / (spreads + scale**2)
    part: Vector = variance * scale**2 * inverse * fade(0.5 * squared * inverse)
    return part


@inlined
def land_covariance(s: Statistics, squared: Vector, spreads: Vector) -> Vector:
    """Between two means of the land, from their centroids' distance squared and the sum of their spreads."""
    return (
        _gaussian_part(s.fine, SCALES[0], squared, spreads)
        + _gaussian_part(s.middle, SCALES[1], squared, spreads)
        + _gaussian_part(s.coarse, SCALES[2], squared, spreads)
        + s.broad * (_RANGE - sqrt(squared + 2 * spreads + _BROAD**2))
    )


@inlined
def water_covariance(s: Statistics, squared: Vector, spreads: Vector) -> Vector:
    """It falls with the mean distance between the two patches."""
    return s.water * (_RANGE - sqrt(squared + math.pi / 2 * spreads))


@kernel
def _concentric(s: Statistics, spreads: Floats, out: Floats) -> None:
    store(out, (0, 0), land_covariance(s, spread(0.0), load(spreads, 0)))
    store(out, (1, 0), water_covariance(s, spread(0.0), load(spreads, 0)))


@inlined
def _apart(rows: Floats, centre: int, of_spread: int, i: int, j: int) -> tuple[Vector, Vector]:
    squared = spread(0.0)
    for axis in range(centre, centre + 3):
        offset = load(rows, (axis, j)) - rows[axis, i]
        squared += offset * offset
    return squared, load(rows, (of_spread, j)) + rows[of_spread, i]


@inlined
def _covariances(rows: Floats, s: Statistics, i: int, j: int) -> Vector:
    """Of footprint i with the Vector of footprints or targets from j, but for its own noise."""
    covariance = spread(0.0)
    for unknown in range(SEA, CROSS + 1):
        covariance += rows[unknown, i] * load(rows, (unknown, j))
    if rows[LAND, i]:
        squared, spreads = _apart(rows, LAND_CENTRE, LAND_SPREAD, i, j)
        covariance += (
            rows[LAND, i] * load(rows, (LAND, j)) * (land_covariance(s, squared, spreads) + _LAND_LEVEL)
        )
    if rows[WATER, i]:
        squared, spreads = _apart(rows, CENTRE, WATER_SPREAD, i, j)
        covariance += rows[WATER, i] * load(rows, (WATER, j)) * water_covariance(s, squared, spreads)
    return covariance


@inlined
def _prepare(rows: Floats, s: Statistics, j: int) -> None:
    """Put the shared unknowns in K, add a wrong fraction to the noise, and work out each one's variance."""
    land, water = load(rows, (LAND, j)), load(rows, (WATER, j))
    variance = s.noise * load(rows, (NOISE, j)) + 4 * CONTRAST**2 * s.fraction * land * water
    store(rows, (NOISE, j), variance)
    width, pointing = CONTRAST**2 * s.width, CONTRAST**2 * s.pointing
    for n, of_unknown in enumerate((s.sea, s.lake, width, pointing, pointing)):
        kelvin = load(rows, (SEA + n, j)) * math.sqrt(of_unknown)
        store(rows, (SEA + n, j), kelvin)
        variance += kelvin * kelvin
    level = _LAND_LEVEL + _SHAPE * (s.fine + s.middle + s.coarse)
    variance += land * land * (land_covariance(s, spread(0.0), 2 * load(rows, (LAND_SPREAD, j))) + level)
    variance += water * water * water_covariance(s, spread(0.0), 2 * load(rows, (WATER_SPREAD, j)))
    store(rows, (_OWN, j), variance)


@inlined
def _copy_in(row: Floats, origin: Floats, rows: Floats, i: int) -> None:
    """Places are taken from an origin nearby, so that float32 holds them to a centimetre."""
    for column in range(LAND):
        rows[column, i] = row[column] - origin[column % 3]
    for column in range(LAND, COLUMNS):
        rows[column, i] = row[column]


@kernel
def _fill_matrix(
    table: Floats, chosen: Ints, targets: Floats, s: Statistics, rows: Floats, matrix: Floats
) -> None:
    """The footprints' covariance with each other, then the _WHITENED columns, then that with the targets."""
    points = len(chosen)
    origin = table[chosen[0]]
    columns = points + len(_WHITENED) + len(targets)
    for j in range(0, columns, VECTOR):  # a missing footprint stays one that sees only noise
        for column in range(COLUMNS):
            store(rows, (column, j), spread(column == NOISE))
    for i, footprint in enumerate(chosen):
        if footprint >= 0:
            _copy_in(table[footprint], origin, rows, i)
    for t, target in enumerate(targets):
        _copy_in(target, origin, rows, points + len(_WHITENED) + t)
    for j in range(0, columns, VECTOR):
        _prepare(rows, s, j)
    for i, footprint in enumerate(chosen):
        for j in range(first_column(i), columns, VECTOR):
            store(matrix, (i, j), _covariances(rows, s, i, j))
        matrix[i, i] = rows[_OWN, i] * (1 + _ROUNDING)
        for n, column in enumerate(_WHITENED):
            matrix[i, points + n] = table[footprint, column] if footprint >= 0 else 0.0


@kernel
def _estimate(rows: Floats, matrix: Floats, first: int, count: int, out: Solution) -> None:
    """The targets from `first`, once the matrix is eliminated."""
    points = len(matrix)
    offset = points + len(_WHITENED)
    for t in range(0, count, VECTOR):
        v = h = explained = spread(0.0)
        for i in range(points):
            weights = load(matrix, (i, offset + t))
            v += weights * matrix[i, points]
            h += weights * matrix[i, points + 1]
            explained += weights * weights
        store(out.residual, (0, first + t), v)
        store(out.residual, (1, first + t), h)
        store(out.variance, (0, first + t), load(rows, (_OWN, offset + t)) - explained)
    substitute_back(matrix, points, offset + count)
    for t in range(0, count, VECTOR):
        noise = spread(0.0)
        for i in range(points):
            weights = load(matrix, (i, offset + t))
            noise += weights * weights * rows[NOISE, i]
        store(out.variance, (1, first + t), noise)


@kernel
def _krige(
    table: Floats, patches: Patches, s: Statistics, rows: Floats, matrix: Floats, out: Solution
) -> None:
    points = len(matrix)
    for group, chosen in enumerate(patches.chosen):
        first, last = patches.start[group], patches.start[group + 1]
        _fill_matrix(table, chosen, patches.targets[first:last], s, rows, matrix)
        eliminate(matrix, points, points + len(_WHITENED) + last - first)
        for i in range(points):
            out.predicted[group, i] = matrix[i, i] ** 2
            for n in range(len(_WHITENED)):
                out.whitened[n, group, i] = matrix[i, points + n]
        if last > first:
            _estimate(rows, matrix, first, last - first, out)
