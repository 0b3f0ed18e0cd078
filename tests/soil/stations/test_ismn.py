"""ISMN downloads give each station under its own name, or the true cause."""

import shutil

import numpy as np
import pytest

from foreshore import InputError
from foreshore.soil.stations.readings import Hints
from foreshore.soil.stations.sources import read_stations


def write_sensor(root, station, flags="GGG", depth=(0.05, 0.05), variable="sm", ceop=False, ending="\n"):
    (folder := root / "NET" / station).mkdir(parents=True, exist_ok=True)
    place = (
        f"NET        NET     {station}    46.50000     6.50000  372.00    {depth[0]:.2f}    {depth[1]:.2f}"
    )
    lines = [] if ceop else [f"{place} probe"]
    for hour, flag in enumerate(flags):
        time = f"2025/06/13 {hour:02}:00"
        lines.append(f"{time} {f'{time} {place}' * ceop}   {0.2 + hour / 100:.4f} {flag} M")
    path = folder / f"NET_NET_{station}_{variable}_{depth[0]:.6f}_{depth[1]:.6f}_probe_20250613_20250614.stm"
    path.write_bytes((ending.join(lines) + ending).encode())
    return path


def read(path, refuse=pytest.fail, **hints):
    return read_stations([path], Hints(**hints), refuse)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("ceop", [False, True])
def test_each_station_keeps_its_name_in_a_download_a_network_or_a_zip(tmp_path, ceop, ending):
    root, names = tmp_path / "download", ["007", "3.1", "3.10", "Long_Field"]
    for name in names:
        write_sensor(root, name, ceop=ceop, ending=ending)
        write_sensor(root, name, depth=(0, 0), variable="ts")
    (root / "NET/007/NET_NET_007_static_variables.csv").write_text("quantity_name;unit\n")
    shutil.make_archive(str(root), "zip", root)
    for path in (root, root / "NET", root.with_suffix(".zip")):
        stations, tally = read(path)
        assert [station.name for station in stations] == [f"NET/{name}" for name in names]
        assert all(station.moisture.tolist() == [0.2, 0.21, 0.22] for station in stations)
        assert not tally.lines()


@pytest.mark.filterwarnings("ignore")  # the ismn package's own
@pytest.mark.parametrize("ceop", [False, True])
def test_the_readings_are_those_that_the_ismn_package_finds(tmp_path, ceop):
    from ismn.filehandlers import DataFile

    path = write_sensor(tmp_path, "shore", ["G", "D01,D02", "G", "C03"], ceop=ceop)
    data = DataFile(tmp_path, path.relative_to(tmp_path), temp_root=tmp_path).read_data()
    good = data[data["soil_moisture_flag"] == "G"]["soil_moisture"]
    (station,), _ = read(tmp_path)
    np.testing.assert_array_equal(station.time, good.index.to_numpy("datetime64[s]").astype(float))
    np.testing.assert_array_equal(station.moisture, good)


@pytest.mark.parametrize("ceop", [False, True])
def test_a_file_cut_off_anywhere_gives_no_wrong_value_and_spares_the_other_stations(tmp_path, ceop):
    write_sensor(tmp_path, "whole")
    path = write_sensor(tmp_path, "cut", ceop=ceop)
    content = path.read_bytes()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        refused = []
        (*cut, whole), tally = read(tmp_path, refused.append)
        assert len(whole.time) == 3
        assert all(set(station.moisture) <= {0.2, 0.21, 0.22} for station in cut)
        assert refused or tally.lines() or content[:length].rstrip().endswith((b"G", b"M"))


@pytest.mark.parametrize(
    ("sensor", "cause", "remedy"),
    [
        ({"flags": "UUU"}, "3 readings left out .*flagged U", {"good_flags": frozenset("U")}),
        (
            {"depth": (0, 0.19)},
            r"3 readings left out .*too deep: the sensor reaches 0\.19 m",
            {"deepest": 0.2},
        ),
    ],
)
def test_unusable_readings_are_refused_with_their_cause_unless_asked_for(tmp_path, sensor, cause, remedy):
    write_sensor(tmp_path, "shore", **sensor)
    with pytest.raises(InputError, match=cause):
        read(tmp_path)
    (station,), _ = read(tmp_path, **remedy)
    assert len(station.time) == 3


def test_a_download_without_moisture_and_a_cut_off_zip_are_named_as_such(tmp_path):
    write_sensor(tmp_path / "download", "shore", variable="ts")
    with pytest.raises(InputError, match="not of soil moisture"):
        read(tmp_path / "download")
    (tmp_path / "x.zip").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(InputError, match="cut off"):
        read(tmp_path / "x.zip")
