import numpy as np
import pytest

import foreshore
from foreshore.coast import kriging as k
from foreshore.coast.fitting import TYPICAL, fit
from foreshore.simulation.simulator import Misjudgements, Simulator
from foreshore.study import estimators
from foreshore.study.cells import run_scenario
from foreshore.study.regions import REGIONS, overpass
from foreshore.study.scenarios import SCENARIOS
from tests.support.granules import AMERICAS, simulate
from tests.support.products import assert_same, made_from, read

NAMES = [
    f"cell_tb_{p}_{surface}{error}" for p in "vh" for surface in ("land", "water") for error in ("", "_error")
]


def own(fields, suffix=""):
    return np.fmax(fields[f"cell_tb_h_land{suffix}"], fields[f"cell_tb_h_water{suffix}"])


@pytest.fixture(scope="module")
def fields(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fields")
    return made_from(folder, coast.write(folder))


def test_the_kernel_equals_kriging_written_out_in_numpy():
    random = np.random.default_rng(0)
    s = TYPICAL._replace(sea=2.0, lake=3.0, noise=0.8)
    rows = random.uniform(0, 0.01, (23, k.COLUMNS))
    rows[:, :6] = random.normal(0, 20, (23, 6))
    rows[:, [k.LAND_SPREAD, k.WATER_SPREAD]] = random.uniform(50, 500, (23, 2))
    rows[:, k.LAND] = [*random.uniform(size=18), 1, 1, 0, 1, 0]
    rows[:18, k.NOISE] = 1
    rows[:, k.WATER] = 1 - rows[:, k.LAND]
    rows[:18, k.RESIDUAL : k.NOISE] = random.normal(0, 5, (18, 2))

    def outer(column):
        return np.outer(rows[:, column], rows[:, column])

    def pairs(centre, spread):
        places = rows[:, centre : centre + 3]
        return ((places[:, None] - places) ** 2).sum(axis=2), np.add.outer(*[rows[:, spread]] * 2)

    squared, spreads = pairs(k.LAND_CENTRE, k.LAND_SPREAD)
    of_land = 1600 + s.broad * (300 - np.sqrt(squared + 2 * spreads + 70**2))
    for variance, scale in ((s.fine, 5), (s.middle, 13), (s.coarse, 32)):
        of_land += variance / (1 + spreads / scale**2) * np.exp(-squared / (2 * (scale**2 + spreads)))
    squared, spreads = pairs(k.CENTRE, k.WATER_SPREAD)
    full = outer(k.LAND) * of_land + outer(k.WATER) * s.water * (300 - np.sqrt(squared + np.pi / 2 * spreads))
    full += s.sea * outer(k.SEA) + s.lake * outer(k.LAKE)
    full += 150**2 * (s.width * outer(k.WIDTH) + s.pointing * (outer(k.ALONG) + outer(k.CROSS)))
    land, water = rows[:, k.LAND], rows[:, k.WATER]
    noise = s.noise * rows[:, k.NOISE] + 150**2 * s.fraction * 4 * land * water
    full += np.diag(noise + 0.002 * (s.fine + s.middle + s.coarse) * land**2)
    weights = np.linalg.solve(full[:18, :18] * (1 + 1e-5 * np.eye(18)), full[:18, 18:])

    chosen = np.int32([[*range(18), -1, -1]] * 2)
    solution = k.Kriging(rows[:18], k.Patches(chosen, np.array([0, 3, 5]), rows[18:])).solve(s)
    np.testing.assert_allclose(solution.residual, rows[:18, k.RESIDUAL : k.NOISE].T @ weights, atol=0.005)
    variances = np.diag(full[18:, 18:] - full[18:, :18] @ weights), noise[:18] @ weights**2
    np.testing.assert_allclose(solution.variance, variances, rtol=0.002, atol=1e-4)


@pytest.mark.parametrize("factors", [(0.02, 0.02, 0.3), (1, 1, 1), (20, 8, 2)])
def test_the_fit_finds_the_variances_that_footprints_were_drawn_with(factors):
    land, broad, noise = factors
    random = np.random.default_rng(0)
    true = np.array(TYPICAL) * [land, land, land, broad, 1, 1, 1, noise, 1, 1, 1]
    rows = np.zeros((200, 28, k.COLUMNS))
    rows[..., k.LAND], rows[..., k.NOISE], rows[..., [k.LAND_SPREAD, k.WATER_SPREAD]] = 1, 1, 320
    rows[..., k.LAND_CENTRE : k.LAND_CENTRE + 2] = places = random.uniform(-40, 40, (200, 28, 2))
    squared = ((places[:, None] - places[:, :, None]) ** 2).sum(axis=3)

    def covariance(s):
        parts = zip(s[:3], np.square([5, 13, 32]), strict=True)
        total = sum(v * l2 / (l2 + 640) * np.exp(-squared / (2 * (l2 + 640))) for v, l2 in parts)
        return (
            total + s[3] * (300 - np.sqrt(squared + 1280 + 70**2)) + (s[7] + 0.002 * sum(s[:3])) * np.eye(28)
        )

    def variogram(s):
        matrix = covariance(s)[0]
        return matrix[0, 0] - matrix[0, 1:]

    rows[..., k.RESIDUAL : k.NOISE] = np.linalg.cholesky(covariance(true)) @ random.normal(size=(200, 28, 2))
    found = fit(rows.reshape(-1, k.COLUMNS), np.arange(200 * 28, dtype=np.int32).reshape(200, 28))
    assert variogram(found.statistics) == pytest.approx(variogram(true), rel=0.15)
    assert found.scales == pytest.approx([1, 1], abs=0.2)


@pytest.mark.slow
def test_it_beats_the_single_pixel_method_with_calibrated_errors():
    cells, pointing = run_scenario(SCENARIOS["Nominal"](0), [overpass(REGIONS[i]) for i in (1, 2, 5)])
    score = estimators.headline(cells, pointing)
    assert score["land_ratio"] < 0.75
    assert score["land_over_half_ratio"] < 0.6
    assert score["water_ratio"] < 0.6
    assert score["multi_fill"] < 0.1 * score["single_fill"]
    assert abs(pointing).max() < 0.25
    within = [row["within_2_sigma"] for row in estimators.by_fraction(cells) if row["n"] > 100]
    assert len(within) > 10
    assert 0.9 <= min(within) <= max(within) <= 0.99


def test_away_from_shores_it_is_the_mean_of_the_looks(fields):
    def looks(name):
        return np.stack([fields[f"{name}_fore"], fields[f"{name}_aft"]])

    pure = ~(abs(looks("cell_surface_water_fraction_mb_h") - fields["cell_grid_surface_status"]) > 1e-7).any(
        axis=0
    )
    pure &= ~(looks("cell_tb_qual_flag_h") & 1).any(axis=0)
    assert np.isfinite(looks("cell_tb_h")[:, pure]).all(axis=0).sum() > 100
    np.testing.assert_allclose(own(fields)[pure], np.nanmean(looks("cell_tb_h")[:, pure], axis=0), atol=1e-3)
    assert np.isnan(fields["cell_tb_v_land"][fields["cell_grid_surface_status"] == 1]).all()
    assert np.array_equal(np.isnan(own(fields)), np.isnan(own(fields, "_error")))


@pytest.mark.parametrize("mark", ["tb_qual_flag_v", "tb_qual_flag_h", "sea_ice_fraction"])
def test_flagged_and_icy_footprints_do_not_leak_in(coast, tmp_path, mark):
    hit = np.random.default_rng(0).random(coast.table[mark].shape) < 0.02
    marked = coast.changed(**{mark: np.where(hit, 1, coast.table[mark])})
    mild, wild = (
        made_from(tmp_path, marked.warmer(np.float32(kelvin) * hit).write(tmp_path)) for kelvin in (0, 90)
    )
    assert_same({name: wild[name] for name in NAMES}, {name: mild[name] for name in NAMES})
    assert np.isfinite(mild["cell_tb_v_land"][mild["cell_grid_surface_status"] == 0]).mean() > 0.99


def test_ice_that_the_granule_does_not_declare_is_not_taken_for_water_or_land(coast, tmp_path):
    fraction = coast.table["surface_water_fraction_mb_v"]
    fields = made_from(tmp_path, coast.warmer(130 * fraction).write(tmp_path))
    assert (
        np.isfinite(fields["cell_tb_v_water"][fields["cell_surface_water_fraction_mb_v_fore"] > 0.7]).sum()
        == 0
    )
    beside_the_ice = (fields["cell_grid_surface_status"] == 0) & (
        fields["cell_surface_water_fraction_mb_v_fore"] > 0.3
    )
    assert beside_the_ice.sum() > 100
    assert (fields["cell_tb_v_land"][beside_the_ice] > 300).mean() < 0.05


def test_a_grid_has_the_same_bits_whichever_others_are_made(coast, fields, tmp_path):
    assert_same(read(foreshore.process(coast.write(tmp_path), tmp_path)[0]), fields)


def test_a_two_kilometre_pointing_error_is_recovered_and_moves_no_footprint(daemon, tmp_path):
    off = simulate(AMERICAS, slice(440, 500), Simulator(errors=Misjudgements((-1.2, 1.6))))
    daemon.start(diagnostics=True).feed(off.write(tmp_path))
    quality = foreshore.open_product(daemon.products()[0]).metadata["DataQuality"]
    reported = [quality["pointingOffsetAlongScan"], quality["pointingOffsetCrossScan"]]
    assert reported == pytest.approx([-1.2, 1.6], abs=0.25)
    metres = [daemon.metric("pointing_offset_meters", axis=axis) for axis in ("along_scan", "cross_scan")]
    assert metres == pytest.approx(1000 * np.array(reported))
    true = made_from(tmp_path, simulate(AMERICAS, slice(440, 500)).write(tmp_path), diagnostics=True)
    np.testing.assert_array_equal(
        read(daemon.products()[0])["bg_coefficients_fore"], true["bg_coefficients_fore"]
    )


def test_no_pointing_is_reported_without_a_shore(coast, tmp_path):
    inland = coast.changed(surface_water_fraction_mb_v=0, surface_water_fraction_mb_h=0).write(tmp_path)
    product = foreshore.open_product(foreshore.process(inland, tmp_path, grids="global")[0])
    assert product.metadata["DataQuality"]["pointingOffsetAlongScan"] == -9999
