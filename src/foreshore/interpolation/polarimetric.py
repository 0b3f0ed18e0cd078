"""Exact polarimetric Backus-Gilbert (ATBD section 2): a reference for small regions."""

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
_STEP = 7.0  # km; the patterns are so smooth that halving it changes no weight by 1e-4
_ALIKE = 1e-3  # constraints that differ by less than this are one (the ATBD's special case, equation 2.17)


def exact_weights(geometry: Geometry, pattern: Pattern, step: float = _STEP) -> dict[Constraint, Floats]:
    """(targets, points) under each constraint, from Mueller patterns integrated over the surface."""
    ground = _ground_around(geometry.targets, step)

    def beam(spacecraft: Floats, aim: Floats) -> Floats:
        """Scaled as a lossless antenna's, whose total power is 2 (equation 2.18)."""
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
    """The weights under each of CONSTRAINTS, from (points + 1, 4, 4, n) patterns with the target's last."""
    flat = beams.reshape(len(beams), -1)
    overlaps, power = flat @ flat.T, beams[:, :2, :2].sum(axis=(1, 3))  # equations 2.11
    return [_constrained(overlaps, u) for u in (power, power.sum(axis=1, keepdims=True))]


def _constrained(overlaps: Floats, u: Floats) -> Floats:
    """Equations 2.13 and 2.15: the closest pattern to the target's that has its power."""
    basis, strengths, mixes = np.linalg.svd(u[:-1], full_matrices=False)
    distinct = strengths > _ALIKE * strengths[0]
    basis = basis[:, distinct]
    wanted = (mixes @ u[-1])[distinct] / strengths[distinct]
    free, pulls = (np.linalg.solve(overlaps[:-1, :-1], right) for right in (overlaps[:-1, -1], basis))
    a: Floats = free - pulls @ np.linalg.solve(basis.T @ pulls, basis.T @ free - wanted)
    return a


def _ground_around(targets: Floats, step: float) -> Floats:
    """Points of equal area, to within 0.2%, under every beam that the targets can draw on."""
    centre = targets.mean(axis=0)
    up = unit(centre)
    radius = length(targets - centre).max() + ground_reach(CONE) + 30
    first = unit(np.cross(up, np.eye(3)[np.argmin(abs(up))]))
    a, b = np.meshgrid(*[np.arange(-radius, radius, step)] * 2)
    inside = np.hypot(a, b) < radius
    return intersect(centre + 100 * up + a[inside, None] * first + b[inside, None] * np.cross(up, first), -up)
