"""Every kind of HDF5 file that we write, opened as it is by h5py, netCDF4 and GDAL."""

import subprocess
import sys

import h5py
import pytest
import xarray


@pytest.mark.parametrize(("kind", "least"), [("tb", 30), ("soil", 12), ("daily", 24)])
def test_every_flag_and_class_names_its_values(results, kind, least):
    with h5py.File(getattr(results, kind)) as file:
        file.visit((names := []).append)
        flags = [name for name in names if any(word in name for word in ("_flag", "_status", "_class"))]
        assert len(flags) >= least
        for name in flags:
            attributes = file[name].attrs
            codes = attributes["flag_masks" if "_flag" in name else "flag_values"]
            assert codes.dtype == file[name].dtype, name
            assert len(set(codes)) == len(attributes["flag_meanings"].split()) > 0, name


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's, at import
def test_xarrays_netcdf4_engine_opens_a_product_without_a_warning(results, recwarn):
    with xarray.open_dataset(results.tb, group="Global_Projection", engine="netcdf4") as cells:
        assert 250 < cells["cell_tb_v_land"].median() < 300
    assert [str(warning.message) for warning in recwarn if "ndarray size" not in str(warning.message)] == []


def test_gdal_opens_each_kind_without_crashing(results):
    code = "import sys, rasterio; print(*(rasterio.open(path).driver for path in sys.argv[1:]))"
    paths = [results.tb, results.soil, results.daily]
    printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code, *paths], text=True)
    assert printed.split() == ["HDF5"] * 3
