"""Land and water TB away from shores: the plain mean of the looks."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.jit import kernel

SHORE = 0.02  # with less of the other surface in its looks, a cell needs no neighbours to be corrected
TYPICAL_NOISE = 1.1  # K, where there is no NEDT
LAND_TB = np.array([[260.0], [235.0]])  # K in V and H: what land is taken to be before it is seen
_LAND_TB_ERROR = 25.0  # K

# What keeps a cell from having the plain mean, as bits.
NEAR_SHORE, FLAGGED, ICY = 1, 2, 4


class Channel(NamedTuple):
    """One look in one polarization."""

    tb: Floats
    corrected: Floats  # by the single-pixel method
    water_fraction: Floats
    ice_fraction: Floats
    noise: Floats
    flags: Ints


def mean_of_looks(channels: list[list[Channel]], is_water: Bools) -> tuple[Floats, Floats, Ints]:
    """Average the looks of V and of H.

    Returns the TB and its variance from noise and sidelobes, each (2, n). The third result has, as bits, what
    keeps each cell from using that mean.
    """
    sums, obstacles = np.zeros((2, 4, len(is_water))), np.zeros(len(is_water), np.uint8)
    for p, looks in enumerate(channels):
        for look in looks:
            channel = Channel._make(map(np.ascontiguousarray, look, ["f4"] * 5 + ["u2"]))
            _add_look(channel, is_water, LAND_TB[p, 0], sums[p], obstacles)
    tb, noise, sidelobes, count = sums.swapaxes(0, 1)
    share = 1 / np.where(count > 0, count, np.nan)
    return tb * share, (noise + sidelobes**2) * share**2, obstacles


@kernel
def _add_look(look: Channel, is_water: Bools, land_tb: float, sums: Floats, obstacles: Ints) -> None:
    """Add one look to each cell's sums of TB, noise², sidelobe error and count, and set its bits."""
    tb, noise, sidelobes, count = sums[0], sums[1], sums[2], sums[3]
    for i in range(len(tb)):
        if math.isnan(look.tb[i]):
            continue
        other, own = look.water_fraction[i], look.corrected[i]
        if is_water[i]:  # the land in its sidelobes is beyond the single-pixel method's box
            other = 1 - other
            own = (look.tb[i] - other * land_tb) / (1 - min(other, SHORE))
            sidelobes[i] += other * _LAND_TB_ERROR
        tb[i] += own
        noise[i] += (TYPICAL_NOISE if math.isnan(look.noise[i]) else look.noise[i]) ** 2
        count[i] += 1
        flagged = look.flags[i] & 1 == 1 or math.isnan(own)
        obstacles[i] |= (
            NEAR_SHORE * (not other < SHORE) + FLAGGED * flagged + ICY * (look.ice_fraction[i] > 0)
        )
