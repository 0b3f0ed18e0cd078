"""Land, sea and lake on the 1 km global EASE2 grid. Beyond ±85.04° the edge rows carry on to the poles."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints, as_doubles
from foreshore.cache.keys import status_key
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask_file import BLOCK, LAKE, LAND, MIXED, PIXELS, SEA, SHIPPED, read_mask_cached
from foreshore.earth.places import on_global_grid
from foreshore.jit import inlined, kernel

# Nested boxes (half-width in km, weight of a pixel) that stand in for the beam and its sidelobes.
_BEAM_BOXES = ((10.0, 1.0), (25.0, 0.5), (45.0, 0.05), (170.0, 0.001))
_PIXEL_ROWS, _PIXEL_COLUMNS = PIXELS.rows, PIXELS.columns  # as plain numbers, which kernels can read


class Raster(NamedTuple):
    """The mask's 1 km pixels, in a form that kernels can read.

    All uniform 9 km blocks of one class share an entry, so it takes 50 MB instead of 500.
    """

    block: Ints  # (rows, columns) of the 9 km grid: which entry of `pixels`
    pixels: Ints  # (n, 9, 9); the first three are all land, all sea and all lake


class Mask:
    """The water mask: says what surface lies at a place, and how much water lies around it.

    Places are in degrees. `blocks` and `pixels` are the compact form that `mask_file` describes. `key`
    stands for the content of the file that they came from, so that what is derived from them can be cached.
    """

    def __init__(self, blocks: Array, pixels: Array, key: str | None = None) -> None:
        self.key = key
        uniform = np.repeat(np.array([LAND, SEA, LAKE], np.uint8), BLOCK**2).reshape(-1, BLOCK, BLOCK)
        self.raster = Raster(np.empty(blocks.shape, np.int32), np.concatenate([uniform, pixels]))
        # `raster.pixels` with each row of a block as one integer, whose bit k is set if pixel k is water.
        self.water_bits: Ints = np.empty(self.raster.pixels.shape[:2], np.uint16)
        # Summed-area tables: entry (r, c) counts the pixels above row r and left of column c.
        self._sea, self._lake = np.zeros((2, GLOBAL.rows + 1, GLOBAL.columns + 1), np.int32)
        counts = np.empty((len(self.raster.pixels), 2), np.uint8)
        _summarise_entries(self.raster.pixels.ravel(), self.water_bits.ravel(), counts)
        _index_blocks(blocks.astype(np.uint8, copy=False), counts, self.raster.block, self._sea, self._lake)

    def surface(self, lat: Floats, lon: Floats) -> Ints:
        """LAND, SEA or LAKE at each place."""
        row, column = _pixel(lat, lon)
        classes = np.empty(row.shape, np.uint8)
        _look_up(self.raster, row.ravel(), column.ravel(), classes.ravel())
        return classes

    def at_centres(self, row: Ints, column: Ints) -> Ints:
        """`surface` at the centres of cells of the global 9 km grid."""
        classes: Ints = self.raster.pixels[self.raster.block[row, column], BLOCK // 2, BLOCK // 2]
        return classes

    def water_in_cells(self, row: Ints, column: Ints) -> Floats:
        """The share of water in cells of the global 9 km grid."""
        share: Floats = (self.raster.pixels[self.raster.block[row, column]] != LAND).mean(axis=(1, 2))
        return share

    def lake_dominates(self, lat: Floats, lon: Floats) -> Bools:
        """Whether a beam aimed at each place sees more lake than sea. Far from any water, it does."""
        return self.lake_share(lat, lon) >= 0.5

    def lake_share(self, lat: Floats, lon: Floats) -> Floats:
        """Estimate the share of lakes in the water that a beam sees. Shares under 2% count as none."""
        share = np.empty(len(lat))
        _share_of_lakes(self._sea, self._lake, _beam_extents(), *_pixel(lat, lon, BLOCK), share)
        return share

    def water_share(self, lat: Floats, lon: Floats, km: float) -> Floats:
        """The share of water in a box that reaches at least `km` each way: exactly 0 or 1 if it is pure."""
        sea, lake, total = self._count(*_pixel(lat, lon, BLOCK), km)
        share: Floats = (sea + lake) / total
        return share

    def lake_beside(self, row: Ints, column: Ints) -> Bools:
        """Whether there is more lake than sea in and around cells of the global 9 km grid."""
        sea, lake, _ = self._count(row, column, 1.0)
        is_lake: Bools = lake > sea
        return is_lake

    def blocks_near(self, lat: Floats, lon: Floats, km: float) -> tuple[Ints, Ints]:
        """The rows and columns of the cells of the global 9 km grid within `km` of some places."""
        row, column = _pixel(lat, lon, BLOCK)
        extents = _box_extents(km, True)[row]
        top, bottom = extents[:, 0].min(initial=GLOBAL.rows), extents[:, 1].max(initial=0)
        marked = np.zeros((max(bottom - top, 0), GLOBAL.columns), bool)
        _mark_boxes(extents, column, int(top), marked)
        rows, columns = np.divmod(np.flatnonzero(marked), GLOBAL.columns)
        return rows + top, columns

    def _count(self, row: Ints, column: Ints, km: float) -> Floats:
        """Count the pixels of sea, of lake and of any kind within `km` of 9 km cells, as (3, n)."""
        counts = np.empty((3, len(row)))
        _count_boxes(self._sea, self._lake, _box_extents(km, True), row, column, counts)
        return counts


def load_mask(path: Path | None = None) -> Mask:
    """Give the mask in a user's file or, with no path, the one that ships with foreshore.

    The last of a user's is kept, and given again unless its file has changed.
    """
    return _users(path, status_key(path)) if path else _shipped()


@inlined
def surface_at(raster: Raster, row: int, column: int) -> int:
    """The class of one 1 km pixel."""
    down, east, side = np.uint32(row), np.uint32(column), np.uint32(BLOCK)  # unsigned division is quicker
    surface: int = raster.pixels[raster.block[down // side, east // side], down % side, east % side]
    return surface


@functools.cache
def _shipped() -> Mask:
    return Mask(*read_mask_cached(SHIPPED))


@functools.lru_cache(maxsize=1)
def _users(path: Path, _status: tuple[int, ...]) -> Mask:
    return Mask(*read_mask_cached(path))


def _pixel(lat: Floats, lon: Floats, across: int = 1) -> tuple[Ints, Ints]:
    """Return the row and column of the 1 km pixel under each place, or of the block of `across` pixels."""
    if np.shape(lat) != np.shape(lon):
        lat, lon = np.broadcast_arrays(lat, lon)
    row, column = np.empty(np.shape(lat), np.int64), np.empty(np.shape(lat), np.int64)
    _find_pixels(as_doubles(lat), as_doubles(lon), across, row.ravel(), column.ravel())
    return row, column


@functools.cache
def _beam_extents() -> Ints:
    """Tabulate `_box_extents` of each of _BEAM_BOXES."""
    return np.stack([_box_extents(km, False) for km, _ in _BEAM_BOXES])


@functools.cache
def _box_extents(km: float, cover: bool) -> Ints:
    """Tabulate each 9 km row's box: its first row, the row after its last, and its half-width in columns.

    The box reaches `km` from the block's centre or, with `cover`, from anywhere in the block.
    """
    rows = np.arange(GLOBAL.rows)
    zero = np.zeros(GLOBAL.rows)
    degrees = km / KM_PER_DEGREE
    north = np.minimum(GLOBAL.centres(rows - cover / 2, zero)[0] + degrees, 90)
    south = np.maximum(GLOBAL.centres(rows + cover / 2, zero)[0] - degrees, -90)
    first, last = (np.clip(np.floor(GLOBAL.locate(lat, zero)[0]), 0, rows[-1]) for lat in (north, south))
    narrowest = np.cos(np.radians(np.maximum(abs(north), abs(south))))
    half_width = np.floor(degrees / narrowest * GLOBAL.columns / 360 + (1 if cover else 0.5))
    return np.stack([first, last + 1, np.minimum(half_width, GLOBAL.columns // 2 - 1)], 1).astype(np.int64)


@kernel
def _summarise_entries(pixels: Ints, water_bits: Ints, counts: Ints) -> None:
    """Pack the water in each row of a raster's entries into bits, and count each entry's sea and lake.

    `pixels` and `water_bits` are flat.
    """
    for row in range(len(water_bits)):
        bits = 0
        for column in range(BLOCK):
            bits |= (pixels[np.uint64(row * BLOCK + column)] != LAND) << column
        water_bits[row] = bits
    for entry in range(len(counts)):
        sea = lake = np.uint8(0)
        for pixel in range(BLOCK**2):
            sea = np.uint8(sea + (pixels[np.uint64(entry * BLOCK**2 + pixel)] == SEA))
            lake = np.uint8(lake + (pixels[np.uint64(entry * BLOCK**2 + pixel)] == LAKE))
        counts[entry, 0], counts[entry, 1] = sea, lake


@kernel
def _index_blocks(blocks: Ints, counts: Ints, entries: Ints, sea: Ints, lake: Ints) -> None:
    """Give each block its entry in the raster, and fill the summed-area tables from the entries' counts.

    sea[r, c] = Σ counts[entries[i, j], 0]  over i < r and j < c
    """
    next_mixed = MIXED
    for row in range(blocks.shape[0]):
        of_sea = of_lake = 0
        for column in range(blocks.shape[1]):
            entry = np.uint32(next_mixed if blocks[row, column] == MIXED else blocks[row, column])
            next_mixed += blocks[row, column] == MIXED
            entries[row, column] = entry
            of_sea += counts[entry, 0]
            of_lake += counts[entry, 1]
            sea[row + 1, column + 1] = sea[row, column + 1] + of_sea
            lake[row + 1, column + 1] = lake[row, column + 1] + of_lake


@inlined
def _left_of(table: Ints, top: int, bottom: int, column: int) -> int:
    """Count the pixels in rows [top, bottom) that lie left of a column, from a summed-area table.

    The column may lie a turn of the globe beyond either edge.
    """
    if 0 <= column < table.shape[1]:
        return int(table[bottom, column] - table[top, column])
    turns, rest = divmod(column, table.shape[1] - 1)
    total: int = turns * (table[bottom, -1] - table[top, -1]) + table[bottom, rest] - table[top, rest]
    return total


@kernel
def _find_pixels(lat: Floats, lon: Floats, across: int, row: Ints, column: Ints) -> None:
    """Fill `row` and `column` as `_pixel` says. Rows end at the edges, and columns wrap."""
    for i in range(len(lat)):
        down, east = on_global_grid(lat[i], lon[i])
        down, east = np.floor(down * BLOCK), np.floor(east * BLOCK)
        east -= _PIXEL_COLUMNS * np.floor((east + 0.5) * (1 / _PIXEL_COLUMNS))
        down = min(down, _PIXEL_ROWS - 1.0) if down > 0 else 0.0  # which NaN is not
        east = min(east, _PIXEL_COLUMNS - 1.0) if east > 0 else 0.0
        row[i], column[i] = np.int32((down + 0.5) * (1 / across)), np.int32((east + 0.5) * (1 / across))


@kernel
def _look_up(raster: Raster, row: Ints, column: Ints, classes: Ints) -> None:
    """Fill `classes` with those of the pixels at some rows and columns."""
    for i in range(len(row)):
        classes[i] = surface_at(raster, row[i], column[i])


@inlined
def _in_box(table: Ints, extents: Ints, column: int) -> int:
    """Count the pixels in a box: those left of its east edge, less those left of its west edge."""
    top, bottom, half_width = extents[0], extents[1], extents[2]
    return _left_of(table, top, bottom, column + half_width + 1) - _left_of(
        table, top, bottom, column - half_width
    )


@kernel
def _count_boxes(sea: Ints, lake: Ints, extents: Ints, row: Ints, column: Ints, counts: Floats) -> None:
    """Put each box's pixels of sea, of lake and of any kind in the three rows of `counts`."""
    for i in range(len(row)):
        box = extents[row[i]]
        counts[0, i], counts[1, i] = _in_box(sea, box, column[i]), _in_box(lake, box, column[i])
        counts[2, i] = (box[1] - box[0]) * (2 * box[2] + 1) * BLOCK**2


