"""The errors that the multi-pixel model leaves out, which are added to its kriging variances.

The constants were tuned on simulated scenes, so that about 95% of errors lie within 2σ.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats

_LAND_FACTOR = 1.12  # on the land's variance: the fitted variances are themselves uncertain
_ISLET = 0.8  # more variance for a speck of land, whose place in a beam the 5 km cells give only roughly
_CURVED = (5.0, 20.0)  # more variance, by the share of a beam's land that has changed and by its square
_WIDTH_ON_LAND, _WIDTH_ON_WATER = 18.0, 12.0  # K per unit of log(width) by which the beam is not as stated
_WATER_FACTOR, _WATER_FLOOR = 1.4, 0.15  # on water's variance, and K: the land in sidelobes is placed roughly
_LAND_ON_WATER = 0.45  # K per share of land in the beam
_MOVED_ON_WATER = 10.0  # K per share of a beam that a displaced shore has changed
_OFFSET_FLOOR, _OF_THE_OFFSET = (
    0.15,
    0.2,
)  # km, and a share: a mask of 1 km pixels gives a shore's length roughly


class Circumstances(NamedTuple):
    """What makes an estimate less certain than the model says."""

    own_land: Floats  # the share of land in each target's own 3 dB beam
    land: Floats  # and in its nearest footprint
    changed: Floats  # the share of that footprint that displaced shores have changed
    width: float  # the log of the beam's true width over the stated one

    def on_land(self, variance: Floats) -> Floats:
        """Give the whole variance of the land's TB. Unlike the model, it is not linear in `changed`."""
        share = self.changed / (self.land + 0.01)
        factor = _LAND_FACTOR + _ISLET * (1 - self.own_land) ** 4 + _CURVED[0] * share + _CURVED[1] * share**2
        whole: Floats = variance * factor + (_WIDTH_ON_LAND * self.width * (1 - self.land)) ** 2
        return whole

    def on_water(self, variance: Floats) -> Floats:
        """Give the whole variance of the water's TB."""
        of_geometry = (_MOVED_ON_WATER * self.changed) ** 2 + (_WIDTH_ON_WATER * self.width) ** 2 * self.land
        factor = _WATER_FACTOR + _CURVED[1] * (self.changed / (1.01 - self.land)) ** 2
        whole: Floats = factor * variance + _WATER_FLOOR**2 + (_LAND_ON_WATER * self.land) ** 2 + of_geometry
        return whole


def offset_error(offset: Floats, variance: Floats) -> Floats:
    """Give the whole standard error of the shore's displacement, in km."""
    error: Floats = np.sqrt(variance + _OFFSET_FLOOR**2 + (_OF_THE_OFFSET * offset) ** 2)
    return error
