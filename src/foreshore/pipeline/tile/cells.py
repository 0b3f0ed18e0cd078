"""The cells of each grid that lie under a stretch of the swath."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints, as_doubles
from foreshore.coast.single_pixel import LAND_BOX
from foreshore.earth.cell_centres import cell_centres
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.grids import Grid
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.places import cosine, from_pole, on_global_grid, sine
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
    """Some cells, in order of grid, then row, then column."""

    row: Ints
    column: Ints
    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km
    is_water: Bools
    overruled: Bools  # where `is_water` follows the granule, against the mask
    own: Bools  # False for the halo: land beyond the tile's ends or the region, to correct water cells
    ends: Sequence[int]  # where each grid's cells begin, and where the last one's end


def cells_under(
    grids: Sequence[Grid],
    stretch: Stretch,
    footprints: Footprints,
    mask: Mask,
    granule: Overruling,
    region: Region | None = None,
) -> Cells:
    """List the cells of a stretch's tiles and their halo: all that could be interpolated, and a few more."""
    near = stretch.beyond_ends(footprints.position) < HALO + NEAREST_WITHIN
    with_halo = region and widened(region, _REGION_HALO, _REGION_HALO)
    if with_halo:
        near &= may_cover(with_halo, footprints)
    places = footprints["tb_lat"][near], footprints["tb_lon"][near]
    found = [_cells_near(grid, *places) for grid in grids]
    centres = [cell_centres(grid, *cells) for grid, cells in zip(grids, found, strict=True)]
    row, column, lat, lon, position = map(
        np.concatenate, (*zip(*found, strict=True), *zip(*centres, strict=True))
    )
    ends = np.cumsum([0, *(len(rows) for rows, _ in found)])

    is_water, in_hemisphere = np.empty((2, len(row)), bool)
    for grid, (first, last) in zip(grids, itertools.pairwise(ends), strict=True):
        its = np.s_[first:last]
        is_water[its] = (
            mask.surface(lat[its], lon[its]) if grid.pole else mask.at_centres(row[its], column[its])
        ) != LAND
        in_hemisphere[its] = grid.pole * lat[its] >= 0
    overruled = granule.overrules(position, is_water)
    is_water ^= overruled
    flown, beyond = stretch.start.distance(position), stretch.stop.distance(position)
    own, halo = (flown >= 0) & (beyond < 0), ~is_water & (flown > -HALO) & (beyond < HALO)
    if region and with_halo:
        own &= region.holds_centres(lat, lon)
        halo &= with_halo.holds(lat, lon)
    wanted = np.flatnonzero((own | halo) & in_hemisphere)
    arrays = (row, column, lat, lon, position, is_water, overruled, own)
    return Cells._make(
        [*(array.take(wanted, axis=0) for array in arrays), wanted.searchsorted(ends).tolist()]
    )


def _cells_near(grid: Grid, lat: Floats, lon: Floats) -> tuple[Ints, Ints]:
    """Find the rows and columns of the cells in a box around any of some points in the grid's hemisphere."""
    boxes = np.empty((len(lat), 4), np.int32)
    shape = grid.rows, grid.columns
    count, top, bottom = _find_boxes(grid.pole, grid.size, shape, as_doubles(lat), as_doubles(lon), boxes)
    marked = np.zeros((max(bottom - top, 0), grid.columns), bool)
    _mark(boxes[:count], top, not grid.pole, marked)
    row, column = np.empty((2, np.count_nonzero(marked)), np.int64)
    _list_marked(marked, top, row, column)
    return row, column


@kernel
def _find_boxes(
    pole: int, metres: float, shape: tuple[int, int], lat: Floats, lon: Floats, boxes: Ints
) -> tuple[int, int, int]:
    """List the box around each point as (top, bottom, left, right), of which bottom and right are exclusive.

    Each holds the circle of NEAREST_WITHIN km on the ground, with 2% to spare for the map's scale. Returns
    the number of boxes, and the top and bottom of them all.
    """
    count, top, bottom = 0, shape[0], 0
    radius = 1.02 * NEAREST_WITHIN * 1000 / metres  # in cells
    for i in range(len(lat)):
        if pole * lat[i] < -_DEGREES:
            continue
        if pole:
            # The azimuthal projection stretches lengths by up to 1 / cos(half the colatitude).
            down, across = from_pole(pole, lat[i], lon[i])
            row, column = shape[0] / 2 + down / metres, shape[1] / 2 + across / metres
            half_height = half_width = radius / math.sqrt((1 + pole * sine(lat[i])) / 2)
        else:
            # The cylinder is true to scale at 30°, and is squashed north-south as it is stretched east-west.
            row, column = on_global_grid(lat[i], lon[i])
            half_height = radius * cosine(max(abs(lat[i]) - _DEGREES, 0.0)) / math.cos(math.pi / 6)
            half_width = _DEGREES / cosine(min(abs(lat[i]) + _DEGREES, 89.0)) * shape[1] / 360
        for k, edge in enumerate(
            (row - half_height, row + half_height, column - half_width, column + half_width)
        ):
            boxes[count, k] = math.ceil(edge - 0.5)  # cell centres lie at half-integers
        top, bottom = min(top, boxes[count, 0]), max(bottom, boxes[count, 1])
        count += 1
    return count, max(top, 0), min(bottom, shape[0])


@kernel
def _mark(boxes: Ints, top: int, wraps: bool, marked: Bools) -> None:
    """Set marked[row − top, column] for every cell in each box.

    With `wraps`, columns beyond the grid continue on its other side.
    """
    rows, columns = marked.shape
    for box in boxes:
        left, right = box[2], box[3]
        for row in range(max(box[0] - top, 0), min(box[1] - top, rows)):
            marked[row, max(left, 0) : max(right, 0)] = True
            if wraps and (left < 0 or right > columns):
                for column in range(left, right):
                    marked[row, column % columns] = True


@kernel
def _list_marked(marked: Bools, top: int, row: Ints, column: Ints) -> None:
    """List the marked cells. Most of a row is blank, so it is read eight cells at a time."""
    count = 0
    for r in range(len(marked)):
        for word, eight in enumerate(marked[r].view(np.uint64)):
            for c in range(8 * word, 8 * word + 8 if eight else 0):
                if marked[r, c]:
                    row[count], column[count] = r + top, c
                    count += 1
