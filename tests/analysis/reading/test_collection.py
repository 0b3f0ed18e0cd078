"""The one reader, against the same files read with h5py alone."""

import shutil
from datetime import datetime

import h5py
import numpy as np
import pytest
from pyproj import Transformer

from foreshore.analysis.reading.kinds import KINDS
from foreshore.analysis.reading.mosaic import mosaic
from foreshore.analysis.reading.window import Window
from foreshore.earth.grids import GRIDS
from foreshore.earth.region import parse_region
from foreshore.errors import ForeshoreError, InputError, NothingFoundError
from foreshore.formats.storage.hdf5_read import read_array
from foreshore_service.cli import reading
from tests.support.results import SOIL, TB, YUCATAN, collect, damage, later, plus, stored

REGION = parse_region(YUCATAN)


def whole_map(collection, name):
    (one,) = collection.passes()
    return collection.window.on_whole_grid(collection.raster(one, name))


def in_region(lat, lon):
    return (lat >= 19) & (lat <= 22) & (lon >= -91) & (lon <= -86)


@pytest.mark.parametrize("name", ["cell_tb_v_land", "cell_tb_qual_flag_h_aft", "cell_coast_flag_fore"])
def test_a_region_has_its_own_cells_and_no_others(results, name):
    cells = stored(results.tb, TB)
    raster = whole_map(collect(results.tb, region=REGION), name)
    expected = np.where(in_region(cells["cell_lat"], cells["cell_lon"]), cells[name], np.nan)
    np.testing.assert_array_equal(
        raster[cells["cell_row"].astype(int), cells["cell_column"].astype(int)], expected
    )
    assert np.isfinite(raster).sum() == np.isfinite(expected).sum() > 100


def test_a_daily_file_gives_its_evening_under_the_plain_name_and_says_so(results):
    daily, half_orbit = (collect(path, region=REGION) for path in (results.daily, results.soil))
    expected = whole_map(half_orbit, "soil_moisture")
    assert np.isfinite(expected).sum() > 100
    for name in ("soil_moisture", "soil_moisture_pm"):
        np.testing.assert_array_equal(whole_map(daily, name), expected)
    assert daily.describe().startswith("evening passes, 2019-08-22 23:")
    assert half_orbit.describe().startswith("1 evening pass, 2019-08-22 23:")
    assert daily.field("retrieval_qual_flag_scav").codes


def test_a_pass_has_the_time_that_its_cells_state_in_utc(results):
    with h5py.File(results.soil) as file:
        texts = np.sort(file[f"{SOIL}/tb_time_utc"][()])[[0, -1]]
    (one,) = collect(results.soil).passes()
    expected = [datetime.fromisoformat(text.decode()).timestamp() for text in texts]
    assert [one.start, one.end] == pytest.approx(expected, abs=0.001, rel=0)


def test_an_ocean_file_is_placed_by_its_own_coordinates(results):
    collection = collect(results.ocean, region=REGION)
    with h5py.File(results.ocean) as file:
        lat, lon, tb = (file[name][()] for name in ("lat", "lon", "tb_v_fore"))
    rows, columns = (
        np.searchsorted(*pair) for pair in zip((lat, lon), collection.window.centres, strict=True)
    )
    expected = np.where(tb == -9999, np.nan, tb)[rows][:, columns]
    assert (expected.shape, np.isfinite(expected).sum() > 20) == ((12, 20), True)
    np.testing.assert_array_equal(collection.raster(collection.passes()[0], "tb_v_fore"), expected)
    assert collection.describe().startswith("1 evening pass, 2019-08-22 23:")


@pytest.mark.parametrize(
    ("wanted", "kinds", "warned"),
    [
        ({}, ["soil"], True),
        ({"fields": ["cell_tb_v_land"]}, ["tb"], False),
        ({"fields": ["tb_v_fore"]}, ["ocean"], False),
        ({"fields": ["soil_moisture_pm"]}, ["daily", "daily"], False),
        ({"fields": ["soil_moisture", "cell_tb_v_land"]}, ["soil", "tb"], True),
        ({"kind": "ocean"}, ["ocean"], False),
    ],
)
def test_a_mixed_folder_gives_the_kind_that_has_the_fields(results, wanted, kinds, warned):
    collection = collect(results.folder, **wanted)
    assert [layer.kind.name for layer in collection.layers] == kinds
    assert (bool(collection.listener.warnings), collection.listener.refused) == (warned, [])
    assert tuple(kind.name for kind in KINDS) == reading.KINDS


