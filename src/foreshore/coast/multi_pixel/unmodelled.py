"""The errors that the multi-pixel model leaves out, which are added to its kriging variances.

The constants were tuned on simulated scenes, so that about 95% of errors lie within 2σ.
"""

import math

from foreshore.jit import inlined

_LAND_FACTOR = 1.12  # on the land's variance: the fitted variances are themselves uncertain
_ISLET = 0.8  # more variance for a speck of land, whose place in a beam the 5 km cells give only roughly
_CURVED = (5.0, 20.0)  # more variance, by the share of a beam's land that has changed and by its square
_WIDTH_ON_LAND, _WIDTH_ON_WATER = 18.0, 12.0  # K per unit of log(width) by which the beam is not as stated
_WATER_FACTOR, _WATER_FLOOR = 1.4, 0.15  # on water's variance, and K: the land in sidelobes is placed roughly
_LAND_ON_WATER = 0.45  # K per share of land in the beam
_MOVED_ON_WATER = 10.0  # K per share of a beam that a displaced shore has changed
# km, and a share: a mask of 1 km pixels gives a shore's length roughly.
_OFFSET_FLOOR, _OF_THE_OFFSET = 0.15, 0.2


@inlined
def on_land(variance: float, own_land: float, land: float, changed: float, width: float) -> float:
    """Give the whole variance of the land's TB. Unlike the model, it is not linear in `changed`.

    `own_land` is the share of land in the target's own 3 dB beam, and `land` that in its nearest footprint.
    `changed` is the share of that footprint that displaced shores have changed. `width` is the log of the
    beam's true width over the stated one.
    """
    share = changed / (land + 0.01)
    factor = _LAND_FACTOR + _ISLET * (1 - own_land) ** 4 + _CURVED[0] * share + _CURVED[1] * share**2
    return variance * factor + (_WIDTH_ON_LAND * width * (1 - land)) ** 2


@inlined
def on_water(variance: float, land: float, changed: float, width: float) -> float:
    """Give the whole variance of the water's TB, from arguments like those of `on_land`."""
    of_geometry = (_MOVED_ON_WATER * changed) ** 2 + (_WIDTH_ON_WATER * width) ** 2 * land
    factor = _WATER_FACTOR + _CURVED[1] * (changed / (1.01 - land)) ** 2
    return factor * variance + _WATER_FLOOR**2 + (_LAND_ON_WATER * land) ** 2 + of_geometry


@inlined
def offset_error(offset: float, variance: float) -> float:
    """Give the whole standard error of the shore's displacement, in km."""
    return math.sqrt(variance + _OFFSET_FLOOR**2 + (_OF_THE_OFFSET * offset) ** 2)
