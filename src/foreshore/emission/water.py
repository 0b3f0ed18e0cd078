"""The brightness of sea and lakes at 40°."""

import functools

import numpy as np
from numpy.polynomial.polynomial import polyval

from foreshore.arrays import Bools, Floats
from foreshore.emission.dielectric import fresnel, klein_swift

SEA_SALINITY = 35.0  # psu
_LIQUID = (273.15, 308.15)  # K: the range of temperature
_STEP = 0.1  # K, in a table over that range
_SEA_WIND, _LAKE_WIND = 7.0, 4.0  # m/s, typical

# Meissner, Wentz and Ricciardulli (2014), interpolated to 40°: 290 × the emissivity that wind adds at
# 20 °C, as a polynomial in wind speed up to 17 m/s and a straight line beyond. V, then H.
_WIND = np.array(
    [
        [0, 0.4963486, -8.250535e-2, 7.679730e-3, -2.728974e-4, 3.397330e-6],
        [0, 0.8914867, -0.1288766, 1.058252e-2, -3.605286e-4, 4.400400e-6],
    ]
)
_GALE = 17.0
_GALE_SLOPE = np.array([[0.4053], [0.4372]])


def water_brightness(temperature: Floats, salinity: Floats | float, wind: Floats) -> Floats:
    """Return wind-roughened water's TB in K, as (2, n) for V and H, from K, psu and m/s.

    TB = T · (e_flat + Δe_wind · e_flat / e_flat(20 °C)),  where e is emissivity
    """
    flat = 1 - fresnel(klein_swift(temperature, salinity))
    flat_at_20 = 1 - fresnel(klein_swift(np.array([293.15]), salinity))
    added = polyval(np.minimum(wind, _GALE), _WIND.T) + _GALE_SLOPE * np.maximum(wind - _GALE, 0)
    tb: Floats = temperature * flat * (1 + added / 290 / flat_at_20)
    return tb


def typical_temperature(lat: Floats) -> Floats:
    """A rough zonal mean of ice-free water, in K: 28 °C at the equator, 0 °C beyond 70°."""
    warmth: Floats = np.sin(np.radians(np.maximum(70 - abs(lat), 0) * 90 / 70)) ** 1.3
    return 273.15 + 28 * warmth


def typical_water_brightness(temperature: Floats, is_lake: Bools, wind: Floats | float = np.nan) -> Floats:
    """Return `water_brightness` at a typical salinity, and at a typical wind where `wind` is NaN.

    The temperature is clipped to between 0 and 35 °C.
    """
    if np.ndim(wind) == 0 and np.isnan(wind):
        return _at_typical_wind(temperature, is_lake)
    speed = np.where(np.isnan(wind), np.where(is_lake, _LAKE_WIND, _SEA_WIND), wind)
    return water_brightness(np.clip(temperature, *_LIQUID), np.where(is_lake, 0, SEA_SALINITY), speed)


def _at_typical_wind(temperature: Floats, is_lake: Bools) -> Floats:
    """Interpolate water's TB at the typical wind from a table, which is good to 1e-4 K."""
    steps = (np.clip(temperature, *_LIQUID) - _LIQUID[0]) / _STEP
    below = steps.astype(np.int64)
    share, below = steps - below, below + is_lake * (_table().shape[1] // 2)
    tb: Floats = _table().take(below, axis=1) + share * np.diff(_table()).take(below, axis=1)
    return tb


@functools.cache
def _table() -> Floats:
    """Tabulate V and H against temperature: the sea's entries first, and then the lakes'."""
    temperature = np.arange(_LIQUID[0], _LIQUID[1] + 2 * _STEP, _STEP)
    kinds = ((SEA_SALINITY, _SEA_WIND), (0.0, _LAKE_WIND))
    return np.hstack(
        [water_brightness(temperature, salinity, 0 * temperature + wind) for salinity, wind in kinds]
    )
