"""Where in a beam its land lies, and how its water fraction would change if the beam were a little off."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, as_doubles
from foreshore.earth.ellipsoid import KM_PER_DEGREE
from foreshore.earth.mask import Mask
from foreshore.earth.places import cross_of, dot_of, east_at, row_of, vertical_at
from foreshore.earth.strips import FULL, Cells, Strips
from foreshore.instrument.pattern import Pattern
from foreshore.jit import inlined, kernel
from foreshore.vectors import (
    LOG2_E,
    VECTOR,
    Vector,
    counting_from,
    greater,
    lesser,
    load,
    spread,
    total,
    two_to,
)

BEAM_CELL = 9.0  # km: fine enough for the moments of a whole beam


class Supports(NamedTuple):
    """The mask and the antenna pattern, with the mask resampled for sums over beams."""

    mask: Mask
    pattern: Pattern
    for_targets: Strips  # in fine cells, for the 3 dB beam at a grid cell
    for_beams: Strips  # in cells of BEAM_CELL, for a footprint's whole beam

    def prepare(self) -> None:
        """Fill in every strip now, a band at a time, instead of when each is first needed."""
        for south in range(-90, 90, 10):
            self.for_targets.between(south, south + 10)
            self.for_beams.between(south, south + 10)


class Beams(NamedTuple):
    """Gaussian ellipses on the ground."""

    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km
    along: Floats  # (n, 3): the level direction of the first axis
    sigma: tuple[float, float]  # km, on that axis and the one at right angles to it
    cut: float  # the gain ends this many sigmas out


class Moments(NamedTuple):
    """Gain-weighted integrals over the land, with the whole beam's gain as 1."""

    land: Floats
    first: Floats  # km: of the offset from the centre, on the beam's first axis
    second: Floats
    square: Floats  # km²: of the distance from the centre
    widening: Floats  # the land gained per unit of log(width)


def land_moments(strips: Strips, beams: Beams) -> Moments:
    """Sum the mask's land under each beam, with its centroid and its spread."""
    sums = np.empty((len(Moments._fields), len(beams.lat)))
    if len(beams.lat):
        reach = beams.cut * max(beams.sigma) / KM_PER_DEGREE
        cells = strips.between(beams.lat.min() - reach - 0.2, beams.lat.max() + reach + 0.2)
        _sum_moments(cells, beams._replace(lat=as_doubles(beams.lat), lon=as_doubles(beams.lon)), sums)
    return Moments(*sums)


@inlined
def _gain(q: Vector, cut: float, per_q: float) -> Vector:
    """Give the Gaussian gain at q squared sigmas. A cell that the beam's edge runs through counts in part."""
    return two_to(q * (-LOG2_E / 2)) * lesser(greater((cut**2 - q) * per_q + 0.5, 0.0), 1.0)


@kernel
def _sum_moments(cells: Cells, beams: Beams, sums: Floats) -> None:
    """Add up the gain over the cells under each beam, and put the land's Moments in the rows of `sums`.

    Over a beam's width the strips are taken as flat. At e km east and n km north of a beam's centre, the
    squared distance in sigmas is q = ee·e² + en·e·n + nn·n².
    """
    strips, (narrow, wide), cut = len(cells.centre), beams.sigma, beams.cut
    height = 180 * KM_PER_DEGREE / strips  # km
    reach = cut * max(narrow, wide) + height / 2
    per_q = narrow / (2 * cut * height)
    for i in range(len(beams.lat)):
        place, along = row_of(beams.position, i), row_of(beams.along, i)
        eastward = east_at(place)
        to_east, to_north = dot_of(along, eastward), dot_of(along, cross_of(vertical_at(place), eastward))
        ee, nn = (
            (to_east / narrow) ** 2 + (to_north / wide) ** 2,
            (to_north / narrow) ** 2 + (to_east / wide) ** 2,
        )
        en = 2 * to_east * to_north * (1 / narrow**2 - 1 / wide**2)
        middle, turn, rows = (beams.lat[i] / 180 + 0.5) * strips, beams.lon[i] / 360 + 0.5, reach / height
        whole = whole_q = land = land_q = of_east = of_north = square = spread(0.0)
        for strip in range(max(int(middle - rows + 0.5), 0), min(int(middle + rows + 0.5), strips)):
            north, count = (strip + 0.5 - middle) * height, cells.length[np.uint64(strip)]
            width = 2 * math.pi * cells.centre[np.uint64(strip), 0] / count
            centre, half = turn * count, math.sqrt(max(reach * reach - north * north, 0.0)) / width
            for column in range(math.floor(centre - half + 0.5), math.floor(centre + half + 0.5), VECTOR):
                east = counting_from(column + 0.5 - centre) * width
                q = (ee * east + en * north) * east + nn * north * north
                weight = _gain(q, cut, per_q)
                cell = cells.start[np.uint64(strip)] + (column if 0 <= column < count else column % count)
                dry = weight * (FULL - load(cells.share, cell))
                whole, whole_q = whole + weight, whole_q + weight * q
                land, land_q = land + dry, land_q + dry * q
                of_east, of_north = of_east + dry * east, of_north + dry * north
                square += dry * (east * east + north * north)
        per_gain = 1 / max(total(whole), 1e-9)
        per_dry = per_gain / FULL
        sums[0, i], sums[3, i] = total(land) * per_dry, total(square) * per_dry
        sums[1, i] = total(of_east * to_east + of_north * to_north) * per_dry
        sums[2, i] = total(of_east * to_north - of_north * to_east) * per_dry
        sums[4, i] = total(land_q * per_dry - whole_q * (sums[0, i] * per_gain))
