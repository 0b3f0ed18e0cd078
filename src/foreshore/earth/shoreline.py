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
_NARROW = 2.0  # km: half the width of the water that counts as a pond
_INSET = 0.45  # km from the shore to the centres of the pixels along it
_SIDE = 2  # blocks to the east and to the west that a block's margin can depend on; enough up to 70°
_OWN = 2**BLOCK - 1  # the bits of one block
_WHOLE_ROW = 2 ** ((2 * _SIDE + 1) * BLOCK) - 1
# For each pattern of a block's bits: how many are set, and the sum of their positions.
_COUNT = np.array([bits.bit_count() for bits in range(_OWN + 1)], float)
_MOMENT = np.array([sum(k for k in range(BLOCK) if bits >> k & 1) for bits in range(_OWN + 1)], float)


class Pieces(NamedTuple):
    """What some blocks hold of the shore or of the areas beside it, each lumped at its centroid."""

    position: Floats  # (n, 3) km
    sizes: Floats  # (2, n): see `Feature`
    is_lake: Bools


class Feature(enum.IntEnum):
    """What `pieces_near` measures. Each has two sizes."""

    # km of shore. And its bend: the km² of water gained, on average, when it moves 1 km either way. That is
    # zero for a straight shore, and positive for ponds, which can grow by more than they can shrink.
    SHORE = 0
    # km² of margin. A pond may have no marsh, so the second counts only that of water over about 4 km across.
    MARGIN = 1
    # km² of water gained by an advance that is half a km less than a given one, and half a km more.
    SWEPT = 2


def pieces_near(
    mask: Mask, feature: Feature, blocks: tuple[Ints, Ints], advance: tuple[float, float] = (0.0, 0.0)
) -> Pieces:
    """Measure a feature in the blocks at some rows and columns, as `Mask.blocks_near` gives them.

    `advance` is for SWEPT: the km by which the sea and lakes advance, or retreat if it is negative.
    """
    row, column = blocks
    is_lake = mask.lake_beside(row, column)
    moves = np.where(is_lake, advance[1], advance[0])
    sums = np.zeros((len(row), 2, 3))
    images = np.empty((3, 3 * BLOCK), np.int64)
    _measure_blocks(
        mask.raster.block, mask.water_bits, row, column, int(feature), moves, _pixel_sizes(), images, sums
    )
    at = np.flatnonzero((sums[:, 0, 0] != 0) | (sums[:, 1, 0] != 0))
    sums = sums.take(at, axis=0)
    size, down, across = abs(sums[:, 0] if feature == Feature.SHORE else abs(sums[:, 0]) + abs(sums[:, 1])).T
    down, across = ((moment + 1e-9 * BLOCK / 2) / (size + 1e-9) for moment in (down, across))
    # `centres` takes the index of a pixel, which is half a pixel less than its centre's coordinate.
    lat, lon = PIXELS.centres(BLOCK * row[at] + down - 0.5, BLOCK * column[at] + across - 0.5)
    return Pieces(to_cartesian(lat, lon), sums[:, :, 0].T, is_lake[at])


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


@inlined
def _add_swept(water: Ints, land: Ints, km: float, pixel: Floats, sums: Floats) -> None:
    """Add the area that water gains by advancing `km`. Three radii smooth out the steps of whole pixels."""
    growing = water if km > 0 else land
    for step in (-1 / 3, 0.0, 1 / 3):
        _add_band(growing, growing, abs(km) + _INSET + step, pixel, math.copysign(1 / 3, km), sums)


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
    """Fill `sums`, (blocks, 2, 3), with each block's two sizes of a feature, and their moments in pixels."""
    water, land, wide = images[0], images[1], images[2]
    for i in range(len(row)):
        if not _fill_window(blocks, bits, row[i], column[i], water):
            continue
        pixel, first, second = pixel_sizes[row[i]], sums[i, 0], sums[i, 1]
        for y in range(len(water)):
            land[y] = ~water[y] & _WHOLE_ROW
        if feature == Feature.SHORE.value:
            _add_shore(water, pixel[0], pixel[1], first)
            _add_band(water, water, 1 + _INSET, pixel, 0.5, second)
            _add_band(land, land, 1 + _INSET, pixel, -0.5, second)
        elif feature == Feature.SWEPT.value:
            _add_swept(water, land, moves[i] - 0.5, pixel, first)
            _add_swept(water, land, moves[i] + 0.5, pixel, second)
        else:
            _add_band(water, water, MARGIN + _INSET, pixel, 1.0, first)
            for y in range(len(water)):
                wide[y] = ~_grown(land, y, _NARROW, pixel[0], pixel[1]) & _WHOLE_ROW
            _add_band(water, wide, MARGIN + _NARROW / 2 + _INSET, pixel, 1.0, second)
