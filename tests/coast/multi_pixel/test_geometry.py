"""What the mask says of a beam, against sums written out in NumPy over its pixels."""

import numpy as np
import pytest

from foreshore.coast.multi_pixel.geometry import along_scan, describe_footprints, eastward
from foreshore.coast.multi_pixel.rows import plain_rows
from foreshore.coast.multi_pixel.shore_in_beam import SharesOfBeams
from foreshore.coast.support import Beams, land_moments
from foreshore.earth.ellipsoid import to_cartesian, to_geodetic, unit, vertical
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.strips import strips_of
from foreshore.instrument.pattern import scan_axes

SIGMA = (15.0, 20.0)


@pytest.mark.parametrize("centre", [(21.4, -89.5), (-16.8, 179.9), (70.5, 25.0)])
def test_the_moments_are_those_of_the_masks_pixels(centre):
    random = np.random.default_rng(0)
    lat, lon = np.array(centre)[:, None] + random.uniform(-0.09, 0.09, (2, 4))
    position = to_cartesian(lat, lon)
    spacecraft = 1.1 * position + random.normal(0, 300, position.shape)
    along, across = scan_axes(position, spacecraft)
    np.testing.assert_allclose(along_scan(position, spacecraft), along, atol=1e-12)
    np.testing.assert_allclose(eastward(position), unit(np.cross([0, 0, 1], vertical(position))), atol=1e-12)

    a, b = (axis.ravel() for axis in np.mgrid[-70:70.1:0.7, -70:70.1:0.7])
    q = (a / SIGMA[0]) ** 2 + (b / SIGMA[1]) ** 2
    gain = np.exp(-q / 2) * (q < 3.3**2)
    gain /= gain.sum()
    points = position[:, None] + a[:, None] * along[:, None] + b[:, None] * across[:, None]
    dry = gain * (load_mask().surface(*to_geodetic(points)) == LAND)
    moments = land_moments(strips_of(load_mask(), 5.0), Beams(lat, lon, position, along, SIGMA, 3.3))
    assert 0.1 < dry.sum(axis=1).min() < dry.sum(axis=1).max() < 0.9
    np.testing.assert_allclose(moments.land, dry.sum(axis=1), atol=0.005)
    np.testing.assert_allclose([moments.first, moments.second], [dry @ a, dry @ b], atol=0.15)
    np.testing.assert_allclose(moments.square, dry @ (a**2 + b**2), rtol=0.03)
    np.testing.assert_allclose(moments.widening, dry @ (q - gain @ q), atol=0.01)


def test_water_that_the_mask_lacks_gives_no_slope_however_the_land_is_rounded():
    """In the middle of the Sahara the mask's land sums to 1, give or take a rounding error."""
    lat, lon = np.array([[25.0], [5.0]]) + np.random.default_rng(0).uniform(-1, 1, (2, 300))
    position = to_cartesian(lat, lon)
    beams = Beams(lat, lon, position, eastward(position), SIGMA, 3.3)
    moments = land_moments(strips_of(load_mask(), 9.0), beams)
    assert (moments.land > 1).any()
    rows = plain_rows(position, np.full(300, 0.1), 300.0)
    describe_footprints(rows, np.arange(300), beams, moments, SharesOfBeams(np.zeros((2, 2, 300)), position))
    assert abs(rows["gradient"]).max() < 0.001  # a straight shore gives 0.02
