"""The second step: weights that make one look's observations add up to a target footprint on each cell.

    A = G⁻¹·[v + (1 − uᵀG⁻¹v) / (uᵀG⁻¹u) · u],   G = g + βI

Every beam is its main lobe: a Gaussian ellipse on the plane that touches the patch, so that the overlaps
g and v have a closed form. Ellipses are columns of a float32 table with the rows X to YY.
"""

import math
from typing import NamedTuple

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import (
    factorise,
    panels_for,
    rows_in,
    substitute_back,
    substitute_forward,
)
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, in_row, squared_distance
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, Vector, fade, load, spread, sqrt, store

RADIUS = 125.0  # km
# Towards the swath's edge observations crowd, and then every second or third degree of azimuth is enough.
MAX_OBSERVATIONS = 240
X, Y, XX, XY, YY = range(5)  # km east and north of the patch's centre, and the covariance in km²
_BETA = 0.01  # of g's diagonal


class Shapes(NamedTuple):
    """The variances of the real beam and of the target, in km², along the scan and across it."""

    along: float
    across: float
    target_along: float
    target_across: float


@kernel
def gather(near: Neighbourhood, azimuth: Ints, centre: Floats, members: Ints) -> int:
    """Put the observations within RADIUS in `members`, and give their number.

    If there are more than MAX_OBSERVATIONS, only every second degree of azimuth is taken, or every third,
    and so on.
    """
    x, y, z = centre[0], centre[1], centre[2]
    top, bottom, left, right = bins_around(near, x, y, z, RADIUS)
    for every in range(1, 360):
        count = 0
        for row in range(top, bottom):
            for i in in_row(near, row, left, right):
                if squared_distance(near, i, x, y, z) < RADIUS**2 and azimuth[near.member[i]] % every == 0:
                    members[min(count, MAX_OBSERVATIONS - 1)] = near.member[i]
                    count += 1
        if count <= MAX_OBSERVATIONS:
            return count
    return 0


@inlined
def place(
    ellipses: Floats, i: int, centre: Floats, position: Floats, along: Floats, variances: tuple[float, float]
) -> None:
    """Set column i to a beam at `position` whose first axis lies `along`.

    covariance = second·I + (first − second)·a·aᵀ  in km², where a is `along` as (east, north)
    """
    x, y = _east_and_north(centre, position[0] - centre[0], position[1] - centre[1], position[2] - centre[2])
    east, north = _east_and_north(centre, along[0], along[1], along[2])
    first, second = variances
    ellipses[X, i] = x
    ellipses[Y, i] = y
    ellipses[XY, i] = (first - second) * east * north
    ellipses[XX, i] = second + (first - second) * east**2
    ellipses[YY, i] = second + (first - second) * north**2


@inlined
def _east_and_north(centre: Floats, x: float, y: float, z: float) -> tuple[float, float]:
    """Return the east and north components of an Earth-fixed vector, on the plane at `centre`."""
    ring = math.hypot(centre[0], centre[1])
    outward = (x * centre[0] + y * centre[1]) / ring
    radius = math.hypot(ring, centre[2])
    return (y * centre[0] - x * centre[1]) / ring, (z * ring - outward * centre[2]) / radius


@inlined
def gaussian(dx: Vector, dy: Vector, xx: Vector, xy: Vector, yy: Vector) -> Vector:
    """Return 2π times a Gaussian's density, per km², at an offset d = (dx, dy) in km.

        exp(−dᵀC⁻¹d / 2) / √det C,  C = [[xx, xy], [xy, yy]] in km²

    With the sum of two beams' covariances as C, it is their overlap.
    """
    scale = 1 / sqrt(xx * yy - xy * xy)
    return scale * fade((yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * (scale * scale * 0.5))


@inlined
def offsets(ellipses: Floats, i: int, j: int) -> tuple[Vector, Vector]:
    """Return the km east and north from ellipse i to each of the VECTOR ellipses that start at j."""
    return load(ellipses, (X, j)) - ellipses[X, i], load(ellipses, (Y, j)) - ellipses[Y, i]


@inlined
def covariances(ellipses: Floats, j: int) -> tuple[Vector, Vector, Vector]:
    """Return xx, xy and yy of the VECTOR ellipses that start at j."""
    return load(ellipses, (XX, j)), load(ellipses, (XY, j)), load(ellipses, (YY, j))


@inlined
def _overlaps(ellipses: Floats, i: int, j: int) -> Vector:
    """Return the overlaps of ellipse i with the VECTOR ellipses that start at j."""
    dx, dy = offsets(ellipses, i, j)
    xx, xy, yy = covariances(ellipses, j)
    return gaussian(dx, dy, xx + ellipses[XX, i], xy + ellipses[XY, i], yy + ellipses[YY, i])


@kernel
def solve(ellipses: Floats, count: int, targets: int, matrix: Floats, weights: Floats) -> None:
    """Solve the module's equation, and put each target's weights A in its row of `weights`.

    In `ellipses` the targets follow `count` observations, a multiple of STEP. `matrix` is scratch, with room
    for G and two panels more: one for u, and one for the v of some targets.
    """
    for p in range(panels_for(count)):
        for i in range(rows_in(p, count)):
            store(matrix, (p, i, 0), _overlaps(ellipses, i, p * VECTOR))
    u, v = panels_for(count), panels_for(count) + 1
    for i in range(count):
        matrix[i // VECTOR, i, i % VECTOR] *= 1 + _BETA
        store(matrix, (u, i, 0), 1.0)
    factorise(matrix, count)
    sum_u = _solve_and_sum(matrix, count, u)
    for first in range(0, targets, VECTOR):
        for i in range(count):
            store(matrix, (v, i, 0), _overlaps(ellipses, i, count + first))
        multiplier = (1 - _solve_and_sum(matrix, count, v)) / sum_u
        for i in range(count):
            store(matrix, (v, i, 0), load(matrix, (v, i, 0)) + multiplier * load(matrix, (u, i, 0)))
        for t in range(first, min(first + VECTOR, targets)):
            for i in range(weights.shape[1]):
                weights[t, i] = matrix[v, i, t - first] if i < count else 0.0


@inlined
def _solve_and_sum(matrix: Floats, count: int, panel: int) -> Vector:
    """Multiply a panel by G⁻¹, and give the sum of each of its columns."""
    substitute_forward(matrix, count, panel)
    substitute_back(matrix, count, panel)
    sums = spread(0.0)
    for i in range(count):
        sums += load(matrix, (panel, i, 0))
    return sums
