"""The antenna's gain, as a function of the angle from boresight."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from foreshore.arrays import Floats
from foreshore.cache.keys import status_key
from foreshore.earth.ellipsoid import cross, unit, vertical
from foreshore.formats.storage import hdf5_read

CONE = 10.0  # degrees: JPL integrates the gain this far from boresight
BEAM_WIDTH = 2.4  # degrees at half power: the ATBD's overlap function implies 2.3, and 2.4 to 2.7 is quoted
_SLANT_RANGE = 885.0  # km, give or take 2% around the orbit
ANGLES = np.linspace(0, CONE, 2001)


def from_sum_and_difference(matrix: Floats) -> Floats:
    """Convert a matrix that acts on (V + H, V − H, T3, T4) to one that acts on (V, H, T3, T4)."""
    basis = np.array([[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    return np.linalg.solve(basis, matrix @ basis)


def scan_axes(places: Floats, spacecraft: Floats) -> tuple[Floats, Floats]:
    """Return two level unit vectors at each footprint: along the scan, and away from the spacecraft."""
    up = vertical(places)
    along = unit(cross(up, places - spacecraft))
    return along, cross(along, up)


def ground_reach(degrees: float) -> float:
    """How far from a footprint's centre, in km, a ray so many degrees off boresight can land."""
    return degrees * (20.6 + 0.46 * degrees)  # bounds the far side of the beam, from SMAP's highest altitude


@dataclass(frozen=True, eq=False)
class Pattern:
    """An antenna pattern that is symmetric about its boresight."""

    gain: Floats  # at ANGLES, 1 on boresight

    @classmethod
    def model(cls, width: float = BEAM_WIDTH, skirt: float = 0.04) -> "Pattern":
        """Build a pattern from a Gaussian main lobe and a skirt three times as wide.

        `width` is the lobe's full width at half power, in degrees. `skirt` is the skirt's share of the power.
        """
        spread = (ANGLES / (width / 2)) ** 2
        gain = (1 - skirt) * 0.5**spread + skirt / 9 * 0.5 ** (spread / 9)
        return cls(gain / gain[0])

    @classmethod
    def read(cls, path: Path) -> "Pattern":
        """Read NASA's pattern file, and average it over azimuth and over the two ports.

        As in JPL's salinity processor, a port's power is the sum of the squares of its four arrays.
        """
        with hdf5_read.opened(path) as file:
            theta = np.unique(_numbers(file, "Grid/theta"))
            power = sum(_numbers(file, f"Gain/G{i}{p}") ** 2 for i in range(1, 5) for p in "hv")
            if np.ndim(power) != 2 or len(theta) not in np.shape(power) or theta[-1] < CONE / 2:
                raise hdf5_read.ContentError("its gains are not on a grid of phi and theta, in degrees")
            gain = np.interp(
                ANGLES, theta, np.mean(power, axis=int(np.shape(power)[1] != len(theta))), right=0
            )
            if not (gain[0] > 0.9 * gain.max() and gain[len(gain) // 2] < 0.25 * gain[0]):
                raise hdf5_read.ContentError("its gains do not form a beam around theta = 0")
        return cls(gain / gain[0])

    @functools.cached_property
    def half_power_angle(self) -> float:
        """The angle from boresight, in degrees, at which the gain has fallen to a half."""
        below = int(np.argmax(self.gain < 0.5))
        return float(np.interp(0.5, self.gain[[below, below - 1]], ANGLES[[below, below - 1]]))

    @property
    def ground_sigmas(self) -> tuple[float, float]:
        """The main lobe on the ground as a Gaussian: its sigma in km along the scan, and across it."""
        sigma = _SLANT_RANGE * math.radians(self.half_power_angle) / math.sqrt(2 * math.log(2))
        return sigma, sigma / math.cos(math.radians(40))

    def rays(self, count: int, cone: float = CONE) -> Floats:
        """Return `count` rays within `cone` degrees that each stand for an equal share of the gain.

        They are unit vectors: two components across the boresight, then one along it.

        They lie on a Fibonacci spiral, which covers the beam far more evenly than random rays would.
        """
        ring = self.gain * np.sin(np.radians(ANGLES))
        enclosed = np.concatenate([[0], np.cumsum(ring[1:] + ring[:-1])])
        shares = (np.arange(count) + 0.5) / count * np.interp(cone, ANGLES, enclosed)
        theta = np.radians(np.interp(shares, enclosed, ANGLES))
        phi = np.arange(count) * np.pi * (3 - 5**0.5)
        return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=1)


def load_pattern(path: Path | None, width: float) -> Pattern:
    """Give the pattern in a file or, with no path, the model of that `width`.

    The last one is kept, and given again unless its file has changed.
    """
    return _load(path, status_key(path) if path else (), width)


@functools.lru_cache(maxsize=1)
def _load(path: Path | None, _status: tuple[int, ...], width: float) -> Pattern:
    return Pattern.read(path) if path else Pattern.model(width)


def _numbers(file: h5py.File, name: str) -> Floats:
    """Read one numeric array of a pattern file, or raise ContentError if it is missing."""
    dataset = hdf5_read.find_numbers(file, name, 20_000_000)
    if dataset is None:
        raise hdf5_read.ContentError(f"it is not an antenna pattern: it lacks {name}")
    return hdf5_read.read_array(dataset).astype(np.float32)
