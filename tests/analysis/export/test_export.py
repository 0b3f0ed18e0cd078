"""`foreshore export`, as GDAL, PROJ and xarray see its files."""

import sys

import h5py
import numpy as np
import pytest
import rasterio
import xarray
from pyproj import CRS, Transformer
from rasterio.vrt import WarpedVRT

import foreshore
from tests.support.granules import PACIFIC
from tests.support.products import read
from tests.support.results import SOIL, YUCATAN, damage, later, plus, run, stored

pytestmark = [
    pytest.mark.filterwarnings("ignore::PendingDeprecationWarning"),  # rasterio's
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),  # netCDF4's, at import
]
REGION = ("--region", *YUCATAN)


@pytest.fixture(scope="module")
def pacific(simulated, tmp_path_factory):
    """Over the equator at 180°, so on all three grids."""
    folder = tmp_path_factory.mktemp("pacific")
    return foreshore.process(simulated(PACIFIC, slice(380, 420)).write(folder), folder)[0]


@pytest.fixture
def days(results, tmp_path):
    """Three days' soil moisture files, each 0.1 wetter than the last. The second is a morning's."""
    return [
        later(results.soil, tmp_path / "in", day, direction="AD"[day % 2], soil_moisture=plus(day / 10))
        for day in range(3)
    ]


def sample(raster, lat, lon, band=1):
    x, y = Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform(lon, lat)
    return raster.read(band, masked=True).filled(np.nan)[rasterio.transform.rowcol(raster.transform, x, y)]


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
@pytest.mark.parametrize(
    ("grid", "epsg", "west", "east"),
    [
        ("global", 6933, 176, 179),
        ("global", None, 177, -178),
        ("north", 6931, 177, -178),
        ("south", 6932, 177, 182),
    ],
)
def test_gdal_finds_each_cell_of_a_region_at_its_own_place(pacific, tmp_path, name, grid, epsg, west, east):
    flags = ("--grid", grid, "--region", -3, 3, west, east, "--fields", "cell_tb_v_water")
    assert run("export", pacific, "-o", tmp_path / name, *flags) == 0
    cells = read(pacific, grid)
    inside = (abs(cells["cell_lat"]) <= 3) & ((cells["cell_lon"] - west) % 360 <= (east - west) % 360)
    lat, lon, tb = (cells[f"cell_{key}"][inside] for key in ("lat", "lon", "tb_v_water"))
    assert np.isfinite(tb).sum() > 200
    assert (lon < 0).any() == (east != 179)
    with rasterio.open(tmp_path / name) as raster:
        assert (raster.crs.to_epsg(), raster.width < 120) == (epsg, True)
        np.testing.assert_array_equal(sample(raster, lat, lon), tb)
        assert raster.read(1, masked=True).count() == np.isfinite(tb).sum()
    if name == "map.nc":
        with xarray.open_dataset(tmp_path / name) as dataset:
            from_cf = CRS.from_cf({k: v for k, v in dataset["crs"].attrs.items() if k != "crs_wkt"})
            x, y, stated_lat, stated_lon = xarray.broadcast(
                *(dataset[key] for key in ("x", "y", "lat", "lon"))
            )
            lon, lat = Transformer.from_crs(from_cf, 4326, always_xy=True).transform(x, y)
            on_earth = np.isfinite(lat)
            np.testing.assert_allclose(
                [lat[on_earth], lon[on_earth]],
                [stated_lat.values[on_earth], stated_lon.values[on_earth]],
                atol=1e-4,
            )


def test_gdal_warps_both_sides_of_180(pacific, tmp_path):
    flags = ("--region", -3, 3, 177, -178, "--fields", "cell_lon")
    assert run("export", pacific, "-o", tmp_path / "x.tif", *flags) == 0
    world = {"transform": rasterio.Affine(0.25, 0, -180, 0, -0.25, 3), "width": 1440, "height": 24}
    with rasterio.open(tmp_path / "x.tif") as raster, WarpedVRT(raster, crs="EPSG:4326", **world) as warped:
        lon = warped.read(1, masked=True)
    assert min(lon[:, :8].count(), lon[:, -8:].count()) > 20
    assert abs(lon - np.arange(-179.875, 180, 0.25)).max() < 0.1


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
@pytest.mark.parametrize("region", [YUCATAN, (20.1, 20.2, -86.2, -86.1), (19, 22, 170, -86)])
def test_gdal_places_an_ocean_map_and_a_single_cell(results, tmp_path, name, region):
    flags = ("--region", *region, "--fields", "tb_v_fore")
    assert run("export", results.ocean, "-o", tmp_path / name, *flags) == 0
    with xarray.open_dataset(results.ocean) as source, rasterio.open(tmp_path / name) as raster:
        expected = float(source["tb_v_fore"].sel(lat=20.125, lon=-86.125))
        assert expected > 50
        assert raster.crs.to_epsg() == 4326
        assert sample(raster, [20.125], [-86.125 + 360 * (region[2] > 0)]) == expected


