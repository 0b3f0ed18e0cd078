"""A tile's land and water fields: the multi-pixel estimate near shores, and the looks' mean elsewhere."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.multi_pixel import LAND_TB, RADIUS, MultiPixel, Observations, Places, WaterPrior
from foreshore.coast.open_water import PLAUSIBLE
from foreshore.coast.single_pixel import VALID
from foreshore.earth.strips import Strips
from foreshore.formats.fields import POLARIZATIONS
from foreshore.instrument.pattern import Pattern
from foreshore.pipeline.cells import Cells
from foreshore.pipeline.footprints import Footprints
from foreshore.pipeline.references import References, Sightings
from foreshore.pipeline.swath import Stretch

_SHORE = 0.02  # with less of the other surface in its looks, a cell needs no neighbours to be corrected
_LAND_TB_ERROR = 25.0  # K: of LAND_TB, for what the sidelobes see
# K: the standard error of water's TB, by WaterReference. The fit scales them where the data show otherwise.
_WATER_ERRORS = np.array([0.0, 0.8, 3.0, 6.0, 5.0])
_LAKE_OR_SEA = 6.0  # K: the share of each is rough where a beam holds both, and they differ by 15
_LARGEST_ERROR = 20.0  # K: beyond this the estimate says more of what was assumed than of what was seen
_TYPICAL_NOISE = 1.1  # K, where a footprint has no NEDT
_WARMEST_WATER = np.array([[PLAUSIBLE[p][1]] for p in POLARIZATIONS])
_WARMEST_LAND = 320.0  # K

Looks = Sequence[Mapping[str, Array]]  # each look's interpolated and single-pixel fields


class Separator:
    def __init__(
        self,
        stretch: Stretch,
        footprints: Footprints,
        references: References,
        strips: Strips,
        pattern: Pattern,
    ) -> None:
        self._references, self._time = references, (stretch.start.time + stretch.stop.time) / 2
        seen = _observations(footprints, stretch.beyond_ends(footprints.position) < 1.3 * RADIUS)
        self.estimator = MultiPixel(seen, self._water_prior, strips, pattern)

    def fields(self, tiles: Sequence[tuple[Cells, Looks]]) -> list[dict[str, Array]]:
        """For a stretch's tile on each grid, which are done together because they share their patches."""
        cells = Cells(*map(np.concatenate, zip(*(cells for cells, _ in tiles), strict=True)))
        means = zip(*(self._mean_of_looks(*tile) for tile in tiles), strict=True)
        estimate, error, wanted = (np.concatenate(parts, axis=-1) for parts in means)
        at = np.flatnonzero(wanted & cells.own)
        places = Places(cells.lat, cells.lon, cells.position).take(at)
        estimate[:, at], error[:, at] = self.estimator.estimate(places, cells.is_water[at])
        fields, ends = (
            _named(estimate, error, cells.is_water),
            np.cumsum([0, *(len(c.own) for c, _ in tiles)]),
        )
        return [{name: values[a:b] for name, values in fields.items()} for a, b in itertools.pairwise(ends)]

    def _mean_of_looks(self, cells: Cells, looks: Looks) -> tuple[Floats, Floats, Bools]:
        """TB and its error where the looks suffice, and where the multi-pixel estimate is wanted instead."""

        def of_looks(name: str) -> Array:
            return np.array([[look[name.format(p)] for p in POLARIZATIONS] for look in looks])

        tb, fraction = of_looks("cell_tb_{}"), of_looks("cell_surface_water_fraction_mb_{}")
        seen, other = np.isfinite(tb), np.where(cells.is_water, 1 - fraction, fraction)
        icy = (of_looks("cell_sea_ice_fraction") > 0).any(axis=(0, 1))
        flagged = (of_looks("cell_tb_qual_flag_{}") & 1).any(axis=(0, 1))
        at_sea = tb - other / np.maximum(1 - other, _SHORE) * (LAND_TB.astype(np.float32) - tb)
        own = np.where(cells.is_water, at_sea, of_looks("cell_tb_{}_surface_corrected"))
        plain = ~icy & ~flagged & (~seen | ((other < _SHORE) & np.isfinite(own))).all(axis=(0, 1))

        count = np.maximum(seen.sum(axis=0), 1)
        noise = np.nan_to_num(of_looks("cell_tb_error_{}"), nan=_TYPICAL_NOISE)
        estimate, other, variance = (np.where(seen, x, 0).sum(axis=0) / count for x in (own, other, noise**2))
        variance = variance / count + self.estimator.beam_mismatch(cells.is_water)
        error = np.sqrt(variance + (other * _LAND_TB_ERROR * cells.is_water) ** 2)
        return np.where(plain, estimate, np.nan), error, ~plain & ~(icy & cells.is_water)

    def _water_prior(self, places: Places) -> WaterPrior:
        lake_share = self._references.mask.lake_share(places.lat, places.lon)
        sightings = Sightings(places.lat, places.lon, np.full(len(lake_share), self._time))
        tb, errors = np.zeros((2, len(lake_share))), np.zeros((3, len(lake_share)))
        errors[2] = _LAKE_OR_SEA * np.sqrt(lake_share * (1 - lake_share))
        for kind, share in enumerate((1 - lake_share, lake_share)):
            at = np.flatnonzero(share)
            of_kind, source = self._references.observed_water(
                sightings.take(at), np.full(len(at), bool(kind))
            )
            tb[:, at] += share[at] * of_kind
            errors[kind, at] = share[at] * _WATER_ERRORS[source]
        return WaterPrior(tb, errors)


