"""EASE-Grid 2.0 on WGS84 (Brodzik et al. 2012; the projections follow Snyder 1987, chapters 10 and 24)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from foreshore.arrays import Array, Floats, Numbers
from foreshore.earth.ellipsoid import E2, SEMI_MAJOR

RADIUS = SEMI_MAJOR * 1000  # the grids are defined in metres
_E = math.sqrt(E2)
SCALE = math.cos(math.radians(30)) / math.sqrt(1 - E2 / 4)  # the cylinder is true to scale at 30°
Q_POLE = 1 + (1 - E2) * math.atanh(_E) / _E


@dataclass(frozen=True)
class Grid:
    """The size and projection of one EASE2 grid.

    Rows count from the top and columns from the left, both from zero.
    """

    name: str
    epsg: int
    pole: int  # +1 north, −1 south, 0 for the global cylinder
    rows: int
    columns: int
    size: float  # m

    def x(self, column: Array) -> Floats:
        """Metres east of the origin, at the centre of a column."""
        return (column + (0.5 - self.columns / 2)) * self.size

    def y(self, row: Array) -> Floats:
        """Metres above the origin on the map, at the centre of a row."""
        return ((self.rows / 2 - 0.5) - row) * self.size

    def centres(self, row: Array, column: Array) -> tuple[Floats, Floats]:
        """Latitude and longitude of cell centres."""
        x = self.x(column)
        y = self.y(row)
        if not self.pole:
            return _latitude(2 * y * SCALE / RADIUS), np.degrees(x / (RADIUS * SCALE))
        lat = _latitude(Q_POLE - (x**2 + y**2) / RADIUS**2)
        return self.pole * lat, np.degrees(np.arctan2(x, -self.pole * y))

    def locate(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Fractional row and column of places; the cell is their floor. Columns do not wrap."""
        q = snyder_q(np.sin(np.radians(lat, dtype=np.float64)))
        lam = np.radians(lon, dtype=np.float64)
        if not self.pole:
            x, y = RADIUS * SCALE * lam, RADIUS * q / (2 * SCALE)
        else:
            radius = RADIUS * np.sqrt(np.maximum(Q_POLE - self.pole * q, 0))
            x, y = radius * np.sin(lam), -self.pole * radius * np.cos(lam)
        return self.rows / 2 - y / self.size, self.columns / 2 + x / self.size

    def refined(self, factor: float) -> "Grid":
        """The nested grid with `factor` times as many cells each way."""
        return replace(
            self,
            rows=round(self.rows * factor),
            columns=round(self.columns * factor),
            size=self.size / factor,
        )


GLOBAL = Grid("global", 6933, 0, 1624, 3856, 9008.055210146)
NORTH = Grid("north", 6931, +1, 2000, 2000, 9000.0)
SOUTH = Grid("south", 6932, -1, 2000, 2000, 9000.0)
GRIDS = {grid.name: grid for grid in (GLOBAL, NORTH, SOUTH)}


def snyder_q(sine: Numbers) -> Numbers:
    """Compute Snyder's q (3-12) from the sine of a latitude.

    q is proportional to the area between the equator and that latitude.
    """
    square = E2 * sine**2  # a series in this gives q to 1e-13, far quicker than Snyder's logarithm
    later_terms = 6 / 5 + square * (8 / 7 + square * (10 / 9 + square * (12 / 11)))
    q: Numbers = (1 - E2) * sine * (2 + square * (4 / 3 + square * later_terms))
    return q


def _latitude(q: Floats) -> Floats:
    """Return the latitude in degrees that has this q, by Snyder's series (3-18), which is good to 2 mm."""
    beta = np.arcsin(np.clip(q / Q_POLE, -1, 1))
    lat: Floats = np.degrees(
        beta
        + (E2 / 3 + 31 * E2**2 / 180 + 517 * E2**3 / 5040) * np.sin(2 * beta)
        + (23 * E2**2 / 360 + 251 * E2**3 / 3780) * np.sin(4 * beta)
        + (761 * E2**3 / 45360) * np.sin(6 * beta)
    )
    return lat
