"""Faraday rotation in the ionosphere, which turns part of V − H into the third Stokes parameter."""

import numpy as np

from foreshore.arrays import Floats


def rotate(v: Floats, h: Floats, degrees: Floats) -> tuple[Floats, Floats, Floats]:
    """Return V, H and T3 above the ionosphere, from V and H below it (all in K) and the angle Ω.

    V′ − H′ = (V − H)·cos 2Ω,  T3 = (V − H)·sin 2Ω,  V′ + H′ = V + H
    """
    mean = (v + h) / 2
    half_q = (v - h) / 2
    angle = np.radians(2 * degrees)
    return mean + half_q * np.cos(angle), mean - half_q * np.cos(angle), 2 * half_q * np.sin(angle)


def unrotate(v: Floats, h: Floats, third: Floats) -> tuple[Floats, Floats]:
    """Return V and H below the ionosphere, taking the Earth's own T3 as zero (Yueh 2000).

    V − H = √((V′ − H′)² + T3²),  V + H = V′ + H′  (K; primes are above the ionosphere)
    """
    mean = (v + h) / 2
    half_q = np.sqrt((v - h) ** 2 + third**2) / 2
    return mean + half_q, mean - half_q
