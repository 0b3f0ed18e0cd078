"""The reference TB of the other surface, which a correction takes out of a mixed beam.

It is what was observed nearby, or comes from the emission models of JPL's first algorithm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast.open_water import WaterEstimator
from foreshore.datamodel.fields import WaterReference
from foreshore.earth.mask import Mask
from foreshore.emission.land import typical_land_brightness
from foreshore.emission.water import typical_temperature, typical_water_brightness
from foreshore.formats.geos import Weather


class TimedPlaces(NamedTuple):
    """Places in degrees, each with the J2000 time at which it was seen."""

    lat: Floats
    lon: Floats
    time: Floats

    def take(self, at: Ints) -> "TimedPlaces":
        """Pick places by index."""
        return TimedPlaces(self.lat[at], self.lon[at], self.time[at])


@dataclass(frozen=True)
class ReferenceTb:
    """Gives the TB of pure water or pure land at any place, in K and shaped (2, n) for V and H.

    With `modelled`, water's comes from the emission model and not from observed open water. Typical values
    stand in for whatever the weather lacks.
    """

    observed: WaterEstimator
    mask: Mask
    weather: Weather
    modelled: bool

    def water(self, places: TimedPlaces) -> tuple[Floats, Ints]:
        """Return water's TB at each place, and the WaterReference that says where it came from."""
        is_lake = self.mask.lake_dominates(places.lat, places.lon)
        if not self.modelled:
            return self.observed_water(places, is_lake)
        wind = np.hypot(self.weather.at("wind_east", *places), self.weather.at("wind_north", *places))
        source = np.full(len(wind), WaterReference.MODEL, np.uint8)
        return typical_water_brightness(self._temperature(places), is_lake, wind), source

    def observed_water(self, places: TimedPlaces, is_lake: Bools) -> tuple[Floats, Ints]:
        """Do as `water` does from observed open water, for lake or sea as `is_lake` says."""
        return self.observed.estimate(
            places.lat, places.lon, is_lake, lambda at: self._temperature(places.take(at))
        )

    def modelled_land(self, places: TimedPlaces) -> Floats:
        """Model land's TB from the weather's surface temperature and soil moisture."""
        return typical_land_brightness(self._temperature(places), self.weather.at("soil_moisture", *places))

    def _temperature(self, places: TimedPlaces) -> Floats:
        """Return the surface temperature in K: the weather's, or else one typical of the latitude."""
        known = self.weather.at("surface_temperature", *places)
        return np.where(np.isnan(known), typical_temperature(places.lat.astype(np.float32)), known)
