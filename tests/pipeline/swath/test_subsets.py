"""Spatial subsets merge footprint by footprint, and fill never replaces data."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foreshore
from foreshore.formats.l1b.reader import read_granule
from foreshore.pipeline.swath.index import RevolutionIndex
from tests.support.deliveries import box, copy_as, places, subset
from tests.support.granules import AMERICAS, TB
from tests.support.products import assert_same, cells_of, made_from, read


@pytest.fixture
def granule(coast, tmp_path):
    return coast.write(tmp_path)


@pytest.fixture(scope="module")
def clean(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return made_from(folder, coast.write(folder))


def merged(paths):
    index = RevolutionIndex(lambda _: [])
    for path in paths:
        index.add(read_granule(path))
    return index.swath(AMERICAS)


def tb_by_time(revolutions):
    usable = revolutions.usable()
    times, tb = (revolutions.field(name)[usable].tolist() for name in ("tb_time_seconds", "tb_v"))
    assert len(set(times)) == len(times)
    return dict(zip(times, tb, strict=True))


@pytest.mark.parametrize("order", ["1", "z"])
def test_a_box_beside_the_whole_granule_gives_the_whole_granules_product(granule, clean, tmp_path, order):
    assert_same(made_from(tmp_path, granule, box(granule, order, 15, 25, -90, -86)), clean)


def test_a_copy_that_lacks_fields_does_not_replace_one_that_has_them(granule, clean, tmp_path):
    bare = copy_as(granule, tmp_path / f"1_{granule.name}", lambda n, v: None if n.startswith("toi") else v)
    assert_same(made_from(tmp_path, granule, bare), clean)


@pytest.mark.parametrize("crop_columns", [False, True])
def test_two_boxes_give_the_cells_of_both_and_of_the_seam(granule, tmp_path, crop_columns):
    halves = [
        box(granule, n, 15, 25, west, west + 3, crop_columns=crop_columns) for n, west in ((1, -91), (2, -88))
    ]
    assert_same(made_from(tmp_path, *halves), made_from(tmp_path, box(granule, 3, 15, 25, -91, -85)))


@pytest.mark.parametrize("crop_columns", [False, True])
def test_a_small_box_has_the_whole_granules_values_inside(granule, clean, tmp_path, crop_columns):
    (path,) = foreshore.process(box(granule, 1, 19, 21, -86, -84, crop_columns=crop_columns), tmp_path)
    assert granule.name.split("_")[5] in path.name
    small = read(path)
    inner = [(abs(f["cell_lat"] - 20) < 0.5) & (abs(f["cell_lon"] + 85) < 0.5) for f in (small, clean)]
    assert inner[0].sum() == inner[1].sum() > 100
    for name in ("cell_tb_v_fore", "cell_tb_h_aft"):
        assert np.isfinite(small[name][inner[0]]).all()
        np.testing.assert_array_equal(small[name][inner[0]], clean[name][inner[1]])


def test_a_strip_along_the_swath_is_not_complete(whole, tmp_path):
    granule = whole[380:560].write(tmp_path)
    strip = box(granule, 1, -90, 90, -90, -84)
    assert [any(s.complete for s in merged([path]).stretches) for path in (granule, strip)] == [True, False]


def test_lineage_and_diagnostics_name_where_each_footprint_came_from(coast, granule, tmp_path):
    better = box(coast.write(tmp_path / "a", counter=2), 1, 19, 21, -86, -84, crop_columns=True)
    (path,) = foreshore.process([granule, better], tmp_path, grids="global", diagnostics=True)
    assert foreshore.open_product(path).metadata["Lineage"]["inputFileNames"] == [better.name, granule.name]
    fields = read(path)
    for source, lat, lon in ((better, 20, -85), (granule, 20, -83)):
        cell = np.argmin(np.hypot(fields["cell_lat"] - lat, fields["cell_lon"] - lon))
        at = fields["bg_rev_fore"][cell, 0], fields["bg_scan_fore"][cell, 0]
        assert [values[at] for values in places(source)] == pytest.approx([lat, lon], abs=0.25)


def test_a_copy_whose_clock_was_corrected_still_fills_holes_without_doubling(coast, granule, clean, tmp_path):
    better = box(replace(coast, delay=0.31).write(tmp_path / "a", counter=2), 1, 15, 25, -90, -86)
    counts = [len(tb_by_time(merged(paths).revolutions)) for paths in ([granule], [granule, better])]
    assert counts[0] == counts[1]
    assert len(cells_of(made_from(tmp_path, granule, better)) ^ cells_of(clean)) < 20


def test_a_better_copy_without_the_spacecrafts_state_takes_it_from_a_lesser_one(coast, granule, tmp_path):
    better = coast.warmer(1).write(tmp_path / "a", counter=2)
    expected = made_from(tmp_path, better)
    with h5py.File(better, "r+") as file:
        file["Spacecraft_Data/x_pos"][5:45] = -9999
    assert_same(made_from(tmp_path, granule, better), expected)


@pytest.mark.slow
@settings(max_examples=25)
@given(data=st.data(), seed=st.integers(0, 10**6), copies=st.integers(2, 4))
def test_each_footprint_comes_from_the_best_copy_that_has_it(coast, tmp_path_factory, data, seed, copies):
    folder, random = tmp_path_factory.mktemp("copies"), np.random.default_rng(seed)
    paths, expected = [], {}
    for counter in range(1, copies + 1):
        source = coast[:6].warmer(counter).write(folder, counter=counter)
        inside = random.random((6, 241)) < random.choice([0.3, 0.9])
        inside[:, : random.integers(200)] = False
        blanks = data.draw(st.sampled_from([lambda name: True, lambda name: name.startswith("tb_v")]))
        paths.append(subset(source, folder / f"1_{source.name}", inside, data.draw(st.booleans()), blanks))
        with h5py.File(paths[-1]) as file:
            time, v, h = (file[TB][name][()] for name in ("tb_time_seconds", "tb_v", "tb_h"))
        has = (v > 0) & (h > 0)
        expected |= zip(time[has].tolist(), v[has].tolist(), strict=True)
    assert tb_by_time(merged(data.draw(st.permutations(paths))).revolutions) == expected
