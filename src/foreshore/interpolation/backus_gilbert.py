"""Backus-Gilbert interpolation weights, with the ATBD's approximations (section 3).

The weights a make the sum of the footprints' beams as close as possible to a beam aimed at the target:

    a = G·v + (E − uᵀG·v) / (uᵀG·u) · G·u

gᵢⱼ is the overlap of the beams of footprints i and j, and vᵢ that of footprint i with the target's beam. G is
g⁻¹, or its regularised form where g⁻¹ would amplify noise. uᵢ and E are the integrals of a footprint's beam
and of the target's. All equal 1.836, which cancels, so the code takes them as 1 and the constraint is Σa = 1.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.lanes import LANES, backward, decay, factorise, forward
from foreshore.interpolation.regularisation import Search, regularise
from foreshore.jit import inlined, kernel

PEAK = 867.2  # the overlap of a beam with itself, which is the integral of its gain squared
WIDTH = math.radians(1.951)  # the angle between two beams at which their overlap falls by e
# Added to g's diagonal when many footprints are used. They overlap so much that g alone is nearly singular.
RIDGE = 5.0
# The largest Σa² accepted without regularisation. A cell centred on a footprint has Σa² = 1 exactly, so the
# limit leaves room for rounding.
NOISE_LIMIT = 1 + 1e-6


class Geometry(NamedTuple):
    """Where the targets and footprints are, and which footprints each target uses.

    Positions are Earth-centred x, y and z in km, shaped (n, 3). A target is a place to interpolate to,
    usually the centre of a grid cell.
    """

    targets: Floats
    footprints: Floats
    spacecraft: Floats  # at the time of each footprint
    chosen: Ints  # (targets, points): indices of footprints, the nearest first
    ridge: float = 0.0  # added to g's diagonal


class Weights(NamedTuple):
    """The Backus-Gilbert weights of each target, and the regularisation that they needed."""

    coefficients: Floats  # (targets, points)
    regularisation: Floats  # (targets,): ω, or 0 where none was needed


def backus_gilbert(geometry: Geometry) -> Weights:
    """Compute the weights of each target's chosen footprints.

    Every target is first solved with G = g⁻¹. Those whose weights would amplify noise (Σa² > 1) are solved
    again with regularisation. A target that has no footprints gets NaN.
    """
    cells, points = geometry.chosen.shape
    beams = np.empty((points + 1, 3, LANES))
    g = np.empty((points, points, LANES))
    v, u = np.empty((2, points, LANES))
    weights = Weights(np.full((cells, points), np.nan), np.full(cells, np.nan))
    seen = np.flatnonzero(geometry.chosen[:, 0] >= 0)
    _solve_all(geometry, seen, beams, g, v, u, weights)
    noisy = seen[np.isnan(weights.regularisation[seen])]
    _regularise_all(geometry, noisy, beams, g, v, Search.for_points(points), weights)
    return weights


@inlined
def _overlap(beams: Floats, i: int, j: int, lane: int) -> float:
    """Give the integral of the product of beams i and j: PEAK·exp(−(θ / WIDTH)²).

    θ is the angle between them in radians, found from the chord between their unit vectors in `beams`.
    """
    chord2 = (
        (beams[i, 0, lane] - beams[j, 0, lane]) ** 2
        + (beams[i, 1, lane] - beams[j, 1, lane]) ** 2
        + (beams[i, 2, lane] - beams[j, 2, lane]) ** 2
    )
    angle2 = chord2 * (1 + chord2 * (1 / 12 + chord2 * (1 / 90)))  # the series of (2·asin(chord / 2))²
    return PEAK * decay(angle2 * (1 / WIDTH**2))


@kernel
def _set_up(geometry: Geometry, cells: Ints, beams: Floats, g: Floats, v: Floats) -> None:
    """Fill in g and v for the first LANES of `cells`, one cell in each lane.

        bᵢ = (pᵢ − s) / |pᵢ − s|      gᵢⱼ = overlap(bᵢ, bⱼ) + ridge·δᵢⱼ      vᵢ = overlap(bᵢ, b of the target)

    pᵢ is a footprint's position and s the spacecraft's at the nearest footprint, in km. `beams`, shaped
    (points + 1, 3, LANES), receives the unit vectors b with the target's last. g is (points, points, LANES),
    of which only the lower triangle is written, and v is (points, LANES). Spare lanes repeat the last cell.
    """
    points = len(g)
    for lane in range(LANES):
        cell = cells[min(lane, len(cells) - 1)]
        viewpoint = geometry.spacecraft[geometry.chosen[cell, 0]]
        x, y, z = viewpoint[0], viewpoint[1], viewpoint[2]
        for i in range(points + 1):
            place = geometry.footprints[geometry.chosen[cell, i]] if i < points else geometry.targets[cell]
            beams[i, 0, lane], beams[i, 1, lane], beams[i, 2, lane] = place[0] - x, place[1] - y, place[2] - z
    for i in range(points + 1):
        for lane in range(LANES):
            x, y, z = beams[i, 0, lane], beams[i, 1, lane], beams[i, 2, lane]
            scale = 1 / math.sqrt(x * x + y * y + z * z)
            beams[i, 0, lane], beams[i, 1, lane], beams[i, 2, lane] = x * scale, y * scale, z * scale
    for i in range(points):
        for j in range(i):
            for lane in range(LANES):
                g[i, j, lane] = _overlap(beams, i, j, lane)
        for lane in range(LANES):
            g[i, i, lane] = PEAK + geometry.ridge
            v[i, lane] = _overlap(beams, i, points, lane)


@kernel
def _solve_all(
    geometry: Geometry, cells: Ints, beams: Floats, g: Floats, v: Floats, u: Floats, out: Weights
) -> None:
    """Write the unregularised weights of `cells` into `out`.

        a = g⁻¹v + (1 − Σg⁻¹v) / Σg⁻¹u · g⁻¹u,   u = (1, …, 1)

    ω is set to 0 where Σa² ≤ NOISE_LIMIT. Elsewhere it stays NaN, which marks the cell for regularisation;
    that includes singular systems, whose weights are NaN. `beams`, g and v are scratch arrays shaped as in
    `_set_up`, and u is shaped like v.
    """
    for first in range(0, len(cells), LANES):
        _set_up(geometry, cells[first:], beams, g, v)
        u[:] = 1.0
        factorise(g)
        for vector in (v, u):
            forward(g, vector)
            backward(g, vector)
        for lane, cell in enumerate(cells[first : first + LANES]):
            sum_v = sum_u = noise = 0.0
            for i in range(len(g)):
                sum_v += v[i, lane]
                sum_u += u[i, lane]
            multiplier = (1 - sum_v) / sum_u
            for i in range(len(g)):
                a = out.coefficients[cell, i] = v[i, lane] + multiplier * u[i, lane]
                noise += a * a
            if noise <= NOISE_LIMIT:
                out.regularisation[cell] = 0.0


@kernel
def _regularise_all(
    geometry: Geometry, cells: Ints, beams: Floats, g: Floats, v: Floats, search: Search, out: Weights
) -> None:
    """Write the regularised weights of `cells`, and their ω, into `out`.

    G is (gᵀg + ωI)⁻¹gᵀ with the least ω for which Σa² ≤ 1. The scratch arrays are shaped as in `_set_up`.
    """
    for first in range(0, len(cells), LANES):
        _set_up(geometry, cells[first:], beams, g, v)
        regularise(g, v, search)
        for lane, cell in enumerate(cells[first : first + LANES]):
            out.regularisation[cell] = search.omega[1, lane]
            for i in range(len(g)):
                out.coefficients[cell, i] = v[i, lane]
