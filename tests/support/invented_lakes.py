"""Masks with invented lakes in a window of East Africa, and a pass over them."""

import functools

import numpy as np
import pytest

from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import Mask, load_mask
from foreshore.earth.mask_file import BLOCK, LAKE, MIXED, PIXELS
from foreshore.earth.region import Region
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.batch import PassingHistory, run_batch
from foreshore.pipeline.swath.archive import Archive
from foreshore.study.regions import overpass

TOP, LEFT = (int(index) for index in GLOBAL.locate(np.array(2.5), np.array(29.5)))
WINDOW = np.s_[TOP : TOP + 100, LEFT : LEFT + 80]  # of 9 km cells
ROW, COLUMN = np.mgrid[: 100 * BLOCK, : 80 * BLOCK]  # of its pixels, which are about 1 km


def pixel_of(lat, lon):
    row, column = PIXELS.locate(np.asarray(lat, float), np.asarray(lon, float))
    return np.floor(row).astype(int) - TOP * BLOCK, np.floor(column).astype(int) - LEFT * BLOCK


def disc(lat, lon, radius):
    row, column = pixel_of(lat, lon)
    return np.hypot(ROW - row, COLUMN - column) < radius


def mask_with(water):
    """The shipped mask, with these lakes in the window."""
    raster = load_mask().raster
    blocks = np.uint8(LAKE) * water.reshape(100, BLOCK, 80, BLOCK).swapaxes(1, 2).reshape(-1, BLOCK, BLOCK)
    entry = raster.block.copy()
    entry[WINDOW] = len(raster.pixels) + np.arange(len(blocks)).reshape(100, 80)
    return Mask(np.minimum(entry, MIXED), np.concatenate([raster.pixels, blocks])[entry[entry >= MIXED]])


@functools.cache
def flight():
    return overpass(Region("Lakes", -2.0, 0.0, 32.0, 34.0))


def process(granules, folder, mask, grids=("global",)):
    options = Options(grids, mask=mask)
    (path,) = run_batch(Archive(granules, pytest.fail), folder / "made", options, PassingHistory())
    return path


def saved(mask, folder):
    block, pixels = mask.raster.block, mask.raster.pixels
    path = folder / "mask.npz"
    np.savez(path, version=1, blocks=np.minimum(block, MIXED).astype(np.uint8), pixels=pixels[MIXED:])
    return path
