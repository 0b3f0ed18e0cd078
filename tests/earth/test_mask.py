import numpy as np
import pytest

from foreshore import InputError
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAKE, LAND, SEA, write_mask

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


@pytest.mark.parametrize("name", ["mask.npz", "mask.npy", "mask.bin"])
def test_an_unusable_mask_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(b"not a mask")
    with pytest.raises(InputError, match=f"{name}: not a usable water mask"):
        load_mask(tmp_path / name)
