"""The shore and the areas beside it, against a round lake, whose lengths and areas are known."""

import numpy as np
import pytest

from foreshore.coast.multi_pixel.shore_in_beam import PiecesInBeams
from foreshore.coast.support import Beams
from foreshore.earth.ellipsoid import to_cartesian, unit, vertical
from foreshore.earth.mask_file import BLOCK, PIXELS
from foreshore.earth.shoreline import MARGIN, Feature, pieces_near
from tests.support.invented_lakes import COLUMN, LEFT, ROW, TOP, mask_with

CENTRE = np.array([-1.0]), np.array([33.0])
RADIUS = 40.0  # km


@pytest.fixture(scope="module")
def mask():
    places = to_cartesian(*PIXELS.centres(ROW + TOP * BLOCK, COLUMN + LEFT * BLOCK))
    return mask_with(np.linalg.norm(places - to_cartesian(*CENTRE), axis=-1) < RADIUS)


def ring(km):
    return np.pi * ((RADIUS + km) ** 2 - RADIUS**2)


@pytest.mark.parametrize(
    ("feature", "km", "sizes", "radius"),
    [
        (Feature.SHORE, 0, [2 * np.pi * RADIUS, np.pi], RADIUS),
        (Feature.MARGIN, 0, [ring(MARGIN), ring(MARGIN)], RADIUS + MARGIN / 2),
        (Feature.SWEPT, 2.5, [ring(2), ring(3)], RADIUS + 1.25),
        (Feature.SWEPT, -2.5, [ring(-3), ring(-2)], RADIUS - 1.25),
    ],
)
def test_a_round_lake_has_the_sizes_and_the_place_that_geometry_gives(mask, feature, km, sizes, radius):
    pieces = pieces_near(mask, feature, mask.blocks_near(*CENTRE, 70.0), (0.0, km))
    assert pieces.sizes.sum(axis=1) == pytest.approx(sizes, rel=0.12, abs=1.5)
    distance = np.linalg.norm(pieces.position - to_cartesian(*CENTRE), axis=1)
    assert np.average(distance, weights=pieces.sizes[0]) == pytest.approx(radius, abs=0.7)
    assert pieces.is_lake.all()


def test_the_sums_under_beams_equal_those_written_out_in_numpy(mask):
    pieces = pieces_near(mask, Feature.SHORE, mask.blocks_near(*CENTRE, 150.0))
    lat, lon = np.array(CENTRE) + np.random.default_rng(0).uniform(-0.5, 0.5, (2, 30))
    position = to_cartesian(lat, lon)
    along = unit(np.cross([1, 1, 1], vertical(position)))
    seen = PiecesInBeams(pieces).seen_by(Beams(lat, lon, position, along, (15.0, 20.0), 5.0))
    offsets = pieces.position - position[:, None]
    axes = along / 15, np.cross(along, vertical(position)) / 20
    gain = np.exp(-sum(np.einsum("bpx,bx->bp", offsets, axis) ** 2 for axis in axes) / 2)
    np.testing.assert_allclose(seen.shares[:, 1], pieces.sizes @ gain.T / (2 * np.pi * 300), atol=1e-5)
    assert not seen.shares[:, 0].any()
    weights = gain * pieces.sizes[0]
    np.testing.assert_allclose(
        seen.centre, weights @ pieces.position / weights.sum(axis=1)[:, None], atol=0.05
    )
