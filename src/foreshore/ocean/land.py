"""The TB of the land that each footprint sees, from the land seen on the same pass."""

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.boxes import Boxes
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.tile.reference_tb import ReferenceTb, TimedPlaces
from foreshore.pipeline.tile.single_pixel import correct_footprints

_BOXES = (1.0, 2.0, 5.0)  # degrees across, tried in turn; the last reaches as far as the sidelobes do
_THINNING = (1, 1, 4)  # the widest box has footprints to spare


def land_brightness_seen(footprints: Footprints, reference_tb: ReferenceTb) -> Floats:
    """Estimate the TB (K) of the land in each footprint, as (2, n) for V and H.

    It is the footprint's own corrected TB, or else the corrected land in ever wider boxes around it, or else
    modelled. It is 0 where there is no land.
    """
    corrected = correct_footprints(footprints, reference_tb)
    own = np.stack([corrected[f"tb_{p}_surface_corrected"].take(footprints.slots) for p in "vh"])
    known = (corrected["footprint_surface_status"].take(footprints.slots) == 0) & (own > 0).all(axis=0)
    places = TimedPlaces(footprints["tb_lat"], footprints["tb_lon"], footprints.time)
    land = np.where(known, own, 0.0)
    fractions = np.minimum(
        footprints["surface_water_fraction_mb_v"], footprints["surface_water_fraction_mb_h"]
    )
    wanted = np.flatnonzero(~known & (fractions < 1))
    for size, every in zip(_BOXES, _THINNING, strict=True):
        at = np.flatnonzero(known)[::every]
        boxes = Boxes(places.lat[at], places.lon[at], own[:, at])
        land[:, wanted] = boxes.inverse_distance_mean(places.lat[wanted], places.lon[wanted], size)
        wanted = wanted[np.isnan(land[0, wanted])]
    land[:, wanted] = reference_tb.modelled_land(places.take(wanted))
    return land
