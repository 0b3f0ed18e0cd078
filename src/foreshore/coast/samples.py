"""The single-pixel correction for samples of any origin."""

import numpy as np
from numpy.typing import ArrayLike

from foreshore.arrays import Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.open_water import WATER_BOX, looks_like_open_water
from foreshore.coast.single_pixel import Samples, correct
from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.earth.mask import load_mask
from foreshore.emission.water import typical_temperature, typical_water_brightness


def correct_coast(
    lat: ArrayLike,
    lon: ArrayLike,
    tb: ArrayLike,
    water_fraction: ArrayLike,
    is_water: ArrayLike,
    polarization: str = "v",
    *,
    sea_ice_fraction: ArrayLike | None = None,
) -> Floats:
    """Take the water out of samples centred on land, and the land out of those centred on water.

    This is the single-pixel correction of Chaubell et al. 2019, for samples of any origin. It solves
    TB = (1 − f)·land + f·water for the surface under each sample's centre.

    Water's TB is the mean of the open water in a 3° box, or else of all open water among the samples, or
    else modelled. Land's TB is a distance-weighted mean of the corrected land in a 1° box.
    All arrays are 1-D and of one length. NaN, masked values and −9999 are missing.

    Parameters
    ----------
    lat : array_like
        The latitude of each sample's centre, in degrees north.
    lon : array_like
        Its longitude, in degrees east.
    tb : array_like
        Its brightness temperature at the surface, in K.
    water_fraction : array_like
        The share f of the antenna's gain that falls on water, from 0 to 1.
    is_water : array_like
        True or 1 where the centre is on water, and False or 0 where it is on land.
    polarization : {"v", "h"}, default "v"
        The polarization of `tb`.
    sea_ice_fraction : array_like, optional
        The share of sea ice, from 0 to 1. A sample with any ice is not corrected. By default there is none.

    Returns
    -------
    numpy.ndarray
        The TB of each sample's own surface, in K. It is NaN where a required input is missing, there is
        ice, the other surface has 90% of the gain or more, or no estimate of that surface is at hand. It is
        also NaN where the correction would cool land or warm water, or would give a TB outside 50 to 340 K
        in V or 30 to 340 K in H.

    Raises
    ------
    ValueError
        If `polarization` is unknown, the arrays are not 1-D and of one length, or `water_fraction` looks
        like a percentage.
    """
    p = str(polarization).lower()
    if p not in POLARIZATIONS:
        raise ValueError(f'polarization must be "v" or "h", not {polarization!r}')
    given = {"lat": lat, "lon": lon, "tb": tb, "water_fraction": water_fraction, "is_water": is_water}
    given["sea_ice_fraction"] = np.zeros(np.shape(tb)) if sea_ice_fraction is None else sea_ice_fraction
    columns = _as_columns(given)
    known = _known(*columns[:5])
    lat, lon, tb, fraction, status, ice = (column[known] for column in columns)
    samples = Samples(lat, lon, status == 1, [p], tb[None], fraction.clip(0, 1)[None], ice[None] > 0)
    result = np.full(len(columns[0]), np.nan)
    result[known] = correct(samples, lambda at: _water_near(samples, at)).tb[0]
    return result


def _as_columns(given: dict[str, ArrayLike]) -> list[Floats]:
    columns = {name: np.ma.asarray(values, np.float64).filled(np.nan) for name, values in given.items()}
    for name, column in columns.items():
        if column.ndim != 1 or column.shape != columns["lat"].shape:
            raise ValueError(f"{name} has the shape {column.shape}: all arrays must be 1-D and of one length")
    if (columns["water_fraction"] > 1.5).any():
        raise ValueError("water_fraction runs from 0 to 1; it is not a percentage")
    return list(columns.values())


def _known(lat: Floats, lon: Floats, tb: Floats, fraction: Floats, status: Floats) -> Ints:
    placed = (abs(lat) <= 90) & (abs(lon) <= 720) & ((status == 0) | (status == 1))
    return np.flatnonzero(placed & np.isfinite(tb) & (tb > 0) & (fraction > -0.5))


def _water_near(samples: Samples, at: Ints) -> Floats:
    (p,), lat, lon = samples.polarizations, samples.lat, samples.lon
    is_open = looks_like_open_water(samples.tb[0], samples.water_fraction[0], p)
    is_open &= samples.is_water & ~samples.icy[0]
    if not is_open.any():
        is_lake = load_mask().lake_dominates(lat[at], lon[at])
        return typical_water_brightness(typical_temperature(lat[at]), is_lake)[[POLARIZATIONS.index(p)]]
    local = Boxes(lat[is_open], lon[is_open], samples.tb[:, is_open]).mean(lat[at], lon[at], WATER_BOX)
    return np.where(np.isnan(local), samples.tb[0, is_open].mean(), local)
