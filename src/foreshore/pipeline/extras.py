"""Any other L1B field, carried to the cells with the same coefficients (ATBD section 7)."""

import numpy as np

from foreshore.arrays import Array, Bools
from foreshore.formats.fields import FLAG_FILL, wraps_around
from foreshore.formats.revolutions import is_flag
from foreshore.interpolation.combination import Combination
from foreshore.pipeline.footprints import Footprints


def interpolate_extra(name: str, footprints: Footprints, combination: Combination, seen: Bools) -> Array:
    """Flags are ORed, angles that wrap around are summed as directions, and the rest as numbers."""
    values = footprints[name]
    if is_flag(name):
        present = seen & (name in footprints.revolutions.footprints)
        return np.where(present, np.bitwise_or.reduce(values[combination.chosen], axis=1), FLAG_FILL)
    if (start := wraps_around(name)) is not None:
        return combination.directions(values, start)
    return np.asarray(combination.of(values)[0])
