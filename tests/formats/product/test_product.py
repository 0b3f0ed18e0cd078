import hashlib
import json
import re

import h5py
import numpy as np
import pytest

import foreshore
from tests.support.products import GROUPS, assert_tiles_are


@pytest.fixture(scope="module")
def made(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("product")
    granule = coast.write(folder)
    return granule, foreshore.process([granule], folder / "out", diagnostics=True)[0]


def test_the_name_and_metadata_say_what_it_is_and_where_it_came_from(made):
    granule, path = made
    stamp = granule.name.split("_")[5]
    assert re.fullmatch(rf"SMAP_L1C_TB_E_24342_A_{stamp}_F\d{{5}}_001\.h5", path.name)
    product = foreshore.open_product(path)
    assert product.orbit == 24342
    assert product.direction == "A"
    assert not product.complete
    assert product.metadata["Lineage"] == {
        "inputFileNames": [granule.name],
        "inputSHA256": [hashlib.sha256(granule.read_bytes()).hexdigest()],
    }
    assert json.loads(product.metadata["ProcessStep"]["settings"])["diagnostics"] is True
    assert "not NASA's own" in product.metadata["DatasetIdentification"]["abstract"]


def test_fields_are_plain_gzip_with_nasas_attributes_and_within_their_ranges(made):
    with h5py.File(made[1]) as file:
        assert len(file["South_Polar_Projection/cell_tb_v_fore"]) == 0
        assert set(file["South_Polar_Projection"]) == set(file["Global_Projection"])
        for name, dataset in file["Global_Projection"].items():
            assert dataset.compression == "gzip"
            assert dataset.attrs["units"].decode()
            assert dataset.attrs["long_name"].decode()
            if not name.startswith("cell_tb_time_utc"):
                values = dataset[()]
                fill = dataset.attrs["_FillValue"]
                assert fill == {"u1": 254, "u2": 65534}.get(dataset.dtype.str[1:], -9999)
                assert fill.dtype == dataset.dtype
                valid = (values >= dataset.attrs["valid_min"]) & (values <= dataset.attrs["valid_max"])
                assert (valid | (values == fill)).all(), name


def test_open_product_gives_what_h5py_reads(made):
    product = foreshore.open_product(made[1])
    with h5py.File(made[1]) as file:
        for grid, group in GROUPS.items():
            assert all(np.array_equal(product[grid][name], data[()]) for name, data in file[group].items())
    assert_tiles_are(list(product.tiles()), made[1])


def test_a_second_run_gives_the_same_bytes_and_never_replaces_a_product(made, tmp_path):
    first, second = (foreshore.process(made[0], tmp_path, diagnostics=True)[0] for _ in range(2))
    assert first.read_bytes() == made[1].read_bytes()
    assert second.name == first.name.replace("_001.h5", "_002.h5")


def test_other_files_and_later_formats_are_refused(made, tmp_path):
    later = tmp_path / "later.h5"
    later.write_bytes(made[1].read_bytes())
    with h5py.File(later, "r+") as file:
        file["Metadata/ProcessStep"].attrs["formatVersion"] = 99
    for path, cause in (
        (made[0], "not a foreshore product"),
        (later, "upgrade"),
        (tmp_path / "x", "no such"),
    ):
        with pytest.raises(foreshore.InputError, match=f"{path.name}: .*{cause}"):
            foreshore.open_product(path)
