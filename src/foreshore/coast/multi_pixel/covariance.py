"""The multi-pixel estimate's model: how any two footprints, or a footprint and a target, vary together.

    TB = land·L + water·W + margin·M + contrast·(land gained by every error of geometry) + noise

L, W and M are fields of land, water and the shore's margin. Land is gained or lost where the shore is
displaced, the map is shifted, or the beam is mispointed or of another width. The kernels here work on
`scratch`, which holds the rows of `rows.py` transposed: each footprint or target is a column of it.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.multi_pixel.rows import AT, WIDTH
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, Vector, fade, load, spread, sqrt, store

LAND_SCALES = (5.0, 13.0, 32.0)  # km: the correlation lengths of the land's Gaussian parts
SHORE_SCALE = 50.0  # km: that of the shore's displacement. Its fine part has half of it
_BROAD = 70.0  # km: the scale below which the land's broad part is smooth
_RANGE = 300.0  # km: beyond any neighbourhood, which keeps the covariance positive
LAND_LEVEL = 50.0**2  # K²: how far a region's land may lie from the TB assumed for it
# Two beams whose land has the same centroid and spread still differ, by this share of its local variance.
_SHAPE = 0.002

# After a row's own members, `scratch` holds these three. The second is what the fields along shores add.
_FINE_SHORE, _OF_SHORES, OWN_VARIANCE = WIDTH, WIDTH + 1, WIDTH + 2
SCRATCH_ROWS = WIDTH + 3
# Each of these is one unknown for a whole patch.
_SHARED = (AT.sea_error, AT.lake_error, AT.widening, AT.along, AT.cross)
# Each of these is a field along the shore.
_ALONG_SHORE = (AT.sea_shore, AT.lake_shore, AT.margin, AT.gradient, AT.gradient + 1, AT.gradient + 2)


class Variances(NamedTuple):
    """The variances in the model. Between them, the first four give the land any spectrum."""

    fine: float  # K², these three: of the land's parts at each of LAND_SCALES
    middle: float
    coarse: float
    broad: float  # K²/km: the slope of the land's variogram beyond those
    margin: float  # K²: of the margin about the rest of the land
    water: float  # K²/km: the slope of the water's variogram
    sea: float  # factors on the squares of `sea_error` and `lake_error`
    lake: float
    noise: float  # a factor on the stated noise
    fraction: float  # of a water fraction of one half, independently in each footprint
    jitter: float  # km²: of the pointing, independently in each footprint
    pointing: float  # km²: of the pointing, alike in a patch
    width: float  # of log(beam width)
    sea_shore: float  # km², these four: of the displacement of the sea's shore, and of lakes'
    lake_shore: float
    fine_shore: float  # of the finer part of either
    shift: float  # of the map as a whole, which moves an island and leaves its size


def concentric_mismatch(v: Variances, first: float, second: float) -> tuple[float, float]:
    """The variance between the means over two concentric beams of these spreads: on land, and on water."""
    spreads = np.zeros(VECTOR, np.float32)
    between = np.empty((2, VECTOR), np.float32)
    spreads[:3] = 2 * first, 2 * second, first + second
    _concentric(v, spreads, between)
    land, water = (between[:, 0] + between[:, 1] - 2 * between[:, 2]).tolist()
    return max(land, 0.0), max(water, 0.0)


@inlined
def _gaussian_part(variance: float, scale: float, squared: Vector, spreads: Vector) -> Vector:
    """variance · s²/(s² + spreads) · exp(−d² / 2(s² + spreads)): averaging over a beam adds its spread."""
    inverse = 1 / (spreads + scale**2)
    part: Vector = variance * scale**2 * inverse * fade(0.5 * squared * inverse)
    return part


@inlined
def _of_land(v: Variances, squared: Vector, spreads: Vector) -> Vector:
    """The covariance of two means of the land, from their distance squared and their spreads' sum."""
    return (
        _gaussian_part(v.fine, LAND_SCALES[0], squared, spreads)
        + _gaussian_part(v.middle, LAND_SCALES[1], squared, spreads)
        + _gaussian_part(v.coarse, LAND_SCALES[2], squared, spreads)
        + v.broad * (_RANGE - sqrt(squared + 2 * spreads + _BROAD**2))
    )


@inlined
def _of_water(v: Variances, squared: Vector, spreads: Vector) -> Vector:
    """The covariance of two means of the water, which falls with the mean distance between their beams."""
    return v.water * (_RANGE - sqrt(squared + math.pi / 2 * spreads))


@kernel
def _concentric(v: Variances, spreads: Floats, out: Floats) -> None:
    store(out, (0, 0), _of_land(v, spread(0.0), load(spreads, 0)))
    store(out, (1, 0), _of_water(v, spread(0.0), load(spreads, 0)))