def test_the_newest_revision_is_read_even_if_renamed_or_named_twice(results, tmp_path):
    for counter in (2, 1000, 999):
        newest = later(results.soil, tmp_path, counter=counter)
    newest = newest.with_name(newest.name.replace("_999.", "_1000."))
    renamed = shutil.copy(results.soil, tmp_path / "mine.h5")
    assert [layer.path for layer in collect(renamed, tmp_path, newest).layers] == [newest]


def test_bad_files_are_named_once_and_the_rest_are_used(results, tmp_path):
    good, spoilt, cut = (later(results.soil, tmp_path, *when) for when in ((0, 1), (1, 1), (0, 2)))
    cut.write_bytes(cut.read_bytes()[:5000])
    damage(spoilt, f"{SOIL}/soil_moisture")
    granule = next(results.folder.glob("granules/*"))
    collection = collect(tmp_path, granule, tmp_path / "absent.h5", region=REGION)
    found = mosaic(collection, ["soil_moisture", "surface_temperature"])["soil_moisture"]
    np.testing.assert_array_equal(
        found, mosaic(collect(good, region=REGION), ["soil_moisture"])["soil_moisture"]
    )
    causes = {error.path: error.cause for error in collection.listener.refused}
    assert len(collection.listener.refused) == 4
    assert set(causes) == {spoilt, cut, granule, tmp_path / "absent.h5"}
    assert ("cut short" in causes[cut], "foreshore process" in causes[granule]) == (True, True)
    assert collection.listener.warnings == [f"{good} is used in place of {cut.name}"]


def test_a_suspect_half_orbit_is_said_once_where_it_is_used(results, tmp_path):
    with h5py.File(path := later(results.tb, tmp_path), "r+") as file:
        file["Metadata/DataQuality"].attrs.update(suspect=np.uint8(1), suspectCause="it points astray")
    collection = collect(path, region=REGION)
    mosaic(collection, ["cell_tb_v_land", "cell_tb_h_land"])
    (warning,) = collection.listener.warnings
    assert warning == f"{path}: it is suspect, and must not be trusted: it points astray"


def test_time_and_half_of_the_day_choose_passes(results, tmp_path):
    paths = [later(results.soil, tmp_path, days, direction="AD"[days % 2]) for days in range(4)]
    second = collect(paths[1]).passes()[0].start

    def chosen(**request):
        return [paths.index(one.layer.path) for one in collect(tmp_path, **request).passes()]

    assert chosen(since=second, until=second + 100_000) == [1, 2]
    assert chosen(half="morning") == [1, 3]
    with pytest.raises(NothingFoundError, match="at that time"):
        chosen(until=0)


def test_a_mosaic_takes_the_newest_value_with_its_own_error_and_flag(results, tmp_path):
    def every_other(values):
        return np.where(np.arange(len(values)) % 2, -9999, plus(0.25)(values))

    later(results.soil, tmp_path)
    changes = {"soil_moisture_error": plus(0.5), "retrieval_qual_flag": lambda flags: flags | 8}
    later(results.soil, tmp_path, 1, soil_moisture=every_other, **changes)
    old = stored(results.soil, SOIL)
    collection = collect(tmp_path)
    place = (old["EASE_row_index"].astype(int), old["EASE_column_index"].astype(int))
    found = mosaic(collection, ["retrieval_qual_flag", "soil_moisture_error", "soil_moisture"])
    flag, error, value = (raster[place] for raster in found.values())
    newer, retrieved = np.arange(len(value)) % 2 == 0, np.isfinite(old["soil_moisture"])
    np.testing.assert_allclose(value, old["soil_moisture"] + 0.25 * newer, 1e-6)
    np.testing.assert_allclose(error[retrieved], (old["soil_moisture_error"] + 0.5 * newer)[retrieved], 1e-6)
    np.testing.assert_array_equal(flag >= 8, newer | ~retrieved)


