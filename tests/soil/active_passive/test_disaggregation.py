import h5py
import numpy as np
import pytest
import xarray

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import from_stamp
from foreshore.simulation.radar import sight
from foreshore.soil.active_passive.disaggregation import Overpass, coarsen, sharpen
from foreshore.soil.active_passive.radar import FINE
from foreshore.soil.files import write_l2
from foreshore.study.sharpening import gain
from foreshore_service.cli.main import main

ROW, COLUMN = np.divmod(np.arange(16), 4)
TEXTURE = np.random.default_rng(0).normal(0, 1, 16)
WETNESS = np.tile([-1.0, 1], 8) - np.polyval(np.polyfit(TEXTURE, np.tile([-1.0, 1], 8), 1), TEXTURE)


def overpass(level):
    """One 36 km cell in which β = −4 K/dB and Γ = 0.5."""
    vv = -12 + level + 0.5 * TEXTURE + WETNESS
    xpol = -20 + TEXTURE
    return Overpass(ROW, COLUMN, np.full(16, 260.0 - 4 * level), 10 ** (np.array([vv, vv, xpol]) / 10))


def sharpened(levels):
    return sharpen(overpass(levels[0]), [coarsen(overpass(level))[0] for level in levels])


def test_beta_and_gamma_are_recovered_and_vegetation_is_kept_out_of_the_detail():
    fields = sharpened([0, 1, -1, 2, 0.5])
    power = overpass(0).power
    np.testing.assert_allclose([fields["beta_tbv_vv"], fields["gamma_vv_xpol"]], np.tile([[-4], [0.5]], 16))
    np.testing.assert_allclose(fields["tb_v_disaggregated"], 260 - 4 * WETNESS)
    np.testing.assert_allclose(fields["radar_vegetation_index"], 4 * power[2] / (power[0] + power[2]))


@pytest.mark.parametrize(("levels", "flag"), [([0, 1, 2, 3], 2), ([0, 0.1, 0, 0.1, 0, 0.1], 4)])
def test_too_little_history_or_range_is_flagged_and_keeps_the_coarse_tb(levels, flag):
    fields = sharpened(levels)
    assert (set(fields["disaggregation_flag"]), set(fields["tb_v_disaggregated"])) == ({flag}, {260})


def test_simulated_scenes_gain_and_meet_the_requirement():
    coarse, fine = gain(seed=0, vegetation=0.1)
    assert fine["rms"] < min(0.04, 0.95 * coarse["rms"])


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
def test_the_command_sharpens_from_either_kind_of_radar_file_and_conserves_each_mean(tmp_path, write_radar):
    for day in range(10, 17):
        seen = sight(0, day, side=3)
        half_orbit = HalfOrbit(1500 + 15 * day, "D")
        row = seen.row[::3, ::3].ravel() // 3
        column = seen.column[::3, ::3].ravel() // 3
        tb = seen.tb_v[1::3, 1::3].ravel()
        cells = dict(zip(("latitude", "longitude"), GLOBAL.centres(row, column), strict=True))
        cells |= {"EASE_row_index": row, "EASE_column_index": column, "tb_v_corrected": tb}
        same = {
            "tb_time_seconds": from_stamp(f"201505{day}T121000"),
            "boresight_incidence": 40,
            "surface_temperature": 295,
        }
        same |= {"clay_fraction": 0.2, "bulk_density": 1.3, "albedo": 0.05, "roughness_coefficient": 0.13}
        same |= {
            "vegetation_opacity_option2": 0.25,
            "soil_moisture_uncorrected": 0.2,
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
    np.testing.assert_allclose(
        fields["sigma0_xpol_aggregated"], seen.power[2].reshape(12, 3, 12, 3).mean((1, 3)).ravel(), rtol=1e-5
    )
    means = [values.reshape(3, 4, 3, 4).mean(axis=(1, 3)) for values in (fields["tb_v_disaggregated"], tb)]
    np.testing.assert_allclose(*means, atol=1e-3)
    assert np.mean(fields["disaggregation_flag"] == 0) > 0.7
    assert np.std(fields["soil_moisture"] - fields["soil_moisture_coarse"]) > 0.005
