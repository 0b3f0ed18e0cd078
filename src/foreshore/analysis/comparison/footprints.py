"""Our values for each footprint, beside those that NASA put in the L1B granule."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foreshore.analysis.comparison.differences import Pairs, Places, near_shore
from foreshore.arrays import Array, Bools
from foreshore.coast.averages import Averages
from foreshore.datamodel.fields import FILL, POLARIZATIONS
from foreshore.earth.mask_file import LAND
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.ancillary import Mapper, with_water_fractions
from foreshore.pipeline.swath.stretches import Swath
from foreshore.pipeline.tile.tiler import Conditions, footprint_fields

CORRECTED = tuple(f"tb_{p}_surface_corrected" for p in POLARIZATIONS)
FRACTIONS = tuple(f"surface_water_fraction_mb_{p}" for p in POLARIZATIONS)
STATUS = "footprint_surface_status"
FOOTPRINT_UNITS = dict.fromkeys(CORRECTED, "K") | dict.fromkeys((*FRACTIONS, STATUS), "1")


def with_our_surface(resources: Resources, swath: Swath, mapper: Mapper = map) -> Swath:
    """Replace NASA's water fractions and surface status by those of our own mask and antenna pattern.

    Parameters
    ----------
    resources
        Gives the mask and the pattern.
    swath
        The half-orbit as it was read.
    mapper
        A `map` that may run in parallel.

    Returns
    -------
    Swath
        The same footprints. Those that cannot be used have no fraction and no status.
    """
    revolutions = _without(swath, *FRACTIONS).revolutions
    revolutions = with_water_fractions(revolutions, resources.water_fraction, True, mapper)
    usable = revolutions.usable()
    status = np.full(usable.shape, np.nan, np.float32)
    lat, lon = (revolutions.field(name)[usable] for name in ("tb_lat", "tb_lon"))
    status[usable] = resources.mask.surface(lat, lon) != LAND
    return swath.with_revolutions(replace(revolutions, footprints=revolutions.footprints | {STATUS: status}))


def corrected_tb(
    resources: Resources, swath: Swath, averages: Averages, mapper: Mapper = map
) -> dict[str, Array]:
    """Correct each footprint as the footprint product does, without sight of NASA's corrected TB.

    Parameters
    ----------
    resources, swath, mapper
        As for `with_our_surface`.
    averages
        The running open-water averages of the half-orbits before this one.

    Returns
    -------
    dict
        Each of CORRECTED in K, shaped (revolutions, slots), with NaN where there is no valid result.
    """
    weather = resources.read_weather(swath)
    supplied = resources.with_ancillary(_without(swath, *CORRECTED), weather, mapper)
    fields = footprint_fields(resources, supplied.whole(), Conditions(averages, weather))
    return {name: np.where(fields[name] == FILL, np.nan, fields[name]) for name in CORRECTED}


def pair_footprints(
    swath: Swath, our_surface: Swath, corrected: dict[str, Array], counted: Bools
) -> Iterator[Pairs]:
    """Pair our values with the granule's own, footprint by footprint.

    Parameters
    ----------
    swath
        The half-orbit as it was read, with NASA's values.
    our_surface, corrected
        What `with_our_surface` and `corrected_tb` made of it.
    counted
        Which footprints to pair, shaped (revolutions, slots).

    Yields
    ------
    Pairs
        One for each name in FOOTPRINT_UNITS.
    """
    nasa, ours = swath.revolutions, our_surface.revolutions
    lat, lon, fraction, status = (
        ours.field(name)[counted] for name in ("tb_lat", "tb_lon", FRACTIONS[0], STATUS)
    )
    places = Places(lat, lon, fraction, status == 1)
    for name, units in FOOTPRINT_UNITS.items():
        if name in CORRECTED:
            our_values, near = corrected[name], near_shore(fraction)
        else:
            nasa_fraction = nasa.field(name if name in FRACTIONS else FRACTIONS[0])[counted]
            our_values, near = ours.field(name), near_shore(fraction, nasa_fraction)
        yield Pairs(name, units, places, our_values[counted], nasa.field(name)[counted], near)


def _without(swath: Swath, *names: str) -> Swath:
    kept = {name: values for name, values in swath.revolutions.footprints.items() if name not in names}
    return swath.with_revolutions(replace(swath.revolutions, footprints=kept))
