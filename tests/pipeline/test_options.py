"""The ATBD's full steps, and the optional outputs."""

import h5py
import numpy as np
import pytest

import foreshore
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.batch import PassingHistory, run_batch
from foreshore.pipeline.swath.archive import Archive
from foreshore.simulation.simulator import APC_MATRIX
from tests.support.granules import TB
from tests.support.products import assert_same, read, rms

MATRIX = tuple(map(tuple, APC_MATRIX.tolist()))


def make(folder, each, **options):
    options = Options(("global",), **options)
    archive = Archive([each.write(folder)], pytest.fail, options.further_inputs)
    return next(run_batch(archive, folder / "out", options, PassingHistory()))


@pytest.fixture(scope="module")
def default(coast, tmp_path_factory):
    return read(make(tmp_path_factory.mktemp("default"), coast))


@pytest.mark.slow
def test_the_full_steps_need_nothing_of_nasas_corrections_and_agree_with_them(coast, default, geos, tmp_path):
    """`tb` and `toi` are spoilt, though `toi` and the sidelobe term still add up to `ta_earth`."""
    table = coast.table
    spoilt = coast.warmer(7).changed(
        **{k: table[k] - 7 for k in (f"antenna_sidelobe_correction_{p}" for p in "vh")}
    )
    path = make(tmp_path, spoilt, apc_matrix=MATRIX, geos=geos)
    fields = read(path)
    for name in ("cell_tb_v_fore", "cell_tb_h_aft", "cell_tb_4_aft"):
        assert rms(fields[name] - default[name]) < 0.03
    means = [np.nanmean(fields[f"{name}_fore"]) for name in ("pressure", "temperature", "water_vapor")]
    assert means == pytest.approx([1005, 299, 17], abs=15)
    ancillary = foreshore.open_product(path).metadata["Ancillary"]
    assert (ancillary["defaultPathUsed"], len(ancillary["fileNames"])) == (0, 4)


def test_a_matrix_on_sum_and_difference_is_converted():
    rows = ((1.1, 0, 0, 0), (0, 1.2, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))
    v, h, *_ = Options(apc_matrix=rows, apc_basis="iq").matrix @ [120, 80, 0, 0]
    assert (v + h, v - h) == pytest.approx((220, 48))


def test_late_or_broken_geos_files_give_the_default_product_and_are_recorded_and_counted(
    daemon, coast, default, tmp_path
):
    (tmp_path / "GEOS.fp.asm.inst3_2d_asm_Nx.20190822_2100.V01.nc4").write_text("")
    daemon.start(geos=tmp_path).feed(coast.write(tmp_path))
    fields = read(daemon.products()[0])
    assert np.isnan(fields["pressure_aft"]).all()
    assert_same({name: fields[name] for name in default}, default)
    ancillary = foreshore.open_product(daemon.products()[0]).metadata["Ancillary"]
    assert ancillary["defaultPathUsed"] == daemon.metric("ancillary_fallbacks_total") == 1
    assert "20190822_2100.V01.nc4: the file is empty" in ancillary["problems"][0]


def test_geos_supplies_the_sea_ice_that_a_granule_lacks(whole, geos, tmp_path):
    arctic = whole[690:730]
    stated, found = (
        read(make(tmp_path, a, **o))
        for a, o in ((arctic, {}), (arctic.changed(sea_ice_fraction=None), {"geos": geos}))
    )
    frozen = (stated["cell_sea_ice_fraction_fore"] > 0.5) & (stated["cell_grid_surface_status"] == 1)
    assert frozen.sum() > 1000
    assert (found["cell_coast_flag_fore"][frozen] & 2).mean() > 0.99


def test_model_references_follow_the_weather(coast, default, geos, tmp_path):
    name = "cell_tb_h_surface_corrected_fore"
    errors = []
    for options in ({}, {"geos": geos}):
        fields = read(make(tmp_path, coast, reference="model", **options))
        used = fields["cell_water_reference_source_fore"]
        assert set(used.tolist()) - {254} == {0, 4}
        errors.append([rms((fields[name] - default[name])[side]) for side in (used == 4, used == 0)])
    assert max(errors[1]) < 3
    assert errors[1][1] < errors[0][1]  # the land's model gains the most from the weather


def test_water_fractions_are_integrated_on_request(coast, default, tmp_path):
    fields = read(make(tmp_path, coast.changed(surface_water_fraction_mb_h=0.5), water_fraction="integrate"))
    name = "cell_surface_water_fraction_mb_h_aft"
    assert rms(fields[name] - default[name]) < 0.003


def test_extra_fields_use_the_same_coefficients_as_numbers_directions_or_flags(coast, tmp_path):
    extras = {"tb_upwelling": coast.table["tb_4"], "lunar_direct_phi": coast.table["antenna_scan_angle"]}
    extras["tb_mode_flag"] = coast.table["tb_qual_flag_v"]
    path = make(tmp_path, coast.changed(**extras), extra_fields=(*extras, "atm_loss"))
    fields = read(path)
    for extra, twin in zip(extras, ("tb_4", "antenna_scan_angle", "tb_qual_flag_v"), strict=True):
        np.testing.assert_allclose(fields[f"cell_{extra}_fore"], fields[f"cell_{twin}_fore"], atol=1e-4)
    assert np.isnan(fields["cell_atm_loss_aft"]).all()
    assert foreshore.open_product(path).metadata["Ancillary"]["problems"] == ["its granules lack atm_loss"]


def test_the_footprint_product_is_near_the_truth(coast, tmp_path):
    with h5py.File(make(tmp_path, coast, footprint_product=True)) as file:
        corrected, fraction = (
            file[f"{TB}/{n}"][()] for n in ("tb_h_surface_corrected", "surface_water_fraction_mb_h")
        )
    water = coast.table["footprint_surface_status"] == 1
    truth = np.where(water, coast.table["true_water_h"], coast.table["true_land_h"])
    shore = (
        (abs(fraction - water) > 0.05) & (abs(fraction - water) < 0.5) & (coast.table["tb_qual_flag_h"] == 0)
    )
    assert corrected.shape == (50, 241)
    assert (corrected[np.isnan(coast.table["tb_h"])] == -9999).all()
    assert (
        rms((corrected - truth)[shore & (corrected > 0)]) < 4 < 25 < rms((coast.table["tb_h"] - truth)[shore])
    )


@pytest.mark.parametrize(
    "wrong",
    [{"points": 0}, {"extra_fields": ("tb_v",)}, {"apc_matrix": ((1.0,),)}, {"geos_variables": {"x": "y"}}],
)
def test_impossible_options_are_refused_by_name(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Options(**wrong)
