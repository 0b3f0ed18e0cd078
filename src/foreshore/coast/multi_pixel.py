"""Land and water TB at any place, each with its standard error, from the footprints of both looks near it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast import kriging as k
from foreshore.coast.fitting import fit, local_scales, pointing_equations
from foreshore.coast.look_mean import LAND_TB
from foreshore.coast.support import Beams, Moments, Supports, land_moments
from foreshore.earth.ellipsoid import to_cartesian, unit, vertical
from foreshore.instrument.pattern import scan_axes
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.interpolation.selection import select_nearest

# Taking out the beam's blur needs a wide ring of footprints: with 24 the error is a fifth larger.
POINTS, RADIUS = 112, 100.0  # footprints per patch, and km from its centre within which they are sought
FEWER_POINTS = 40  # enough away from any shore
_PATCH = 0.5  # degrees of latitude across
_SAMPLE_POINTS = 28  # per neighbourhood from which the statistics are learnt
_NEAREST_WITHIN = 25.0  # km: further from every trusted footprint, a place is not in any of their beams
_PURE = 0.004  # a footprint with less of the other surface sees it in its sidelobes, if at all
_SIDELOBES, _SIDELOBE_SPREAD = 0.025, 50.0**2  # land that the main lobe's moments miss: share, and km²
_HALF_POWER = math.sqrt(2 * math.log(2))  # in sigmas
_HALF_POWER_VARIANCE = 0.307  # per axis and in sigmas², of a Gaussian beam cut off there
_SAMPLE = {"shore": 40, "land": 14, "water": 10}  # neighbourhoods
_OWN_PIXEL = 0.002  # of a 3 dB beam: a land cell has at least this much land
_CUT = 3.3  # sigmas at which the main lobe's moments end: the effect of a wrong width lies far out
# What the model leaves out of the errors. These four were set on the tuning regions of `study.regions`.
_ISLET = 0.5  # more variance for a speck of land, whose place in a beam the 5 km cells give only roughly
_WATER_FACTOR, _WATER_FLOOR = 1.4, 0.15  # on water's variance, and K: the land in sidelobes is placed roughly
_MISMATCH = 1.5  # sidelobes and the sharp edge at 3 dB set a beam further from its core than Gaussians are


class Places(NamedTuple):
    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km

    def take(self, at: Ints) -> "Places":
        return Places(*(array.take(at, axis=0) for array in self))


class Observations(NamedTuple):
    """Trusted footprints."""

    places: Places
    spacecraft: Floats
    tb: Floats  # (2, n) for V and H, as are the next two
    water_fraction: Floats
    noise: Floats  # NEDT


class WaterPrior(NamedTuple):
    """What the water at some places is taken to be, before the footprints there are looked at."""

    tb: Floats  # (2, n)
    errors: Floats  # (3, n): those of its sea and of its lake, each times its share, and that of the shares


class MultiPixel:
    def __init__(self, seen: Observations, water: Callable[[Places], WaterPrior], supports: Supports) -> None:
        self._water = water
        self._supports = supports
        self._sigma = supports.pattern.ground_sigmas
        self._variance = self._sigma[0] * self._sigma[1]
        self._table, self._water_tb = self._tabulate(seen)
        self._near = build_neighbourhood(
            seen.places.position, np.zeros(len(self._table)), np.arange(len(self._table))
        )
        self._shore, *pure = (self._sample(kind, count) for kind, count in _SAMPLE.items())
        self._fit = fit(self._table, np.concatenate([self._shore, *pure]))

    def estimate(self, places: Places, is_water: Bools, points: int = POINTS) -> tuple[Floats, Floats]:
        """TB of each place's own surface and its error, both (2, n); NaN where no footprint is near."""
        near = select_nearest(self._near, places.position, 1, _NEAREST_WITHIN)[:, 0] >= 0
        centres, patch = patches(places.lat[near], places.lon[near])
        at = np.flatnonzero(near)[np.argsort(patch, kind="stable")]
        targets, assumed, land = self._targets(places.take(at), is_water[at])
        chosen = select_nearest(self._near, centres.position, points, RADIUS)
        counts = np.bincount(patch)
        groups = k.Patches(chosen, np.cumsum([0, *counts]), targets)
        solution = k.Kriging(self._table, groups).solve(self._fit.statistics)
        scales = np.repeat(local_scales(self._table, chosen, solution, self._fit), counts, axis=1)
        variance, noise = solution.variance
        on_land = (noise + np.maximum(variance - noise, 0) * scales) * (1 + _ISLET * (1 - land) ** 4)
        tb, error = np.full((2, 2, len(near)), np.nan)
        tb[:, at] = assumed + solution.residual
        error[:, at] = np.sqrt(np.where(is_water[at], _WATER_FACTOR * variance + _WATER_FLOOR**2, on_land))
        return tb, error

    def beam_mismatch(self, is_water: Bools) -> Floats:
        """The variance of a whole beam's mean about that of its 3 dB part, (2, n), over a single surface."""
        land, water = k.mismatch(
            self._fit.statistics, self._variance * (1 + _SIDELOBES), _HALF_POWER_VARIANCE * self._variance
        )
        return _MISMATCH * np.where(is_water, water, land * self._fit.scales[:, None])

    def pointing_equations(self) -> Floats:
        """From the shore crossings. See `fitting.pointing_equations`."""
        rows = self._table[self._shore]
        present = self._shore >= 0
        land = rows[..., k.LAND] * present
        departure = (land[..., None] * rows[..., k.RESIDUAL : k.NOISE]).sum(axis=1).T / (land**2).sum(axis=1)
        contrast = LAND_TB + departure - self._water_tb[:, self._shore[:, 0]]
        return pointing_equations(self._table, self._shore, self._fit.statistics, contrast)

    def _tabulate(self, seen: Observations) -> tuple[Floats, Floats]:
        fraction = seen.water_fraction.mean(axis=0, dtype=np.float64)
        table = self._rows(seen.places.position, fraction, self._variance * (1 + _SIDELOBES))
        table[:, k.NOISE] = (seen.noise**2).mean(axis=0)

        wet = np.flatnonzero(fraction > 0)
        water_tb = np.zeros(seen.tb.shape)
        water_tb[:, wet], errors = self._water(seen.places.take(wet))
        _place_water(table, wet, fraction[wet] * errors)
        table[:, k.RESIDUAL : k.NOISE] = (seen.tb - LAND_TB - seen.water_fraction * (water_tb - LAND_TB)).T

        at = np.flatnonzero((fraction > _PURE) & (fraction < 1 - _PURE))
        places = seen.places.take(at)
        axes = scan_axes(places.position, seen.spacecraft[at])
        moments = land_moments(self._supports.for_beams, Beams(*places, axes[0], self._sigma, _CUT))
        # The granule's fraction may hold land that the mask lacks: that is spread over the whole beam.
        unplaced = np.maximum(1 - fraction[at] - moments.land - _SIDELOBES, 0) + 1e-4
        _place_land(table, at, axes, _with_more(moments, unplaced, self._variance), _SIDELOBES)
        table[at, k.ALONG], table[at, k.CROSS] = moments.offset / np.square(self._sigma)[:, None]
        table[at, k.WIDTH] = moments.widening
        return table, water_tb

    def _targets(self, places: Places, is_water: Bools) -> tuple[Floats, Floats, Floats]:
        """Their rows, the TB assumed for them, and their share of land. The looks average to a circle."""
        variance = _HALF_POWER_VARIANCE * self._variance
        rows = self._rows(places.position, is_water * 1.0, variance)
        assumed = np.tile(LAND_TB, len(is_water))
        wet, dry = np.flatnonzero(is_water), np.flatnonzero(~is_water)
        assumed[:, wet], errors = self._water(places.take(wet))
        _place_water(rows, wet, errors)

        places = places.take(dry)
        sigma = math.sqrt(self._variance)
        up = vertical(places.position)
        east = unit(np.cross([0, 0, 1], up))
        moments = land_moments(self._supports.for_targets, Beams(*places, east, (sigma, sigma), _HALF_POWER))
        _place_land(rows, dry, (east, np.cross(east, up)), _with_more(moments, _OWN_PIXEL, 1.0), 0.0)
        land = np.zeros(len(rows))
        land[dry] = moments.land
        return rows, assumed, land

    def _rows(self, position: Floats, fraction: Floats, variance: float) -> Floats:
        rows = np.zeros((len(position), k.COLUMNS))
        rows[:, k.CENTRE : k.CENTRE + 3] = rows[:, k.LAND_CENTRE : k.LAND_CENTRE + 3] = position
        rows[:, k.LAND] = 1 - fraction
        rows[:, k.WATER] = fraction
        rows[:, k.LAND_SPREAD] = rows[:, k.WATER_SPREAD] = variance
        return rows

    def _sample(self, kind: str, count: int) -> Ints:
        """Neighbourhoods around footprints of one kind, evenly spaced in time and hardly overlapping."""
        low, high = {"shore": (0.15, 0.85), "land": (-1, 0.02), "water": (0.98, 2)}[kind]
        at = np.flatnonzero((self._table[:, k.WATER] > low) & (self._table[:, k.WATER] < high))
        centres = at[np.linspace(0, len(at) - 1, min(count, -(-len(at) // 8))).astype(int)]
        return select_nearest(
            self._near, self._table[centres, k.CENTRE : k.CENTRE + 3].copy(), _SAMPLE_POINTS, RADIUS
        )


def patches(lat: Floats, lon: Floats) -> tuple[Places, Ints]:
    """Nearly square patches fixed to the Earth: the centres of those that hold places, and each place's."""
    row = np.floor(lat / _PATCH)
    middle = np.clip((row + 0.5) * _PATCH, -90, 90)
    width = 360 / np.ceil(360 / _PATCH * np.cos(np.radians(middle)) + 1e-9)
    column = np.floor((lon + 180) / width)
    _, first, patch = np.unique(row * 1000 + column, return_index=True, return_inverse=True)
    lat, lon = middle[first], ((column + 0.5) * width - 180)[first]
    return Places(lat, lon, to_cartesian(lat, lon)), patch


def _place_water(rows: Floats, at: Ints, errors: Floats) -> None:
    rows[at, k.SEA], rows[at, k.LAKE] = errors[:2]
    rows[at, k.NOISE] += errors[2] ** 2


def _with_more(moments: Moments, land: Floats | float, variance: float) -> Moments:
    """With more land about the beam's centre, of this variance per axis."""
    return moments._replace(land=moments.land + land, square=moments.square + 2 * variance * land)


def _place_land(rows: Floats, at: Ints, axes: tuple[Floats, Floats], main: Moments, sidelobes: float) -> None:
    """Set the centroid and spread of the land, from that in the main lobe and a share in the sidelobes.

    The sidelobes add no detail, so they widen the spread by far less than their variance would.
    """
    first, second = main.offset / (main.land + sidelobes)
    rows[at, k.LAND_CENTRE : k.LAND_CENTRE + 3] += first[:, None] * axes[0] + second[:, None] * axes[1]
    spread = (main.square / main.land - ((main.offset / main.land) ** 2).sum(axis=0)) / 2 + 1
    rows[at, k.LAND_SPREAD] = (main.land + sidelobes) / (main.land / spread + sidelobes / _SIDELOBE_SPREAD)