def _observations(footprints: Footprints, near: Bools) -> Observations:
    at = np.flatnonzero(near & footprints.trusted())
    lat, lon = footprints["tb_lat"][at], footprints["tb_lon"][at]
    names = ("tb_{}", "surface_water_fraction_mb_{}", "nedt_{}")
    tb, fraction, noise = (np.stack([footprints[n.format(p)][at] for p in POLARIZATIONS]) for n in names)
    kept = _free_of_ice(lat, lon, tb, fraction.clip(0, 1))
    noise = np.maximum(np.nan_to_num(noise[:, kept], nan=_TYPICAL_NOISE), 0.1)
    places = Places(lat, lon, footprints.position[at]).take(kept)
    return Observations(
        places, footprints.spacecraft[at[kept]], tb[:, kept], fraction[:, kept].clip(0, 1), noise
    )


def _free_of_ice(lat: Floats, lon: Floats, tb: Floats, fraction: Floats) -> Ints:
    """The ice fraction can be stale, and misses lakes. So ice is also known by water that is too bright."""
    too_bright = (tb > fraction * _WARMEST_WATER + (1 - fraction) * _WARMEST_LAND).any(axis=0)
    kept = np.isfinite(fraction).all(axis=0) & ~too_bright
    telling, wet = fraction[0] > 0.7, np.flatnonzero(fraction[0] > _SHORE)
    if too_bright[telling].any():
        frozen = Boxes(lat[telling], lon[telling], too_bright[None, telling] * 1.0).mean(
            lat[wet], lon[wet], 1.5
        )
        kept[wet[frozen[0] > 0.2]] = False
    return np.flatnonzero(kept)


def _named(estimate: Floats, error: Floats, is_water: Bools) -> dict[str, Array]:
    fields = {}
    for p, tb, sigma in zip(POLARIZATIONS, estimate, error, strict=True):
        for surface, cells, (low, high) in (("land", ~is_water, VALID[p]), ("water", is_water, PLAUSIBLE[p])):
            valid = cells & (tb >= low) & (tb <= high) & (sigma <= _LARGEST_ERROR)
            fields[f"cell_tb_{p}_{surface}"] = np.where(valid, tb, np.nan)
            fields[f"cell_tb_{p}_{surface}_error"] = np.where(valid, sigma, np.nan)
    return fields
