"""Whatever is known against a product or its weather reaches the soil files' flags and Metadata."""

import shutil

import h5py
import numpy as np
import pytest

import foreshore
from foreshore_service.cli.main import main
from tests.support.granules import rolled
from tests.support.soil import L2, day_before, land_files, quality, read, retrieve, soil, without_snow

CAUSE = "its geolocation is off by -26 km along the scan"


@pytest.fixture(scope="module")
def sound(product, geos):
    path = retrieve(product, product.parent, geos)
    assert recommended(read(path)).sum() > 500
    assert quality(path) == {"suspect": 0, "suspectCause": "", "judged": 1, "problems": []}
    return path


@pytest.fixture(scope="module")
def suspect(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("suspect")
    return foreshore.process(rolled(coast, 2).write(folder), folder, grids="global")[0]


def recommended(cells):
    """By any of the quality flags."""
    return np.any([values & 1 == 0 for name, values in cells.items() if name.startswith("retrieval_qual")], 0)


def edited(product, folder):
    return h5py.File(shutil.copy(product, folder), "r+")


def test_a_suspect_product_is_warned_of_and_nothing_is_recommended(suspect, geos, tmp_path, capsys):
    path = retrieve(suspect, tmp_path, geos)
    assert f"none of its soil moisture is recommended: {CAUSE}" in capsys.readouterr().err
    cells = read(path)
    assert (cells["soil_moisture"] > 0).sum() > 500
    assert not recommended(cells).any()
    assert (cells["ancillary_flag"] & 64).all()
    assert (quality(path)["suspect"], quality(path)["suspectCause"]) == (1, CAUSE)


def test_the_verdict_of_the_first_release_counts_too(product, geos, tmp_path):
    with edited(product, tmp_path) as file:
        stated = file["Metadata/DataQuality"].attrs
        del stated["suspect"], stated["suspectCause"], file["Global_Projection/cell_mask_flag"]
        stated["foreAftDisagree"] = 1
    path = retrieve(tmp_path / product.name, tmp_path, geos)
    assert not recommended(read(path)).any()
    assert "looks disagree" in quality(path)["suspectCause"]


def test_a_contradicted_mask_is_not_recommended_and_an_overruled_one_is_marked(
    product, sound, geos, tmp_path
):
    with edited(product, tmp_path) as file:
        group = file["Global_Projection"]
        group["cell_mask_flag"][:] = group["cell_column"][()] % 4
    path = retrieve(tmp_path / product.name, tmp_path, geos)
    cells = read(path)
    flag = cells["EASE_column_index"] % 4
    np.testing.assert_array_equal(cells["ancillary_flag"] >> 7 & 3, flag)
    np.testing.assert_array_equal(recommended(cells), recommended(read(sound)) & (flag < 2))
    assert f"contradict the water mask in {(flag >= 2).sum():,} cells" in quality(path)["problems"][0]


def test_weather_that_the_product_lacked_is_passed_on(coast, geos, tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.setenv("FORESHORE_GEOS", str(tmp_path / "empty"))
    flags = ("-o", tmp_path, "--grids", "global")
    assert main(["process", *map(str, (coast[:20].write(tmp_path), *flags))]) == 0
    (product,) = tmp_path.glob("SMAP_L1C*")
    assert "not in the GEOS folder" in quality(retrieve(product, tmp_path, geos))["problems"][0]


def fill_snow(file):
    file["FRSNO"][:] = 1e15


def snow_in_percent(file):
    file["FRSNO"][:] = 80


@pytest.mark.parametrize("spoil", [without_snow, fill_snow, snow_in_percent])
def test_one_file_without_snow_is_not_taken_for_bare_ground(spoil, product, sound, geos, tmp_path, capsys):
    folder = land_files(geos, tmp_path / "geos")
    with h5py.File(spoilt := next(folder.glob("*20190822_2330*")), "r+") as file:
        spoil(file)
    path = retrieve(product, tmp_path, folder)
    cells = read(path)
    assert not recommended(cells).any()
    assert (cells["ancillary_flag"][cells["soil_moisture"] > 0] & 0x3C == 32).all()
    (problem,) = quality(path)["problems"]
    assert problem.startswith("snow is unknown")
    assert spoilt.name in problem
    assert problem in capsys.readouterr().err

    shutil.copy(geos / spoilt.name, folder / day_before(spoilt.name))
    path = retrieve(product, tmp_path, folder)
    np.testing.assert_array_equal(recommended(read(path)), recommended(read(sound)))
    assert (read(path)["ancillary_flag"] & 0x3C & ~np.uint16(8) == 16).all()
    assert "the day before's snow" in quality(path)["problems"][0]


def test_a_hole_in_the_snow_touches_only_its_cells(product, sound, geos, tmp_path):
    def hole(file):
        file["FRSNO"][0, np.searchsorted(file["lat"], 18.1) :] = 1e15

    cells = read(retrieve(product, tmp_path, land_files(geos, tmp_path / "geos", hole)))
    north, south = cells["latitude"] > 18.3, cells["latitude"] < 18
    assert recommended(read(sound))[north].any()
    assert not recommended(cells)[north].any()
    np.testing.assert_array_equal(recommended(cells)[south], recommended(read(sound))[south])


def cut_north_of(latitude):
    def cut(file):
        rows = file["lat"][()] > latitude
        for name in ("lat", "TSOIL1", "TSOIL2", "FRSNO"):
            values = file.pop(name)[()]
            file[name] = values[rows] if name == "lat" else values[:, rows]

    return cut


def blank_south_of(latitude):
    def blank(file):
        for name in ("TSOIL1", "TSOIL2", "FRSNO"):
            file[name][0, : np.searchsorted(file["lat"], latitude, "right")] = 1e15

    return blank


@pytest.mark.parametrize("north_of", [cut_north_of, blank_south_of])
def test_weather_that_misses_the_swath_or_some_of_it_is_said(north_of, product, geos, tmp_path, capsys):
    folder = land_files(geos, tmp_path / "geos", north_of(50))
    assert soil("retrieve", product, "-o", tmp_path / "out", "--geos", folder) == 1
    assert "the GEOS files do not cover the swath: GEOS.fp" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    path = retrieve(product, tmp_path, land_files(geos, folder, north_of(18)))
    cells = read(path)
    missed = cells["ancillary_flag"] & 8 > 0
    assert missed[cells["latitude"] < 17.9].all()
    assert 0 < missed.mean() < 0.95
    assert f"do not cover {missed.sum():,} of its" in capsys.readouterr().err
    assert "do not cover" in quality(path)["problems"][0]


@pytest.mark.slow
def test_the_daily_file_prefers_a_sound_pass_and_names_the_suspect(suspect, sound, geos, tmp_path, capsys):
    doubted = retrieve(suspect, tmp_path, geos)
    with h5py.File(tmp_path / sound.name.replace("24342", "24343"), "w") as file, h5py.File(sound) as source:
        north = source[f"{L2}/latitude"][()] > 18
        for name in set(source[L2]) - {"tb_3_corrected"}:  # as if an earlier version had made it
            file[f"{L2}/{name}"] = source[L2][name][()][north]
        file[f"{L2}/tb_time_seconds"][:] += 5900  # which is further from six o'clock
    assert soil("daily", tmp_path, "-o", tmp_path / "daily") == 0
    (path,) = (tmp_path / "daily").iterdir()
    assert quality(path)["suspectCause"] == f"{doubted.name}: {CAUSE}"
    assert capsys.readouterr().err.count(CAUSE) == 2
    cells = read(sound)
    at = cells["EASE_row_index"], cells["EASE_column_index"]
    with h5py.File(path) as file:
        flag, ancillary, tb_3 = (
            file[f"{L2}_PM/{name}_pm"][()][at]
            for name in ("retrieval_qual_flag", "ancillary_flag", "tb_3_corrected")
        )
    good = cells["retrieval_qual_flag"] == 0
    assert (good & north).any()
    assert (flag[good & north] == 0).all()
    assert (tb_3[good & north] == -9999).all()
    assert (good & ~north).any()
    assert (flag[good & ~north] & 1).all()
    assert (ancillary[good & ~north] & 64).all()
