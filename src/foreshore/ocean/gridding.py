"""Resampling one look's observations onto cells, with each cell's noise reduction, size and fit quality."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import STEP, room_for
from foreshore.interpolation.neighbourhood import Neighbourhood
from foreshore.jit import inlined, kernel
from foreshore.ocean.along_scan import Observations
from foreshore.ocean.matching import MAX_OBSERVATIONS, XX, YY, Shapes, gather, place, solve
from foreshore.ocean.measures import SIDE, cell_size, draw_patterns, fit_quality, peak_and_shift
from foreshore.ocean.patches import MAX_CELLS, Patches
from foreshore.vectors import VECTOR

# Beside a gap or the swath's edge no weights can match the target, and the cell would show its surroundings
# instead of itself. So it is fill if its pattern fits worse than this, or is off centre by more km than this.
_WORST_FIT, _WORST_SHIFT = 0.25, 1.5
_NEGLIGIBLE = 1e-4  # a weight that adds no noise to speak of


class Gridded(NamedTuple):
    """One look's result for each cell, with NaN where the cell is fill."""

    values: Floats  # (cells, channels)
    measures: Floats  # (cells, 3): noise reduction, cell size and fit quality


class _Work(NamedTuple):
    """Scratch arrays for solving one patch, reused from each patch to the next."""

    members: Ints
    ellipses: Floats
    matrix: Floats
    weights: Floats  # (cells, observations)
    pixels: Floats
    rasters: Floats
    per_footprint: Floats


def grid_look(
    near: Neighbourhood, seen: Observations, values: Floats, patches: Patches, shapes: Shapes
) -> Gridded:
    """Resample one look's `values`, shaped (observations, channels), onto the cells of the patches.

    `near` is the spatial index of that look's observations in `seen`.
    """
    matrix = room_for(MAX_OBSERVATIONS, 2 * VECTOR)
    cells = len(patches.row)
    ellipses = np.zeros((5, MAX_OBSERVATIONS + MAX_CELLS + 2 * VECTOR), np.float32)
    ellipses[[XX, YY]] = 1.0  # the spare columns are worked on too
    axis = (np.arange(SIDE) - (SIDE - 1) / 2) * (3.5 * math.sqrt(shapes.target_across) + 28) / (SIDE / 2)
    work = _Work(
        np.empty(MAX_OBSERVATIONS, np.int32),
        ellipses,
        matrix,
        np.empty((MAX_CELLS, MAX_OBSERVATIONS), np.float32),
        np.array(np.meshgrid(axis, axis), np.float32).reshape(2, -1),
        np.empty((MAX_CELLS, SIDE**2), np.float32),
        np.zeros(seen.combination.chosen.max(initial=0) + 1),
    )
    result = Gridded(np.full((cells, values.shape[1]), np.nan), np.full((cells, 3), np.nan))
    _grid_look(near, seen, values, patches, shapes, work, result)
    return result


@inlined
def _noise_reduction(seen: Observations, members: Ints, weights: Floats, per_footprint: Floats) -> float:
    """Return a cell's noise as a multiple of one footprint's.

        √(Σₖ Aₖ²),  Aₖ = Σᵢ weightᵢ · coefficientᵢₖ

    k runs over the real footprints, since neighbouring observations i share footprints, and so their noise.
    `per_footprint` is scratch space, which is zero before and after.
    """
    chosen, coefficients = seen.combination
    for i, member in enumerate(members):
        for j in range(chosen.shape[1] * (abs(weights[i]) > _NEGLIGIBLE)):
            per_footprint[chosen[member, j]] += weights[i] * coefficients[member, j]
    total = 0.0
    for i, member in enumerate(members):
        for j in range(chosen.shape[1] * (abs(weights[i]) > _NEGLIGIBLE)):
            total += per_footprint[chosen[member, j]] ** 2
            per_footprint[chosen[member, j]] = 0.0
    return math.sqrt(total)


@inlined
def _weigh(values: Floats, members: Ints, weights: Floats, sums: Floats) -> None:
    """Set `sums` to each channel's weighted mean, Σ weight·value / Σ weight.

    The weights should add up to 1 already, but they are only float32.
    """
    total_weight, sums[:] = 0.0, 0.0
    for i, member in enumerate(members):
        total_weight += weights[i]
        for channel in range(len(sums)):
            sums[channel] += weights[i] * values[member, channel]
    for channel in range(len(sums)):
        sums[channel] /= total_weight


@kernel
def _place_all(
    seen: Observations, members: Ints, centre: Floats, cells: Floats, shapes: Shapes, ellipses: Floats
) -> None:
    """Fill `ellipses` with a patch's observations, followed by a target for each of its cells.

    A target is turned the same way as the observation nearest to it.
    """
    for i, member in enumerate(members):
        place(ellipses, i, centre, seen.position[member], seen.along[member], (shapes.along, shapes.across))
    for t, cell in enumerate(cells):
        nearest = members[0]
        least = np.inf
        for member in members:
            other = seen.position[member]
            squared = (other[0] - cell[0]) ** 2 + (other[1] - cell[1]) ** 2 + (other[2] - cell[2]) ** 2
            if squared < least:
                nearest, least = member, squared
        place(
            ellipses,
            len(members) + t,
            centre,
            cell,
            seen.along[nearest],
            (shapes.target_along, shapes.target_across),
        )


@kernel
def _grid_look(
    near: Neighbourhood,
    seen: Observations,
    values: Floats,
    patches: Patches,
    shapes: Shapes,
    work: _Work,
    out: Gridded,
) -> None:
    """Fill `out` patch by patch: gather observations, solve for weights, and keep the cells that fit.

    cell's value = Σ weightᵢ · valueᵢ,  with the weights of `matching.solve`
    """
    _, ellipses, matrix, weights, pixels, rasters, per_footprint = work
    for patch, centre in enumerate(patches.centre):
        count = gather(near, seen.azimuth, centre, work.members)
        count -= count % STEP  # the last found lie on the rim, and weigh next to nothing
        if not count:
            continue
        members = work.members[:count]
        first = patches.start[patch]
        cells = patches.start[patch + 1] - first
        _place_all(seen, members, centre, patches.position[first : first + cells], shapes, ellipses)
        solve(ellipses, count, cells, matrix, weights)
        draw_patterns(ellipses, count, weights[:cells], pixels, rasters)
        for t in range(cells):
            fit = fit_quality(ellipses, count + t, pixels, rasters[t])
            peak, shift = peak_and_shift(ellipses, count + t, count, weights[t])
            if fit <= _WORST_FIT and shift <= _WORST_SHIFT:
                out.measures[first + t, 0] = _noise_reduction(seen, members, weights[t], per_footprint)
                out.measures[first + t, 1] = cell_size(rasters[t], peak, pixels[0, 1] - pixels[0, 0])
                out.measures[first + t, 2] = fit
                _weigh(values, members, weights[t], out.values[first + t])
