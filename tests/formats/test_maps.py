"""Products in other people's tools."""

import h5py
import matplotlib.image
import numpy as np
import pytest
import rasterio
import xarray
from pyproj import CRS, Transformer

import foreshore
from foreshore.earth.region import Region
from foreshore.pictures import plots
from foreshore_service.cli.main import main
from tests.support.granules import PACIFIC
from tests.support.products import read
from tests.support.results import collect

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # rasterio's


@pytest.fixture(scope="module")
def product(simulated, tmp_path_factory):
    """Over the equator at 180°, so on all three grids."""
    folder = tmp_path_factory.mktemp("maps")
    return foreshore.process(simulated(PACIFIC, slice(380, 420)).write(folder), folder, diagnostics=True)[0]


@pytest.mark.parametrize(("grid", "epsg"), [("global", 6933), ("north", 6931), ("south", 6932)])
def test_gdal_and_xarray_place_an_export_correctly(product, tmp_path, grid, epsg):
    path = tmp_path / "map.nc"
    fields = {k: v[::97] for k, v in read(product, grid).items()}
    chosen = [] if grid == "global" else ["--fields", "cell_tb_v_water, cell_coast_flag_aft"]
    assert main(["export", str(product), "-o", str(path), "--grid", grid, *chosen]) == 0
    with rasterio.open(f"netcdf:{path}:cell_tb_v_water") as raster:
        assert (raster.crs.to_epsg(), raster.nodata) == (epsg, -9999)
        x, y = Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform(
            fields["cell_lon"], fields["cell_lat"]
        )
        sampled = np.ma.concatenate(list(raster.sample(zip(x, y, strict=True), masked=True))).filled(np.nan)
    np.testing.assert_array_equal(sampled, fields["cell_tb_v_water"])
    with xarray.open_dataset(path) as dataset:
        from_cf = CRS.from_cf({key: value for key, value in dataset["crs"].attrs.items() if key != "crs_wkt"})
        x, y = Transformer.from_crs(4326, from_cf, always_xy=True).transform(
            fields["cell_lon"], fields["cell_lat"]
        )
        at = {"x": xarray.DataArray(x), "y": xarray.DataArray(y)}
        picked = dataset["cell_tb_v_water"].load().sel(at, method="nearest", tolerance=20)
        assert picked.attrs["units"] == "K"
        np.testing.assert_array_equal(picked, fields["cell_tb_v_water"])


def test_a_reader_written_like_geosldas_and_the_hdf_eos_examples_opens_a_product(product):
    stamp = product.name[len("SMAP_L1C_TB_E_00000_A_") :][:15]
    assert stamp[:8] == "20190823"
    assert stamp[8] == "T"
    assert stamp[9:].isdecimal()
    with h5py.File(product) as file:
        group = file["/Global_Projection"]
        row, column, lat, lon = (group[f"cell_{name}"][:] for name in ("row", "column", "lat", "lon"))
        assert len(row) == len(column) == len(lat) == len(lon) > 0
        for look in ("fore", "aft"):
            dataset = group[f"cell_tb_h_{look}"]
            flag = group[f"cell_tb_qual_flag_h_{look}"][:]
            attributes = dataset.attrs
            tb = dataset[:]
            good = (
                (tb != attributes["_FillValue"])
                & (tb >= attributes["valid_min"])
                & (tb <= attributes["valid_max"])
            )
            assert (attributes["units"].decode(), attributes["long_name"].decode()[:7]) == ("K", "Surface")
            assert np.median(tb[good & (flag & 1 == 0)]) == pytest.approx(75, abs=3)
            assert np.ptp(group[f"cell_tb_time_seconds_{look}"][:][good]) < 170


def test_a_map_across_180_is_framed_tightly_and_shows_the_cells_where_they_are(product):
    fields = read(product)
    figure = plots.field_map(collect(product), "cell_lon")
    image = figure.axes[0].images[-1]
    west, east, _, _ = image.get_extent()
    assert west < 180 < east < west + np.ptp(fields["cell_lon"] % 360) + 4
    drawn = image.get_array()
    assert abs((drawn - np.linspace(west, east, drawn.shape[1]) + 180) % 360 - 180).max() < 0.05
    assert "degrees_east" in figure.axes[1].get_ylabel()


def test_the_water_fraction_plot_shows_the_slope_gone(coast, tmp_path):
    source = collect(
        foreshore.process(coast.write(tmp_path), tmp_path)[0], region=Region("", 15, 25, -95, -80)
    )
    land = plots.against_water_fraction(source).axes[0]
    before, _, after = (line.get_ydata() for line in land.get_legend_handles_labels()[0])
    assert before[0] - before[10] > 60 > 20 > abs(after[0] - after[10])


@pytest.mark.parametrize(
    "more", [["--grid", "north"], ["--view", "before-after", "--region", "0", "5", "178", "-175"]]
)
@pytest.mark.slow
def test_plot_writes_a_picture(product, tmp_path, more):
    assert main(["plot", str(product), "-o", str(tmp_path / "x.png"), *more]) == 0
    assert len(np.unique(matplotlib.image.imread(tmp_path / "x.png").reshape(-1, 4)[::7], axis=0)) > 100


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        (["--field", "cell_tb_v"], "the nearest are cell_tb_v_"),
        (["--region", "40", "50", "0", "10"], "no value"),
    ],
)
def test_plot_explains_what_it_cannot_draw(product, tmp_path, capsys, more, complaint):
    assert main(["plot", str(product), "-o", str(tmp_path / "x.png"), *more]) == 1
    assert complaint in capsys.readouterr().err
