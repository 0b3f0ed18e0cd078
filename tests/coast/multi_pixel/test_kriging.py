"""The kriging kernel and the fit of its variances, against the model written out in NumPy."""

import numpy as np
import pytest

from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.fit import stretch_wide
from foreshore.coast.multi_pixel.fit.variances import EVERYTHING, TYPICAL, fit
from foreshore.coast.multi_pixel.kriging import Patches, krige
from foreshore.coast.multi_pixel.rows import ROW, plain_rows


def covariance_of(rows, v):
    """The covariance of the rows' TB, and the part of its diagonal that is noise."""

    rows = {name: rows[name].astype(float) for name in ROW.names}

    def outer(values):
        return np.outer(values, values)

    def squared(centre):
        return ((rows[centre][:, None] - rows[centre]) ** 2).sum(axis=2)

    spreads = np.add.outer(rows["land_spread"], rows["land_spread"])
    land = 50**2 + v.broad * (300 - np.sqrt(squared("land_centre") + 2 * spreads + 70**2))
    for variance, km in ((v.fine, 5), (v.middle, 13), (v.coarse, 32)):
        land += variance / (1 + spreads / km**2) * np.exp(-squared("land_centre") / (2 * (km**2 + spreads)))
    spreads = np.add.outer(rows["water_spread"], rows["water_spread"])
    water = v.water * (300 - np.sqrt(squared("centre") + np.pi / 2 * spreads))
    total = outer(rows["land"]) * land + outer(rows["water"]) * water
    total += v.sea * outer(rows["sea_error"]) + v.lake * outer(rows["lake_error"])

    alike = np.exp(-squared("shore_centre") / (2 * 50**2))
    shore = v.sea_shore * outer(rows["sea_shore"]) + v.lake_shore * outer(rows["lake_shore"])
    shore += v.shift * rows["gradient"] @ rows["gradient"].T
    fine = (
        v.fine_shore * outer(rows["sea_shore"] + rows["lake_shore"]) * np.exp(-squared("shore_centre") / 1250)
    )
    beam = v.width * outer(rows["widening"]) + v.pointing * (outer(rows["along"]) + outer(rows["cross"]))
    total += (
        outer(rows["contrast"]) * (shore * alike + fine + beam) + v.margin * outer(rows["margin"]) * alike
    )

    share = 4 * v.fraction * rows["land"] * rows["water"] + v.jitter * (
        rows["along"] ** 2 + rows["cross"] ** 2
    )
    noise = v.noise * rows["noise"] + rows["contrast"] ** 2 * share
    return total + np.diag(noise + 0.002 * (v.fine + v.middle + v.coarse) * rows["land"] ** 2), noise


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_equals_kriging_written_out_in_numpy(seed):
    random = np.random.default_rng(seed)
    v = Variances(*(np.array(TYPICAL._replace(margin=100.0)) * random.uniform(0.5, 3, len(TYPICAL))).tolist())
    rows = np.zeros(23, ROW)
    for name in ROW.names:
        rows[name] = random.uniform(0, 0.02, rows[name].shape)
    for name in ("centre", "land_centre", "shore_centre"):
        rows[name] = random.normal(0, 20, (23, 3))
    rows["land_spread"], rows["water_spread"] = random.uniform(50, 500, (2, 23))
    rows["land"] = [*random.uniform(size=18), 1, 1, 0, 1, 0]
    rows["water"] = 1 - rows["land"]
    rows["margin"], rows["sea_error"], rows["lake_error"] = random.uniform(0, 0.5, (3, 23))
    rows["contrast"][:18], rows["noise"][:18] = random.uniform(150, 250, 18), 1
    rows["sea_shore"][::3] = rows["lake_shore"][::3] = 0  # which leaves their gradient and their margin
    values = random.normal(0, 5, (1, 18))

    full, noise = covariance_of(rows, v)
    weights = np.linalg.solve(full[:18, :18] * (1 + 1e-5 * np.eye(18)), full[:18, 18:])
    chosen = np.int32([[*range(18), -1, -1]] * 2)
    patches = Patches(chosen, np.int32([0, 3, 5]), np.arange(5, dtype=np.int32), rows[18:])
    solution = krige(rows[:18], values, patches, v)
    np.testing.assert_allclose(solution.estimate[0, :5], values[0] @ weights, atol=0.01)
    np.testing.assert_allclose(
        solution.variance[:5], np.diag(full[18:, 18:] - full[18:, :18] @ weights), rtol=0.005
    )
    np.testing.assert_allclose(solution.noise[:5], noise[:18] @ weights**2, rtol=0.005, atol=1e-4)


