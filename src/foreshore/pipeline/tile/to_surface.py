"""From the antenna to the surface (ATBD section 3.2).

Each step falls back, cell by cell, on what NASA put in the granule. Its antenna pattern correction is a
constant matrix, so interpolating `toi` equals interpolating the antenna temperature and then applying that.
What lies between the Faraday-corrected `toi` and its `tb` is the atmosphere, which can be interpolated too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.datamodel.fields import STOKES
from foreshore.formats.geos import Weather
from foreshore.instrument.atmosphere import Atmosphere, vapor_density
from foreshore.instrument.faraday import unrotate
from foreshore.pipeline.options import AIR
from foreshore.pipeline.swath.footprints import Footprints


class Air(NamedTuple):
    """The weather at some cells, as the atmospheric correction needs it."""

    pressure: Floats  # hPa
    temperature: Floats  # K
    water_vapor: Floats  # g/m³
    surface_temperature: Floats  # K

    @classmethod
    def at(cls, weather: Weather, lat: Floats, lon: Floats, time: Floats) -> "Air":
        """Interpolate the weather to some places and J2000 times. It is NaN where it is not known."""
        pascals, air, humidity, surface = (weather.at(name, lat, lon, time) for name in AIR)
        return cls(pascals / 100, air, vapor_density(humidity, air, pascals / 100), surface)


def surface_inputs(footprints: Footprints, matrix: Floats | None) -> dict[str, Floats]:
    """Gather the footprint values that must be interpolated for `to_surface`."""
    inputs = {name: footprints[name] for name in (*(f"tb_{p}" for p in STOKES), "toi_v", "toi_h", "toi_3")}
    v, h = unrotate(inputs["toi_v"], inputs["toi_h"], inputs["toi_3"])
    inputs |= {"atmosphere_v": v - inputs["tb_v"], "atmosphere_h": h - inputs["tb_h"]}
    if matrix is not None:
        inputs["toi_4"] = footprints["toi_4"]
        for p in STOKES:
            inputs[f"ta_earth_{p}"] = inputs[f"toi_{p}"] + footprints[f"antenna_sidelobe_correction_{p}"]
    return inputs


def to_surface(sums: Mapping[str, Floats], matrix: Floats | None, air: Air | None) -> list[Floats]:
    """Turn interpolated `surface_inputs` into the four Stokes parameters at the surface, in K.

    The steps are the antenna pattern correction (with `matrix`), the Faraday rotation and the atmosphere.
    Undoing the rotation leaves no T3 and does not touch T4, and the air changes T4 by under 0.02 K. So those
    two are the granule's, but for what a matrix does to T4.
    """
    toi = [sums[f"toi_{p}"] for p in "vh3"]
    fourth = sums["tb_4"]
    if matrix is not None:
        ours = (matrix[:, :, None] * np.stack([sums[f"ta_earth_{p}"] for p in STOKES])).sum(axis=1)
        toi = list(map(_or_else, ours, toi))
        fourth = _or_else(fourth + (ours[3] - sums["toi_4"]), fourth)
    result = []
    for p, above in zip("vh", unrotate(*toi), strict=True):
        tb: Floats = above - sums[f"atmosphere_{p}"]
        if air is not None:
            atmosphere = Atmosphere.of(air.temperature, air.pressure, air.water_vapor)
            tb = _or_else(atmosphere.remove(above, air.surface_temperature), tb)
        result.append(_or_else(tb, sums[f"tb_{p}"]))
    return [*result, sums["tb_3"], fourth]


def _or_else(values: Floats, default: Floats) -> Floats:
    """Replace NaN by the default, in the default's type."""
    values = values.astype(default.dtype)
    np.copyto(values, default, where=np.isnan(values))
    return values
