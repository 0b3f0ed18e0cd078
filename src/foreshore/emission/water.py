"""The brightness of sea and lakes at 40°."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from foreshore.arrays import Bools, Floats
from foreshore.emission.dielectric import fresnel, klein_swift

SEA_SALINITY = 35.0  # psu
_SEA_WIND, _LAKE_WIND = 7.0, 4.0  # m/s, typical

# Meissner, Wentz and Ricciardulli (2014), interpolated to 40°: 290 × the emissivity that wind adds at
# 20 °C, as a polynomial in wind speed up to 17 m/s and a straight line beyond. V, then H.
_WIND = np.array(
    [
        [0, 0.4963486, -8.250535e-2, 7.679730e-3, -2.728974e-4, 3.397330e-6],
        [0, 0.8914867, -0.1288766, 1.058252e-2, -3.605286e-4, 4.400400e-6],
    ]
)
_GALE, _GALE_SLOPE = 17.0, np.array([[0.4053], [0.4372]])


def water_brightness(temperature: Floats, salinity: Floats | float, wind: Floats) -> Floats:
    """TB in K, shaped (2, n) for V and H."""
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
    """`water_brightness` at a typical salinity, and wind where that is NaN. Water is kept from 0 to 35 °C."""
    speed = np.where(np.isnan(wind), np.where(is_lake, _LAKE_WIND, _SEA_WIND), wind)
    return water_brightness(np.clip(temperature, 273.15, 308.15), np.where(is_lake, 0, SEA_SALINITY), speed)