@inlined
def _squared_distance(scratch: Floats, place: int, i: int, j: int) -> Vector:
    squared = spread(0.0)
    for axis in range(place, place + 3):
        offset = load(scratch, (axis, j)) - scratch[axis, i]
        squared += offset * offset
    return squared


@inlined
def _product(scratch: Floats, member: int, i: int, j: int) -> Vector:
    product: Vector = scratch[member, i] * load(scratch, (member, j))
    return product


@inlined
def _sum(scratch: Floats, member: int, i: int, j: int) -> Vector:
    total: Vector = scratch[member, i] + load(scratch, (member, j))
    return total


@inlined
def covariances(scratch: Floats, v: Variances, level: float, i: int, j: int) -> Vector:
    """Give the covariance of the footprint in column i with those in the Vector of columns that starts at j.

    Its own noise is left out. `level` is the variance of the land's level. Terms that are zero are skipped.
    """
    covariance = spread(0.0)
    for member in _SHARED:
        covariance += _product(scratch, member, i, j)
    if scratch[AT.land, i] and level + v.fine + v.middle + v.coarse + v.broad:
        land = _of_land(
            v, _squared_distance(scratch, AT.land_centre, i, j), _sum(scratch, AT.land_spread, i, j)
        )
        covariance += _product(scratch, AT.land, i, j) * (land + level)
    if scratch[AT.water, i] and v.water:
        water = _of_water(
            v, _squared_distance(scratch, AT.centre, i, j), _sum(scratch, AT.water_spread, i, j)
        )
        covariance += _product(scratch, AT.water, i, j) * water
    if scratch[_OF_SHORES, i]:
        alike = fade(_squared_distance(scratch, AT.shore_centre, i, j) * (0.5 / SHORE_SCALE**2))
        shore = (
            _product(scratch, _FINE_SHORE, i, j) * alike * alike * alike
        )  # the fourth power halves the scale
        for member in _ALONG_SHORE:
            shore += _product(scratch, member, i, j)
        covariance += shore * alike
    return covariance


@inlined
def _into_kelvin(scratch: Floats, member: int, j: int, standard_error: Vector) -> Vector:
    """Multiply a member by the standard error of its unknown, and return the variance that it adds."""
    kelvin = load(scratch, (member, j)) * standard_error
    store(scratch, (member, j), kelvin)
    return kelvin * kelvin


@inlined
def prepare(scratch: Floats, v: Variances, level: float, j: int) -> None:
    """Make the Vector of columns at j ready for `covariances`, and work out each one's noise and variance."""
    land, water = load(scratch, (AT.land, j)), load(scratch, (AT.water, j))
    contrast = load(scratch, (AT.contrast, j))
    along, cross = load(scratch, (AT.along, j)), load(scratch, (AT.cross, j))
    wrong_share = 4 * v.fraction * land * water + v.jitter * (along * along + cross * cross)
    variance = v.noise * load(scratch, (AT.noise, j)) + contrast * contrast * wrong_share
    store(scratch, (AT.noise, j), variance)

    store(scratch, (_FINE_SHORE, j), load(scratch, (AT.sea_shore, j)) + load(scratch, (AT.lake_shore, j)))
    of_shores = _into_kelvin(scratch, _FINE_SHORE, j, contrast * math.sqrt(v.fine_shore))
    of_shores += _into_kelvin(scratch, AT.sea_shore, j, contrast * math.sqrt(v.sea_shore))
    of_shores += _into_kelvin(scratch, AT.lake_shore, j, contrast * math.sqrt(v.lake_shore))
    for axis in range(AT.gradient, AT.gradient + 3):
        of_shores += _into_kelvin(scratch, axis, j, contrast * math.sqrt(v.shift))
    of_shores += _into_kelvin(scratch, AT.margin, j, spread(math.sqrt(v.margin)))
    store(scratch, (_OF_SHORES, j), of_shores)

    variance += of_shores
    variance += _into_kelvin(scratch, AT.widening, j, contrast * math.sqrt(v.width))
    variance += _into_kelvin(scratch, AT.along, j, contrast * math.sqrt(v.pointing))
    variance += _into_kelvin(scratch, AT.cross, j, contrast * math.sqrt(v.pointing))
    variance += _into_kelvin(scratch, AT.sea_error, j, spread(math.sqrt(v.sea)))
    variance += _into_kelvin(scratch, AT.lake_error, j, spread(math.sqrt(v.lake)))

    level += _SHAPE * (v.fine + v.middle + v.coarse)
    variance += land * land * (_of_land(v, spread(0.0), 2 * load(scratch, (AT.land_spread, j))) + level)
    variance += water * water * _of_water(v, spread(0.0), 2 * load(scratch, (AT.water_spread, j)))
    store(scratch, (OWN_VARIANCE, j), variance)
