import h5py
import numpy as np
import pytest
import xarray

import foreshore
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND, PIXELS
from foreshore.earth.time import from_stamp
from foreshore.formats.maps import MapFile
from foreshore.simulation.radar import sight
from foreshore.soil.active_passive.blocks import Overpass, as_blocks, on_cells
from foreshore.soil.active_passive.disaggregation import sharpen
from foreshore.soil.active_passive.radar import FINE
from foreshore.soil.files import write_l2
from foreshore.study.sharpening import gain
from foreshore_service.cli.main import main

ROW, COLUMN = np.divmod(np.arange(16), 4)
LEVELS = [0, 1, -1, 2, 0.5, -2]


def overpass(level, wetness=0):
    """One 36 km cell without noise, in which β is −4 K/dB in V and −6 K/dB in H, and Γ is 0.5."""
    plants = np.random.default_rng(0).normal(0, 1, 16)
    co = -12 + level + 0.5 * plants + wetness
    power = np.repeat(10 ** (np.array([co, co - 2, -20 + plants]) / 10)[..., None], 9, axis=-1)
    return Overpass(ROW, COLUMN, np.outer([260.0 - 4 * level, 230 - 6 * level], np.ones(16)), power)


def sharpened(overpasses):
    now, *others = map(as_blocks, overpasses)
    return sharpen(ROW, COLUMN, overpasses[0].tb, now, others)


def test_beta_and_gamma_are_recovered_and_vegetation_is_kept_out_of_the_detail():
    wetness = 0.2 * np.tile([-1.0, 1], 8)
    overpasses = [overpass(level, sign * wetness) for sign in (1, -1) for level in LEVELS]
    fields, power = sharpened(overpasses), overpasses[0].power[..., 0]
    found = [fields[name][0] for name in ("beta_tbv_vv", "beta_tbh_hh", "gamma_vv_xpol", "gamma_hh_xpol")]
    assert found == pytest.approx([-4, -6, 0.5, 0.5], rel=1e-3)
    np.testing.assert_allclose(fields["tb_v_disaggregated"], 260 - 4 * wetness, atol=0.01)
    np.testing.assert_allclose(fields["tb_h_disaggregated"], 230 - 6 * wetness, atol=0.01)
    index = 8 * power[2] / (power[0] + power[1] + 2 * power[2])
    np.testing.assert_allclose(fields["radar_vegetation_index"], index, rtol=1e-5)


@pytest.mark.parametrize(("levels", "flag"), [([0, 1, 2, 3], 2), ([0, 0.1, 0, 0.1, 0, 0.1], 4)])
def test_too_little_history_or_range_is_flagged_and_keeps_the_coarse_tb(levels, flag):
    fields = sharpened([overpass(level) for level in levels])
    assert (set(fields["disaggregation_flag"]), set(fields["tb_v_disaggregated"])) == ({flag}, {260})


def test_a_flood_that_the_mask_lacks_is_not_taken_for_dry_soil():
    overpasses = [overpass(level) for level in LEVELS]
    land = overpasses[0].power[0, :, 0].copy()
    overpasses[0].power[:, 5, :4] = overpasses[0].power[:, 6] = 1e-3
    fields = sharpened(overpasses)
    np.testing.assert_allclose(fields["tb_v_disaggregated"], 260, atol=0.05)
    np.testing.assert_allclose(np.delete(fields["sigma0_vv_aggregated"] / land, 6), 1, rtol=1e-5)
    assert fields["disaggregation_flag"][5:7].tolist() == [0, 1]


