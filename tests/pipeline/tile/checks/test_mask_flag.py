"""Earths that differ from a user's mask of invented lakes: who is believed, and what is flagged."""

import h5py
import numpy as np
import pytest
from scipy import ndimage

from foreshore.instrument.pattern import Pattern
from foreshore.pipeline.options import Options
from foreshore.simulation.simulator import Misjudgements, Simulator
from foreshore.study.cells import compare
from tests.support.granules import Pass
from tests.support.invented_lakes import COLUMN, ROW, disc, flight, mask_with, pixel_of, process, saved
from tests.support.products import assert_same, made_from, read

OVERRULED, CONTRADICTED = 1, 2


def ragged_lake():
    """A lake some 230 km across, with bays and a long narrow gulf to the east."""
    bays = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=ROW.shape), 6)
    row, column = pixel_of(-1.0, 33.0)
    body = np.hypot(ROW - row, COLUMN - column) < 115 + 6 * bays / bays.std()
    gulf = (abs(ROW - row) < 11) & (abs(COLUMN - column - 150) < 60)
    return body | gulf


LAKE_AREA = ragged_lake()
EAST_HALF = LAKE_AREA & (pixel_of(-1.0, 33.0)[1] < COLUMN)
SMALL_LAKE = disc(0.6, 31.5, 13)
MAPPED = LAKE_AREA | SMALL_LAKE  # all the water of the processor's mask
RESERVOIR = disc(-2.0, 30.9, 45)


class Earth:
    """A pass over a simulated Earth, and its product's cells in the window."""

    def __init__(self, folder, simulator, mask):
        _, half_orbit, revolutions = flight()
        self.simulator, self.mask = simulator, mask
        self.granule = Pass(half_orbit, revolutions, simulator.footprints(revolutions))
        self.whole = read(process([self.granule.write(folder)], folder, mask))
        row, column = pixel_of(self.whole["cell_lat"], self.whole["cell_lon"])
        kept = (row >= 0) & (row < ROW.shape[0]) & (column >= 0) & (column < ROW.shape[1])
        kept &= np.isfinite(self.whole["cell_tb_v_fore"] + self.whole["cell_tb_v_aft"])
        self.fields = {name: values[kept] for name, values in self.whole.items()}
        self.pixels = row[kept], column[kept]
        self.flag, self.is_water = self.fields["cell_mask_flag"], self.fields["cell_grid_surface_status"] == 1

    def inside(self, area, by=0):
        """Which cells lie more than `by` pixels inside an area."""
        return ndimage.distance_transform_edt(area)[self.pixels] > by

    def errors(self):
        """Each cell's multi-pixel error in K, and whether it is confidently wrong."""
        cells = compare(self.fields, self.simulator)
        # Where the cell's surface is not in the beam at all, any value is wrong.
        error = np.where(np.isnan(cells["truth"]), cells["multi"], abs(cells["multi"] - cells["truth"]))
        return error.max(axis=1), ((error > 10) & (error > 3 * cells["sigma"])).any(axis=1)


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    """Makes Earths, which are processed with a mask file that has MAPPED."""
    mask = mask_with(MAPPED)
    path = saved(mask, tmp_path_factory.mktemp("mask"))

    def make(water, granule_knows, **instrument):
        errors = Misjudgements(mask=None if granule_knows else mask)
        simulator = Simulator(mask=mask_with(water), errors=errors, rays=256, **instrument)
        return Earth(tmp_path_factory.mktemp("earth"), simulator, path)

    return make


@pytest.fixture(scope="module")
def redrawn(earth):
    """The granule knows that the small lake and half of the large one are gone, and of a new reservoir."""
    return earth(LAKE_AREA & ~EAST_HALF | RESERVOIR, granule_knows=True)


@pytest.fixture(scope="module")
def half_dried(earth):
    return earth(MAPPED & ~EAST_HALF, granule_knows=False)


def test_a_lake_that_only_our_mask_has_becomes_land(redrawn):
    bed = redrawn.inside(EAST_HALF)
    error, wrong = redrawn.errors()
    assert bed.sum() > 200
    assert (redrawn.flag[bed] == OVERRULED).mean() > 0.95
    assert not redrawn.is_water[redrawn.inside(EAST_HALF, by=8)].any()
    assert np.isfinite(error[bed]).mean() > 0.95
    assert np.nanmedian(error[bed]) < 3
    assert not wrong.any()


def test_a_small_lake_that_only_our_mask_has_becomes_land(redrawn):
    bed = redrawn.inside(SMALL_LAKE)
    assert bed.sum() > 3
    assert not redrawn.is_water[bed].any()