def test_a_geotiff_is_cloud_optimized_with_a_described_band_for_each_field(results, tmp_path):
    assert (
        run("export", results.soil, "-o", tmp_path / "x.tif", "--fields", "surface_flag,soil_moisture") == 0
    )
    cells = stored(results.soil, SOIL)
    with rasterio.open(tmp_path / "x.tif") as raster:
        assert (raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], bool(raster.overviews(1))) == ("COG", True)
        assert (raster.descriptions, raster.units) == (
            ("surface_flag", "soil_moisture"),
            ("1", "cm**3/cm**3"),
        )
        assert raster.tags(1)["flag_meanings"].startswith("water near_coast")
        assert raster.tags(2)["half_of_day"] == "evening"
        for band, name in enumerate(raster.descriptions, 1):
            np.testing.assert_array_equal(
                sample(raster, cells["latitude"], cells["longitude"], band), cells[name]
            )


def test_many_files_make_a_stack_that_open_dataset_and_separate_exports_equal(days, tmp_path):
    fields = ["soil_moisture", "surface_flag", "tb_time_seconds"]
    flags = (*REGION, "--fields", ",".join(fields))
    assert run("export", *days[::-1], "-o", tmp_path / "all.nc", *flags) == 0
    for day, path in enumerate(days):
        assert run("export", path, "-o", tmp_path / f"day{day}.nc", *flags) == 0
    with (
        xarray.open_dataset(tmp_path / "all.nc") as stack,
        xarray.open_mfdataset(f"{tmp_path}/day*.nc") as joined,
    ):
        xarray.testing.assert_equal(joined.load(), stack)
        xarray.testing.assert_identical(
            foreshore.open_dataset(tmp_path / "in", region=YUCATAN, fields=fields), stack
        )
        assert stack["soil_moisture"].dims == ("time", "y", "x")
        assert stack["time"].dt.strftime("%d %H").values.tolist() == ["22 23", "23 23", "24 23"]
        assert stack["half_of_day"].values.tolist() == ["evening", "morning", "evening"]
        np.testing.assert_allclose(np.diff(stack["soil_moisture"].mean(["y", "x"])), 0.1, 1e-4)
        assert stack["surface_flag"].attrs["flag_masks"][1] == 4


def test_one_whole_file_keeps_plain_maps_and_still_stacks(days, tmp_path):
    for day, path in enumerate(days[:2]):
        assert run("export", path, "-o", tmp_path / f"day{day}.nc", "--fields", "soil_moisture") == 0
    assert run("export", days[0], "-o", tmp_path / "x.nc", "--fields", "soil_moisture", "--stack") == 0
    with h5py.File(tmp_path / "day0.nc") as plain, h5py.File(tmp_path / "x.nc") as stacked:
        assert (plain["soil_moisture"].shape, stacked["soil_moisture"].shape) == (
            (1624, 3856),
            (1, 1624, 3856),
        )
    with xarray.open_mfdataset(f"{tmp_path}/day*.nc", data_vars="all") as joined:
        np.testing.assert_allclose(np.diff(joined["soil_moisture"].load().mean(["y", "x"])), [0.1], 1e-3)


def test_a_mosaic_has_the_newest_values_and_their_time(days, tmp_path):
    flags = (*REGION, "--fields", "soil_moisture")
    assert run("export", *days, "-o", tmp_path / "x.nc", "--mosaic", *flags) == 0
    assert run("export", *days, "-o", tmp_path / "x.tif", "--mosaic", *flags) == 0
    assert run("export", *days, "-o", tmp_path / "stack.tif", *flags) == 0
    newest = foreshore.open_dataset(days[2], region=YUCATAN)["soil_moisture"]
    with xarray.open_dataset(tmp_path / "x.nc") as dataset:
        np.testing.assert_array_equal(dataset["soil_moisture"], newest)
        np.testing.assert_array_equal(dataset["observation_time"].dt.day, 24 + 0 * newest)
        assert dataset["half_of_day"].item() == "morning and evening"
    for name, count in (("x.tif", 1), ("stack.tif", 3)):
        with rasterio.open(tmp_path / name) as raster:
            np.testing.assert_array_equal(raster.read(count, masked=True).filled(np.nan), newest[0])
            assert raster.count == count
            assert count == 1 or raster.descriptions[1].startswith("soil_moisture 2019-08-23T23:")


def test_a_daily_file_gives_both_halves_by_name(days, tmp_path):
    morning = later(days[0], tmp_path / "in", direction="D", soil_moisture=plus(0.3))
    assert run("soil", "daily", days[0], morning, "-o", tmp_path) == 0
    (daily,) = tmp_path.glob("SMAP_L3*")
    assert run("export", daily, "-o", tmp_path / "x.nc", "--fields", "soil_moisture") == 0
    with xarray.open_dataset(tmp_path / "x.nc") as dataset:
        assert [v.attrs["long_name"][-14:] for v in dataset.values()] == ["morning passes", "evening passes"]
        assert float((dataset["soil_moisture"] - dataset["soil_moisture_pm"]).mean()) == pytest.approx(0.3)
    means = foreshore.open_dataset(daily, region=YUCATAN)["soil_moisture"].mean(["y", "x"])
    by_half = dict(zip(means["half_of_day"].values, means.values, strict=True))
    assert by_half["morning"] - by_half["evening"] == pytest.approx(0.3)
    assert len(set(means["time"].values)) == 2


