"""The antenna's gain, as a function of the angle from boresight."""

import functools
from dataclasses import dataclass

import numpy as np

from foreshore.arrays import Floats

CONE = 10.0  # degrees: JPL integrates the gain this far from boresight
BEAM_WIDTH = 2.4  # degrees at half power: the ATBD's overlap function implies 2.3, and 2.4 to 2.7 is quoted
ANGLES = np.linspace(0, CONE, 2001)


@dataclass(frozen=True, eq=False)
class Pattern:
    gain: Floats  # at ANGLES, 1 on boresight

    @classmethod
    def model(cls, width: float = BEAM_WIDTH, skirt: float = 0.04) -> "Pattern":
        """A Gaussian main lobe, and a skirt three times as wide that holds a share `skirt` of the power."""
        spread = (ANGLES / (width / 2)) ** 2
        gain = (1 - skirt) * 0.5**spread + skirt / 9 * 0.5 ** (spread / 9)
        return cls(gain / gain[0])

    @functools.cached_property
    def half_power_angle(self) -> float:
        below = int(np.argmax(self.gain < 0.5))
        return float(np.interp(0.5, self.gain[[below, below - 1]], ANGLES[[below, below - 1]]))

    def rays(self, count: int, cone: float = CONE) -> Floats:
        """Unit vectors (across, across, along boresight) that each stand for an equal share of the gain.

        They lie on a Fibonacci spiral, which covers the beam far more evenly than random rays would.
        """
        ring = self.gain * np.sin(np.radians(ANGLES))
        enclosed = np.concatenate([[0], np.cumsum(ring[1:] + ring[:-1])])
        shares = (np.arange(count) + 0.5) / count * np.interp(cone, ANGLES, enclosed)
        theta, phi = np.radians(np.interp(shares, enclosed, ANGLES)), np.arange(count) * np.pi * (3 - 5**0.5)
        return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=1)
