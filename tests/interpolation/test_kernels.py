import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foreshore.formats.l1b.reader import read_granule
from foreshore.interpolation.combination import direction
from foreshore.interpolation.lanes import LANES, decay, diagonalise, factorise, solve
from foreshore.interpolation.nearest import select_nearest
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.interpolation.selection import MISSING, scan_neighbours, select_six
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.tile.interpolate import Interpolator
from tests.support.products import made_from
from tests.support.reference import applied, xyz


def test_a_uniform_scene_comes_back_uniform(coast, tmp_path):
    uniform = coast.changed(tb_v=250, tb_h=200, toi_v=252, toi_h=204, toi_3=6, tb_3=0.5, tb_4=-1)
    fields = made_from(tmp_path, uniform.write(tmp_path))
    for p, kelvin in {"v": 250, "h": 200, "3": 0.5, "4": -1}.items():
        for look in ("fore", "aft"):
            assert np.nanmax(abs(fields[f"cell_tb_{p}_{look}"] - kelvin)) < 1e-3


@pytest.mark.parametrize("look", ["fore", "aft"])
def test_a_cell_centred_on_a_footprint_returns_that_footprint(coast, tmp_path, look):
    footprints = gather_footprints(read_granule(coast.write(tmp_path)).revolutions)
    interpolator = Interpolator(footprints, Options())
    at = footprints.of_look(look)
    places = footprints.position[at]
    weighting = interpolator.weigh(places, interpolator.select(look, places))
    fields = interpolator.fields(weighting)
    seen = weighting.seen
    assert seen.mean() > 0.99
    for p in "vh34":
        np.testing.assert_allclose(fields[f"cell_tb_{p}"][seen], footprints[f"tb_{p}"][at][seen], atol=0.01)


@settings(max_examples=25)
@given(
    lat=st.sampled_from([-90, -60, 0, 89.5, 90]), lon=st.sampled_from([-180, 0, 77]), seed=st.integers(0, 99)
)
def test_the_search_equals_brute_force_anywhere_on_earth(lat, lon, seed):
    random = np.random.default_rng(seed)
    centre = xyz(lat, lon)
    points = centre + random.normal(0, 80, (900, 3))
    points *= np.linalg.norm(centre) / np.linalg.norm(points, axis=1, keepdims=True)
    footprints = points[:600]
    targets = points[600:]
    time = np.arange(600) // 40 * 4.11 + np.arange(600) % 40 * 0.017
    neighbours = np.zeros((600, 2), np.int32)
    chosen = select_six(build_neighbourhood(footprints, time, np.arange(600)), neighbours, targets)
    distance = np.linalg.norm(targets[:, None] - footprints, axis=2)
    first = distance.argmin(axis=1)
    elsewhere = np.where(abs(time - time[first, None]) > 30 / 14.6, distance, np.inf)
    found = (distance.min(axis=1) <= 18) & (elsewhere.min(axis=1) <= 60)
    assert np.array_equal(chosen[:, [0, 3]].T, np.where(found, [first, elsewhere.argmin(axis=1)], MISSING))
    nearest = select_nearest(build_neighbourhood(footprints, time, np.arange(600)), targets, 24, 60.0)
    within = np.sort(distance, axis=1)[:, :24] < 60
    assert np.array_equal(nearest, np.where(within, distance.argsort(axis=1)[:, :24], MISSING))


@pytest.mark.parametrize("crowd", [0, 600])
def test_near_ties_and_crowds_are_decided_exactly(crowd):
    """Each target has two footprints whose distances differ by a millimetre, which float32 cannot tell."""
    random = np.random.default_rng(0)
    targets = xyz(np.full(64, 40.0), np.arange(64) * 0.1)
    ways = random.normal(size=(2, 64, 3))
    reach = 2 + 1e-6 * random.permuted(np.tile([[0], [1]], 64), axis=0)
    pairs = targets + ways * (reach / np.linalg.norm(ways, axis=2))[..., None]
    footprints = np.concatenate([*pairs, targets[8] + random.normal(0, 8, (crowd, 3))])
    count = len(footprints)
    time = np.arange(len(footprints)) // 64 * 4.11
    chosen = select_six(
        build_neighbourhood(footprints, time, np.arange(count)), np.zeros((count, 2), "i4"), targets
    )
    assert np.array_equal(chosen[:, 0], np.linalg.norm(targets[:, None] - footprints, axis=2).argmin(axis=1))


def test_a_neighbour_may_be_the_next_but_one_and_no_further():
    usable = np.array([1, 0, 1, 0, 0, 1, 1, 1], bool)
    time = np.array([0, 1, 2, 3, 4, 5, 6, 20]) * 0.017
    assert scan_neighbours(time, usable).tolist() == [[-1, 1], [0, -1], [-1, 3], [2, -1], [-1, -1]]


def test_lanes_solve_as_numpy_does():
    random = np.random.default_rng(0)
    root, b = random.normal(size=(LANES, 9, 12)), random.normal(size=(LANES, 9))
    matrix = root @ root.swapaxes(1, 2)
    factor, x = np.moveaxis(matrix, 0, -1).copy(), b.T.copy()
    factorise(factor)
    solve(factor, x)
    np.testing.assert_allclose(x.T, np.linalg.solve(matrix, b[..., None])[..., 0], rtol=1e-8)


@pytest.mark.parametrize("size", [6, 24])
def test_jacobi_finds_numpys_eigenvalues_even_where_they_span_ten_decades(size):
    places = np.random.default_rng(0).normal(0, 0.4, (LANES, size, 2))
    matrix = 867.2 * np.exp(-((places[:, None] - places[:, :, None]) ** 2).sum(axis=3))
    work = np.moveaxis(matrix, 0, -1).copy()
    basis = np.empty((size, size, LANES))
    diagonalise(work, basis)
    values = np.einsum("iil->li", work)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-10)
    np.testing.assert_allclose(np.einsum("kil,lk,kjl->lij", basis, values, basis), matrix, atol=1e-9)


def test_decay_is_the_exponential():
    x = np.linspace(0, 60, 640)
    np.testing.assert_allclose(applied(decay, x), np.exp(-x), atol=5e-18, rtol=4e-13)


@pytest.mark.parametrize("start", [0, -180])
def test_a_direction_is_numpys_arctangent(start):
    degrees = start + np.r_[np.random.default_rng(0).uniform(0, 360, 1000), 45:360:45, 1e-3, np.nan]
    found = direction(0.3 * np.cos(np.radians(degrees)), 0.3 * np.sin(np.radians(degrees)), start)
    np.testing.assert_allclose(found, degrees, atol=1e-6, rtol=0)
