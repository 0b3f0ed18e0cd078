"""A tile's land and water fields: the multi-pixel estimate near shores, and the looks' mean elsewhere."""

import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.look_mean import FLAGGED, ICY, NEAR_SHORE, SHORE, TYPICAL_NOISE, Channel, mean_of_looks
from foreshore.coast.multi_pixel.estimate import FEWER_POINTS, POINTS, MultiPixel
from foreshore.coast.multi_pixel.learning import RADIUS
from foreshore.coast.multi_pixel.patches import patches
from foreshore.coast.multi_pixel.tabulation import Observations, Places, WaterPrior
from foreshore.coast.open_water import PLAUSIBLE
from foreshore.coast.single_pixel import VALID
from foreshore.coast.support import Supports
from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.swath.stretches import Stretch
from foreshore.pipeline.tile.cells import Cells
from foreshore.pipeline.tile.interpolate import TOUCHED_BY_ICE
from foreshore.pipeline.tile.reference_tb import ReferenceTb, TimedPlaces

# K: the standard error of water's TB, by WaterReference. The fit scales them where the data show otherwise.
_WATER_ERRORS = np.array([0.0, 0.8, 3.0, 6.0, 5.0])
_LAKE_OR_SEA = 6.0  # K: the share of each is rough where a beam holds both, and they differ by 15
_LARGEST_ERROR = 20.0  # K: beyond this the estimate says more of what was assumed than of what was seen
_WARMEST_WATER = np.array([[PLAUSIBLE[p][1]] for p in POLARIZATIONS])
_WARMEST_LAND = 320.0  # K

Looks = Sequence[Mapping[str, Array]]  # each look's interpolated and single-pixel fields


class MultiPixelCorrection:
    """Estimates the TB of land and of water apart, for the cells of one stretch."""

    def __init__(
        self,
        stretch: Stretch,
        footprints: Footprints,
        reference_tb: ReferenceTb,
        supports: Supports,
    ) -> None:
        water = functools.partial(_water_prior, reference_tb, (stretch.start.time + stretch.stop.time) / 2)
        seen = _observations(footprints, stretch.beyond_ends(footprints.position) < RADIUS)
        self._estimator = MultiPixel(seen, water, supports)

    def fields(self, tiles: Sequence[tuple[Cells, Looks]]) -> list[dict[str, Array]]:
        """Make the land and water TB, and their errors, for a stretch's tile on each grid.

        A cell takes the mean of its looks, unless a shore, ice or a quality flag is in the way. Then it takes
        the multi-pixel estimate. The grids are done together because they share their patches.
        """
        cells = Cells(*map(np.concatenate, zip(*(cells for cells, _ in tiles), strict=True)))
        means = zip(*(mean_of_looks(_channels(looks), c.is_water) for c, looks in tiles), strict=True)
        tb, variance, obstacles = (np.concatenate(parts, axis=-1) for parts in means)
        plain = np.flatnonzero(cells.own & ~cells.is_water & (obstacles & NEAR_SHORE == 0))
        obstacles[plain[self._estimator.feels_displaced_shores(cells.position[plain])]] |= NEAR_SHORE
        tb[:, obstacles > 0] = np.nan
        offset = np.full((2, len(obstacles)), np.nan, np.float32)
        error = np.sqrt(variance + self._estimator.beam_mismatch(cells.is_water))
        icy_water = cells.is_water & ((obstacles & ICY) > 0)
        wanted = cells.own & (obstacles > 0) & ~icy_water
        for points, which in ((POINTS, obstacles != FLAGGED), (FEWER_POINTS, obstacles == FLAGGED)):
            at = np.flatnonzero(wanted & which)
            places = Places(cells.lat, cells.lon, cells.position).take(at)
            estimate = self._estimator.estimate(places, cells.is_water[at], points)
            tb[:, at], error[:, at], offset[0, at], offset[1, at] = estimate
        fields = _named(tb.astype(np.float32), error.astype(np.float32), cells.is_water)
        fields["cell_shore_offset"], fields["cell_shore_offset_error"] = offset
        ends = itertools.pairwise(np.cumsum([0, *(len(c.own) for c, _ in tiles)]))
        return [{name: values[first:last] for name, values in fields.items()} for first, last in ends]

    def pointing_equations(self) -> Floats:
        """Return the normal equations for the beam's offset, summed over the patches that `fields` fitted."""
        return self._estimator.pointing_equations


