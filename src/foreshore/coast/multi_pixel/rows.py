"""What the multi-pixel estimate knows of each footprint, and of each thing that it estimates.

Both are rows of one kind. A target is a noiseless footprint of pure land, of pure water, or of nothing but
the shore's displacement.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats


class Layout(NamedTuple):
    """Where each member of a row begins. The first four are vectors, of three numbers each."""

    centre: int = 0  # km, Earth-fixed: of the beam
    land_centre: int = 3  # of the land in it
    shore_centre: int = 6  # of the shore in it
    gradient: int = 9  # the land gained per km that the beam moves
    land: int = 12  # these two are shares of the gain
    water: int = 13
    land_spread: int = 14  # km²: the variance per axis of where the beam's land lies
    water_spread: int = 15
    sea_error: int = 16  # K: the standard error of the TB assumed for the sea, times the sea's share
    lake_error: int = 17
    widening: int = 18  # the land gained per unit of log(beam width)
    along: int = 19  # the land gained per km that the beam moves along the scan
    cross: int = 20  # and outward across it
    sea_shore: int = 21  # the land lost per km that the sea advances
    lake_shore: int = 22
    margin: int = (
        23  # the share of the gain just behind a shore, or what bends in it add: `shoreline.Feature`
    )
    contrast: int = 24  # K: land less water
    noise: int = 25  # K²
    wide_lake_shore: int = 26  # the part of `lake_shore` that is not of ponds


AT = Layout()
WIDTH = max(AT) + 1
ROW = np.dtype([(name, "f4", (3,) if at < AT.land else ()) for name, at in AT._asdict().items()])


def plain_rows(position: Floats, water: Floats, spread: float) -> Array:
    """Make rows for beams whose land and water are both spread evenly about their centres."""
    rows = np.zeros(len(position), ROW)
    rows["centre"] = rows["land_centre"] = rows["shore_centre"] = position
    rows["land"], rows["water"] = 1 - water, water
    rows["land_spread"] = rows["water_spread"] = spread
    return rows


def as_numbers(rows: Array) -> Floats:
    """View rows as a (rows, WIDTH) array, as the kernels take them."""
    return rows.view(np.float32).reshape(-1, WIDTH)


def join_rows(*parts: Array) -> Array:
    """Copy rows into one new array as blocks of memory, which is far quicker than member by member."""
    return np.concatenate([as_numbers(rows) for rows in parts]).view(ROW).reshape(-1)
