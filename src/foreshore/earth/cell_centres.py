"""The latitude, longitude and position of grid cells' centres.

They come from tables, at a fraction of the cost of the projections' general formulas.
"""

import functools
import math

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.grids import Grid
from foreshore.jit import kernel

_RINGS = 8192  # table entries out to a polar grid's corner; cubics between them are good to a millimetre


def cell_centres(grid: Grid, row: Ints, column: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the latitude and longitude (degrees) and the (n, 3) Earth-fixed position (km) of cells."""
    lat, lon, position = np.empty(len(row)), np.empty(len(row)), np.empty((len(row), 3))
    if grid.pole:
        x = column + (0.5 - grid.columns / 2)
        y = grid.pole * (row + (0.5 - grid.rows / 2))
        _on_polar_grid(_rings(grid), _RINGS / (0.6 * grid.rows), x, y, lat, position)
        np.degrees(np.arctan2(x, y), out=lon)
    else:
        _on_cylinder(*_rows_and_columns(grid), row, column, lat, lon, position)
    return lat, lon, position


def _meridian(lat: Floats) -> Floats:
    """Tabulate, as (n, 3), each latitude with its km from the polar axis and from the equator's plane."""
    return np.column_stack([lat, to_cartesian(lat, 0 * lat)[:, ::2]])


@functools.cache
def _rows_and_columns(grid: Grid) -> tuple[Floats, Floats]:
    """Tabulate the global grid: `_meridian` of each row, and each column's longitude, cosine and sine."""
    lat, lon = grid.centres(np.arange(grid.rows), np.arange(grid.columns))
    return _meridian(lat), np.column_stack([lon, np.cos(np.radians(lon)), np.sin(np.radians(lon))])


@functools.cache
def _rings(grid: Grid) -> Floats:
    """Tabulate `_meridian` at even steps of distance from a polar grid's pole.

    The table starts one step beyond the pole, and runs out to well past the equator.
    """
    cells = np.arange(-1, _RINGS + 3) * (0.6 * grid.rows / _RINGS)
    lat = grid.centres(0 * cells + (grid.rows / 2 - 0.5), abs(cells) + (grid.columns / 2 - 0.5))[0]
    return _meridian(np.where(cells < 0, grid.pole * 180 - lat, lat))


@kernel
def _on_cylinder(
    rows: Floats, columns: Floats, row: Ints, column: Ints, lat: Floats, lon: Floats, position: Floats
) -> None:
    """Fill `lat`, `lon` and `position` for cells of the global grid.

        position = (r·cos(lon), r·sin(lon), z)

    r and z are the row's km from the polar axis and from the equator's plane.
    """
    for i in range(len(row)):
        lat[i], ring, position[i, 2] = rows[row[i], 0], rows[row[i], 1], rows[row[i], 2]
        lon[i] = columns[column[i], 0]
        position[i, 0] = ring * columns[column[i], 1]
        position[i, 1] = ring * columns[column[i], 2]


@kernel
def _on_polar_grid(
    rings: Floats, entries_per_cell: float, x: Floats, y: Floats, lat: Floats, position: Floats
) -> None:
    """Fill `lat` and `position` for cells of a polar grid.

        position = (r·y/ρ, r·x/ρ, z),  ρ = √(x² + y²)

    `y` runs towards 0° of longitude and `x` towards 90°, both in cells from the pole. The latitude (degrees),
    r and z (km) are interpolated at ρ by a cubic through four entries of `rings`.
    """
    for i in range(len(x)):
        radius = math.sqrt(x[i] ** 2 + y[i] ** 2)
        entry = min(int(radius * entries_per_cell), _RINGS)
        t = radius * entries_per_cell - entry
        w0, w3 = t * (1 - t) * (t - 2) / 6, t * (t * t - 1) / 6  # Lagrange's weights
        w1, w2 = (t * t - 1) * (t - 2) / 2, t * (t + 1) * (2 - t) / 2
        for k in range(3):
            position[i, k] = (
                w0 * rings[entry, k]
                + w1 * rings[entry + 1, k]
                + w2 * rings[entry + 2, k]
                + w3 * rings[entry + 3, k]
            )
        lat[i] = position[i, 0]
        ring = position[i, 1] / radius
        position[i, 0], position[i, 1] = ring * y[i], ring * x[i]