def _water_prior(reference_tb: ReferenceTb, time: float, places: Places, unmapped: Floats) -> WaterPrior:
    """Say what water's TB is expected to be at some places, from open water, and how uncertain that is.

    Sea and lake are mixed by their shares of the water, and the `unmapped` share of it is lake. The three
    errors are those of the sea's TB, of the lake's, and of the shares.
    """
    lake_share = unmapped + (1 - unmapped) * reference_tb.mask.lake_share(places.lat, places.lon)
    tb, errors = np.zeros((2, len(lake_share))), np.zeros((3, len(lake_share)))
    errors[2] = _LAKE_OR_SEA * np.sqrt(lake_share * (1 - lake_share))
    for kind, share in enumerate((1 - lake_share, lake_share)):
        at = np.flatnonzero(share)
        centres, patch = patches(places.lat[at], places.lon[at])  # a 3° mean hardly varies within one
        timed = TimedPlaces(centres.lat, centres.lon, np.full(len(centres.lat), time))
        of_kind, source = reference_tb.observed_water(timed, np.full(len(centres.lat), bool(kind)))
        tb[:, at] += share[at] * of_kind[:, patch]
        errors[kind, at] = share[at] * _WATER_ERRORS[source[patch]]
    return WaterPrior(tb, errors)


def _channels(looks: Looks) -> list[list[Channel]]:
    """Pick out the fields that `mean_of_looks` needs, by polarization and then by look."""
    names = [
        "cell_tb_{}",
        "cell_tb_{}_surface_corrected",
        "cell_surface_water_fraction_mb_{}",
        TOUCHED_BY_ICE,
    ]
    names += ["cell_tb_error_{}", "cell_tb_qual_flag_{}"]
    return [[Channel(*(look[name.format(p)] for name in names)) for look in looks] for p in POLARIZATIONS]


def _observations(footprints: Footprints, near: Bools) -> Observations:
    """Gather the footprints that the multi-pixel estimate may use: near, unflagged and free of ice."""
    at = np.flatnonzero(near & footprints.trusted())
    lat, lon = footprints["tb_lat"][at], footprints["tb_lon"][at]
    names = ("tb_{}", "surface_water_fraction_mb_{}", "nedt_{}")
    tb, fraction, noise = (np.stack([footprints[n.format(p)][at] for p in POLARIZATIONS]) for n in names)
    kept = _free_of_ice(lat, lon, tb, fraction.clip(0, 1))
    noise = np.maximum(np.nan_to_num(noise[:, kept], nan=TYPICAL_NOISE), 0.1)
    places = Places(lat, lon, footprints.position[at]).take(kept)
    return Observations(
        places, footprints.spacecraft[at[kept]], tb[:, kept], fraction[:, kept].clip(0, 1), noise
    )


def _free_of_ice(lat: Floats, lon: Floats, tb: Floats, fraction: Floats) -> Ints:
    """Return the indices of the footprints that have a water fraction and show no sign of ice.

    The granule's ice fraction can be stale, and misses lakes. So ice is also known by a TB too bright for the
    footprint's water. Where that is common, the wet footprints nearby are left out as well. This catches the
    thin or broken ice that is not bright enough for `contradiction` to flag.
    """
    too_bright = (tb > fraction * _WARMEST_WATER + (1 - fraction) * _WARMEST_LAND).any(axis=0)
    kept = np.isfinite(fraction).all(axis=0) & ~too_bright
    telling = fraction[0] > 0.7
    wet = np.flatnonzero(fraction[0] > SHORE)
    if too_bright[telling].any():
        frozen = Boxes(lat[telling], lon[telling], too_bright[None, telling] * 1.0).mean(
            lat[wet], lon[wet], 1.5
        )
        kept[wet[frozen[0] > 0.2]] = False
    return np.flatnonzero(kept)


def _named(estimate: Floats, error: Floats, is_water: Bools) -> dict[str, Array]:
    """Split the estimates into the land and water fields, with NaN for implausible or too uncertain ones."""
    fields = {}
    for p, tb, sigma in zip(POLARIZATIONS, estimate, error, strict=True):
        for surface, cells, (low, high) in (("land", ~is_water, VALID[p]), ("water", is_water, PLAUSIBLE[p])):
            valid = cells & (tb >= low) & (tb <= high) & (sigma <= _LARGEST_ERROR)
            fields[f"cell_tb_{p}_{surface}"] = np.where(valid, tb, np.nan)
            fields[f"cell_tb_{p}_{surface}_error"] = np.where(valid, sigma, np.nan)
    return fields