@pytest.mark.parametrize("by", ["nasa", "coastal"])
def test_only_recommended_retrievals_are_kept(results, tmp_path, by):
    name = {"nasa": "retrieval_qual_flag", "coastal": "retrieval_qual_flag_coastal"}[by]
    with h5py.File(path := later(results.soil, tmp_path), "r+") as file:
        count = len(file[f"{SOIL}/soil_moisture"])
        file[SOIL].pop(name, None)
        file[SOIL][name] = np.resize(np.uint16([0, 8, 1, 7, 65534]), count)
        file[SOIL]["retrieval_qual_flag_option1"][:] = np.resize([0, 1, 5], count)
    cells = stored(path, SOIL)
    place = (cells["EASE_row_index"].astype(int), cells["EASE_column_index"].astype(int))
    kept, own = np.arange(count) % 5 < 2, np.arange(count) % 3 < (1 if by == "nasa" else 2)
    for field, wanted in (("soil_moisture", kept), ("soil_moisture_option1", kept & own)):
        found = whole_map(collect(path, recommended=by), field)[place]
        np.testing.assert_array_equal(found, np.where(wanted, cells[field], np.nan))


def test_a_file_without_the_flag_is_not_taken_as_recommended(results, tmp_path):
    with h5py.File(path := later(results.soil, tmp_path, 1), "r+") as file:
        del file[SOIL]["retrieval_qual_flag"]
    collection = collect(path, results.soil, recommended="nasa")
    assert [error.path for error in collection.listener.refused] == [path]
    with pytest.raises(ForeshoreError, match="only soil moisture"):
        collect(results.tb, recommended="nasa")


@pytest.mark.parametrize(
    "places", [("EASE_row_index", "EASE_column_index", "latitude"), ("latitude", "longitude"), ()]
)
def test_a_cropped_daily_file_is_placed_or_refused(results, tmp_path, places):
    window = Window(GRIDS["global"], REGION)
    with h5py.File(results.daily) as whole, h5py.File(path := tmp_path / results.daily.name, "w") as cropped:
        for name in (f"{SOIL}_PM/{name}_pm" for name in ("soil_moisture", *places)):
            cropped[name] = whole[name][window.rows][:, window.columns]
    if places:
        expected = whole_map(collect(results.daily, region=REGION), "soil_moisture")
        np.testing.assert_array_equal(whole_map(collect(path), "soil_moisture"), expected)
    else:
        collection = collect(path, results.soil)
        assert "cannot be placed" in collection.listener.refused[0].cause


def test_nasas_own_36_km_granule_is_read(reference_data):
    path = next(reference_data.glob("SMAP_L2*.h5"))
    cells = stored(path, SOIL)
    raster = whole_map(collect(path), "soil_moisture")
    assert raster.shape == (406, 964)
    place = (cells["EASE_row_index"].astype(int), cells["EASE_column_index"].astype(int))
    np.testing.assert_array_equal(raster[place], cells["soil_moisture"])


def test_an_unknown_field_is_met_with_the_nearest(results):
    with pytest.raises(InputError, match="the nearest are soil_moisture"):
        collect(results.soil, fields=["soil_moistur"])


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize(("west", "east"), [(10, 30), (170, -175), (-20, -30)])
def test_a_window_holds_the_cells_that_proj_puts_in_the_region(grid, west, east):
    grid = grid.refined(1 / 8)
    row, column = np.indices((grid.rows, grid.columns)).reshape(2, -1)
    lon, lat = Transformer.from_crs(grid.epsg, 4326, always_xy=True).transform(grid.x(column), grid.y(row))
    between = (lon >= west) & (lon <= east) if west < east else (lon >= west) | (lon <= east)
    window = Window(grid, parse_region((-20, 40, west, east)))
    np.testing.assert_array_equal(window.holds(row, column), between & (lat >= -20) & (lat <= 40))
    assert window.crosses_180 == (west == 170 and not grid.pole)
    np.testing.assert_allclose(np.diff(window.x), grid.size)


@pytest.mark.parametrize("rows", [slice(0, 0), slice(3, 4), slice(6, 15), slice(20, 99), None])
def test_some_rows_of_a_dataset_are_read_as_hdf5_reads_them(tmp_path, rows):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        dataset = file.create_dataset("x", (23, 9), "f4", chunks=(7, 4), compression="gzip", fillvalue=-1)
        dataset[5:, :6] = np.arange(18 * 6).reshape(18, 6)
        np.testing.assert_array_equal(read_array(dataset, rows), dataset[rows or ()], strict=True)
