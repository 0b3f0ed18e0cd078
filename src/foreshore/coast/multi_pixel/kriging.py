"""Kriging of footprints that each mix a land field with a water field (docs/algorithm.md has the model).

Targets near each other form a patch. They share a neighbourhood of footprints, and so one factorisation of
those footprints' covariance K. With k a target's covariance with them and y what they measured,

    estimate = kᵀK⁻¹y        variance = (the target's own) − kᵀK⁻¹k
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.covariance import (
    LAND_LEVEL,
    OWN_VARIANCE,
    SCRATCH_ROWS,
    Variances,
    covariances,
    prepare,
)
from foreshore.coast.multi_pixel.rows import AT, WIDTH, as_numbers
from foreshore.interpolation.elimination import eliminate, first_column, room_for, substitute_back
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, load, spread, store

_VARIANCES = len(Variances._fields)
_ROUNDING = 1e-5  # of each footprint's variance, added so that float32 keeps the matrix positive


class Patches(NamedTuple):
    """Targets in groups, each with the footprints that it is estimated from."""

    chosen: Ints  # (patches, points), nearest first, and −1 where there are too few
    start: Ints  # (patches + 1,): where each patch begins in `targets`
    targets: Array  # rows


class Solution(NamedTuple):
    """The estimates of some patches' targets, and how well each patch's footprints predict each other.

    A whitened value is a footprint's departure from what the nearer ones predict, in standard errors.
    """

    estimate: Floats  # (values, targets)
    variance: Floats  # (targets,)
    noise: Floats  # (targets,): the part of the variance that is the footprints' noise
    whitened: Floats  # (values, patches, points)
    predicted: Floats  # (patches, points): the variance of each footprint's prediction


def krige(rows: Array, values: Floats, patches: Patches, variances: Variances) -> Solution:
    """Estimate the targets from the footprints `rows`, which measured `values`, (values, footprints)."""
    count, points = patches.chosen.shape
    matrix = room_for(points, len(values) + int(np.diff(patches.start).max(initial=0)))
    scratch = np.zeros((SCRATCH_ROWS, matrix.shape[1]), np.float32)
    room = len(patches.targets) + VECTOR
    estimate, (variance, noise) = np.empty((len(values), room), np.float32), np.empty((2, room), np.float32)
    whitened = np.empty((len(values), count, points), np.float32)
    out = Solution(estimate, variance, noise, whitened, np.empty((count, points), np.float32))
    patches = patches._replace(targets=as_numbers(patches.targets))
    _krige(
        as_numbers(rows), np.ascontiguousarray(values, np.float32), patches, variances, scratch, matrix, out
    )
    return out._replace(estimate=estimate[:, :-VECTOR], variance=variance[:-VECTOR], noise=noise[:-VECTOR])


def whiten(rows: Array, values: Floats, chosen: Ints, variances: Variances) -> Solution:
    """Solve some neighbourhoods of footprints with no targets, for their whitened values."""
    return krige(rows, values, Patches(chosen, np.zeros(len(chosen) + 1, np.int32), rows[:0]), variances)


def covariance_matrices(rows: Array, sample: Ints, fixed: Variances, parts: Sequence[Variances]) -> Floats:
    """Build each neighbourhood's covariance under `fixed`, and what each of `parts` adds to it.

    The result is (neighbourhoods, 1 + parts, points, points), and `points` must be a multiple of VECTOR.
    """
    points = sample.shape[1]
    matrices = np.empty((len(sample), 1 + len(parts), points, points), np.float32)
    scratch = np.zeros((2, SCRATCH_ROWS, points), np.float32)
    _fill_parts(as_numbers(rows), sample, np.array([fixed, *parts]), scratch, matrices)
    return matrices


@inlined
def _copy_in(row: Floats, origin: Floats, scratch: Floats, i: int) -> None:
    """Make a row column i of `scratch`. Places count from an origin nearby, which float32 needs."""
    for member in range(AT.gradient):
        scratch[member, i] = row[member] - origin[member % 3]
    for member in range(AT.gradient, WIDTH):
        scratch[member, i] = row[member]


@inlined
def _copy_footprints(rows: Floats, chosen: Ints, columns: int, scratch: Floats) -> None:
    """Make the chosen footprints the first columns of `scratch`. Missing ones see only noise."""
    for j in range(0, columns, VECTOR):
        for member in range(WIDTH):
            store(scratch, (member, j), spread(member == AT.noise))
    for i, footprint in enumerate(chosen):
        if footprint >= 0:
            _copy_in(rows[footprint], rows[chosen[0]], scratch, i)


@kernel
def _fill_parts(rows: Floats, sample: Ints, variances: Floats, scratch: Floats, matrices: Floats) -> None:
    """Fill `matrices` as `covariance_matrices` says. Each row of `variances` is a Variances."""
    points = sample.shape[1]
    copied, prepared = scratch[0], scratch[1]
    for n, chosen in enumerate(sample):
        _copy_footprints(rows, chosen, points, copied)
        for k in range(len(variances)):
            v, level = Variances(*to_fixed_tuple(variances[k], _VARIANCES)), LAND_LEVEL if k == 0 else 0.0
            for j in range(0, points, VECTOR):
                for member in range(WIDTH):
                    store(prepared, (member, j), load(copied, (member, j)))
                prepare(prepared, v, level, j)
            for i in range(points):
                for j in range(0, points, VECTOR):
                    store(matrices, (n, k, i, j), covariances(prepared, v, level, i, j))
                matrices[n, k, i, i] = prepared[OWN_VARIANCE, i] * (1 + _ROUNDING)
                if chosen[i] < 0:
                    matrices[n, k, i, i] = k == 0


@kernel
def _fill_matrix(
    rows: Floats, values: Floats, chosen: Ints, targets: Floats, v: Variances, scratch: Floats, matrix: Floats
) -> None:
    """Set `matrix` to [K | the values | k of each target]."""
    points = len(chosen)
    origin = rows[chosen[0]]
    columns = points + len(values) + len(targets)
    _copy_footprints(rows, chosen, columns, scratch)
    for t, target in enumerate(targets):
        _copy_in(target, origin, scratch, points + len(values) + t)
    for j in range(0, columns, VECTOR):
        prepare(scratch, v, LAND_LEVEL, j)
    for i, footprint in enumerate(chosen):
        for j in range(first_column(i), columns, VECTOR):
            store(matrix, (i, j), covariances(scratch, v, LAND_LEVEL, i, j))
        matrix[i, i] = scratch[OWN_VARIANCE, i] * (1 + _ROUNDING)
        for n in range(len(values)):
            matrix[i, points + n] = values[n, footprint] if footprint >= 0 else 0.0


@kernel
def _estimate(scratch: Floats, matrix: Floats, offset: int, first: int, count: int, out: Solution) -> None:
    """Estimate `count` targets, which begin at column `offset` of the eliminated matrix."""
    points = len(matrix)
    for t in range(0, count, VECTOR):
        explained = spread(0.0)
        for i in range(points):
            whitened = load(matrix, (i, offset + t))  # L⁻¹k, where K = LLᵀ
            explained += whitened * whitened
        for n in range(len(out.estimate)):
            estimate = spread(0.0)
            for i in range(points):
                estimate += load(matrix, (i, offset + t)) * matrix[i, points + n]
            store(out.estimate, (n, first + t), estimate)
        store(out.variance, first + t, load(scratch, (OWN_VARIANCE, offset + t)) - explained)
    substitute_back(matrix, points, offset + count)
    for t in range(0, count, VECTOR):
        noise = spread(0.0)
        for i in range(points):
            weights = load(matrix, (i, offset + t))  # K⁻¹k
            noise += weights * weights * scratch[AT.noise, i]
        store(out.noise, first + t, noise)


@kernel
def _krige(
    rows: Floats,
    values: Floats,
    patches: Patches,
    v: Variances,
    scratch: Floats,
    matrix: Floats,
    out: Solution,
) -> None:
    """Solve each patch in turn."""
    points = len(matrix)
    for patch, chosen in enumerate(patches.chosen):
        first, last = patches.start[patch], patches.start[patch + 1]
        _fill_matrix(rows, values, chosen, patches.targets[first:last], v, scratch, matrix)
        eliminate(matrix, points, points + len(values) + last - first)
        for i in range(points):
            out.predicted[patch, i] = matrix[i, i] ** 2
            for n in range(len(values)):
                out.whitened[n, patch, i] = matrix[i, points + n]
        if last > first:
            _estimate(scratch, matrix, points + len(values), first, last - first, out)
