"""The single-pixel correction, applied to both looks of a tile."""

import itertools
from collections.abc import Mapping

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.open_water import WaterEstimator
from foreshore.coast.single_pixel import Samples, correct
from foreshore.earth.mask import Mask
from foreshore.formats.fields import BYTE_FILL, LOOKS, POLARIZATIONS, WaterReference
from foreshore.pipeline.cells import Cells

_CHANNELS = list(itertools.product(POLARIZATIONS, LOOKS))


def correct_shore(
    cells: Cells, fields: Mapping[str, Array], water: WaterEstimator, mask: Mask
) -> dict[str, Array]:
    """The corrected TB, flag and reference fields, from the interpolated ones."""

    def channels(name: str) -> Floats:
        return np.stack([fields[f"{name.format(p)}_{look}"] for p, look in _CHANNELS])

    source = np.zeros(len(cells.lat), np.uint8)

    def water_near(at: Ints) -> Floats:
        lat, lon = cells.lat[at], cells.lon[at]
        tb, source[at] = water.estimate(lat, lon, mask.lake_dominates(lat, lon))
        return np.repeat(tb, len(LOOKS), axis=0)

    measured = (channels("cell_tb_{}"), channels("cell_surface_water_fraction_mb_{}"))
    icy = channels("cell_sea_ice_fraction") > 0
    samples = Samples(cells.lat, cells.lon, cells.is_water, [p for p, _ in _CHANNELS], *measured, icy)
    corrected = correct(samples, water_near)

    names = (f"cell_tb_{p}_surface_corrected_{look}" for p, look in _CHANNELS)
    result: dict[str, Array] = dict(zip(names, corrected.tb, strict=True))
    for i, look in enumerate(LOOKS):
        v, h, unseen = i, i + len(LOOKS), np.isnan(fields[f"cell_tb_v_{look}"])
        used = np.where(
            corrected.referenced[v] | corrected.referenced[h], source, np.uint8(WaterReference.NONE)
        )
        result[f"cell_water_reference_source_{look}"] = np.where(unseen, BYTE_FILL, used)
        result[f"cell_coast_flag_{look}"] = np.where(unseen, BYTE_FILL, corrected.flag[v] | corrected.flag[h])
    return result
