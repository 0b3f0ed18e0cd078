"""A water mask beside the water fractions of NASA's real 36 km cells."""

from typing import NamedTuple

import h5py
import numpy as np

from foreshore.earth.mask_file import SEA


class Agreement(NamedTuple):
    """How the mask's share of water agrees with NASA's, over a group of cells."""

    cells: int
    nasa_mean: float
    our_mean: float
    rms: float
    far_off: int  # cells that differ by more than 0.1


def compare_with_nasa(mask, folder):
    """Return the Agreement of each group of cells, by name, from the reference data in `folder`."""
    with h5py.File(next(folder.glob("SMAP_L2_SM_P_NRT_24342_A_*.h5"))) as file:
        cells = file["Soil_Moisture_Retrieval_Data"]
        nasa = cells["static_water_body_fraction"][:]
        ours, sea = _shares(mask, cells["EASE_row_index"][:], cells["EASE_column_index"][:])
        north = cells["latitude"][:] > -60  # NASA takes Antarctica's ice shelves for water
    groups = {
        "Americas, inland": north & (sea == 0),
        "Americas, 5% to 20% water": north & (nasa >= 0.05) & (nasa <= 0.2),
        "Americas, sea coast": north & (sea > 0) & (sea < 1),
    }
    result = {name: _agreement(nasa[chosen], ours[chosen]) for name, chosen in groups.items()}

    cells = np.genfromtxt(folder / "nasa_l2_cells.csv", delimiter=",", names=True)
    nasa = cells["surface_water_fraction_mb_v"]
    ours, sea = _shares(mask, cells["EASE_row_index"], cells["EASE_column_index"])
    inland = (sea == 0) & (nasa >= 0)
    return result | {"Africa and the Balkans, inland": _agreement(nasa[inland], ours[inland])}


def _shares(mask, row, column):
    """Return the shares of all water, and of sea alone, in cells of the 36 km grid."""
    down, across = np.divmod(np.arange(16), 4)
    rows, columns = 4 * row.astype(int)[:, None] + down, 4 * column.astype(int)[:, None] + across
    water = mask.water_in_cells(rows.ravel(), columns.ravel()).reshape(-1, 16).mean(axis=1)
    return water, (mask.raster.pixels[mask.raster.block[rows, columns]] == SEA).mean(axis=(1, 2, 3))


def _agreement(nasa, ours):
    error = ours - nasa
    return Agreement(
        len(nasa), nasa.mean(), ours.mean(), np.sqrt(np.mean(error**2)), np.sum(abs(error) > 0.1)
    )
