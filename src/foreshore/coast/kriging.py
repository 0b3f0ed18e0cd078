"""Kriging of footprints that each mix a land field with a water field (docs/algorithm.md has the model).

Footprints and targets are rows of one kind of table: a target is a noiseless footprint of pure land or pure
water. Targets near each other share a neighbourhood of footprints, and so one factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import STEP, eliminate
from foreshore.jit import inlined, kernel

# The table's columns. Places are three columns, in km; a spread is π/2 times a variance per axis, in km².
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
_SHAPE = 0.1  # km: land that two beams with one centroid and spread still see differently, as a distance
_VECTOR = 4  # columns: whole vectors spare every loop a slow tail
_WHITENED = (RESIDUAL, RESIDUAL + 1, ALONG, CROSS)  # these follow the footprints' columns in the matrix


class Statistics(NamedTuple):
    """The variances in the model."""

    land: float  # K²/km: the slope of the field's variogram
    blur: float  # km²: the field is smooth on scales below this
    water: float
    sea: float  # factors on the squares of SEA and LAKE
    lake: float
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
    variance: Floats  # (targets,)
    whitened: Floats  # (4, points, groups): the residuals in V and H, ALONG and CROSS
    predicted: Floats  # (points, groups): the variance of each footprint's prediction


def krige(table: Floats, patches: Patches, statistics: Statistics) -> Solution:
    (groups, points), count = patches.chosen.shape, len(patches.targets)
    width = points + len(_WHITENED) + int(np.diff(patches.start).max(initial=0)) + _VECTOR
    per_footprint = np.empty((len(_WHITENED) + 1, points, groups))
    solution = Solution(np.zeros((2, count)), np.empty(count), per_footprint[:-1], per_footprint[-1])
    _krige(table, patches, statistics, np.zeros((COLUMNS, width)), np.empty((points, width)), solution)
    return solution


def whiten(table: Floats, chosen: Ints, statistics: Statistics) -> Solution:
    return krige(table, Patches(chosen, np.zeros(len(chosen) + 1, np.int64), table[:0]), statistics)


@inlined
def _add_field(
    rows: Floats,
    i: int,
    columns: tuple[int, int, int],
    terms: tuple[float, float, float],
    out: Floats,
    first: int,
) -> None:
    """The covariance that a field gives: it falls with the mean distance between two blurred patches."""
    (centre, spread, share), (level, slope, blur) = columns, terms
    x, y, z = rows[centre, first:], rows[centre + 1, first:], rows[centre + 2, first:]
    spreads, shares = rows[spread, first:], rows[share, first:]
    xi, yi, zi, own, weight = (
        rows[centre, i],
        rows[centre + 1, i],
        rows[centre + 2, i],
        rows[spread, i] + blur,
        rows[share, i],
    )
    for j in range(len(out) if weight else 0):
        apart = math.sqrt((x[j] - xi) ** 2 + (y[j] - yi) ** 2 + (z[j] - zi) ** 2 + (spreads[j] + own))
        out[j] += weight * shares[j] * (level + slope * (_RANGE - apart))


@inlined
def _add_shared(column: Floats, i: int, variance: float, out: Floats, first: int) -> None:
    """The covariance that one unknown gives, which each row feels in proportion to a column."""
    others, weight = column[first:], variance * column[i]
    for j in range(len(out) if weight else 0):
        out[j] += weight * others[j]


@kernel
def _covariances(rows: Floats, i: int, s: Statistics, out: Floats, first: int) -> None:
    """Of row i with the rows from `first` on, among which it is itself."""
    out[:] = 0.0
    _add_field(rows, i, (LAND_CENTRE, LAND_SPREAD, LAND), (_LAND_LEVEL, s.land, s.blur), out, first)
    _add_field(rows, i, (CENTRE, WATER_SPREAD, WATER), (0.0, s.water, 0.0), out, first)
    width, pointing = CONTRAST**2 * s.width, CONTRAST**2 * s.pointing
    for column, variance in (
        (SEA, s.sea),
        (LAKE, s.lake),
        (WIDTH, width),
        (ALONG, pointing),
        (CROSS, pointing),
    ):
        _add_shared(rows[column], i, variance, out, first)
    misjudged = CONTRAST**2 * s.fraction * 4 * rows[LAND, i] * rows[WATER, i]
    out[i - first] += rows[NOISE, i] + misjudged + s.land * _SHAPE * rows[LAND, i] ** 2


@inlined
def _fill_matrix(rows: Floats, s: Statistics, columns: int, matrix: Floats) -> None:
    """The footprints' covariance with each other, then the _WHITENED columns, then that with the targets."""
    for i in range(len(matrix)):
        _covariances(rows, i, s, matrix[i, i - i % STEP : columns], i - i % STEP)
        for k, column in enumerate(_WHITENED):
            matrix[i, len(matrix) + k] = rows[column, i]


@kernel
def _krige(
    table: Floats, patches: Patches, s: Statistics, rows: Floats, matrix: Floats, out: Solution
) -> None:
    points = len(matrix)
    offset = points + len(_WHITENED)
    for group in range(len(patches.chosen)):
        first, count = patches.start[group], patches.start[group + 1] - patches.start[group]
        for i, footprint in enumerate(patches.chosen[group]):
            for column in range(COLUMNS):  # a missing footprint becomes one that sees only noise
                rows[column, i] = table[footprint, column] if footprint >= 0 else column == NOISE
        for t in range(count):
            for column in range(COLUMNS):
                rows[column, offset + t] = patches.targets[first + t, column]
            _covariances(rows, offset + t, s, out.variance[first + t : first + t + 1], offset + t)
        columns = offset + count + -count % _VECTOR  # the spare ones hold leftovers, and are not looked at
        _fill_matrix(rows, s, columns, matrix)
        eliminate(matrix, points, columns)
        v, h = out.residual[0, first : first + count], out.residual[1, first : first + count]
        variance = out.variance[first : first + count]
        for i in range(points):
            weights, whitened_v, whitened_h = (
                matrix[i, offset : offset + count],
                matrix[i, points],
                matrix[i, points + 1],
            )
            for t in range(count):
                v[t] += weights[t] * whitened_v
                h[t] += weights[t] * whitened_h
                variance[t] -= weights[t] ** 2
            out.predicted[i, group] = matrix[i, i] ** 2
            for k in range(len(_WHITENED)):
                out.whitened[k, i, group] = matrix[i, points + k]
