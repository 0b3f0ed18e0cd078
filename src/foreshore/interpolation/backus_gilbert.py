"""Backus-Gilbert weights, with the ATBD's approximations (section 3).

    a = G·v + (E − uᵀG·v) / (uᵀG·u) · G·u

G is g⁻¹, or its regularised form where that would amplify noise. Every uᵢ equals E, so the constraint is
Σa = 1 and their value of 1.836 cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.interpolation.lanes import LANES, backward, decay, factorise, forward
from foreshore.interpolation.regularisation import regularise
from foreshore.jit import inlined, kernel

PEAK = 867.2  # the overlap of a beam with itself
WIDTH = math.radians(1.951)  # the angle between two beams at which their overlap falls by e
# On g's diagonal when many footprints are used. They overlap so much that g alone is nearly singular.
RIDGE = 5.0
# Σa² is exactly 1 for a cell centred on a footprint, which rounding must not send to be regularised.
NOISE_LIMIT = 1 + 1e-6


class Geometry(NamedTuple):
    """Places in km, shaped (n, 3)."""

    targets: Floats
    footprints: Floats
    spacecraft: Floats  # at the time of each footprint
    chosen: Ints  # (targets, points): indices of footprints, the nearest first
    ridge: float = 0.0  # added to g's diagonal


class Weights(NamedTuple):
    coefficients: Floats  # (targets, points)
    regularisation: Floats  # ω, or 0 where none was needed


def backus_gilbert(geometry: Geometry) -> Weights:
    cells, points = geometry.chosen.shape
    a = np.empty((cells, points))
    beams, g, v, u = _workspace(points)
    _solve_all(geometry, beams, g, v, u, a)
    omega = np.zeros(cells)
    noisy = np.flatnonzero(~(np.einsum("ij,ij->i", a, a) <= NOISE_LIMIT))  # singular systems give NaN
    if len(noisy):
        a[noisy], omega[noisy] = regularise(*_systems(geometry, noisy))
    return Weights(a, omega)


def _workspace(points: int) -> tuple[Floats, Floats, Floats, Floats]:
    vectors = np.empty((2, points, LANES))
    return np.empty((points + 1, 3, LANES)), np.empty((points, points, LANES)), vectors[0], vectors[1]


def _systems(geometry: Geometry, cells: Ints) -> tuple[Floats, Floats]:
    """g (cells, points, points) and v (cells, points) of a few cells."""
    few = geometry._replace(targets=geometry.targets[cells], chosen=geometry.chosen[cells])
    points, batches = few.chosen.shape[1], -(-len(cells) // LANES)
    g, v = np.zeros((batches, points, points, LANES)), np.empty((batches, points, LANES))
    beams = _workspace(points)[0]
    for batch in range(batches):
        _set_up(few, batch * LANES, beams, g[batch], v[batch])
    lower = np.moveaxis(g, -1, 1).reshape(-1, points, points)[: len(cells)]
    return lower + np.tril(lower, -1).swapaxes(1, 2), np.moveaxis(v, -1, 1).reshape(-1, points)[: len(cells)]


@inlined
def _overlap(beams: Floats, i: int, j: int, lane: int) -> float:
    """The integral of the product of two beams, from the chord between their unit vectors."""
    chord2 = (
        (beams[i, 0, lane] - beams[j, 0, lane]) ** 2
        + (beams[i, 1, lane] - beams[j, 1, lane]) ** 2
        + (beams[i, 2, lane] - beams[j, 2, lane]) ** 2
    )
    angle2 = chord2 * (1 + chord2 * (1 / 12 + chord2 * (1 / 90)))  # the series of (2·asin(chord / 2))²
    return PEAK * decay(angle2 * (1 / WIDTH**2))


@kernel
def _set_up(geometry: Geometry, first: int, beams: Floats, g: Floats, v: Floats) -> None:
    """The lower triangle of g, and v, for LANES cells from `first`. Spare lanes repeat the last cell."""
    points = len(g)
    for lane in range(LANES):
        cell = min(first + lane, len(geometry.targets) - 1)
        for axis in range(3):
            viewpoint = geometry.spacecraft[geometry.chosen[cell, 0], axis]
            beams[points, axis, lane] = geometry.targets[cell, axis] - viewpoint
            for i in range(points):
                beams[i, axis, lane] = geometry.footprints[geometry.chosen[cell, i], axis] - viewpoint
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
def _solve_all(geometry: Geometry, beams: Floats, g: Floats, v: Floats, u: Floats, a: Floats) -> None:
    cells, points = a.shape
    for first in range(0, cells, LANES):
        _set_up(geometry, first, beams, g, v)
        u[:] = 1.0
        factorise(g)
        for vector in (v, u):
            forward(g, vector)
            backward(g, vector)
        for lane in range(min(LANES, cells - first)):
            sum_v = sum_u = 0.0
            for i in range(points):
                sum_v += v[i, lane]
                sum_u += u[i, lane]
            multiplier = (1 - sum_v) / sum_u
            for i in range(points):
                a[first + lane, i] = v[i, lane] + multiplier * u[i, lane]
