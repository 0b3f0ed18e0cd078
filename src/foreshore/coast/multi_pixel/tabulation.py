"""Filling in the rows of footprints and of targets, from the granule and the mask."""

import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.look_mean import LAND_TB
from foreshore.coast.multi_pixel.beam_shape import fitted_sigmas
from foreshore.coast.multi_pixel.rows import join_rows, plain_rows
from foreshore.coast.multi_pixel.shore_in_beam import PiecesInBeams
from foreshore.coast.support import Beams, Moments, Supports, land_moments
from foreshore.earth.ellipsoid import cross, unit, vertical
from foreshore.earth.shoreline import MARGIN, Feature, pieces_near
from foreshore.instrument.pattern import scan_axes

_PURE = 0.004  # a footprint with less of the other surface sees it in its sidelobes, if at all
_SIDELOBES, _SIDELOBE_SPREAD = 0.025, 50.0**2  # land that the main lobe's moments miss: share, and km²
_HALF_POWER = math.sqrt(2 * math.log(2))  # in sigmas
_HALF_POWER_VARIANCE = 0.307  # per axis and in sigmas², of a Gaussian beam cut off there
_OWN_PIXEL = 0.002  # of a 3 dB beam: a land cell has at least this much land
_CUT = 3.3  # sigmas at which the main lobe's moments end: the effect of a wrong width lies far out
_SHORE_CUT = 3.0  # sigmas at which its sums over the shore end
_POND_TO_LAKE = (1.0, 4.0)  # km² of water per km of shore: in beams with only ponds, and with a wide lake
_LEVEL_BOX = 1.5  # degrees across: the land's level, for the contrast with water, is its mean in this box
_LEVEL_EVERY = 4  # and one footprint in this many is enough for it


class Places(NamedTuple):
    """Points on the surface."""

    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km

    def take(self, at: Ints) -> "Places":
        """Pick places by index."""
        return Places(*(array.take(at, axis=0) for array in self))


class Observations(NamedTuple):
    """The footprints that can be trusted."""

    places: Places
    spacecraft: Floats
    tb: Floats  # (2, n) for V and H, as are the next two
    water_fraction: Floats
    noise: Floats  # NEDT


class WaterPrior(NamedTuple):
    """What the water at some places is taken to be, before the footprints there are looked at."""

    tb: Floats  # (2, n)
    errors: Floats  # (3, n): those of its sea and of its lake, each times its share, and that of the shares


# Takes places, and the share of the water at each that the mask lacks.
WaterAt = Callable[[Places, Floats], WaterPrior]


class Table(NamedTuple):
    """The footprints' rows, and what differs between V and H, as (2, n) in K."""

    rows: Array
    residual: Floats  # TB less what was assumed for its land and its water
    contrast: Floats  # land less water

    def take(self, at: Ints) -> "Table":
        """Pick footprints by index."""
        return Table(self.rows.take(at), self.residual[:, at], self.contrast[:, at])

    def mixed(self, axis: Floats) -> tuple[Array, Floats]:
        """Give new rows with the contrast of one mixture of V and H, and that mixture of the residuals."""
        rows = join_rows(self.rows)
        rows["contrast"] = axis[0] * self.contrast[0] + axis[1] * self.contrast[1]
        return rows, axis[0] * self.residual[0] + axis[1] * self.residual[1]


class Targets(NamedTuple):
    """Rows for the land or the water in a 3 dB beam at some places."""

    rows: Array
    assumed: Floats  # (2, n): the TB that their estimates count from
    land: Floats  # the share of each beam that is land; 0 for a water target


