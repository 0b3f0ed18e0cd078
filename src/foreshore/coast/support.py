"""Where in a beam its land lies, and how its water fraction would change if the beam were a little off."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.earth.ellipsoid import KM_PER_DEGREE, cross, dot, vertical
from foreshore.earth.mask import Mask
from foreshore.earth.strips import FULL, Cells, Strips
from foreshore.instrument.pattern import Pattern
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, Vector, counting_from, fade, greater, lesser, load, spread, total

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
    offset: Floats  # (2, n) km, on the beam's two axes
    square: Floats  # km²: of the distance from the centre
    widening: Floats  # the land gained per unit of log(width)


def land_moments(strips: Strips, beams: Beams) -> Moments:
    """Sum the mask's land under each beam, with its centroid and its spread."""
    sums = np.zeros((len(beams.lat), 7))
    if len(sums):
        reach = beams.cut * max(beams.sigma) / KM_PER_DEGREE
        cells = strips.between(beams.lat.min() - reach - 0.2, beams.lat.max() + reach + 0.2)
        lat, lon = np.radians(beams.lat, dtype=np.float64), np.radians(beams.lon, dtype=np.float64)
        east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=1)
        north = cross(vertical(beams.position), east)
        frames = np.stack([lat, lon, dot(beams.along, east), dot(beams.along, north)], axis=1)
        _sum_moments(cells, frames, *beams.sigma, beams.cut, sums)
    _, total_q, land, first, second, square, land_q = (sums / np.maximum(sums[:, :1], 1e-9)).T
    return Moments(land, np.stack([first, second]), square, land_q - land * total_q)


@inlined
def _gain(q: Vector, cut: float, per_q: float) -> Vector:
    """Give the Gaussian gain at q squared sigmas. A cell that the beam's edge runs through counts in part."""
    return fade(q * 0.5) * lesser(greater((cut**2 - q) * per_q + 0.5, 0.0), 1.0)


@kernel
def _sum_moments(cells: Cells, frames: Floats, narrow: float, wide: float, cut: float, sums: Floats) -> None:
    """Add up the gain, and the land's moments, over the cells under each beam.

    Over a beam's width the strips are taken as flat. q is the squared distance in sigmas.
    """
    strips = len(cells.centre)
    radius = math.degrees(KM_PER_DEGREE)
    height = math.pi * radius / strips  # km
    reach = cut * max(narrow, wide) + height / 2
    per_q = narrow / (2 * cut * height)
    for i, (lat, lon, to_east, to_north) in enumerate(frames):
        middle = (lat / math.pi + 0.5) * strips
        rows = reach / height
        whole = whole_q = land = first = second = square = land_q = spread(0.0)
        for strip in range(max(int(middle - rows + 0.5), 0), min(int(middle + rows + 0.5), strips)):
            north = (strip + 0.5 - middle) * height
            count = cells.length[strip]
            width = 2 * math.pi * cells.centre[strip, 0] / count
            centre = (lon / (2 * math.pi) + 0.5) * count
            half = math.sqrt(max(reach * reach - north * north, 0.0)) / width
            for column in range(math.floor(centre - half + 0.5), math.floor(centre + half + 0.5), VECTOR):
                east = counting_from(column + 0.5 - centre) * width
                a, b = east * to_east + north * to_north, east * to_north - north * to_east
                q = a * a * (1 / narrow**2) + b * b * (1 / wide**2)
                weight = _gain(q, cut, per_q)
                cell = column if 0 <= column < count else column % count
                dry = weight * (FULL - load(cells.share, cells.start[strip] + cell)) * (1 / FULL)
                whole, whole_q = whole + weight, whole_q + weight * q
                land, land_q = land + dry, land_q + dry * q
                first += dry * a
                second += dry * b
                square += dry * (a * a + b * b)
        for k, each in enumerate((whole, whole_q, land, first, second, square, land_q)):
            sums[i, k] = total(each)
