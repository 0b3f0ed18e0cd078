"""Grid cells' centres in every form that the engine needs, for a fraction of the general formulas' cost."""

import functools
import math

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.grids import Grid
from foreshore.jit import kernel

_RINGS = 8192  # table entries out to a polar grid's corner; cubics between them are good to a millimetre


def cell_centres(grid: Grid, row: Ints, column: Ints) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and (n, 3) position in km."""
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
    """(n, 3): the latitude, and the km from the axis and from the equator's plane."""
    return np.column_stack([lat, to_cartesian(lat, 0 * lat)[:, ::2]])


@functools.cache
def _rows_and_columns(grid: Grid) -> tuple[Floats, Floats]:
    lat, lon = grid.centres(np.arange(grid.rows), np.arange(grid.columns))
    return _meridian(lat), np.column_stack([lon, np.cos(np.radians(lon)), np.sin(np.radians(lon))])


@functools.cache
def _rings(grid: Grid) -> Floats:
    """`_meridian` by distance from the pole, from one step beyond it, and out to well past the equator."""
    cells = np.arange(-1, _RINGS + 3) * (0.6 * grid.rows / _RINGS)
    lat = grid.centres(0 * cells + (grid.rows / 2 - 0.5), abs(cells) + (grid.columns / 2 - 0.5))[0]
    return _meridian(np.where(cells < 0, grid.pole * 180 - lat, lat))


@kernel
def _on_cylinder(
    rows: Floats, columns: Floats, row: Ints, column: Ints, lat: Floats, lon: Floats, position: Floats
) -> None:
    for i in range(len(row)):
        lat[i], ring, position[i, 2] = rows[row[i], 0], rows[row[i], 1], rows[row[i], 2]
        lon[i] = columns[column[i], 0]
        position[i, 0] = ring * columns[column[i], 1]
        position[i, 1] = ring * columns[column[i], 2]


@kernel
def _on_polar_grid(
    rings: Floats, per_cell: float, x: Floats, y: Floats, lat: Floats, position: Floats
) -> None:
    """`y` runs towards 0° of longitude and `x` towards 90°, both in cells from the pole."""
    for i in range(len(x)):
        radius = math.sqrt(x[i] ** 2 + y[i] ** 2)
        at = min(int(radius * per_cell), _RINGS)
        t = radius * per_cell - at
        a, d = t * (1 - t) * (t - 2) / 6, t * (t * t - 1) / 6  # Lagrange's weights
        b, c = (t * t - 1) * (t - 2) / 2, t * (t + 1) * (2 - t) / 2
        for k in range(3):
            position[i, k] = (
                a * rings[at, k] + b * rings[at + 1, k] + c * rings[at + 2, k] + d * rings[at + 3, k]
            )
        lat[i] = position[i, 0]
        ring = position[i, 1] / radius
        position[i, 0], position[i, 1] = ring * y[i], ring * x[i]
