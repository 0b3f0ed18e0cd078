"""Supplying what a granule lacks: water fractions from the mask, and sea ice from GEOS."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from foreshore.arrays import Array, Bools, Floats
from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.datamodel.revolutions import MAX_RANGE, Revolutions
from foreshore.earth.ellipsoid import length, to_cartesian
from foreshore.formats.geos import Weather
from foreshore.instrument.water_fraction import WaterFraction

_FRACTIONS = [f"surface_water_fraction_mb_{p}" for p in POLARIZATIONS]
_TRACE_OF_ICE = 0.01  # interpolation smears GEOS's ice edge, and any ice at all stops the correction
_ROWS_PER_TASK = 32

Mapper = Callable[[Callable[[Revolutions], Floats], Iterable[Revolutions]], Iterable[Floats]]


def with_water_fractions(
    revolutions: Revolutions, integrator: WaterFraction, everywhere: bool, mapper: Mapper = map
) -> Revolutions:
    """Integrate the antenna pattern over the mask for footprints that lack a water fraction.

    With `everywhere`, the granule's own fractions are replaced too. Each footprint's fraction depends on its
    own revolution alone, so `mapper` may run in parallel.
    """

    def wanted(part: Revolutions) -> Bools:
        lacking: Bools = np.isnan(part.field(_FRACTIONS[0]) + part.field(_FRACTIONS[1]))
        return part.usable() & (everywhere | lacking)

    def integrated(part: Revolutions) -> Floats:
        """Compute the wanted fractions of a few revolutions, with NaN in the other slots."""
        at = np.nonzero(wanted(part))
        fraction = np.full(part.field("tb_lat").shape, np.nan, np.float32)
        lat, lon, time = _place_and_time(part, at)
        spacecraft = part.position[at[0]] + part.velocity[at[0]] * (time - part.time[at[0]])[:, None]
        seen = length(to_cartesian(lat, lon) - spacecraft) < MAX_RANGE
        fraction[at[0][seen], at[1][seen]] = integrator.of(spacecraft[seen], lat[seen], lon[seen])
        return fraction

    if not wanted(revolutions).any():
        return revolutions
    parts = (revolutions[row : row + _ROWS_PER_TASK] for row in range(0, len(revolutions), _ROWS_PER_TASK))
    ours = np.concatenate(list(mapper(integrated, parts)))
    stated = {name: revolutions.field(name) for name in _FRACTIONS}
    return _with(revolutions, {k: np.where(everywhere | np.isnan(f), ours, f) for k, f in stated.items()})


def count_without_fractions(revolutions: Revolutions) -> int:
    """Count the revolutions that have usable footprints, and no water fraction for any of them."""
    usable = revolutions.usable()
    stated = np.isfinite(revolutions.field(_FRACTIONS[0]) + revolutions.field(_FRACTIONS[1]))
    return int(np.count_nonzero(usable.any(axis=1) & ~(usable & stated).any(axis=1)))


def with_sea_ice(revolutions: Revolutions, weather: Weather) -> Revolutions:
    """Raise each footprint's sea ice fraction to that of GEOS, where that is the larger.

    Ice counts if either source has it, since the granule's can be missing or stale.
    """
    if "sea_ice" not in weather.series:
        return revolutions
    at = np.nonzero(revolutions.usable())
    ice = revolutions.field("sea_ice_fraction").copy()
    modelled = weather.at("sea_ice", *_place_and_time(revolutions, at))
    ice[at] = np.fmax(ice[at], np.where(modelled > _TRACE_OF_ICE, modelled, 0))
    return _with(revolutions, {"sea_ice_fraction": ice})


def _place_and_time(revolutions: Revolutions, at: tuple[Array, ...]) -> tuple[Floats, Floats, Floats]:
    lat, lon, time = (revolutions.field(name)[at] for name in ("tb_lat", "tb_lon", "tb_time_seconds"))
    return lat, lon, time


def _with(revolutions: Revolutions, fields: dict[str, Array]) -> Revolutions:
    return replace(revolutions, footprints=revolutions.footprints | fields)
