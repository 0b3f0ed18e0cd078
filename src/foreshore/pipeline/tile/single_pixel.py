"""The single-pixel correction, applied to the looks of a tile or to the footprints themselves."""

from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.single_pixel import Samples, correct
from foreshore.datamodel.fields import BYTE_FILL, OF_FOOTPRINT, POLARIZATIONS
from foreshore.earth.mask_file import LAND
from foreshore.earth.region import Region
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.tile.interpolate import TOUCHED_BY_SHELF
from foreshore.pipeline.tile.reference_tb import ReferenceTb, TimedPlaces


def correct_looks(
    places: TimedPlaces,
    is_water: Bools,
    looks: Sequence[Mapping[str, Array]],
    reference_tb: ReferenceTb,
    ends: Sequence[int] = (),
) -> list[dict[str, Array]]:
    """Take the other surface out of each look's TB, one place at a time.

    `looks` has each look's interpolated fields. The result has, for each, the corrected TB, the coast flag
    and the source of the water reference. A channel below is one polarization of one look, with V's first.
    `ends` is as in `Samples`.
    """

    def channels(name: str) -> Floats:
        return np.array([look[name.format(p)] for p in POLARIZATIONS for look in looks])

    source = np.zeros(len(is_water), np.uint8)
    count = len(looks)

    def water_near(at: Ints) -> Floats:
        """Give water's TB for each channel, and note where it came from."""
        tb, source[at] = reference_tb.water(places.take(at))
        return np.repeat(tb, count, axis=0)

    def modelled_land(at: Ints) -> Floats:
        return np.repeat(reference_tb.modelled_land(places.take(at)), count, axis=0)

    measured = (channels("cell_tb_{}"), channels("cell_surface_water_fraction_mb_{}"))
    icy = np.array([(look["cell_sea_ice_fraction"] > 0) | (look[TOUCHED_BY_SHELF] > 0) for look in looks] * 2)
    polarizations = [p for p in POLARIZATIONS for _ in looks]
    samples = Samples(places.lat, places.lon, is_water, polarizations, *measured, icy, ends)
    tb, flag, referenced = correct(samples, water_near, modelled_land if reference_tb.modelled else None)

    def of_look(v: int, h: int) -> dict[str, Array]:
        """Name the results of the look whose channels are `v` and `h`."""
        used, flags = source * (referenced[v] | referenced[h]), flag[v] | flag[h]  # 0 is WaterReference.NONE
        unseen = np.flatnonzero(np.isnan(samples.tb[v]))
        used[unseen] = flags[unseen] = BYTE_FILL
        return {
            "cell_tb_v_surface_corrected": tb[v],
            "cell_tb_h_surface_corrected": tb[h],
            "cell_water_reference_source": used,
            "cell_coast_flag": flags,
        }

    return [of_look(i, i + count) for i in range(count)]


def correct_footprints(
    footprints: Footprints, reference_tb: ReferenceTb, region: Region | None = None
) -> dict[str, Array]:
    """Apply the single-pixel correction to the footprints themselves, as Chaubell et al. 2019 do.

    The fields are shaped (revolutions, slots), and typed and filled as in the file. They are fill outside
    the `region`.
    """
    places = TimedPlaces(footprints["tb_lat"], footprints["tb_lon"], footprints.time)
    stated = footprints["footprint_surface_status"]
    is_water = np.where(
        np.isnan(stated), reference_tb.mask.surface(places.lat, places.lon) != LAND, stated == 1
    )
    look = {f"cell_{field.name}": footprints[field.name] for field in OF_FOOTPRINT}
    look |= {"cell_sea_ice_fraction": footprints.ice(), "cell_footprint_surface_status": is_water}
    look[TOUCHED_BY_SHELF] = footprints.on_ice_shelf()
    look |= correct_looks(places, is_water, [look], reference_tb)[0]
    kept = region.holds(places.lat, places.lon) if region else slice(None)
    fields = {}
    for field in OF_FOOTPRINT:
        fields[field.name] = np.full(footprints.revolutions.field("tb_lat").shape, field.fill, field.dtype)
        fields[field.name].put(footprints.slots[kept], field.encode(look[f"cell_{field.name}"])[kept])
    return fields
