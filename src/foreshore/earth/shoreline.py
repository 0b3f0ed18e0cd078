"""How much shore, and how much land just behind it, each 9 km block of the mask holds.

Each row of pixels is handled as the bits of one integer, with 1 for water, so that the pixels of a row are
compared with their neighbours all at once.
"""

import enum
import functools
import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import BLOCK, LAND, MIXED, PIXELS
from foreshore.jit import inlined, kernel

MARGIN = 7.0  # km: the land this near to water, which may be marsh, is a shore's margin
_NARROW = 2.0  # km: half the width of the water that has no MARGIN_OF_WIDE_WATER
_INSET = 0.45  # km from the shore to the centres of the pixels along it
_SIDE = 2  # blocks to the east and to the west that a block's margin can depend on; enough up to 70°
_OWN = 2**BLOCK - 1  # the bits of one block
_WHOLE_ROW = 2 ** ((2 * _SIDE + 1) * BLOCK) - 1
# For each pattern of a block's bits: how many are set, and the sum of their positions.
_COUNT = np.array([bits.bit_count() for bits in range(_OWN + 1)], float)
_MOMENT = np.array([sum(k for k in range(BLOCK) if bits >> k & 1) for bits in range(_OWN + 1)], float)


class Pieces(NamedTuple):
    """What some blocks hold of the shore or of its margin, each lumped at its centroid."""

    position: Floats  # (n, 3) km
    size: Floats  # km of shore, or km² of margin
    is_lake: Bools


class Feature(enum.IntEnum):
    """What can be measured. Nobody knows whether a pond has a marsh around it, so there are two margins."""

    SHORE = 0
    MARGIN = 1
    MARGIN_OF_WIDE_WATER = 2  # of water over about 4 km across
    SWEPT = 3  # the area that the shore passes over as it advances or retreats
    BEND = 4  # km² of water gained, on average, by shores that advance 1 km and shores that retreat 1 km


def pieces_near(
    mask: Mask,
    feature: Feature,
    lat: Floats,
    lon: Floats,
    km: float,
    advance: tuple[float, float] = (0.0, 0.0),
) -> Pieces:
    """Find every piece of a feature within `km` of some places.

    `advance` is for SWEPT: the km by which the sea and lakes advance, or retreat if it is negative.
    """
    row, column = mask.blocks_near(lat, lon, km)
    is_lake = mask.lake_beside(row, column)
    moves = np.where(is_lake, advance[1], advance[0])
    sums = np.zeros((len(row), 3))
    window = np.empty((3, 3 * BLOCK), np.int64)
    _measure_blocks(
        mask.raster.block, mask.water_bits, row, column, int(feature), moves, _pixel_sizes(), window, sums
    )
    at = np.flatnonzero(sums[:, 0])
    row, column, (size, down, across) = row[at], column[at], sums[at].T
    # `centres` takes the index of a pixel, which is half a pixel less than its centre's coordinate.
    lat, lon = PIXELS.centres(BLOCK * row + down / size - 0.5, BLOCK * column + across / size - 0.5)
    return Pieces(to_cartesian(lat, lon), size, is_lake[at])


@functools.cache
def _pixel_sizes() -> Floats:
    """The width and height in km of the pixels in each row of blocks. The projection is true at 30°."""
    lat = GLOBAL.centres(np.arange(GLOBAL.rows), np.zeros(GLOBAL.rows))[0]
    stretch = np.cos(np.radians(lat)) / math.cos(math.radians(30))
    return PIXELS.size / 1000 * np.stack([stretch, 1 / stretch], axis=1)


@inlined
def _fill_window(blocks: Ints, bits: Ints, row: int, column: int, window: Ints) -> bool:
    """Put the water around a block into `window`, a row of pixels per integer. False if it has no shore."""
    rows, columns = blocks.shape
    land = water = False
    for down in range(3):
        for across in range(2 * _SIDE + 1):
            entry = blocks[min(max(row + down - 1, 0), rows - 1), (column + across - _SIDE) % columns]
            land |= entry == LAND or entry >= MIXED
            water |= entry != LAND
    if not (land and water):
        return False
    window[:] = 0
    for down in range(3):
        for across in range(2 * _SIDE + 1):
            entry = blocks[min(max(row + down - 1, 0), rows - 1), (column + across - _SIDE) % columns]
            for y in range(BLOCK):
                window[BLOCK * down + y] |= np.int64(bits[entry, y]) << (BLOCK * across)
    return True


