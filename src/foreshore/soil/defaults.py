"""Default soil and vegetation parameters by land cover, for users who have none of NASA's files."""

import functools
from pathlib import Path

import numpy as np

from foreshore.arrays import Array, Ints
from foreshore.emission.dielectric import INCIDENCE

LAND_COVER = Path(__file__).with_name("land_cover.npz")
URBAN, ICE, _GRASS = 13, 15, 10  # IGBP classes
_CLAY, _BULK_DENSITY = 0.2, 1.3

# For IGBP classes 1 to 16, from the SMAP L2 passive soil moisture ATBD (O'Neill et al.).
_ROUGHNESS = (0.16, 0.16, 0.16, 0.16, 0.16, 0.11, 0.11, 0.125, 0.156, 0.156, 0, 0.108, 0, 0.13, 0, 0.15)
_OPACITY_PER_WATER = (0.1, 0.1, 0.12, 0.12, 0.11, 0.11, 0.11, 0.11, 0.11, 0.13, 0, 0.11, 0.1, 0.11, 0, 0)
_ALBEDO = (0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.08, 0.05, 0, 0.05, 0.03, 0.065, 0, 0)
_ALBEDO_DCA = (0.07, 0.07, 0.07, 0.07, 0.07, 0.08, 0.07, 0.08, 0.1, 0.07, 0.1, 0.06, 0.08, 0.1, 0, 0)
_STEM_FACTOR = (15.96, 19.15, 7.98, 12.77, 12.77, 3, 1.5, 4, 3, 1.5, 4, 3.5, 6.49, 3.25, 0, 0)
_FOREST_SCALE = (
    0.54  # NASA's real opacity in classes 1 to 5, over what the ATBD's b (opacity per water) gives
)
# Our own guess at each class's usual NDVI, and at its yearly peak.
_NDVI = (0.65, 0.82, 0.55, 0.62, 0.62, 0.42, 0.25, 0.58, 0.48, 0.33, 0.45, 0.45, 0.35, 0.58, 0.1, 0.1)
_PEAK_NDVI = (0.78, 0.87, 0.8, 0.85, 0.83, 0.52, 0.33, 0.75, 0.66, 0.33, 0.65, 0.45, 0.5, 0.75, 0.1, 0.1)


def defaults_at(row: Ints, column: Ints) -> dict[str, Array]:
    """Return every ancillary field for cells of the global 9 km grid, and their shares of city and of ice."""
    cover = {name: values[row, column] for name, values in _land_cover().items()}
    kind = np.where(cover["commonest"], cover["commonest"], _GRASS) - 1  # MODIS misses small islands
    ndvi = np.array(_NDVI)
    is_forest = np.arange(16) < 5
    water = np.maximum(
        1.9134 * ndvi**2 - 0.3215 * ndvi + np.array(_STEM_FACTOR) * (np.array(_PEAK_NDVI) - 0.1) / 0.9, 0
    )
    by_class = {
        "albedo": _ALBEDO,
        "albedo_option3": _ALBEDO_DCA,
        "roughness_coefficient": _ROUGHNESS,
        "roughness_coefficient_option3": _ROUGHNESS,
        "vegetation_water_content": water,
        "opacity": _OPACITY_PER_WATER
        * water
        * np.where(is_forest, _FOREST_SCALE, 1)
        / np.cos(np.radians(INCIDENCE)),
    }
    return {name: np.array(values)[kind] for name, values in by_class.items()} | {
        "clay_fraction": np.full(len(kind), _CLAY),
        "bulk_density": np.full(len(kind), _BULK_DENSITY),
        "landcover_class": cover["commonest"],
        "urban": cover["urban_ninths"] / 9,
        "ice": cover["ice_ninths"] / 9,
    }


@functools.cache
def _land_cover() -> dict[str, Array]:
    with np.load(LAND_COVER) as archive:
        return dict(archive)
