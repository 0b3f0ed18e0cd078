"""Finds the footprints near a place, and how much of its beam is shore, for the checks of the mask."""

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.earth.ellipsoid import KM_PER_DEGREE, wrap_longitude
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.interpolation.nearest import select_nearest
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.interpolation.selection import MISSING

_SHORE_ZONE = 2.5  # km: how far tides, seasons and old surveys ordinarily move a shore
_BEAM_SIGMA = 17.5  # km: the main lobe on the ground, as a round Gaussian
_RAYS = np.arange(64) + 0.5
# Points that each stand for an equal share of that Gaussian, on a Fibonacci spiral, as km east + i·km north.
_BEAM = _BEAM_SIGMA * np.sqrt(-2 * np.log(_RAYS / len(_RAYS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _RAYS)
_STEPS = np.append(0, _SHORE_ZONE * np.exp(2j * np.pi * np.arange(6) / 6))  # a point, and a ring around it


def nearest(places: Floats, others: Floats, count: int, km: float) -> Ints:
    """Find the `count` nearest of `others` within `km` of each place. Both are (n, 3), in km.

    The result has their indices, shaped (places, count). A row ends in MISSING where there are too few.
    """
    index = build_neighbourhood(others, np.zeros(len(others)), np.arange(len(others)))
    return select_nearest(index, places, count, km)


def is_near(places: Floats, others: Floats, km: float, count: int = 1) -> Bools:
    """Tell which places have at least `count` of `others` within `km`. Both are (n, 3), in km."""
    near = np.zeros(len(places), bool)
    if len(others) >= count:
        boxed = (places >= others.min(axis=0) - km) & (places <= others.max(axis=0) + km)
        at = np.flatnonzero(boxed.all(axis=1))
        near[at] = nearest(places[at], others, count, km)[:, -1] != MISSING
    return near


def shore_zones(mask: Mask, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Estimate the shares of a beam at each place that are land, and water, within 2.5 km of the other.

    They are the most by which an ordinary shift of the shores can raise, and lower, the water fraction: 0.05
    on a straight coast, and several times that among islands or narrow lakes.
    """
    offsets = (_STEPS[:, None, None] + _BEAM) / KM_PER_DEGREE
    lats = np.clip(lat[:, None] + offsets.imag, -89, 89)
    lons = wrap_longitude(lon[:, None] + offsets.real / np.cos(np.radians(lats)))
    is_water = (mask.surface(lats.ravel(), lons.ravel()) != LAND).reshape(lats.shape)
    on_shore = (is_water != is_water[0]).any(axis=0)
    return (on_shore & ~is_water[0]).mean(axis=1), (on_shore & is_water[0]).mean(axis=1)
