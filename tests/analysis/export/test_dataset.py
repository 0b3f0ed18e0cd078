"""`foreshore.open_dataset`."""

import pickle

import numpy as np
import pytest

import foreshore
from foreshore.analysis.reading.layers import Layer
from tests.support.results import SOIL, TB, YUCATAN, damage, later, plus, stored


def test_the_whole_grid_has_each_cell_with_nan_for_fill_and_flags_described(results):
    dataset, cells = foreshore.open_dataset(str(results.tb)), stored(results.tb, TB)
    assert dict(dataset.sizes) == {"time": 1, "y": 1624, "x": 3856}
    assert set(dataset) == set(cells)
    row, column = cells["cell_row"].astype(int), cells["cell_column"].astype(int)
    for name in ("cell_tb_h_land", "cell_tb_qual_flag_v_aft"):
        raster = dataset[name].values[0]
        np.testing.assert_array_equal(raster[row, column], cells[name])
        assert np.isfinite(raster).sum() == np.isfinite(cells[name]).sum()
    np.testing.assert_allclose(dataset["lat"].values[row], cells["cell_lat"], atol=1e-4)
    assert dataset["cell_tb_qual_flag_v_aft"].attrs["flag_meanings"].split()[2] == "rfi_detected"


def test_only_what_is_selected_is_read(results, tmp_path, monkeypatch):
    paths = [later(results.soil, tmp_path, day) for day in range(3)]
    reads, read = [], Layer.read
    monkeypatch.setattr(
        Layer, "read", lambda self, *more: reads.append((self.path, *more[0])) or read(self, *more)
    )
    dataset = foreshore.open_dataset(tmp_path, region=YUCATAN)
    assert dataset["soil_moisture"].isel(time=1).count() > 100
    assert [one for one in reads if len(one) > 1] == [(paths[1], "soil_moisture")]


@pytest.mark.parametrize(
    "key", [np.s_[1, 20, 40], np.s_[::-1, 30:5:-2, 35:], np.s_[[1, 0, 1], [25, 3], -1], np.s_[:, 5:5]]
)
def test_any_selection_equals_that_of_the_loaded_array(results, tmp_path, key):
    paths = [later(results.soil, tmp_path, day, soil_moisture=plus(day)) for day in range(2)]
    lazy, loaded = (foreshore.open_dataset(paths, region=YUCATAN)["soil_moisture"] for _ in range(2))
    np.testing.assert_array_equal(lazy[key], loaded.load()[key], strict=True)


def test_it_goes_through_pickle_and_dask(results):
    dataset = foreshore.open_dataset(results.ocean, region=YUCATAN, fields="tb_v_fore")
    sent = pickle.loads(pickle.dumps(dataset.chunk(time=1)))
    np.testing.assert_array_equal(sent["tb_v_fore"].compute(), dataset["tb_v_fore"])
    assert dataset["tb_v_fore"].count() > 20


def test_a_bad_file_is_a_warning_beside_good_ones_and_an_error_alone(results, tmp_path):
    (empty := tmp_path / "empty.h5").touch()
    damage(spoilt := later(results.soil, tmp_path, 1), f"{SOIL}/soil_moisture")
    with pytest.warns(UserWarning, match=r"empty\.h5: the file is empty"):
        dataset = foreshore.open_dataset([empty, results.soil, spoilt], region=YUCATAN)
    with pytest.warns(UserWarning, match=spoilt.name):
        assert (dataset["soil_moisture"].count(["y", "x"]) > 0).values.tolist() == [True, False]
    with pytest.raises(foreshore.InputError, match="the file is empty"):
        foreshore.open_dataset(empty)


@pytest.mark.parametrize(
    "wrong",
    [
        {"grid": "polar"},
        {"region": (1, 2, 3)},
        {"region": (40, 50, 0, 9)},
        {"recommended": True},
        {"kind": "x"},
    ],
)
def test_a_wrong_argument_is_one_of_our_errors(results, wrong):
    with pytest.raises(foreshore.ForeshoreError):
        foreshore.open_dataset(results.soil, **wrong)


@pytest.mark.parametrize("kind", ["soil", "daily", "ocean"])
def test_open_product_points_other_kinds_of_file_here(results, kind):
    with pytest.raises(foreshore.InputError, match=r"foreshore\.open_dataset"):
        foreshore.open_product(getattr(results, kind))


def test_a_pattern_is_expanded_unless_it_is_a_real_name(results, tmp_path):
    paths = [later(results.soil, tmp_path / "[a]", day) for day in range(2)]
    later(results.soil, tmp_path / "a", 2)
    for given in (tmp_path / "[a]", f"{tmp_path}/?a?/*.h5"):
        opened = foreshore.open_dataset(given, region=YUCATAN)
        assert opened["source_file"].values.tolist() == [path.name for path in paths]
    with pytest.raises(foreshore.InputError, match=r"\*\.hdf: no such file"):
        foreshore.open_dataset(f"{tmp_path}/*.hdf")