class Tabulator:
    """Makes the rows of a stretch's footprints, and then of any targets among them."""

    def __init__(
        self, seen: Observations, water: WaterAt, supports: Supports, sigma: tuple[float, float] | None = None
    ) -> None:
        self._seen = seen
        self._water = water
        self._supports = supports
        fraction = seen.water_fraction.mean(axis=0, dtype=np.float64)
        mixed = np.flatnonzero((fraction > _PURE) & (fraction < 1 - _PURE))
        places = seen.places.take(mixed)
        axes = scan_axes(places.position, seen.spacecraft[mixed])
        assumed = Beams(*places, axes[0], supports.pattern.ground_sigmas, _CUT)
        self._sigma = sigma or fitted_sigmas(supports.for_beams, assumed, 1 - fraction[mixed])
        self.beam_spread = math.prod(self._sigma) * (1 + _SIDELOBES)  # km²
        self.target_spread = math.prod(self._sigma) * _HALF_POWER_VARIANCE

        rows = plain_rows(seen.places.position, fraction, self.beam_spread)
        rows["noise"] = (seen.noise**2).mean(axis=0)
        self._mixed, self._beams = mixed, Beams(*places, axes[0], self._sigma, _SHORE_CUT)
        self._blocks = supports.mask.blocks_near(*places[:2], _SHORE_CUT * max(self._sigma) + MARGIN)
        with_geometry, unmapped, self._real = self._with_geometry(rows.take(mixed), places, axes)
        rows.put(mixed, with_geometry)
        self._mapped_rows = rows
        self.mapped_shores = np.stack([rows["sea_shore"], rows["lake_shore"]])

        self._wet = np.flatnonzero(fraction > 0)
        unmapped_share = np.zeros(len(rows))
        unmapped_share[mixed] = unmapped
        self._water_prior = water(seen.places.take(self._wet), unmapped_share[self._wet])
        # What the table takes as given: the log of the beam's width over the stated one, and the km by which
        # the sea and the lakes have advanced.
        self.width, self.advance = 0.0, (0.0, 0.0)
        self.table = self._with_tb(join_rows(rows), seen.water_fraction)

    def advanced(self, sea: float, lake: float) -> "Tabulator":
        """Tabulate again, with the sea and the lakes advanced by so many km.

        Beyond half a km that is far from linear, since ponds and islets vanish and bays fill.
        """
        rows, gained = join_rows(self._mapped_rows), np.zeros(len(self._mapped_rows))
        nearer, further = self._shares_on(self._measure(Feature.SWEPT, (sea, lake)))
        for kind, (name, km) in enumerate((("sea_shore", sea), ("lake_shore", lake))):
            if km:
                gained += (nearer[kind] + further[kind]) / 2
                rows[name] = np.maximum(further[kind] - nearer[kind], 0)
        fraction = (self._seen.water_fraction + gained).clip(0, 1)
        rows["water"] = fraction.mean(axis=0)
        rows["land"] = 1 - rows["water"]
        moved = copy.copy(self)
        moved.advance, moved.table = (sea, lake), self._with_tb(rows, fraction)
        return moved

    def widened(self, log_width: float) -> "Tabulator":
        """Tabulate again, for a beam of another width than the water fractions were stated for."""
        wider = math.exp(log_width)
        stated = self._beams._replace(cut=_CUT)
        true = stated._replace(sigma=(self._sigma[0] * wider, self._sigma[1] * wider))
        before, after = (land_moments(self._supports.for_beams, beams).land for beams in (stated, true))
        fraction = self._seen.water_fraction.copy()
        fraction[:, self._mixed] -= self._real * (after - before)
        seen = self._seen._replace(water_fraction=fraction.clip(0, 1))
        widened = Tabulator(seen, self._water, self._supports, true.sigma)
        widened.width = log_width
        return widened

    def margins(self) -> Floats:
        """Give the share of each footprint's gain on each of the two kinds of margin, (2, n)."""
        shares: Floats = self._shares_on(self._margins).sum(axis=1)
        return shares

    def targets(self, places: Places, is_water: Bools, marsh: int | None) -> Targets:
        """Make the rows for each place's own surface. The two looks' beams average to a circle.

        `marsh` says which of the two kinds of margin is marsh, if either is.
        """
        rows = plain_rows(places.position, is_water * 1.0, self.target_spread)
        assumed = np.tile(LAND_TB, len(is_water))
        wet, dry = np.flatnonzero(is_water), np.flatnonzero(~is_water)
        assumed[:, wet], errors = self._water(places.take(wet), np.zeros(len(wet)))
        _place_water(rows, wet, errors)

        places = places.take(dry)
        sigma = math.sqrt(math.prod(self._sigma))
        up = vertical(places.position)
        east = unit(cross(np.array([0.0, 0.0, 1.0]), up))
        beams = Beams(*places, east, (sigma, sigma), _HALF_POWER)
        moments = land_moments(self._supports.for_targets, beams)
        land = np.zeros(len(rows))
        land[dry] = moments.land
        moments = _with_more(moments, _OWN_PIXEL, 1.0)
        rows["land_centre"][dry], rows["land_spread"][dry] = _land_within(
            places, (east, cross(east, up)), moments, 0.0
        )
        if marsh is not None:
            seen = self._margins.seen_by(beams)
            rows["margin"][dry] = np.minimum(seen.shares[marsh].sum(axis=0) / moments.land, 1)
            rows["shore_centre"][dry] = seen.centre
        return Targets(rows, assumed, land)

    def _with_tb(self, rows: Array, fraction: Floats) -> Table:
        """Complete the footprints' rows, given their water fractions in V and H."""
        seen, wet = self._seen, self._wet
        water_tb = np.zeros(seen.tb.shape)
        water_tb[:, wet], errors = self._water_prior
        _place_water(rows, wet, rows["water"][wet] * errors)
        residual = seen.tb - LAND_TB - fraction * (water_tb - LAND_TB)
        land_tb = _land_level(seen.places, rows["land"], residual, seen.places.take(self._mixed))
        contrast = np.zeros(seen.tb.shape)
        contrast[:, self._mixed] = land_tb - water_tb[:, self._mixed]
        return Table(rows, residual, contrast)

    def _shares_on(self, areas: PiecesInBeams) -> Floats:
        """Give each footprint's share of gain on a feature's two areas, (2, 2, n): by sea, and by lakes."""
        shares = np.zeros((2, 2, len(self._mapped_rows)))
        shares[..., self._mixed] = self._real * areas.seen_by(self._beams).shares
        return shares

    @functools.cached_property
    def _margins(self) -> PiecesInBeams:
        return self._measure(Feature.MARGIN)

    def _measure(self, feature: Feature, advance: tuple[float, float] = (0.0, 0.0)) -> PiecesInBeams:
        """Measure a feature of the mask, wherever a footprint can see it."""
        return PiecesInBeams(pieces_near(self._supports.mask, feature, self._blocks, advance))

    def _with_geometry(
        self, rows: Array, places: Places, axes: tuple[Floats, Floats]
    ) -> tuple[Array, Floats, Floats]:
        """Add what the mask says of beams that hold both land and water.

        Also returns the share of each one's water that the mask lacks, and of the mask's shore that counts.
        """
        moments = land_moments(self._supports.for_beams, self._beams._replace(cut=_CUT))
        # The granule's fraction may hold land that the mask lacks: that is spread over the whole beam.
        unplaced = np.maximum(rows["land"] - moments.land - _SIDELOBES, 0) + 1e-4
        rows["land_centre"], rows["land_spread"] = _land_within(
            places, axes, _with_more(moments, unplaced, math.prod(self._sigma)), _SIDELOBES
        )
        # A lake that the granule does not have has no shore either.
        mapped = 1 - moments.land
        real = np.minimum((rows["water"] + _SIDELOBES) / (mapped + 1e-9), 1)
        rows["along"], rows["cross"] = real * moments.offset / np.square(self._sigma)[:, None]
        rows["gradient"] = rows["along"][:, None] * axes[0] + rows["cross"][:, None] * axes[1]
        rows["widening"] = real * moments.widening

        real *= 1 - _SIDELOBES
        (length, bend), rows["shore_centre"] = self._measure(Feature.SHORE).seen_by(self._beams)
        rows["sea_shore"], rows["lake_shore"] = real * length
        rows["margin"] = real * bend.sum(axis=0)
        per_shore = rows["water"] / (length.sum(axis=0) + 1e-9)  # km: half the radius of a round lake
        rows["wide_lake_shore"] = rows["lake_shore"] * np.interp(per_shore, _POND_TO_LAKE, (0, 1))
        unmapped = np.maximum(rows["water"] - mapped - _SIDELOBES / 2, 0) / rows["water"]
        return rows, unmapped, real