def drawn(random, true, count, coast=False):
    """Neighbourhoods of 32 footprints, inland or across a straight coast, with TB drawn from the model."""
    places = np.zeros((count * 32, 3))
    places[:, :2] = random.uniform(-40, 40, (len(places), 2))
    offshore = places[:, 0] / 18
    rows = plain_rows(places, coast / (1 + np.exp(-1.7 * offshore)), 320.0)
    rows["noise"], rows["contrast"] = 1, 200 * coast
    rows["shore_centre"][:, 0] = 0
    rows["sea_shore"] = coast * np.exp(-(offshore**2) / 2) / (18 * np.sqrt(2 * np.pi))
    sample = np.arange(len(rows), dtype=np.int32).reshape(count, 32)
    roots = [np.linalg.cholesky(covariance_of(rows[each], true)[0]) for each in sample]
    return rows, np.concatenate([root @ random.normal(size=32) for root in roots]), sample


@pytest.mark.parametrize(("land", "broad", "noise"), [(0.02, 0.02, 0.3), (1, 1, 1), (20, 8, 2)])
def test_the_fit_finds_the_land_that_footprints_were_drawn_with(land, broad, noise):
    factors = {"fine": land, "middle": land, "coarse": land, "broad": broad, "noise": noise}
    true = TYPICAL._replace(**{name: getattr(TYPICAL, name) * by for name, by in factors.items()})
    rows, values, sample = drawn(np.random.default_rng(0), true, 300)

    def variogram(variances):
        matrix = covariance_of(rows[:32], variances)[0]
        return matrix[0, 0] - matrix[0, 1:]

    assert variogram(fit(rows, values, sample, TYPICAL, EVERYTHING)) == pytest.approx(
        variogram(true), rel=0.15
    )


@pytest.mark.parametrize("km", [1.0, 3.0])
def test_the_fit_finds_how_far_shores_are_displaced(km):
    true = TYPICAL._replace(sea_shore=km**2)
    found = fit(*drawn(np.random.default_rng(0), true, 300, coast=True), TYPICAL, EVERYTHING)
    assert np.sqrt(found.sea_shore + found.fine_shore) == pytest.approx(km, rel=0.15)


@pytest.mark.parametrize("km", [0.0, 0.8])
def test_a_mean_advance_is_found_if_there_is_one_and_is_otherwise_zero(km):
    rows, values, sample = drawn(np.random.default_rng(0), TYPICAL, 100, coast=True)
    equations = stretch_wide.equations(rows, values - 200 * km * rows["sea_shore"], sample, TYPICAL)
    effects = equations.solve_sparingly(stretch_wide.Effects(2, 2, 0.03, 1, 1, 0)).effects
    assert effects.sea == pytest.approx(km, rel=0.25)
    assert effects.lake == 0


def test_the_likelihood_of_some_effects_is_the_gaussian_one_written_out():
    random = np.random.default_rng(0)
    rows, values, sample = drawn(random, TYPICAL, 5, coast=True)
    for name in ("along", "cross", "widening"):
        rows[name] = random.normal(0, 0.02, len(rows))
    effects = stretch_wide.Effects(0.3, -0.2, 0.01, 0.4, 0.0, 0.0)
    slopes = 0.3 * rows["along"] - 0.2 * rows["cross"] + 0.01 * rows["widening"] - 0.4 * rows["sea_shore"]
    residuals, expected = values - rows["contrast"] * slopes, 0.0
    for each in sample:
        matrix = covariance_of(rows[each], TYPICAL)[0] * (1 + 1e-5 * np.eye(32))
        expected -= (
            residuals[each] @ np.linalg.solve(matrix, residuals[each]) + np.linalg.slogdet(matrix)[1]
        ) / 2
    equations = stretch_wide.equations(rows, values, sample, TYPICAL)
    assert equations.log_likelihood(effects) == pytest.approx(expected, abs=0.1)
