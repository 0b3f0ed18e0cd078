"""The brightness of vegetated soil at 40°, by the tau-omega model (Mo et al. 1982)."""

import numpy as np

from foreshore.arrays import Floats
from foreshore.emission.dielectric import INCIDENCE, fresnel, mironov

_MOISTURE, _OPACITY = 0.2, 0.25  # typical land: m³/m³, and along the slant path


def land_brightness(
    temperature: Floats,
    moisture: Floats,
    opacity: Floats,
    *,
    clay: Floats | float = 0.2,
    albedo: Floats | float = 0.05,
    roughness: Floats | float = 0.13,
) -> Floats:
    """Return the TB of vegetated soil in K, shaped (2, n) for V and H.

        TB = T · ((1 − r)·γ + (1 − albedo)·(1 − γ)·(1 + r·γ))
        γ = exp(−opacity),  r = r_flat · exp(−roughness · cos²40°)

    T is in K, moisture in m³/m³, and `opacity` is along the slant path. The defaults are grassland's.
    """
    reflectivity = fresnel(mironov(moisture, clay)) * np.exp(-roughness * np.cos(np.radians(INCIDENCE)) ** 2)
    transmissivity = np.exp(-opacity)
    canopy = (1 - albedo) * (1 - transmissivity) * (1 + reflectivity * transmissivity)
    tb: Floats = temperature * ((1 - reflectivity) * transmissivity + canopy)
    return tb


def typical_land_brightness(temperature: Floats, moisture: Floats | float = np.nan) -> Floats:
    """`land_brightness` under light vegetation, at a typical moisture where that is NaN."""
    known = np.where(np.isnan(moisture + temperature), _MOISTURE, moisture)
    return land_brightness(temperature, known, np.full(len(temperature), _OPACITY))
