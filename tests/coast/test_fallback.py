import numpy as np
import pytest

from foreshore.coast.averages import NO_AVERAGES, Averages, Contribution, OpenWater, sum_open_water
from foreshore.coast.open_water import WaterEstimator
from foreshore.datamodel.half_orbit import HalfOrbit

NOW = HalfOrbit(1000, "A")


def water(*rows):
    lat, lon, is_lake, v = np.array(rows, float).reshape(-1, 4).T
    return OpenWater(lat, lon, is_lake > 0, np.stack([v, v - 40]))


def seen(age, *rows, time=0.0):
    return Contribution(NOW.shifted(-age), time, sum_open_water(water(*rows)))


def test_the_chain_goes_local_regional_global_model_and_keeps_lakes_apart():
    averages = Averages.before(NOW, 0.0, [seen(1, (15, 15, 0, 112), (-45, 15, 0, 118))])
    estimator = WaterEstimator(water((11, 11, 0, 110)), averages)
    lat, is_lake = np.array([12.0, 18, 50, 12]), np.array([False, False, False, True])
    tb, source = estimator.estimate(lat, np.full(4, 12.0), is_lake, lambda at: np.full(len(at), 300.0))
    assert source.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(tb[:, :3], [[110, 112, 115], [70, 72, 75]])
    assert tb[0, 3] == pytest.approx(135, abs=3)


def test_a_day_of_age_halves_the_weight():
    history = [seen(1, (0, 0, 0, 110)), seen(30, (0, 0, 0, 116))]
    assert Averages.before(NOW, 0.0, history).worldwide(np.array([False]))[0, 0] == pytest.approx(112)


@pytest.mark.parametrize(("age", "time"), [(0, 0), (-1, 0), (89, 0), (1, 1e8)])
def test_only_earlier_half_orbits_of_the_last_days_count(age, time):
    averages = Averages.before(NOW, 0.0, [seen(age, (0, 0, 0, 110), time=time)])
    assert np.array_equal(averages.sums, NO_AVERAGES.sums)
