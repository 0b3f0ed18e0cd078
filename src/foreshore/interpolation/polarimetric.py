"""Exact polarimetric Backus-Gilbert weights (ATBD section 2), to check the approximate ones against.

The beams are integrated numerically over the ground, which is practical only for small regions.
"""

import functools
from typing import Literal

import numpy as np

from foreshore.arrays import Floats
from foreshore.earth.ellipsoid import intersect, length, unit
from foreshore.instrument.mueller import mueller_pattern
from foreshore.instrument.pattern import CONE, Pattern, ground_reach
from foreshore.interpolation.backus_gilbert import Geometry

Constraint = Literal["polarization", "total power"]
CONSTRAINTS: tuple[Constraint, ...] = ("polarization", "total power")
_STEP = 7.0  # km between ground points; the patterns are so smooth that halving it changes no weight by 1e-4
_ALIKE = 1e-3  # constraints that differ by less than this are one (the ATBD's special case, equation 2.17)


def exact_weights(geometry: Geometry, pattern: Pattern, step: float = _STEP) -> dict[Constraint, Floats]:
    """Compute the weights, (targets, points), under each constraint, from the beams' Mueller patterns.

    The patterns are sampled on the ground every `step` km. The "polarization" constraint matches the power of
    the target's beam in V and in H separately, and "total power" matches only their sum.
    """
    ground = _ground_around(geometry.targets, step)

    def beam(spacecraft: Floats, aim: Floats) -> Floats:
        """Sample one beam on the ground, scaled to a lossless antenna's total power of 2 (equation 2.18)."""
        mueller = mueller_pattern(pattern, spacecraft, aim, ground)
        return mueller * float(2 / mueller[:2, :2].sum())

    @functools.lru_cache(maxsize=64)
    def footprint(i: int) -> Floats:
        return beam(geometry.spacecraft[i], geometry.footprints[i])

    weights: dict[Constraint, Floats] = {
        constraint: np.empty(geometry.chosen.shape) for constraint in CONSTRAINTS
    }
    for cell, (target, chosen) in enumerate(zip(geometry.targets, geometry.chosen.tolist(), strict=True)):
        beams = np.array([*map(footprint, chosen), beam(geometry.spacecraft[chosen[0]], target)])
        for constraint, a in zip(CONSTRAINTS, solve_both(beams), strict=True):
            weights[constraint][cell] = a
    return weights


def solve_both(beams: Floats) -> list[Floats]:
    """Solve for one target's weights, (points,), under each of CONSTRAINTS in turn.

    `beams` is (points + 1, 4, 4, n): Mueller patterns at n points of the ground, with the target's last.
    """
    flat = beams.reshape(len(beams), -1)
    overlaps, power = flat @ flat.T, beams[:, :2, :2].sum(axis=(1, 3))  # equations 2.11
    return [_constrained(overlaps, u) for u in (power, power.sum(axis=1, keepdims=True))]


def _constrained(overlaps: Floats, u: Floats) -> Floats:
    """Find the weights whose combined beam is closest to the target's and has the same power.

        a = g⁻¹v − g⁻¹U·(Uᵀg⁻¹U)⁻¹·(Uᵀg⁻¹v − e)      (equations 2.13 and 2.15)

    `overlaps`, (points + 1, points + 1), holds g, with v in its last column. `u`, (points + 1, constraints),
    holds the footprints' powers U, with the target's, e, in its last row. A singular value decomposition of U
    first merges constraints that are nearly the same.
    """
    basis, strengths, mixes = np.linalg.svd(u[:-1], full_matrices=False)
    distinct = strengths > _ALIKE * strengths[0]
    basis = basis[:, distinct]
    wanted = (mixes @ u[-1])[distinct] / strengths[distinct]
    free, pulls = (np.linalg.solve(overlaps[:-1, :-1], right) for right in (overlaps[:-1, -1], basis))
    a: Floats = free - pulls @ np.linalg.solve(basis.T @ pulls, basis.T @ free - wanted)
    return a


def _ground_around(targets: Floats, step: float) -> Floats:
    """Lay a grid of points, (n, 3) in km, on the ground under every beam that the targets can draw on.

    They are `step` km apart, and stand for equal areas to within 0.2%.
    """
    centre = targets.mean(axis=0)
    up = unit(centre)
    radius = length(targets - centre).max() + ground_reach(CONE) + 30
    first = unit(np.cross(up, np.eye(3)[np.argmin(abs(up))]))
    a, b = np.meshgrid(*[np.arange(-radius, radius, step)] * 2)
    inside = np.hypot(a, b) < radius
    return intersect(centre + 100 * up + a[inside, None] * first + b[inside, None] * np.cross(up, first), -up)
