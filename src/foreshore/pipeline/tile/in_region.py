"""Telling which cells, footprints and stretches bear on a region.

A region changes which cells are asked for, and never which footprints a cell is made from. That is why its
cells have the same bits as in the whole product.
"""

import numpy as np

from foreshore.arrays import Bools
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.region import Region
from foreshore.interpolation.selection import NEAREST_WITHIN
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.swath.stretches import Stretch

_COVERS = 1.05 * NEAREST_WITHIN  # km from a footprint to its furthest cell, with room for the Earth's shape


def widened(region: Region, north_south: float, east_west: float) -> Region:
    """Move each edge of a region outward by so many degrees."""
    name, south, north, west, east = region
    return Region(name, south - north_south, north + north_south, west - east_west, east + east_west)


def may_cover(region: Region, footprints: Footprints) -> Bools:
    """Tell which footprints are near enough to a region to be the nearest one of a cell in it."""
    degrees = _COVERS / KM_PER_DEGREE
    poleward = max(abs(region.south), abs(region.north)) + degrees
    east_west = degrees / np.cos(np.radians(poleward)) if poleward < 89 else 180.0
    return widened(region, degrees, east_west).holds(footprints["tb_lat"], footprints["tb_lon"])


def may_have_cells(region: Region, stretch: Stretch, footprints: Footprints) -> bool:
    """Tell whether a stretch can have a cell in a region. It may be wrong only in saying yes."""
    return bool((stretch.beyond_ends(footprints.position[may_cover(region, footprints)]) < _COVERS).any())
