"""The same bits, however the revolutions arrive."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foreshore
from foreshore.coast.averages import NO_AVERAGES
from foreshore.formats.l1b.reader import read_granule
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.producer import Order, Producer
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.index import RevolutionIndex
from tests.support.deliveries import box
from tests.support.granules import AMERICAS
from tests.support.products import assert_same, cells_of, made_from, read


def stream(paths, threads, grids):
    """Each tile as a subscriber is left with it, after granules have arrived one by one."""
    index = RevolutionIndex(lambda _: [])
    held = {}
    entries = []
    with ThreadPoolExecutor(threads) as executor:
        producer = Producer(Resources(Options(grids)), executor)
        for counter, path in enumerate(paths, 1):
            index.add(read_granule(path))
            order = Order(index.swath(AMERICAS), NO_AVERAGES, counter, entries)
            entries = producer.produce(order, lambda t, _: held.update({(t.grid, t.index): t})).entries
    return {key: tile for key, tile in held.items() if tile.cells}


def assert_same_tiles(actual, expected):
    assert actual.keys() == expected.keys()
    for key, tile in actual.items():
        assert tile.complete == expected[key].complete
        assert_same(tile.fields, expected[key].fields)


@pytest.fixture(scope="module")
def part(whole, tmp_path_factory):
    part = whole[410:530]
    return part, stream([part.write(tmp_path_factory.mktemp("part"))], 1, ("global",))


@settings(max_examples=6)
@given(data=st.data(), cuts=st.sets(st.integers(1, 119), min_size=1, max_size=3), threads=st.integers(1, 5))
def test_pieces_in_any_order_on_any_threads_give_the_same_bits(part, tmp_path_factory, data, cuts, threads):
    edges = [0, *sorted(cuts), 120]
    folder = tmp_path_factory.mktemp("pieces")
    pieces = [slice(a, b + data.draw(st.integers(0, 9))) for a, b in pairwise(edges)]
    paths = [part[0][rows].write(folder) for rows in data.draw(st.permutations(pieces))]
    assert_same_tiles(stream(paths, threads, ("global",)), part[1])


@settings(max_examples=5)
@given(data=st.data(), lat=st.floats(12, 28), lon=st.floats(-91, -85), overlap=st.floats(0, 1))
def test_spatial_subsets_in_any_order_give_the_same_bits(part, tmp_path_factory, data, lat, lon, overlap):
    granule = part[0].write(tmp_path_factory.mktemp("boxes"))
    boxes = [(-90, lat + overlap, -180, 180), (lat, 90, -180, lon + overlap), (lat, 90, lon, 180)]
    paths = [box(granule, n, *edges, crop_columns=data.draw(st.booleans())) for n, edges in enumerate(boxes)]
    assert_same_tiles(stream(data.draw(st.permutations(paths)), 2, ("global",)), part[1])


def test_a_whole_half_orbit_equals_its_pieces_on_all_grids(whole, tmp_path):
    at_once = stream([whole.write(tmp_path)], 2, Options.grids)
    pieces = [whole[rows].write(tmp_path / "pieces") for rows in (slice(401, None), slice(401))]
    assert_same_tiles(stream(pieces, 3, Options.grids), at_once)
    assert all(tile.complete for tile in at_once.values())
    for grid in Options.grids:
        tiles = [tile for tile in at_once.values() if tile.grid == grid]
        assert len(set().union(*(cells_of(t.fields) for t in tiles))) == sum(t.cells for t in tiles) > 100_000


def test_a_cell_at_the_join_of_two_half_orbits_is_in_exactly_one(whole, simulated, tmp_path):
    before = whole[700:]
    after = simulated(AMERICAS.shifted(1), slice(0, 80))
    paths = foreshore.process([before.write(tmp_path), after.write(tmp_path)], tmp_path, grids=["north"])
    first, second = (cells_of(read(path, "north")) for path in paths)
    assert not first & second
    touching = {(r + dr, c + dc) for r, c in first for dr, dc in ((0, 1), (1, 0), (0, -1), (-1, 0))} & second
    assert len(touching) > 100  # the swath is 110 cells wide


def test_a_neighbours_copy_fills_a_hole_and_replaces_nothing(whole, simulated, tmp_path):
    own = whole[690:]
    neighbour = simulated(AMERICAS.shifted(1), slice(0, 80))
    expected = made_from(tmp_path, own.write(tmp_path / "a"), grid="north")
    holed = own[np.r_[:55, 62:89]].write(tmp_path / "b")
    shared = np.isin(neighbour.revolutions, own.revolutions[55:62])[:, None]
    misleading = neighbour.warmer(np.where(shared, 0, 5).astype(np.float32)).write(tmp_path / "b", counter=9)
    first, _ = foreshore.process([holed, misleading], tmp_path / "b", grids=["north"])
    assert_same(read(first, "north"), expected, but="cell_tb_qual_flag")  # bit 13 is per granule


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ({"counter": 2}, {"counter": 1}),
        ({"release": 1}, {"nrt": True, "counter": 9}),
        ({"release": 19241}, {"counter": 9}),
        ({"stamp": "20190822T232001"}, {"stamp": "20190822T232000"}),
    ],
)
def test_the_best_copy_of_a_revolution_wins_in_either_order(coast, tmp_path, better, worse):
    paths = [coast[:9].write(tmp_path, **better), coast[3:12].write(tmp_path, **worse)]
    for order in (paths, paths[::-1]):
        index = RevolutionIndex(lambda _: [])
        for path in order:
            index.add(read_granule(path))
        names = [source.name for source in index.swath(AMERICAS).revolutions.source]
        assert names == [paths[0].name] * 9 + [paths[1].name] * 3


def test_the_index_is_bounded_and_recalls_what_it_dropped(coast, simulated, tmp_path):
    passes = [coast, simulated(AMERICAS.shifted(1), slice(0, 80))]
    granules = {p.half_orbit: read_granule(p.write(tmp_path)) for p in passes}
    index = RevolutionIndex(lambda key: [granules[key]] if key in granules else [], capacity=100)
    for each in [*passes, coast]:
        assert len(index.swath(each.half_orbit).revolutions) >= 50
        assert len(index) <= 100
