"""The 0.25° grid, in patches of cells about 80 km across that are solved together."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import to_cartesian, to_geodetic

STEP = 0.25  # degrees
LAT, LON = (np.arange(-limit + STEP / 2, limit, STEP) for limit in (90, 180))
_ROWS = 3
_WIDTHS = np.array([3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 30, 40])  # columns; each divides the circle
MAX_CELLS = _ROWS * int(_WIDTHS[-1])


class Patches(NamedTuple):
    """Some patches, and their cells listed one patch after another."""

    centre: Floats  # (patches, 3) km
    start: Ints  # (patches + 1,): where each begins among the cells
    row: Ints  # these three are per cell
    column: Ints
    position: Floats


def patches_holding(places: Floats) -> Patches:
    """Return the patches that hold at least one of these Earth-fixed places, (n, 3) in km."""
    lat, lon = to_geodetic(places)
    top = np.minimum((lat + 90) // (STEP * _ROWS), len(LAT) // _ROWS - 1).astype(int) * _ROWS
    left = ((lon + 180) // STEP).astype(int) % len(LON)
    top, left = np.divmod(np.unique(top * len(LON) + left - left % _width(top)), len(LON))
    counts = _ROWS * _width(top)
    start = np.cumsum([0, *counts])
    patch = np.repeat(np.arange(len(top)), counts)
    across, up = np.divmod(np.arange(len(patch)) - start[patch], _ROWS)
    row = top[patch] + up
    column = left[patch] + across
    centre = to_cartesian(LAT[top + _ROWS // 2], LON[left] + (_width(top) - 1) * STEP / 2)
    return Patches(centre, start, row, column, to_cartesian(LAT[row], LON[column]))


def _width(top: Ints) -> Ints:
    """Return the width in columns that makes a patch nearly square, given its first row."""
    square = _ROWS / np.cos(np.radians(LAT[top + _ROWS // 2]))
    widths: Ints = _WIDTHS[np.searchsorted(_WIDTHS, square + 0.2, side="right") - 1]
    return widths
