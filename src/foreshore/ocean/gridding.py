"""One look's observations on the cells of some patches, with the three measures of each."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import STEP
from foreshore.interpolation.neighbourhood import Neighbourhood
from foreshore.jit import inlined, kernel
from foreshore.ocean.along_scan import Observations
from foreshore.ocean.matching import (
    MAX_OBSERVATIONS,
    XX,
    XY,
    YY,
    Shapes,
    X,
    Y,
    gather,
    gaussian,
    place,
    solve,
)
from foreshore.ocean.measures import NEGLIGIBLE, SIDE, cell_size, draw_patterns, fit_quality
from foreshore.ocean.patches import MAX_CELLS, Patches

# Beside a gap or the swath's edge no weights can match the target, and the cell would show its surroundings
# instead of itself. So it is fill if its pattern fits worse than this, or is off centre by more km than this.
_WORST_FIT, _WORST_SHIFT = 0.25, 1.5


class Gridded(NamedTuple):
    """NaN where the cell is fill."""

    values: Floats  # (cells, channels)
    measures: Floats  # (cells, 3): noise reduction, cell size and fit quality


class _Work(NamedTuple):
    members: Ints
    ellipses: Floats
    matrix: Floats
    pixels: Floats
    rasters: Floats
    per_footprint: Floats


def grid_look(
    near: Neighbourhood, seen: Observations, values: Floats, patches: Patches, shapes: Shapes
) -> Gridded:
    """`near` indexes one look of `seen`, and `values` is (observations, channels)."""
    width, cells = MAX_OBSERVATIONS + MAX_CELLS + STEP, len(patches.row)
    axis = (np.arange(SIDE) - (SIDE - 1) / 2) * (3.5 * math.sqrt(shapes.target_across) + 28) / (SIDE / 2)
    work = _Work(
        np.empty(MAX_OBSERVATIONS, np.int32),
        np.empty((5, width)),
        np.empty((MAX_OBSERVATIONS, width)),
        np.array(np.meshgrid(axis, axis)).reshape(2, -1),
        np.empty((MAX_CELLS + 1, SIDE**2)),
        np.zeros(seen.combination.chosen.max(initial=0) + 1),
    )
    result = Gridded(np.full((cells, values.shape[1]), np.nan), np.full((cells, 3), np.nan))
    _grid_look(near, seen, values, patches, shapes, work, result)
    return result


@inlined
def _noise_reduction(seen: Observations, members: Ints, weights: Floats, per_footprint: Floats) -> float:
    """√ΣA² over the real footprints. Neighbouring observations share theirs, and so their noise."""
    chosen, coefficients = seen.combination
    for i, member in enumerate(members):
        for j in range(chosen.shape[1] * (abs(weights[i]) > NEGLIGIBLE)):
            per_footprint[chosen[member, j]] += weights[i] * coefficients[member, j]
    total = 0.0
    for i, member in enumerate(members):
        for j in range(chosen.shape[1] * (abs(weights[i]) > NEGLIGIBLE)):
            total += per_footprint[chosen[member, j]] ** 2
            per_footprint[chosen[member, j]] = 0.0
    return math.sqrt(total)


@inlined
def _peak_and_shift(ellipses: Floats, target: int, weights: Floats) -> tuple[float, float]:
    peak = east = north = 0.0
    for i in range(len(weights)):
        dx, dy = ellipses[X, i] - ellipses[X, target], ellipses[Y, i] - ellipses[Y, target]
        if abs(weights[i]) > NEGLIGIBLE:
            peak += weights[i] * gaussian(dx, dy, ellipses[XX, i], ellipses[XY, i], ellipses[YY, i])
        east, north = east + weights[i] * dx, north + weights[i] * dy
    return peak, math.hypot(east, north)


@kernel
def _place_all(
    seen: Observations, members: Ints, centre: Floats, cells: Floats, shapes: Shapes, ellipses: Floats
) -> None:
    """A target lies the way that the observation nearest to it does."""
    for i, member in enumerate(members):
        place(ellipses, i, centre, seen.position[member], seen.along[member], (shapes.along, shapes.across))
    for t, cell in enumerate(cells):
        nearest, least = members[0], np.inf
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
    _, ellipses, matrix, pixels, rasters, per_footprint = work
    for patch, centre in enumerate(patches.centre):
        count = gather(near, seen.azimuth, centre, work.members)
        count -= count % STEP  # the last found lie on the rim, and weigh next to nothing
        if not count:
            continue
        members, first, cells = (
            work.members[:count],
            patches.start[patch],
            patches.start[patch + 1] - patches.start[patch],
        )
        _place_all(seen, members, centre, patches.position[first : first + cells], shapes, ellipses)
        solve(ellipses, count, cells, matrix)
        draw_patterns(ellipses, matrix[:count, count : count + cells], pixels, rasters)
        for t in range(cells):
            weights = matrix[:count, count + t]
            fit = fit_quality(ellipses, count + t, pixels, rasters[t], rasters[-1])
            peak, shift = _peak_and_shift(ellipses, count + t, weights)
            if fit <= _WORST_FIT and shift <= _WORST_SHIFT:
                measures, sums = out.measures[first + t], out.values[first + t]
                measures[0], measures[2] = _noise_reduction(seen, members, weights, per_footprint), fit
                measures[1] = cell_size(rasters[t], peak, pixels[0, 1] - pixels[0, 0])
                sums[:] = 0.0
                for i, member in enumerate(members):
                    for channel in range(len(sums)):
                        sums[channel] += weights[i] * values[member, channel]