@kernel
def _share_of_lakes(sea: Ints, lake: Ints, extents: Ints, row: Ints, column: Ints, share: Floats) -> None:
    """Fill `share` as `Mask.lake_share` says, from the weighted counts in _BEAM_BOXES."""
    for i in range(len(row)):
        widest = extents[-1, row[i]]
        if _in_box(sea, widest, column[i]) == 0:
            share[i] = 1.0
        elif _in_box(lake, widest, column[i]) == 0:
            share[i] = 0.0
        else:
            of_sea = of_lake = 0.0
            for k, (_, weight) in enumerate(_BEAM_BOXES):
                of_sea += weight * _in_box(sea, extents[k, row[i]], column[i])
                of_lake += weight * _in_box(lake, extents[k, row[i]], column[i])
            share[i] = min(max((of_lake / (of_sea + of_lake) - 0.02) / 0.96, 0.0), 1.0)


@kernel
def _mark_boxes(extents: Ints, column: Ints, first_row: int, marked: Bools) -> None:
    """Mark the cells of boxes that `_box_extents` describes, which wrap at 180°."""
    columns = marked.shape[1]
    for i, (top, bottom, half_width) in enumerate(extents):
        west, east = column[i] - half_width, column[i] + half_width + 1
        for row in marked[top - first_row : bottom - first_row]:
            row[max(west, 0) : east] = True
            row[columns + min(west, 0) :] = True
            row[: max(east - columns, 0)] = True
