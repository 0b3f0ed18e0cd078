"""The first step: each turn of the antenna, resampled to whole degrees of azimuth."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.datamodel.revolutions import TURN
from foreshore.instrument.pattern import scan_axes
from foreshore.interpolation.backus_gilbert import Geometry, backus_gilbert
from foreshore.interpolation.combination import Combination
from foreshore.pipeline.swath.footprints import Footprints

_EACH_SIDE = 6  # footprints
_WIDEST_GAP = 5.0  # degrees: two lost footprints, or the pause for calibration
_FURTHEST = 18.0  # degrees to the outermost footprint used
# Regularisation, added to the overlap matrix's diagonal of 867. The oversampled scan needs next to none.
_BETA = 0.05


class Observations(NamedTuple):
    """Footprints resampled to whole degrees of scan azimuth, in time order."""

    azimuth: Ints
    time: Floats
    position: Floats  # (n, 3) km
    along: Floats  # (n, 3): the way that the scan moves
    combination: Combination  # of the real footprints


def resample_along_scan(footprints: Footprints) -> Observations:
    """Find the Backus-Gilbert weights that move footprints along the scan to each whole degree.

    An azimuth in a gap, or too near a long one, is left out.
    """
    angle = footprints["antenna_scan_angle"].astype(np.float64)
    time = footprints.time
    before = np.arange(_EACH_SIDE - 1, len(time) - _EACH_SIDE)
    step = (angle[before + 1] - angle[before] + 180) % 360 - 180
    reach = np.maximum(
        time[before + _EACH_SIDE] - time[before], time[before + 1] - time[before + 1 - _EACH_SIDE]
    )
    bridged = (abs(step) < _WIDEST_GAP) & (reach < _FURTHEST / 360 * TURN)
    # Each whole degree between two neighbouring footprints becomes an observation.
    lower, upper = (np.floor(angle[before] + edge(step, 0)).astype(int) for edge in (np.minimum, np.maximum))
    counts = np.where(bridged, upper - lower, 0)

    pair = np.repeat(np.arange(len(before)), counts)
    azimuth = lower[pair] + 1 + np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
    i = before[pair]
    share = (azimuth - angle[before[pair]]) / step[pair]
    position = footprints.position[i] + share[:, None] * (footprints.position[i + 1] - footprints.position[i])
    offsets = sorted(range(1 - _EACH_SIDE, _EACH_SIDE + 1), key=abs)
    chosen = (i[:, None] + offsets).astype(np.int32)
    weights = backus_gilbert(Geometry(position, footprints.position, footprints.spacecraft, chosen, _BETA))
    along = scan_axes(position, footprints.spacecraft[i])[0]
    when = time[i] + share * (time[i + 1] - time[i])
    return Observations(azimuth % 360, when, position, along, Combination(chosen, weights.coefficients))