def test_an_evening_only_day_is_not_all_fill(results, tmp_path, capsys):
    assert run("export", results.daily, "-o", tmp_path / "x.nc", "--fields", "soil_moisture") == 0
    assert "has no morning pass" in capsys.readouterr().err
    with h5py.File(tmp_path / "x.nc") as file:
        assert (file["soil_moisture_pm"][()] > 0).sum() == (
            stored(results.soil, SOIL)["soil_moisture"] > 0
        ).sum()


@pytest.mark.parametrize("name", ["x.nc", "x.tif"])
def test_a_damaged_file_is_named_and_alone_it_makes_nothing(days, tmp_path, capsys, name):
    damage(days[1], f"{SOIL}/soil_moisture")
    output = tmp_path / "out" / name
    assert run("export", days[1], "-o", output, *REGION) == 1
    assert list(output.parent.iterdir()) == []
    assert run("export", *days, "-o", output, *REGION, "--fields", "soil_moisture") == 1
    assert capsys.readouterr().err.count(days[1].name) == 2
    with rasterio.open(output) as raster:
        assert [bool(band.count()) for band in raster.read(masked=True)] == [True, False, True]


@pytest.mark.parametrize(
    ("more", "status", "complaint"),
    [
        (["--region", 40, 50, 0, 10], 1, "no value in that region"),
        (["--region", 22, 19, 0, 10], 2, "SOUTH must be less than NORTH"),
        (["--region", 88, 89, 0, 10], 2, "no cell of the global grid"),
        (["--since", "2020-01-01", *REGION], 1, "at that time"),
        (["--fields", "moisture"], 1, "the nearest are soil_moisture"),
        (["--grid", "north"], 1, "only TB products have a north grid"),
        (["-o", "x.h5"], 2, "must end in .nc or .tif"),
    ],
)
def test_what_cannot_be_exported_is_explained(results, tmp_path, capsys, more, status, complaint):
    assert run("export", results.soil, "-o", tmp_path / "x.nc", *more) == status
    assert complaint in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_an_export_never_replaces_its_input(results, capsys):
    assert run("export", results.ocean, "-o", results.ocean) == 2
    assert "one of the inputs" in capsys.readouterr().err


def test_without_the_extra_geotiff_says_what_to_install_and_netcdf_works(
    results, tmp_path, capsys, monkeypatch
):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    monkeypatch.delitem(sys.modules, "foreshore.analysis.export.geotiff", raising=False)
    assert run("export", results.soil, "-o", tmp_path / "x.tif") == 2
    assert 'needs rasterio: run pip install ".[geo]"' in capsys.readouterr().err
    assert run("export", results.soil, "-o", tmp_path / "x.nc", *REGION) == 0


def test_tb_and_soil_moisture_of_one_pass_share_a_step(results, days, tmp_path):
    tb = later(results.tb, tmp_path / "in", 2)
    names = ["cell_tb_v_land", "soil_moisture"]
    assert run("export", tb.parent, *REGION, "--fields", ",".join(names), "-o", tmp_path / "x.nc") == 0
    lazy = foreshore.open_dataset(tb.parent, region=YUCATAN, fields=names)
    with xarray.open_dataset(tmp_path / "x.nc") as written:
        for both in (written, lazy):
            assert (both["cell_tb_v_land"].count(["y", "x"]) > 0).values.tolist() == [False, False, True]
            for name, alone in zip(names, (tb, days[2]), strict=True):
                expected = foreshore.open_dataset(alone, region=YUCATAN)[name]
                np.testing.assert_array_equal(both[name][2], expected[0])


@pytest.mark.parametrize("more", [["-o", "x.nc"], ["-o", "x.tif", "--mosaic"]])
def test_an_export_without_values_says_so(results, tmp_path, capsys, monkeypatch, more):
    monkeypatch.chdir(tmp_path)
    flagged = later(results.soil, tmp_path, 0, retrieval_qual_flag=lambda flag: flag | 1)
    failed = later(results.soil, tmp_path, 1, soil_moisture=lambda values: 0 * values - 9999)

    def said(*words):
        assert run("export", *words, *REGION, *more) == 0
        return capsys.readouterr().err

    fields = ("--fields", "soil_moisture,surface_flag")
    assert "the nasa flag recommends no retrieval" in said(flagged, *fields, "--recommended", "nasa")
    assert "only fill in the export's soil_moisture\n" in said(failed, *fields)
    assert said(flagged, failed, *fields) == ""
