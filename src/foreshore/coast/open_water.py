"""Estimating the TB of the open water near a place, with fallbacks for where none was observed."""

from collections.abc import Callable

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast.averages import Averages, OpenWater
from foreshore.coast.boxes import Boxes
from foreshore.datamodel.fields import WaterReference
from foreshore.emission.water import typical_water_brightness

OPEN_WATER_FRACTION = 0.99
WATER_BOX = 3.0  # degrees across
# The range of TB that open water can have: from brine to a hot lake in a gale, with room for noise. Ice that
# the ice fraction missed is far brighter, so this range rejects it.
PLAUSIBLE = {"v": (80.0, 160.0), "h": (45.0, 125.0)}  # K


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
        tb = np.empty((2, len(lat)))
        for boxes, kind in zip(self._boxes, (~is_lake, is_lake), strict=True):
            tb[:, kind] = boxes.mean(lat[kind], lon[kind], WATER_BOX)
        source = np.full(len(lat), WaterReference.LOCAL, np.uint8)

        def falling_back(to: WaterReference) -> Ints:
            """Record `to` as the source of the places that still have no TB, and give their indices."""
            lacking = np.flatnonzero(np.isnan(tb[0]))
            source[lacking] = to
            return lacking

        at = falling_back(WaterReference.REGIONAL)
        tb[:, at] = self._averages.regional(lat[at], lon[at], is_lake[at])
        at = falling_back(WaterReference.GLOBAL)
        tb[:, at] = self._averages.worldwide(is_lake[at])
        at = falling_back(WaterReference.MODEL)
        tb[:, at] = typical_water_brightness(temperature(at), is_lake[at]) if len(at) else 0
        return tb, source
