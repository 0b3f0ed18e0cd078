"""The cells of a grid that lie under a stretch of the swath."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast.single_pixel import LAND_BOX
from foreshore.earth.cell_centres import cell_centres
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.grids import Grid
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.region import Region
from foreshore.interpolation.selection import NEAREST_WITHIN
from foreshore.jit import kernel
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.swath.stretches import Stretch
from foreshore.pipeline.tile.checks.overruling import Overruling
from foreshore.pipeline.tile.in_region import may_cover, widened

HALO = 80.0  # km: to the corner of a water cell's 1° land box
_DEGREES = NEAREST_WITHIN / KM_PER_DEGREE
_REGION_HALO = LAND_BOX / 2 + 0.01  # degrees: to the side of a water cell's land box, and a little more


class Cells(NamedTuple):
    """Some cells of one grid, in order of row, then column."""

    row: Ints
    column: Ints
    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km
    is_water: Bools
    overruled: Bools  # where `is_water` follows the granule, against the mask
    own: Bools  # False for the halo: land beyond the tile's ends or the region, to correct water cells

    def take(self, which: Ints) -> "Cells":
        """Pick cells by index."""
        return Cells(*(array.take(which, axis=0) for array in self))  # type: ignore[arg-type]


def cells_under(
    grid: Grid,
    stretch: Stretch,
    footprints: Footprints,
    mask: Mask,
    granule: Overruling,
    region: Region | None = None,
) -> Cells:
    """List a tile's cells and its halo's: all that could be interpolated, and a few that cannot."""
    near = stretch.beyond_ends(footprints.position) < HALO + NEAREST_WITHIN
    near &= grid.pole * footprints["tb_lat"] >= -_DEGREES
    with_halo = region and widened(region, _REGION_HALO, _REGION_HALO)
    if with_halo:
        near &= may_cover(with_halo, footprints)
    row, column = _cells_near(grid, footprints["tb_lat"][near], footprints["tb_lon"][near])
    lat, lon, position = cell_centres(grid, row, column)
    is_water = (mask.surface(lat, lon) if grid.pole else mask.at_centres(row, column)) != LAND
    overruled = granule.overrules(position, is_water)
    is_water ^= overruled
    flown = stretch.start.distance(position)
    to_fly = -stretch.stop.distance(position)
    own = (flown >= 0) & (to_fly > 0)
    halo = ~is_water & (np.minimum(flown, to_fly) > -HALO)
    if region and with_halo:
        own &= region.holds_centres(lat, lon)
        halo &= with_halo.holds(lat, lon)
    wanted = (own | halo) & (grid.pole * lat >= 0)
    return Cells(row, column, lat, lon, position, is_water, overruled, own).take(np.flatnonzero(wanted))


def _cells_near(grid: Grid, lat: Floats, lon: Floats) -> tuple[Ints, Ints]:
    """Find the rows and columns of the cells in a box around any of some points.

    Each box holds the circle of NEAREST_WITHIN km on the ground, with 2% to spare for the map's scale.
    """
    if not len(lat):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    row, column = grid.locate(lat, lon)
    if grid.pole:
        # The azimuthal projection stretches lengths by up to 1 / cos(half the colatitude).
        stretch = 1.02 / np.cos(np.radians(90 - grid.pole * lat) / 2)
        half_height = half_width = NEAREST_WITHIN * 1000 / grid.size * stretch
    else:
        # The cylinder is true to scale at 30°, and is squashed north-south as it is stretched east-west.
        squash = np.cos(np.radians(np.maximum(abs(lat) - _DEGREES, 0))) / np.cos(np.radians(30))
        half_height = 1.02 * NEAREST_WITHIN * 1000 / grid.size * squash
        half_width = _DEGREES / np.cos(np.radians(np.minimum(abs(lat) + _DEGREES, 89))) * grid.columns / 360
    edges = np.stack([row - half_height, row + half_height, column - half_width, column + half_width], axis=1)
    boxes = np.ceil(edges - 0.5).astype(np.int64)  # cell centres lie at half-integers
    top, bottom = np.clip([boxes[:, 0].min(), boxes[:, 1].max()], 0, grid.rows)
    marked = np.zeros((bottom - top, grid.columns), bool)
    _mark(boxes, top, not grid.pole, marked)
    rows, columns = np.divmod(np.flatnonzero(marked), grid.columns)
    return rows + top, columns


@kernel
def _mark(boxes: Ints, top: int, wraps: bool, marked: Bools) -> None:
    """Set marked[row − top, column] for every cell in each box, given as (top, bottom, left, right).

    Bottom and right are exclusive. With `wraps`, columns beyond the grid continue on its other side.
    """
    rows, columns = marked.shape
    for box in range(len(boxes)):
        for row in range(max(boxes[box, 0] - top, 0), min(boxes[box, 1] - top, rows)):
            for column in range(boxes[box, 2], boxes[box, 3]):
                if 0 <= column < columns:
                    marked[row, column] = True
                elif wraps:
                    marked[row, column % columns] = True
