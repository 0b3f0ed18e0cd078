"""Permittivity at SMAP's frequency, and the reflectivity of a flat surface that follows from it."""

import numpy as np

from foreshore.arrays import Array, Floats

FREQUENCY = 1.413e9  # Hz
INCIDENCE = 40.0  # degrees
_OMEGA = 2 * np.pi * FREQUENCY


def mironov(moisture: Floats, clay: Floats | float) -> Array:
    """Return the complex relative permittivity of moist soil (Mironov et al. 2009).

        ε = (n_dry + (n_bound − 1)·m_bound + (n_free − 1)·(m − m_bound))²

    The moisture m is in m³/m³, m_bound is the part of it that is bound, and clay is a fraction by mass.
    """
    (dry, bound, free), limit = mironov_parts(clay)
    bound_water = np.minimum(moisture, limit)
    permittivity: Array = (dry + bound * bound_water + free * (moisture - bound_water)) ** 2
    return permittivity


def mironov_parts(clay: Floats | float) -> tuple[Array, Floats]:
    """Return the terms of Mironov's model that depend on clay alone.

    First come the complex refractive indices n_dry, n_bound − 1 and n_free − 1, in one array. Then comes the
    most water that the soil can bind, in m³/m³.
    """
    c = 100 * np.asarray(clay)
    dry = 1.634 - 0.539e-2 * c + 0.2748e-4 * c**2 + 1j * (0.03952 - 0.04038e-2 * c)
    bound = _debye(79.8 - 0.854 * c + 32.7e-4 * c**2, 1.062e-11 + 3.450e-14 * c, 0.3112 + 0.467e-2 * c)
    free = _debye(100.0, 8.5e-12, 0.3631 + 1.217e-2 * c)
    return np.array([dry, np.sqrt(bound) - 1, np.sqrt(free) - 1]), 0.02863 + 0.30673e-2 * c


def klein_swift(temperature: Floats, salinity: Floats | float) -> Array:
    """Return water's complex relative permittivity (Klein and Swift 1977), from K and psu."""
    t = temperature - 273.15
    s = salinity
    static = (87.134 - 1.949e-1 * t - 1.276e-2 * t**2 + 2.491e-4 * t**3) * (
        1 + 1.613e-5 * s * t - 3.656e-3 * s + 3.210e-5 * s**2 - 4.232e-7 * s**3
    )
    relaxation = (1.768e-11 - 6.086e-13 * t + 1.104e-14 * t**2 - 8.111e-17 * t**3) * (
        1 + 2.282e-5 * s * t - 7.638e-4 * s - 7.760e-6 * s**2 + 1.105e-8 * s**3
    )
    below_25 = 25 - t
    beta = (
        2.0333e-2
        + 1.266e-4 * below_25
        + 2.464e-6 * below_25**2
        - s * (1.849e-5 - 2.551e-7 * below_25 + 2.551e-8 * below_25**2)
    )
    conductivity = (
        s * (0.182521 - 1.46192e-3 * s + 2.09324e-5 * s**2 - 1.28205e-7 * s**3) * np.exp(-below_25 * beta)
    )
    return _debye(static, relaxation, conductivity)


def fresnel(permittivity: Array, incidence: float = INCIDENCE) -> Floats:
    """Return a flat surface's power reflectivity at `incidence` degrees: V and H along a new first axis."""
    cosine = np.cos(np.radians(incidence))
    root = np.sqrt(permittivity - (1 - cosine**2))
    return np.stack([abs((near - root) / (near + root)) ** 2 for near in (permittivity * cosine, cosine)])


def _debye(static: Floats | float, relaxation: Floats | float, conductivity: Floats) -> Array:
    """Return water's permittivity by Debye's law, from its relaxation time τ (s) and conductivity σ (S/m).

    ε = 4.9 + (ε_static − 4.9) / (1 − iωτ) + iσ / (ωε₀)
    """
    return 4.9 + (static - 4.9) / (1 - 1j * _OMEGA * relaxation) + 1j * conductivity / (_OMEGA * 8.854e-12)
