"""Estimating the TB of the open water near a place, with fallbacks for where none was observed."""

import math
from collections.abc import Callable

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast.averages import Averages, OpenWater, region_of
from foreshore.coast.boxes import Boxes
from foreshore.datamodel.fields import WaterReference
from foreshore.emission.water import typical_water_brightness
from foreshore.jit import kernel

OPEN_WATER_FRACTION = 0.99
WATER_BOX = 3.0  # degrees across
# The range of TB that open water can have: from brine to a hot lake in a gale, with room for noise. Ice that
# the ice fraction missed is far brighter, so this range rejects it.
PLAUSIBLE = {"v": (80.0, 160.0), "h": (45.0, 125.0)}  # K
_LOCAL, _REGIONAL, _GLOBAL, _MODEL = (
    int(WaterReference[name]) for name in ("LOCAL", "REGIONAL", "GLOBAL", "MODEL")
)


def looks_like_open_water(tb: Floats, water_fraction: Floats, polarization: str) -> Bools:
    """Tell which samples are almost all water and have a TB, in K, that water can have in "v" or "h"."""
    low, high = PLAUSIBLE[polarization]
    return (water_fraction > OPEN_WATER_FRACTION) & (tb >= low) & (tb <= high)


class WaterEstimator:
    """Estimates the TB of open water at any place, from the best source that has a value.

    The sources, in order, are the footprints `seen` in a box WATER_BOX across, the region's running average,
    the global running average, and the emission model. Lakes and sea are kept apart throughout, because fresh
    water is up to 20 K brighter.
    """

    def __init__(self, seen: OpenWater, averages: Averages) -> None:
        self._averages = averages
        self._boxes = [Boxes(seen.lat[k], seen.lon[k], seen.tb[:, k]) for k in (~seen.is_lake, seen.is_lake)]

    def estimate(
        self, lat: Floats, lon: Floats, is_lake: Bools, temperature: Callable[[Ints], Floats]
    ) -> tuple[Floats, Ints]:
        """Estimate the water's TB at n places, given in degrees.

        Returns V and H in K, shaped (2, n), and the WaterReference that names each place's source.
        `temperature` takes the indices of the places that need the model, and gives their water's temperature
        in K.
        """
        tb, source = np.empty((2, len(lat))), np.empty(len(lat), np.uint8)
        sea, lake = (
            boxes.mean(lat[kind], lon[kind], WATER_BOX)
            for boxes, kind in zip(self._boxes, (~is_lake, is_lake), strict=True)
        )
        _choose_source(sea, lake, is_lake, region_of(lat, lon), self._averages.means, tb, source)
        at = np.flatnonzero(source == _MODEL)
        if len(at):
            tb[0, at], tb[1, at] = typical_water_brightness(temperature(at), is_lake[at])
        return tb, source


@kernel
def _choose_source(
    sea: Floats, lake: Floats, is_lake: Bools, region: Ints, averages: Floats, tb: Floats, source: Ints
) -> None:
    """Give each place the first of its local, regional and global means that exists, and name that source.

    `sea` and `lake` have the local means of the places of each kind, in order.
    """
    lakes = 0
    for i in range(len(source)):
        kind = int(is_lake[i])
        local = lake[:, lakes] if kind else sea[:, i - lakes]
        lakes += kind
        if not math.isnan(local[0]):
            tb[0, i], tb[1, i], source[i] = local[0], local[1], _LOCAL
        elif not math.isnan(averages[region[i], kind, 0]):
            tb[0, i], tb[1, i], source[i] = (
                averages[region[i], kind, 0],
                averages[region[i], kind, 1],
                _REGIONAL,
            )
        else:
            tb[0, i], tb[1, i] = averages[-1, kind, 0], averages[-1, kind, 1]
            source[i] = _MODEL if math.isnan(tb[0, i]) else _GLOBAL
