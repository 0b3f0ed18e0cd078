"""The fields that are made on request, with the same coefficients as TB (ATBD section 7)."""

from collections.abc import Mapping

import numpy as np

from foreshore.arrays import Array, Bools
from foreshore.datamodel.fields import CARRIED_FOR_NASA, FLAG_FILL, STOKES, wraps_around
from foreshore.datamodel.revolutions import is_flag
from foreshore.earth.ellipsoid import to_geodetic
from foreshore.earth.time import to_iso_bytes
from foreshore.interpolation.combination import Combination
from foreshore.pipeline.swath.footprints import Footprints


def interpolate_extra(name: str, footprints: Footprints, combination: Combination, seen: Bools) -> Array:
    """Carry one more L1B field to the cells.

    Flags are ORed, angles that wrap around are summed as directions, and the rest as numbers.
    """
    values = footprints[name]
    if is_flag(name):
        present = seen & (name in footprints.revolutions.footprints)
        return np.where(present, np.bitwise_or.reduce(values[combination.chosen], axis=1), FLAG_FILL)
    if (start := wraps_around(name)) is not None:
        return combination.directions(values, start)
    return np.asarray(combination.of(values)[0])


def rest_of_nasas_fields(
    usual: Mapping[str, Array], footprints: Footprints, combination: Combination, seen: Bools
) -> dict[str, Array]:
    """Make the fields of NASA's layout that a look's `usual` ones leave out."""
    lat, lon = to_geodetic(combination.of(*footprints.position.T).T.astype(np.float64))
    fields = {"cell_lat_centroid": lat, "cell_lon_centroid": lon}
    fields["cell_tb_time_utc"] = to_iso_bytes(usual["cell_tb_time_seconds"])
    points = combination.chosen.shape[1]
    for p in STOKES:
        fields[f"cell_number_measurements_{p}"] = np.where(np.isnan(usual[f"cell_tb_{p}"]), FLAG_FILL, points)
    for name in CARRIED_FOR_NASA:
        values = interpolate_extra(name, footprints, combination, seen)
        fields[f"cell_{name}"] = values.clip(0, 1) if "_fraction" in name else values
    return fields