def test_a_3_km_cell_with_any_mapped_water_is_left_out():
    row, column = np.meshgrid(np.arange(168, 200), np.arange(865, 895), indexing="ij")  # Lake Winnipeg
    row, column = row.ravel(), column.ravel()
    fine = np.add.outer(np.arange(504, 600) * FINE.columns, np.arange(2595, 2685)).ravel()
    numbered = {"vv": (fine, np.arange(len(fine), dtype=float))}
    power = on_cells(numbered, row, column, load_mask())[0]
    wet = np.zeros(len(fine), bool)
    for down, across in np.ndindex(3, 3):
        pixels = PIXELS.centres(fine // FINE.columns * 3 + down, fine % FINE.columns * 3 + across)
        wet |= load_mask().surface(*pixels) != LAND
    assert 0.05 < wet.mean() < 0.95
    assert sorted(power[np.isfinite(power)]) == np.flatnonzero(~wet).tolist()


@pytest.mark.parametrize(("vegetation", "most"), [(0.1, 0.7), (0.5, 1)])
def test_simulated_scenes_gain_under_light_vegetation_and_lose_nothing_under_dense(vegetation, most):
    coarse, fine = gain(seed=0, vegetation=vegetation, overpasses=8)
    assert fine["rms"] < most * coarse["rms"]


def as_swath(folder, seen, day, half_orbit):
    lat, lon = FINE.centres(seen.row, seen.column)
    with h5py.File(folder / f"SMAP_L1C_S0_HiRes_{half_orbit}_201505{day}T120000_R13080_001.h5", "w") as file:
        group = file.create_group("Sigma0_Data")
        group.update(cell_lat=np.tile(lat, 2), cell_lon=np.tile(lon, 2))
        for channel, power in zip(("vv", "hh", "xpol"), seen.power, strict=True):
            # Noise makes one look negative; the second half is flagged in both looks.
            group[f"cell_sigma0_{channel}_fore"] = np.hstack([power - 0.5, 9 + power])
            group[f"cell_sigma0_{channel}_aft"] = np.hstack([power + 0.5, 9 + power])
            group[f"cell_sigma0_qual_flag_{channel}"] = np.hstack([0 * seen.row, 0 * seen.row + 3]).astype(
                "u2"
            )


def as_netcdf(folder, seen, day, half_orbit):
    layers = zip(("vv", "hh", "hv"), 10 * np.log10(seen.power[:, None, ::-1]), strict=True)
    axes = {
        "time": [np.datetime64(f"2015-05-{day}T12:10")],
        "y": FINE.y(seen.row[::-1, 0]),
        "x": FINE.x(seen.column[0]),
    }
    variables = {f"sigma0_{name}": (("time", "y", "x"), values, {"units": "dB"}) for name, values in layers}
    xarray.Dataset(variables, axes).to_netcdf(folder / f"{day}.nc", engine="h5netcdf")


@pytest.mark.parametrize("write_radar", [as_swath, as_netcdf])
def test_the_command_sharpens_from_either_kind_of_radar_file_and_conserves_each_mean(
    tmp_path, write_radar, capsys
):
    for day in range(10, 17):
        seen = sight(0, day, side=3)
        half_orbit = HalfOrbit(1500 + 15 * day, "D")
        row = seen.row[::3, ::3].ravel() // 3
        column = seen.column[::3, ::3].ravel() // 3
        tb = seen.tb_v[1::3, 1::3].ravel()
        cells = dict(zip(("latitude", "longitude"), GLOBAL.centres(row, column), strict=True))
        cells |= {"EASE_row_index": row, "EASE_column_index": column, "tb_v_corrected": tb}
        cells["tb_h_corrected"] = 1.5 * tb - 160
        same = {
            "tb_time_seconds": from_stamp(f"201505{day}T121000"),
            "boresight_incidence": 40,
            "surface_temperature": 295,
        }
        same |= {"clay_fraction": 0.2, "bulk_density": 1.3, "albedo": 0.05, "roughness_coefficient": 0.13}
        same |= {
            "vegetation_opacity_option2": 0.25,
            "soil_moisture_uncorrected": 0.2,
            "soil_moisture": 0.2,
            "surface_flag": 0,
            "ancillary_flag": 0,
        }
        same |= {"grid_surface_status": 0, "surface_water_fraction_mb_v": 0, "surface_water_fraction_mb_h": 0}
        write_l2(
            tmp_path, half_orbit, cells | {name: np.full(len(row), value) for name, value in same.items()}, {}
        )
        write_radar(tmp_path, seen, day, half_orbit)
    assert (
        main(["soil", "disaggregate", str(tmp_path), "--radar", str(tmp_path), "-o", str(tmp_path / "out")])
        == 0
    )
    with h5py.File(max((tmp_path / "out").iterdir())) as file:
        fields = {name: dataset[()] for name, dataset in file["Soil_Moisture_Retrieval_Data"].items()}
    dry = load_mask().water_in_cells(row, column) == 0
    xpol = seen.power[2].reshape(12, 3, 12, 3).mean((1, 3)).ravel()
    np.testing.assert_allclose(fields["sigma0_xpol_aggregated"][dry], xpol[dry], rtol=1e-5)
    means = [values.reshape(3, 4, 3, 4).mean(axis=(1, 3)) for values in (fields["tb_v_disaggregated"], tb)]
    np.testing.assert_allclose(*means, atol=1e-3)
    assert np.mean(fields["disaggregation_flag"] == 0) > 0.7
    assert np.std(fields["soil_moisture"] - fields["soil_moisture_coarse"]) > 0.005
    # What GEOSldas reads.
    assert np.std(fields["tb_h_disaggregated"] - fields["tb_h_coarse"]) > 1
    assert np.mean(fields["tb_h_disaggregated_qual_flag"] == 0) > 0.7
    assert np.mean(fields["tb_v_disaggregated_qual_flag"] == 0) > 0.7
    assert set(fields["spacecraft_overpass_time_seconds"]) == {from_stamp("20150516T121000")}
    if write_radar is as_netcdf:
        check_the_daily_composite(tmp_path, fields)
        assert "warning" not in capsys.readouterr().err
        check_the_warnings(tmp_path, capsys)


def check_the_warnings(folder, capsys):
    """A suspect half-orbit is said to be so, and one overpass alone is said to be too few."""
    path = max(folder.glob("SMAP_L2_SM_P_E_*"))
    with h5py.File(path, "r+") as file:
        file.require_group("Metadata/DataQuality").attrs["suspectCause"] = "its geolocation is off"
    (folder / "16.nc").rename(folder / "16.nc4")
    assert main(["soil", "disaggregate", str(path), "--radar", str(folder), "-o", str(folder / "one")]) == 0
    suspect, coarse = capsys.readouterr().err.splitlines()
    assert "it is suspect" in suspect
    assert "no cell was sharpened, mostly since the window has too few overpasses" in coarse


def check_the_daily_composite(folder, fields):
    """A folder with both kinds of half-orbit file gives a daily file of each kind."""
    assert main(["soil", "daily", str(folder), "--day", "2015-05-16", "-o", str(folder / "daily")]) == 0
    sharp, passive = sorted((folder / "daily").glob("*.h5"))
    assert sharp.name.startswith("SMAP_L3_SM_AP_20150516_")
    assert passive.name.startswith("SMAP_L3_SM_P_E_20150516_")
    for name in ("soil_moisture", "tb_h_disaggregated"):
        raster = MapFile(sharp).raster(name)
        assert np.isfinite(raster).sum() == len(fields[name])
        assert (raster[fields["EASE_row_index"], fields["EASE_column_index"]] == fields[name]).all()
        for kind in ("active-passive", "daily-active-passive"):
            maps = foreshore.open_dataset(folder, fields=name, kind=kind)[name]
            np.testing.assert_array_equal(maps[-1], raster)
