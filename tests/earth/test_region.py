"""A user's four numbers as a region."""

import numpy as np
import pytest

from foreshore.earth.region import parse_region


@pytest.mark.parametrize("edges", [(0, 5, 170, -170), (0, 5, 170, 190), ("0", "5", "-190", "-170")])
def test_a_region_may_cross_180(edges):
    lon = np.array([169, 171, 180, -171, -169, 0])
    assert parse_region(edges).holds(np.ones(6), lon).tolist() == [0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    "edges", [(5, 0, 0, 1), (0, 91, 0, 1), (0, 5, 1, 1), (0, 5, 0, np.nan), (0, 5, 1), "1234", 7]
)
def test_a_wrong_region_is_explained(edges):
    with pytest.raises(ValueError, match="SOUTH NORTH WEST EAST"):
        parse_region(edges)
