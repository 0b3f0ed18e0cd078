"""The correction inside the engine, against the simulator's truth."""

import numpy as np
import pytest

import foreshore
from foreshore.simulation.simulator import Simulator
from tests.support.granules import AMERICAS
from tests.support.products import made_from, read, rms


@pytest.fixture(scope="module")
def fields(whole, tmp_path_factory):
    """From Central America to Hudson Bay."""
    folder = tmp_path_factory.mktemp("coast")
    return made_from(folder, whole[420:640].write(folder))


@pytest.mark.parametrize("look", ["fore", "aft"])
def test_land_and_water_are_within_the_papers_five_kelvin(fields, look):
    fraction = fields[f"cell_surface_water_fraction_mb_v_{look}"]
    water = fields["cell_grid_surface_status"] == 1
    clean = (fields[f"cell_tb_qual_flag_v_{look}"] & 1 == 0) & (fraction > 0.05) & (fraction < 0.95)
    at = np.flatnonzero(clean & np.where(water, fraction > 0.5, fraction < 0.6))[::4]
    truth = Simulator().truth(
        *(fields[k][at] for k in ("cell_lat", "cell_lon", f"cell_tb_time_seconds_{look}"))
    )
    for p in "vh":
        for surface, side in (("land", ~water[at]), ("water", water[at])):
            before = fields[f"cell_tb_{p}_{look}"][at] - truth[f"{surface}_{p}"]
            after = fields[f"cell_tb_{p}_surface_corrected_{look}"][at] - truth[f"{surface}_{p}"]
            assert np.isfinite(after[side]).mean() > 0.97
            assert rms(after[side]) < 5 < 20 < rms(before[side])


def test_a_pure_cell_keeps_its_value_and_every_fill_has_a_reason(fields):
    tb, corrected = fields["cell_tb_h_aft"], fields["cell_tb_h_surface_corrected_aft"]
    pure = fields["cell_surface_water_fraction_mb_h_aft"] == fields["cell_grid_surface_status"]
    pure &= fields["cell_sea_ice_fraction_aft"] == 0
    assert pure.sum() > 1000
    assert np.array_equal(corrected[pure], tb[pure])
    assert not fields["cell_water_reference_source_aft"][pure].any()
    lacking = np.isnan(corrected) | np.isnan(fields["cell_tb_v_surface_corrected_aft"])
    assert np.array_equal(lacking, fields["cell_coast_flag_aft"] != 0)


def test_sea_ice_stops_the_correction(coast, tmp_path):
    fields = made_from(tmp_path, coast.changed(sea_ice_fraction=0.1).write(tmp_path))
    assert np.isnan(fields["cell_tb_v_surface_corrected_fore"]).all()
    assert (fields["cell_coast_flag_fore"] & 2).all()


def test_running_averages_replace_the_model_from_the_second_half_orbit_on(coast, simulated, tmp_path):
    later = simulated(AMERICAS.shifted(2), slice(520, 550))  # California and Nevada, far from open water
    sea = coast.changed(tb_qual_flag_v=0, tb_qual_flag_h=0).write(tmp_path)
    blind = later.changed(tb_qual_flag_v=1).write(tmp_path)
    alone = made_from(tmp_path, blind)["cell_water_reference_source_fore"]
    after = read(foreshore.process([blind, sea], tmp_path, grids="global")[1])[
        "cell_water_reference_source_fore"
    ]
    assert set(alone.tolist()) - {0, 254} == {4}
    assert 3 in after