def _land_level(footprints: Places, land: Floats, residual: Floats, places: Places) -> Floats:
    """The TB of the land around some places, (2, n), by least squares on the land's share of each beam."""
    some = np.s_[::_LEVEL_EVERY]
    boxes = Boxes(
        footprints.lat[some], footprints.lon[some], land[some] * np.vstack([residual[:, some], land[some]])
    )
    means = np.nan_to_num(boxes.mean(places.lat, places.lon, _LEVEL_BOX))
    level: Floats = LAND_TB + means[:2] / (means[2] + 0.001)
    return level


def _place_water(rows: Array, at: Ints, errors: Floats) -> None:
    """Put the errors of a WaterPrior into some rows."""
    rows["sea_error"][at], rows["lake_error"][at] = errors[:2]
    rows["noise"][at] += errors[2] ** 2


def _with_more(moments: Moments, land: Floats | float, variance: float) -> Moments:
    """Add land about the beam's centre, of this variance per axis."""
    return moments._replace(land=moments.land + land, square=moments.square + 2 * variance * land)


def _land_within(
    places: Places, axes: tuple[Floats, Floats], main: Moments, sidelobes: float
) -> tuple[Floats, Floats]:
    """The centroid and spread of beams' land, from that in the main lobe and a share in the sidelobes.

    The sidelobes add no detail, so they widen the spread by far less than their variance would.
    """
    first, second = main.offset / (main.land + sidelobes)
    centre = places.position + first[:, None] * axes[0] + second[:, None] * axes[1]
    spread = (main.square / main.land - ((main.offset / main.land) ** 2).sum(axis=0)) / 2 + 1
    return centre, (main.land + sidelobes) / (main.land / spread + sidelobes / _SIDELOBE_SPREAD)
