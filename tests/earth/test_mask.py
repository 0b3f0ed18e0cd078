import os

import numpy as np
import pytest

from foreshore import InputError
from foreshore.earth.mask import Mask, load_mask
from foreshore.earth.mask_file import LAKE, LAND, SEA, SHIPPED, read_mask, read_mask_cached, write_mask
from foreshore.earth.strips import FULL, Strips, strips_of
from tests.support.nasa_water import compare_with_nasa

PLACES = {
    "Sahara": (23.0, 10.0, LAND),
    "Pacific at 180°": (0.0, 180.0, SEA),
    "Chukotka at 180°": (67.0, -180.0, LAND),
    "Lake Superior": (47.6, -87.5, LAKE),
    "Isle Royale": (48.0, -88.85, LAND),
    "Lake Victoria": (-1.0, 33.0, LAKE),
    "Black Sea": (43.0, 34.0, SEA),
    "Bermuda": (32.3, -64.77, LAND),
    "North Pole": (90.0, 0.0, SEA),
    "South Pole": (-90.0, 0.0, LAND),
}


@pytest.mark.parametrize(("lat", "lon", "surface"), PLACES.values(), ids=PLACES)
def test_the_shipped_mask_knows_real_places(lat, lon, surface):
    assert load_mask().surface(np.array([lat]), np.array([lon]))[0] == surface


# Latitude and longitude. GSHHG has the first group as land, and the second as lakes.
FILLED = {
    "Sobradinho": (-9.68, -41.5),
    "Caniapiscau": (54.35, -69.8),
    "Robert-Bourassa": (53.7, -76.9),
    "Tucuruí": (-4.3, -49.6),
    "Porto Primavera": (-21.9, -52.3),
    "Zeya": (54.5, 127.9),
    "Aydar": (40.9, 66.9),
    "Sarygamysh": (42.1, 57.4),
}
DRIED = {
    "Aral Sea, eastern basin": (45.0, 59.6),
    "Aral Sea, eastern shore": (45.0, 60.7),
    "Aral Sea, southern shore": (44.2, 59.3),
    "Lake Chad, northern pool": (13.9, 13.4),
    "Kakhovka": (47.5, 34.2),
    "Lop Nur": (40.7, 90.2),
}
SHRUNK = {"North Aral Sea": (46.4, 60.7), "West Aral Sea": (45.0, 58.4), "Lake Chad": (13.0, 14.45)}
# Some maps have these as water.
SALT_FLATS_AND_GLACIERS = {
    "Eyre": (-28.4, 137.3),
    "Eyre, Madigan Gulf": (-28.9, 137.6),
    "Torrens": (-31.0, 137.8),
    "Gairdner": (-31.6, 135.9),
    "Frome": (-30.7, 139.8),
    "Mackay": (-22.4, 128.7),
    "Uyuni": (-20.2, -67.6),
    "Etosha": (-18.8, 16.3),
    "Makgadikgadi": (-20.7, 26.0),
    "Chott el Djerid": (33.7, 8.4),
    "Bonneville": (40.7, -113.7),
    "Storstrømmen": (77.4, -22.9),
}
WET = FILLED | SHRUNK
DRY = DRIED | SALT_FLATS_AND_GLACIERS


def lake_around(lat, lon):
    """The share of lake within 0.1° of a place."""
    north, east = np.meshgrid(*[np.linspace(-0.1, 0.1, 21)] * 2)
    return np.mean(load_mask().surface(lat + north.ravel(), lon + east.ravel()) == LAKE)


@pytest.mark.parametrize("place", WET.values(), ids=WET)
def test_todays_lakes_and_reservoirs_are_water(place):
    assert lake_around(*place) > 0.4


@pytest.mark.parametrize("place", DRY.values(), ids=DRY)
def test_dry_lake_beds_and_glaciers_are_land(place):
    assert lake_around(*place) < 0.02


def test_the_mask_agrees_with_nasas_water_fractions(reference_data):
    groups = compare_with_nasa(load_mask(), reference_data)
    assert min(group.cells for group in groups.values()) > 500
    assert groups["Americas, inland"].rms < 0.03
    assert groups["Americas, 5% to 20% water"].our_mean > 0.08
    assert groups["Americas, sea coast"].rms < 0.05
    assert groups["Africa and the Balkans, inland"].rms < 0.015


def test_a_shore_takes_the_kind_of_water_beside_it():
    lat, lon = np.array([[41.88, -87.65], [40.6, -74.0]]).T  # Chicago, New York
    assert load_mask().lake_dominates(lat, lon).tolist() == [True, False]


def test_a_box_called_pure_holds_one_surface_only():
    random = np.random.default_rng(0)
    mask = load_mask()
    lat, lon = random.uniform([-84, -180], [84, 180], (20_000, 2)).T
    share = mask.water_share(lat, lon, 50.0)
    pure = (share == 0) | (share == 1)
    assert 0.6 < pure.mean() < 0.95
    for north, east in random.uniform(-0.44, 0.44, (10, 2)):
        water = mask.surface(lat + north, lon + east / np.cos(np.radians(lat))) != LAND
        assert np.array_equal(water[pure], share[pure] == 1)


def test_a_users_mask_replaces_the_shipped_one(tmp_path):
    write_mask(tmp_path / "lake.npz", np.full((1624, 3856), LAKE, np.uint8), np.empty((0, 9, 9), np.uint8))
    assert load_mask(tmp_path / "lake.npz").surface(np.array([23.0]), np.array([10.0]))[0] == LAKE


def test_a_users_mask_is_loaded_again_only_if_its_file_has_changed(tmp_path):
    path = tmp_path / "mask.npz"
    for surface in (LAKE, LAND):
        write_mask(path, np.full((1624, 3856), surface, np.uint8), np.empty((0, 9, 9), np.uint8))
        os.utime(path, (0, 0))
        mask = load_mask(path)
        assert load_mask(path) is mask
        assert mask.surface(np.array([23.0]), np.array([10.0]))[0] == surface
        assert set(np.unique(strips_of(mask, 50.0).between(-90, 90).share)) == {FULL * (surface == LAKE)}


def test_cached_tables_are_those_that_the_file_itself_gives():
    fresh = Mask(*read_mask(SHIPPED))
    for _ in range(2):  # whether or not the cache had them
        cached = Mask(*read_mask_cached(SHIPPED))
        np.testing.assert_equal(tuple(cached.raster), tuple(fresh.raster))
        np.testing.assert_equal(*(tuple(Strips(mask, 50.0).between(-90, 90)) for mask in (cached, fresh)))


@pytest.mark.parametrize("name", ["mask.npz", "mask.npy", "mask.bin"])
def test_an_unusable_mask_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(b"not a mask")
    with pytest.raises(InputError, match=f"{name}: not a usable water mask"):
        load_mask(tmp_path / name)
