"""Faraday rotation in the ionosphere, which turns part of V − H into the third Stokes parameter."""

import numpy as np

from foreshore.arrays import Floats


def rotate(v: Floats, h: Floats, degrees: Floats) -> tuple[Floats, Floats, Floats]:
    """V, H and T3 above the ionosphere, from V and H below it."""
    mean = (v + h) / 2
    half_q = (v - h) / 2
    angle = np.radians(2 * degrees)
    return mean + half_q * np.cos(angle), mean - half_q * np.cos(angle), 2 * half_q * np.sin(angle)


def unrotate(v: Floats, h: Floats, third: Floats) -> tuple[Floats, Floats]:
    """V and H below the ionosphere, taking the Earth's own T3 as zero (Yueh 2000)."""
    mean = (v + h) / 2
    half_q = np.sqrt((v - h) ** 2 + third**2) / 2
    return mean + half_q, mean - half_q
