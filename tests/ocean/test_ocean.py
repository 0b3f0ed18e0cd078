import numpy as np
import pytest
import xarray

from foreshore.earth.ellipsoid import dot, to_cartesian, unit
from foreshore.formats.l1b.reader import read_granule
from foreshore.instrument.pattern import Pattern
from foreshore.interpolation.elimination import room_for
from foreshore.ocean.along_scan import resample_along_scan
from foreshore.ocean.matching import place, solve
from foreshore.ocean.measures import SIDE, cell_size
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.simulation.simulator import Simulator
from foreshore.study import ocean
from foreshore.study.regions import REGIONS, overpass
from foreshore_service.cli.main import main
from tests.support.products import rms


def make(folder, each, footprint):
    assert main(["ocean", str(each.write(folder)), "-o", str(folder), "--footprint", str(footprint)]) == 0
    with xarray.open_dataset(max(folder.glob("*.nc"))) as dataset:
        return dataset.sel(lat=slice(5, 40), lon=slice(-105, -70)).load()


def test_a_region_has_the_whole_files_values_and_one_that_is_missed_has_no_file(coast, tmp_path):
    whole = make(tmp_path, coast, 40)
    command = ["ocean", str(coast.write(tmp_path)), "-o", str(tmp_path / "part"), "--region"]
    assert main([*command, "40", "50", "0", "10"]) == main([*command, "19", "22", "-89", "-85"]) == 0
    (path,) = (tmp_path / "part").glob("*.nc")
    box = {"lat": slice(19, 22), "lon": slice(-89, -85)}
    with xarray.open_dataset(path) as part:
        assert list(part.attrs["region"]) == [19, 22, -89, -85]
        assert part["tb_v_fore"].count() == whole["tb_v_fore"].sel(box).count() > 0
        xarray.testing.assert_equal(part.sel(box), whole.sel(box))


def test_the_first_step_gives_every_whole_degree_with_a_fit_of_two_thousandths(coast, tmp_path):
    footprints = gather_footprints(
        read_granule(
            coast[:4].changed(tb_v=np.full((4, 241), 200.0), tb_h=np.full((4, 241), 200.0)).write(tmp_path)
        ).revolutions
    )
    assert set(np.diff(resample_along_scan(footprints).azimuth) % 360) == {1}
    assert ocean.along_scan_fit(footprints, Pattern.model()) < 0.0025


def test_the_weights_are_those_of_the_slides_formula_with_overlaps_integrated_numerically():
    random = np.random.default_rng(0)
    centre = to_cartesian(np.array(0.0), np.array(0.0))
    places = random.normal(0, 30, (23, 2))
    turns = random.uniform(0, 6, 23)
    east, north = np.meshgrid(*[np.arange(-250.0, 250, 5)] * 2)
    ellipses = np.float32([[0], [0], [1], [0], [1]]).repeat(48, axis=1)
    weights = np.empty((3, 20), np.float32)
    gains = []
    for i, ((x, y), turn) in enumerate(zip(places, turns, strict=True)):
        place(
            ellipses,
            i,
            centre,
            centre + np.array([0, x, y]),
            np.array([0, np.cos(turn), np.sin(turn)]),
            (240.0, 410.0),
        )
        turned = (east - x + 1j * (north - y)) * np.exp(-1j * turn)
        gains.append(np.exp(-(turned.real**2 / 240 + turned.imag**2 / 410) / 2).ravel())
    solve(ellipses, 20, 3, room_for(20, 32), weights)
    overlaps = np.array(gains) @ np.transpose(gains)
    inverse = np.linalg.inv(overlaps[:20, :20] + 0.01 * overlaps[0, 0] * np.eye(20))
    v = overlaps[:20, 20:]
    u = np.ones(20)
    np.testing.assert_allclose(
        weights.T, inverse @ (v + np.outer(u, (1 - u @ inverse @ v) / (u @ inverse @ u))), atol=5e-4
    )


def test_cell_size_is_the_half_power_width_of_a_circle():
    x, y = np.meshgrid(*[(np.arange(SIDE) - 9.3) * 9] * 2)
    assert cell_size((0.5 ** ((x**2 + y**2) / 22.5**2)).ravel(), 1.0, 9.0) == pytest.approx(45, rel=0.02)


@pytest.mark.parametrize(("footprint", "most", "size"), [(40, 0.8, 44), (70, 0.3, 70)])
def test_pure_noise_is_reduced_by_the_stated_factor(whole, tmp_path, footprint, most, size):
    part = whole[420:520]
    noise = np.random.default_rng(0).normal(100, 1, (2, 100, 241))
    dataset = make(tmp_path, part.changed(tb_v=noise[0], tb_h=noise[1]), footprint)
    scaled = [
        (dataset[f"tb_{p}_{k}"] - 100) / dataset[f"noise_reduction_{k}"]
        for p in "vh"
        for k in ("fore", "aft")
    ]
    assert rms(np.array(scaled)) == pytest.approx(1, abs=0.05)
    assert dataset["noise_reduction_fore"].quantile(0.95) < most
    assert float(dataset["cell_size_aft"].median()) == pytest.approx(size, abs=1.5)
    assert dataset["fit_quality_fore"].median() < 0.06


@pytest.mark.parametrize("footprint", [40, 70])
def test_gaps_flags_and_edges_never_bias_a_cell(coast, tmp_path, footprint):
    def slope(lat, lon):
        return 150 + 0.05 * dot(
            to_cartesian(lat, lon) - to_cartesian(np.array(20), np.array(-88)), unit(np.array([2.0, 0.3, 1]))
        )

    flagged = np.random.default_rng(0).random((50, 241)) < 0.1
    flagged[10:14, 40:70] = True
    tb = slope(coast.table["tb_lat"], coast.table["tb_lon"]) + 100 * flagged
    tb[30:34] = np.nan
    dataset = make(tmp_path, coast.changed(tb_v=tb, tb_qual_flag_v=flagged * 1.0), footprint)
    error = dataset["tb_v_fore"].values - slope(*np.meshgrid(dataset["lat"], dataset["lon"], indexing="ij"))
    assert np.isfinite(error).sum() > 1000
    assert np.nanmax(abs(error)) < 0.1  # K, on a slope of 5 K per 100 km


@pytest.mark.slow
@pytest.mark.parametrize("footprint", [40, 70])
def test_the_land_correction_leaves_under_three_tenths_of_a_kelvin(footprint):
    cells, _ = ocean.resampled(Simulator(), [overpass(REGIONS[2])], footprint)
    before, after = ocean.by_land_fraction(cells, np.array([0.01, 0.1]))
    assert before["mean"] > 4
    assert abs(after["mean"]) < 0.3


def test_with_no_land_seen_the_model_stands_in_and_an_empty_granule_gives_fill(coast, tmp_path):
    at_sea = coast.table["surface_water_fraction_mb_v"] > 0.9
    dataset = make(
        tmp_path, coast.changed(tb_qual_flag_v=np.where(at_sea, coast.table["tb_qual_flag_v"], 1)), 40
    )
    near, far = dataset["land_fraction_fore"] > 0.02, dataset["land_fraction_fore"] < 0.001
    corrected = dataset["tb_v_land_corrected_fore"]
    assert abs(corrected.where(near).mean() - corrected.where(far).mean()) < 1
    assert make(tmp_path, coast.changed(tb_v=np.nan), 40)["tb_v_aft"].isnull().all()