@inlined
def _add(sums: Floats, bits: int, each: float, y: float, x_of_first: float) -> None:
    """Add the set bits of a block's row, each of size `each`, to (size, size × row, size × column)."""
    own = bits >> (_SIDE * BLOCK) & _OWN
    sums[0] += each * _COUNT[own]
    sums[1] += each * _COUNT[own] * y
    sums[2] += each * (_MOMENT[own] + _COUNT[own] * x_of_first)


@inlined
def _add_shore(window: Ints, width: float, height: float, sums: Floats) -> None:
    """Add up the shore by marching squares, over the corners at which four pixels meet."""
    diagonal = math.hypot(width, height)
    for y in range(BLOCK):
        north_west, south_west = window[BLOCK + y], window[BLOCK + y + 1]
        north_east, south_east = north_west >> 1, south_west >> 1
        odd_one_out = north_west ^ north_east ^ south_west ^ south_east
        east_differs, south_differs = north_west ^ north_east, north_west ^ south_west
        _add(sums, odd_one_out, diagonal / 2, y + 1.0, 1.0)
        _add(sums, ~odd_one_out & east_differs & ~south_differs, height, y + 1.0, 1.0)
        _add(sums, ~odd_one_out & ~east_differs & south_differs, width, y + 1.0, 1.0)
        _add(sums, ~odd_one_out & east_differs & south_differs, diagonal, y + 1.0, 1.0)


@inlined
def _grown(rows: Ints, y: int, radius: float, width: float, height: float) -> int:
    """Row y of an image of bits, after every set bit has been grown into a disc of `radius` km."""
    grown = 0
    for down in range(int(radius / height) + 1):
        bits = rows[max(y - down, 0)] | rows[min(y + down, len(rows) - 1)]
        reach = min(int(math.sqrt(radius**2 - (down * height) ** 2) / width), _SIDE * BLOCK)
        while bits and reach:
            step = (reach + 1) // 2
            bits |= bits << step | bits >> step
            reach -= step
        grown |= bits
    return grown


@inlined
def _add_band(
    left_out: Ints, source: Ints, radius: float, pixel: Floats, weight: float, sums: Floats
) -> None:
    """Add up the pixels that lie within `radius` km of a set bit of `source`, but for those `left_out`."""
    width, height = pixel[0], pixel[1]
    for y in range(BLOCK):
        band = _grown(source, BLOCK + y, radius, width, height) & ~left_out[BLOCK + y]
        _add(sums, band, weight * width * height, y + 0.5, 0.5)


@kernel
def _measure_blocks(
    blocks: Ints,
    bits: Ints,
    row: Ints,
    column: Ints,
    feature: int,
    moves: Floats,
    pixel_sizes: Floats,
    images: Ints,
    sums: Floats,
) -> None:
    """Fill `sums`, (blocks, 3), with each block's amount of a feature and its two moments in pixels."""
    water, land, wide = images[0], images[1], images[2]
    for i in range(len(row)):
        if not _fill_window(blocks, bits, row[i], column[i], water):
            continue
        pixel = pixel_sizes[row[i]]
        for y in range(len(water)):
            land[y] = ~water[y] & _WHOLE_ROW
        if feature == Feature.SHORE.value:
            _add_shore(water, pixel[0], pixel[1], sums[i])
        elif feature == Feature.SWEPT.value:
            growing = water if moves[i] > 0 else land
            for step in (-1 / 3, 0.0, 1 / 3):  # three radii smooth out the steps of whole pixels
                _add_band(growing, growing, abs(moves[i]) + _INSET + step, pixel, 1 / 3, sums[i])
        elif feature == Feature.BEND.value:
            for step in (-1 / 3, 0.0, 1 / 3):
                _add_band(water, water, 1 + _INSET + step, pixel, 1 / 6, sums[i])
                _add_band(land, land, 1 + _INSET + step, pixel, -1 / 6, sums[i])
            sums[i, 1] = sums[i, 2] = sums[i, 0] * BLOCK / 2
        elif feature == Feature.MARGIN.value:
            _add_band(water, water, MARGIN + _INSET, pixel, 1.0, sums[i])
        else:
            for y in range(len(water)):
                wide[y] = ~_grown(land, y, _NARROW, pixel[0], pixel[1]) & _WHOLE_ROW
            _add_band(water, wide, MARGIN + _NARROW / 2 + _INSET, pixel, 1.0, sums[i])
