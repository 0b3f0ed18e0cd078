"""The shore and the areas beside it, against a round lake, whose lengths and areas are known."""

import numpy as np
import pytest

from foreshore.earth.ellipsoid import to_cartesian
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
    return np.pi * abs((RADIUS + km) ** 2 - RADIUS**2)


@pytest.mark.parametrize(
    ("feature", "km", "size", "radius"),
    [
        (Feature.SHORE, 0, 2 * np.pi * RADIUS, RADIUS),
        (Feature.MARGIN, 0, ring(MARGIN), RADIUS + MARGIN / 2),
        (Feature.MARGIN_OF_WIDE_WATER, 0, ring(MARGIN), RADIUS + MARGIN / 2),
        (Feature.SWEPT, 2.5, ring(2.5), RADIUS + 1.25),
        (Feature.SWEPT, -2.5, ring(-2.5), RADIUS - 1.25),
    ],
)
def test_a_round_lake_has_the_size_and_the_place_that_geometry_gives(mask, feature, km, size, radius):
    pieces = pieces_near(mask, feature, *CENTRE, 70.0, (0.0, km))
    assert pieces.size.sum() == pytest.approx(
        size, rel=0.15 if feature == Feature.MARGIN_OF_WIDE_WATER else 0.08
    )
    distance = np.linalg.norm(pieces.position - to_cartesian(*CENTRE), axis=1)
    assert np.average(distance, weights=pieces.size) == pytest.approx(radius, abs=0.7)
    assert pieces.is_lake.all()