def test_a_reservoir_that_only_the_granule_has_becomes_water(redrawn):
    reservoir = redrawn.inside(RESERVOIR, by=8)
    assert reservoir.sum() > 40
    assert redrawn.is_water[reservoir].all()
    assert redrawn.errors()[0][reservoir].max() < 6


def test_the_flag_marks_just_the_cells_whose_surface_changed(redrawn):
    assert np.array_equal(redrawn.flag, redrawn.is_water != MAPPED[redrawn.pixels])
    assert not redrawn.flag[redrawn.inside(~(EAST_HALF | SMALL_LAKE | RESERVOIR), by=8)].any()


def test_the_fractions_alone_overrule_the_mask(redrawn, tmp_path):
    granule = redrawn.granule.changed(footprint_surface_status=None).write(tmp_path)
    fields = read(process([granule], tmp_path, redrawn.mask))
    with_status, without = (each["cell_mask_flag"] == OVERRULED for each in (redrawn.whole, fields))
    assert (with_status != without).sum() < 0.1 * with_status.sum()


@pytest.mark.parametrize("name", ["redrawn", "half_dried"])
def test_pieces_and_other_grids_change_no_bit(name, request, tmp_path):
    earth = request.getfixturevalue(name)
    pieces = [earth.granule[rows].write(tmp_path, nrt=True) for rows in (slice(30), slice(25, None))]
    path = process(pieces, tmp_path, earth.mask, Options.grids)
    assert_same(read(path), earth.whole)
    with h5py.File(path) as file:
        attributes = file["Global_Projection/cell_mask_flag"].attrs
        assert attributes["flag_masks"].tolist() == [OVERRULED, CONTRADICTED]
        assert len(attributes["flag_meanings"].split()) == 2


def assert_contradicted(earth, area):
    assert (earth.flag[earth.inside(area)] == CONTRADICTED).mean() > 0.95
    assert not earth.flag[earth.inside(~area, by=70)].any()
    assert np.array_equal(earth.is_water, MAPPED[earth.pixels])
    error, wrong = earth.errors()
    assert np.isnan(error[earth.flag > 0]).all()
    assert not wrong.any()
    assert np.isfinite(error[earth.inside(~area, by=70) & ~earth.is_water]).mean() > 0.98


def test_a_lake_that_dried_unknown_to_both_is_flagged_with_no_wrong_value_beside_it(earth):
    assert_contradicted(earth(MAPPED & ~LAKE_AREA, granule_knows=False), LAKE_AREA)


def test_the_wet_half_of_a_half_dried_lake_keeps_its_values(half_dried):
    assert_contradicted(half_dried, EAST_HALF)
    assert np.isfinite(half_dried.fields["cell_tb_v_water"][half_dried.inside(LAKE_AREA)]).sum() > 30


def test_a_flood_is_flagged(earth):
    assert_contradicted(earth(MAPPED | RESERVOIR, granule_knows=False), RESERVOIR)


def ponds():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=ROW.shape), 1.5)
    return field > np.quantile(field, 5 / 6)


SLIGHT = {
    "larger lakes, and ponds": lambda: (ndimage.distance_transform_edt(~MAPPED) <= 2) | ponds(),
    "smaller lakes, and an island": lambda: (ndimage.distance_transform_edt(MAPPED) > 2) & ~disc(-1, 33, 10),
}


@pytest.mark.parametrize("granule_knows", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("water", SLIGHT)
def test_slight_differences_set_no_flag(earth, water, granule_knows):
    made = earth(SLIGHT[water](), granule_knows, pattern=Pattern.model(2.7))
    assert not made.whole["cell_mask_flag"].any()
    assert np.array_equal(made.is_water, MAPPED[made.pixels])


@pytest.mark.parametrize("name", ["sea_ice_fraction", "ice_shelf_fraction_v", "ice_shelf_fraction_h"])
def test_declared_ice_sets_no_flag_and_enters_no_estimate(coast, tmp_path, name):
    fraction = coast.table["surface_water_fraction_mb_v"]
    ice = np.where(coast.table["tb_lon"] > -89, fraction, 0)
    mild, bright = (
        made_from(tmp_path, coast.changed(**{name: ice}).warmer(np.float32(kelvin) * ice).write(tmp_path))
        for kelvin in (15, 130)  # the first passes for open water
    )
    assert not bright["cell_mask_flag"].any()
    estimates = [name for name in mild if name.endswith(("_land", "_water"))]
    assert_same({name: bright[name] for name in estimates}, {name: mild[name] for name in estimates})
    at_sea = mild["cell_surface_water_fraction_mb_v_fore"] > 0.5
    assert np.isnan(mild["cell_tb_v_water"][mild["cell_lon"] > -88.8]).all()
    assert np.isnan(mild["cell_tb_v_surface_corrected_fore"][(mild["cell_lon"] > -88.8) & at_sea]).all()
