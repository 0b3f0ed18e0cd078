import csv

import numpy as np
import pytest
from pyproj import Geod, Transformer

from foreshore.earth import places
from foreshore.earth.cell_centres import cell_centres
from foreshore.earth.ellipsoid import to_cartesian, to_geodetic
from foreshore.earth.grids import GLOBAL, NORTH, SOUTH
from tests.support.reference import xyz

CORNERS = {"global": (-17367530.4451615, 7314540.8306386), "north": (-9e6, 9e6), "south": (-9e6, 9e6)}
each_grid = pytest.mark.parametrize("grid", [GLOBAL, NORTH, SOUTH], ids=lambda grid: grid.name)


def some_cells(grid):
    random = np.random.default_rng(0)
    row, column = random.integers(grid.rows, size=5000), random.integers(grid.columns, size=5000)
    row[:3] = (0, 999, grid.rows - 1)
    column[:3] = (999, 1000, 1000)
    return row, column


@each_grid
def test_centres_agree_with_pyproj_to_a_centimetre(grid):
    row, column = some_cells(grid)
    x0, y0 = CORNERS[grid.name]
    x, y = x0 + (column + 0.5) * grid.size, y0 - (row + 0.5) * grid.size
    lon, lat = Transformer.from_crs(grid.epsg, 4326, always_xy=True).transform(x, y)
    ours = grid.centres(row, column)
    metres = Geod(ellps="WGS84").inv(lon, lat, ours[1], ours[0])[2]
    assert metres[grid.pole * lat >= 0].max() < 0.01


@each_grid
def test_a_centre_is_located_in_the_middle_of_its_cell(grid):
    row, column = some_cells(grid)
    lat, lon = grid.centres(row, column)
    own = grid.pole * lat >= 0
    np.testing.assert_allclose(
        grid.locate(lat[own], lon[own]), [row[own] + 0.5, column[own] + 0.5], atol=1e-4
    )


@each_grid
def test_the_fast_centres_are_the_plain_ones_to_a_millimetre(grid):
    lat, lon = grid.centres(*some_cells(grid))
    own = grid.pole * lat >= -1
    fast = cell_centres(grid, *some_cells(grid))
    np.testing.assert_allclose(fast[2][own], to_cartesian(lat, lon)[own], atol=1e-6)
    np.testing.assert_allclose(np.array(fast[:2])[:, own], [lat[own], lon[own]], atol=1e-8)


def test_36_km_centres_agree_with_nsidc(reference_data):
    with (reference_data / "ease2_m36_centres.csv").open() as file:
        rows = list(csv.DictReader(file))
    for i, axis in enumerate(("lat", "lon")):
        index, degrees = np.array([(r["index"], r["degrees"]) for r in rows if r["axis"] == axis], float).T
        ours = GLOBAL.refined(1 / 4).centres(index * (i == 0), index * (i == 1))[i]
        assert len(index) == (406, 964)[i]
        np.testing.assert_allclose(ours, degrees, atol=1e-6)


def test_cartesian_places_agree_with_pyproj_and_come_back():
    lat, lon = np.random.default_rng(1).uniform([-90, -180], [90, 180], (1000, 2)).T
    np.testing.assert_allclose(to_cartesian(lat, lon), xyz(lat, lon), atol=1e-8)
    np.testing.assert_allclose(to_geodetic(to_cartesian(lat, lon)), [lat, lon], atol=1e-10)


def test_the_steps_for_kernels_agree_with_the_array_forms():
    random = np.random.default_rng(0)
    lat = np.r_[random.uniform(-90, 90, 500), -90, 0, 90]
    lon = np.r_[random.uniform(-540, 540, 500), -180, 0, 180]
    np.testing.assert_allclose(places.positions(lat, lon), to_cartesian(lat, lon), atol=1e-10, rtol=0)
    located = np.transpose([places.on_global_grid(*place) for place in zip(lat, lon, strict=True)])
    np.testing.assert_allclose(located, GLOBAL.locate(lat, lon), atol=1e-10, rtol=0)
