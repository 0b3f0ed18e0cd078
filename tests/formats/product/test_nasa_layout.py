"""With `all_fields`, a product has all that NASA's gridded product has."""

import ast
import csv
from datetime import datetime

import h5py
import numpy as np
import pytest

from foreshore_service.cli.main import main
from tests.support.products import assert_same, made_from, read


@pytest.fixture(scope="module")
def made(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("all")
    part = coast[10:35]
    shelf = np.clip(part.table["tb_lat"] - 19, 0, 10) / 10
    granule = part.changed(ice_shelf_fraction_v=shelf, solar_specular_phi=(part.table["tb_lon"] + 88) % 360)
    granule = granule.write(folder)
    assert main(["process", str(granule), "-o", str(folder / "out"), "--all-fields"]) == 0
    return granule, next(folder.glob("out/*.h5"))


def test_it_has_every_dataset_type_and_attribute_of_nasas(made, reference_data):
    with next(reference_data.glob("listings/SMAP_L1C_TB_*")).open() as listing, h5py.File(made[1]) as file:
        rows = [row for row in csv.DictReader(listing, delimiter="\t") if "_Projection/" in row["dataset"]]
        assert len(rows) > 150
        for row in rows:
            assert file[row["dataset"]].dtype == row["dtype"], row["dataset"]
            assert set(ast.literal_eval(row["attribute_names"])) <= set(file[row["dataset"]].attrs)


def test_the_added_fields_have_their_meaning(made):
    cells = read(made[1])
    seen = np.isfinite(cells["cell_tb_v_fore"])
    fore = {name[5:-5]: values[seen] for name, values in cells.items() if name.endswith("_fore")}
    lat, lon = cells["cell_lat"][seen], cells["cell_lon"][seen]
    assert np.median(np.hypot(fore["lat_centroid"] - lat, fore["lon_centroid"] - lon)) < 0.01
    assert set(fore["number_measurements_h"]) == {6}
    assert set(cells["cell_number_measurements_h_fore"][~seen]) == {65534}
    assert np.median(abs(fore["ice_shelf_fraction_v"] - np.clip(lat - 19, 0, 10) / 10)) < 0.001
    assert np.isnan(fore["ice_shelf_fraction_h"]).all()  # the granule lacks it
    assert np.median(abs((fore["solar_specular_phi"] - lon - 88 + 180) % 360 - 180)) < 0.01
    utc = datetime.fromisoformat(fore["tb_time_utc"][0].decode()).timestamp()
    assert utc == pytest.approx(fore["tb_time_seconds"][0] + 946_727_930.816, abs=0.001)


def test_the_usual_fields_do_not_change_and_their_flags_are_always_described(made, tmp_path):
    usual, everything = made_from(tmp_path, made[0]), read(made[1])
    assert "cell_lat_centroid_fore" not in usual
    assert_same({name: everything[name] for name in usual}, usual)
    with h5py.File(next(tmp_path.glob("made/*.h5"))) as file:
        flags = [dataset for name, dataset in file["Global_Projection"].items() if "_flag" in name]
        assert len(flags) >= 10
        for flag in flags:
            assert len(flag.attrs["flag_masks"]) == len(flag.attrs["flag_meanings"].decode().split())
        quality = file["Global_Projection/cell_tb_qual_flag_v_aft"].attrs
        meanings = dict(zip(quality["flag_masks"], quality["flag_meanings"].split(), strict=True))
        assert (meanings[1], meanings[8192]) == (b"do_not_use", b"outside_half_orbit")
