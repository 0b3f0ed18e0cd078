"""How much of each land cell is water: by NASA's static fraction where it is known, or else by the mask."""

import itertools
from collections.abc import Mapping

import numpy as np

from foreshore.arrays import Array, Floats
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND


def water_fractions(mask: Mask, cells: Mapping[str, Array]) -> dict[str, Floats]:
    """Give the fractions that the file states and flags, and `water_in_cell`, which can stop a retrieval.

    The cells' `static_water_body_fraction` is NASA's, or NaN. That is the water of an area 36 km wide, so
    beside a shore it is high even for a 9 km cell that is dry. It stops a retrieval only by what it has
    beyond the water that the coastal correction knows of.
    """
    own, nasa = _water_in_cells(mask, cells), cells["static_water_body_fraction"]
    wet = np.flatnonzero(nasa > 0.5)
    top, left = (cells[f"EASE_{axis}_index"][wet] // 4 * 4 for axis in ("row", "column"))
    around = [mask.water_in_cells(top + i, left + j) for i, j in itertools.product(range(4), repeat=2)]
    known = np.fmax(np.mean(around, axis=0), cells["surface_water_fraction_mb_h"][wet])
    in_cell = own.copy()
    in_cell[wet] = np.maximum(own[wet], nasa[wet] - known)
    stated = np.where(np.isnan(nasa), own, nasa)
    return {
        "static_water_body_fraction": stated,
        "radar_water_body_fraction": stated,
        "water_in_cell": in_cell,
    }


def _water_in_cells(mask: Mask, cells: Mapping[str, Array]) -> Floats:
    """Return the mask's share of water in each land cell, or the beam's where the granule has no such lake.

    That is so where the product made land of a centre that the mask has as water, and beside such cells,
    where the mask's water would fill more of the beam than the granule allows.
    """
    row, column = cells["EASE_row_index"], cells["EASE_column_index"]
    mapped, in_beam = mask.water_in_cells(row, column), cells["surface_water_fraction_mb_h"]
    gone = (mask.at_centres(row, column) != LAND) | ((mapped > 0.5) & (in_beam < 0.01))
    return np.where(gone, np.fmin(mapped, in_beam), mapped)
