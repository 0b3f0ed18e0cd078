"""The rules by which scripts/build_mask.py mends the lakes, on small made-up maps."""

import numpy as np
import pytest

from foreshore.earth.mask_file import LAKE, LAND, SEA
from scripts.mask_building.lakes import mend_tile


@pytest.fixture
def maps():
    """Dry land of 5 × 8 cells: GSHHG's classes, and the percentage of water that satellites see."""
    return np.full((45, 72), LAND, np.uint8), np.zeros((45, 72), np.uint8)


def test_a_lake_moves_to_where_the_water_is(maps):
    raster, percent = maps
    raster[5:20, 5:20] = LAKE
    percent[15:30, 12:40] = 100
    assert np.array_equal(mend_tile(raster, percent), np.where(percent, LAKE, LAND))


@pytest.mark.parametrize("shift", [-6, 6])
def test_a_coast_drawn_elsewhere_changes_nothing(maps, shift):
    raster, percent = maps
    raster[:, :20] = SEA
    percent[:, : 20 + shift] = 100
    percent[:, 20 + shift] = 40
    assert np.array_equal(mend_tile(raster, percent), raster)


def test_a_lake_behind_the_shore_is_kept(maps):
    raster, percent = maps
    raster[:, :20] = SEA
    percent[:, :20] = percent[10:20, 24:34] = 100
    assert (mend_tile(raster, percent) == LAKE).sum() == 100


def test_lakes_smaller_than_a_pixel_keep_their_area(maps):
    raster, percent = maps
    percent[:] = np.random.default_rng(0).integers(0, 30, percent.shape)
    lake = mend_tile(raster, percent) == LAKE
    assert lake.mean() == pytest.approx(percent.mean() / 100, abs=0.003)
    assert percent[lake].min() > 20


@pytest.mark.parametrize(("wet", "surface"), [(49, LAND), (50, LAKE)])
def test_a_cells_centre_is_lake_only_if_it_is_mostly_water(maps, wet, surface):
    raster, percent = maps
    percent[:] = 20
    percent[4::9, 4::9] = wet
    mended = mend_tile(raster, percent)
    assert (mended[4::9, 4::9] == surface).all()
    assert (mended == LAKE).mean() == pytest.approx(0.2, abs=0.01)


def test_a_lone_pond_is_left_out(maps):
    raster, percent = maps
    percent[20:23, 20:23] = 100
    assert (mend_tile(raster, percent) == LAND).all()
