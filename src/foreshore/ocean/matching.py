"""The second step: weights that make one look's observations add up to a target footprint on each cell.

    A = G⁻¹·[v + (1 − uᵀG⁻¹v) / (uᵀG⁻¹u) · u],   G = g + βI

Every beam is its main lobe: a Gaussian ellipse on the plane that touches the patch, so that the overlaps
g and v have a closed form. Ellipses are columns of a float32 table with the rows X to YY.
"""

import math
from typing import NamedTuple

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.elimination import eliminate, first_column, substitute_back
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


@kernel
def solve(ellipses: Floats, count: int, targets: int, matrix: Floats) -> None:
    """Solve the module's equation for the weights A of every target in a patch.

    In `ellipses` the targets follow `count` observations, a multiple of STEP. `matrix` is laid out as [G | v
    of each target | u], with u all ones, and each target's weights replace its v.
    """
    u_column = count + targets
    for i in range(count):
        for j in range(first_column(i), u_column + 1, VECTOR):
            dx, dy = offsets(ellipses, i, j)
            xx, xy, yy = covariances(ellipses, j)
            overlaps = gaussian(dx, dy, xx + ellipses[XX, i], xy + ellipses[XY, i], yy + ellipses[YY, i])
            store(matrix, (i, j), overlaps)
        matrix[i, i] *= 1 + _BETA
        matrix[i, u_column] = 1.0
        matrix[i, u_column + 1 : u_column + 1 + VECTOR] = 0.0
    eliminate(matrix, count, u_column + 1)
    substitute_back(matrix, count, u_column + 1)
    sum_u = 0.0
    for i in range(count):
        sum_u += matrix[i, u_column]
    for j in range(count, u_column, VECTOR):
        sum_v = spread(0.0)
        for i in range(count):
            sum_v += load(matrix, (i, j))
        for i in range(count):
            store(matrix, (i, j), load(matrix, (i, j)) + (1 - sum_v) * (matrix[i, u_column] / sum_u))
