"""The soil service's limits, on files whose sizes and ages are set by hand."""

import os
import time

import pytest

from foreshore_service.settings.model import Settings
from foreshore_service.soil.retention import last_written, prune
from foreshore_service.soil.store import TileStore

# Each half-orbit has 1000 bytes of tiles, and 1000 in each revision, written so many days ago.
AGES = {"00010_A": [40], "00020_A": [9, 8], "00005_D": [3], "00030_A": [2, 0.5]}


def put(path, days):
    path.write_bytes(bytes(1000))
    for each in (path, path.parent):
        os.utime(each, (time.time() - days * 86_400,) * 2)


@pytest.mark.parametrize(
    ("limits", "left"),
    [
        ({}, ["00005_D_001", "00020_A_002", "00030_A_001", "00030_A_002"]),
        ({"soil_gigabytes": 7.5e-6}, ["00005_D_001", "00020_A_002", "00030_A_001", "00030_A_002"]),
        ({"soil_gigabytes": 6.5e-6}, ["00005_D_001", "00030_A_001", "00030_A_002"]),
        ({"soil_gigabytes": 1e-9, "superseded_days": 0.1}, ["00030_A_002"]),
    ],
)
def test_the_longest_unchanged_half_orbits_go_with_their_tiles(tmp_path, limits, left):
    store = TileStore(tmp_path)
    for name, ages in AGES.items():
        (tmp_path / "tiles" / name).mkdir()
        put(tmp_path / "tiles" / name / "00.npz", ages[-1])
        for counter, days in enumerate(ages, 1):
            put(tmp_path / f"SMAP_L2_SM_P_E_{name}_20250101T000000_F00001_{counter:03d}.h5", days)
    put(nasas := tmp_path / "SMAP_L2_SM_P_E_00001_A_20250101T000000_R19240_001.h5", 99)

    dropped = prune(tmp_path, store, Settings(**limits))

    assert sorted(path.name[15:22] + path.stem[-4:] for path in tmp_path.glob("*_F0*.h5")) == left
    kept = {name[:7] for name in left}
    assert {path.name for path in (tmp_path / "tiles").iterdir()} == kept
    assert (set(map(str, dropped)), nasas.exists()) == (AGES.keys() - kept, True)
    assert last_written(tmp_path) == pytest.approx(time.time() - 43_200, abs=600)
