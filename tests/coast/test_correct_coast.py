import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foreshore import correct_coast
from foreshore.coast.boxes import Boxes


def shore(lon=0.0, land=270.0, water=115.0):
    """Samples across a straight coast, with water to the east."""
    east = np.linspace(-0.6, 0.6, 49)
    fraction = np.clip(0.5 + east / 0.5, 0, 1)
    tb = (1 - fraction) * land + fraction * water
    return {"lat": 0 * east, "lon": lon + east, "tb": tb, "water_fraction": fraction, "is_water": east > 0}


@pytest.mark.parametrize("lon", [0, 180, -180, 359.7])
def test_a_mixture_is_taken_apart_exactly_at_any_longitude(lon):
    samples = shore(lon)
    np.testing.assert_allclose(correct_coast(**samples), np.where(samples["is_water"], 115, 270), atol=1e-9)


@pytest.mark.parametrize(
    ("tb", "fraction", "is_water"),
    [(130, 0.9, False), (250, 0.1, True), (250, 0.6, False), (100, 0.3, False), (130, 0.4, True)],
    ids=["land under water", "water under land", "over 340 K", "made colder", "under 50 K"],
)
def test_a_result_that_the_atbd_rejects_is_nan(tb, fraction, is_water):
    samples = shore()
    samples["tb"][24], samples["water_fraction"][24], samples["is_water"][24] = tb, fraction, is_water
    assert np.flatnonzero(np.isnan(correct_coast(**samples))).tolist() == [24]


def test_ice_is_neither_corrected_nor_taken_for_open_water():
    samples = shore()
    ice = np.zeros(49)
    samples["tb"][-3:] = (140, 240, 240)
    ice[[22, -3]] = 0.2
    corrected = correct_coast(**samples, sea_ice_fraction=ice)
    assert np.isnan(corrected[22])
    assert corrected[23] == pytest.approx(270)


def test_without_water_in_the_box_the_mean_of_all_open_water_stands_in():
    corrected = correct_coast([0, 30, 40], [0, 0, 0], [200, 110, 120], [0.5, 1, 1], [0, 1, 1])
    assert corrected[0] == pytest.approx(285)


def test_without_any_open_water_the_model_stands_in_and_knows_a_lake_from_the_sea():
    chicago, new_york = correct_coast([41.88, 40.6], [-87.65, -74.0], [200, 200], [0.5, 0.5], [0, 0])
    assert 400 - new_york == pytest.approx(115, abs=3)
    assert new_york - chicago == pytest.approx(13, abs=4)


def test_missing_values_give_nan_and_spoil_nothing_else():
    samples = shore()
    samples["tb"][[3, 45]] = (np.nan, -9999)
    samples["lat"][20] = -9999
    samples["water_fraction"][30] = -9999
    corrected = correct_coast(**samples)
    assert np.flatnonzero(np.isnan(corrected)).tolist() == [3, 20, 30, 45]
    assert corrected[22] == pytest.approx(270)
    assert correct_coast([], [], [], [], []).shape == (0,)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"polarization": "x"}, '"v" or "h"'),
        ({"tb": [1]}, "one length"),
        ({"water_fraction": [50] * 49}, "percent"),
    ],
)
def test_misuse_is_explained(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        correct_coast(**shore() | change)


@pytest.mark.parametrize("p", "vh")
def test_nasas_own_correction_is_matched_within_a_kelvin(reference_data, p):
    cells = np.genfromtxt(reference_data / "nasa_l2_cells.csv", delimiter=",", names=True)
    fraction, status = cells[f"surface_water_fraction_mb_{p}"], cells["grid_surface_status"]
    ours = correct_coast(
        cells["latitude"], cells["longitude"], cells[f"tb_{p}_uncorrected"], fraction, status, p
    )
    scored = (status == 0) & (fraction > 0.05) & (fraction < 0.5) & (cells[f"tb_{p}_corrected"] > 0)
    difference = abs(ours - cells[f"tb_{p}_corrected"])[scored]
    assert len(difference) > 150
    assert np.median(np.nan_to_num(difference, nan=np.inf)) < 1


@settings(max_examples=20)
@given(lat=st.sampled_from([-88, 0, 55]), lon=st.sampled_from([-180, 0, 33]), size=st.sampled_from([1, 2, 3]))
def test_box_means_equal_brute_force(lat, lon, size):
    random = np.random.default_rng(0)
    lats, lons = (lat + random.uniform(-2, 2, 400)), (lon + random.uniform(-4, 4, 400))
    values = random.normal(size=(2, 300))
    north, east = lats[300:, None] - lats[:300], lons[300:, None] - lons[:300]
    inside = np.maximum(abs(north), abs(east)) <= size / 2
    boxes = Boxes(lats[:300], lons[:300], values)
    filled = inside.any(axis=1)
    nearness = inside / np.hypot(north, east * np.cos(np.radians(lats[300:, None])))
    for method, weights in ((boxes.mean, inside), (boxes.inverse_distance_mean, nearness)):
        means = method(lats[300:], lons[300:], size)
        assert np.isnan(means[:, ~filled]).all()
        np.testing.assert_allclose(means[:, filled], values @ weights[filled].T / weights[filled].sum(axis=1))
