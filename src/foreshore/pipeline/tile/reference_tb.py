"""Where the TB of the other surface comes from: what was observed, or the models of JPL's first version."""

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
    lat: Floats
    lon: Floats
    time: Floats

    def take(self, at: Ints) -> "TimedPlaces":
        return TimedPlaces(self.lat[at], self.lon[at], self.time[at])


@dataclass(frozen=True)
class ReferenceTb:
    """TB is (2, n), for V and H. Typical values stand in for whatever the weather lacks."""

    observed: WaterEstimator
    mask: Mask
    weather: Weather
    modelled: bool

    def water(self, places: TimedPlaces) -> tuple[Floats, Ints]:
        """TB, and the WaterReference of each."""
        is_lake = self.mask.lake_dominates(places.lat, places.lon)
        if not self.modelled:
            return self.observed_water(places, is_lake)
        wind = np.hypot(self.weather.at("wind_east", *places), self.weather.at("wind_north", *places))
        source = np.full(len(wind), WaterReference.MODEL, np.uint8)
        return typical_water_brightness(self._temperature(places), is_lake, wind), source

    def observed_water(self, places: TimedPlaces, is_lake: Bools) -> tuple[Floats, Ints]:
        return self.observed.estimate(
            places.lat, places.lon, is_lake, lambda at: self._temperature(places.take(at))
        )

    def modelled_land(self, places: TimedPlaces) -> Floats:
        return typical_land_brightness(self._temperature(places), self.weather.at("soil_moisture", *places))

    def _temperature(self, places: TimedPlaces) -> Floats:
        known = self.weather.at("surface_temperature", *places)
        return np.where(np.isnan(known), typical_temperature(places.lat), known)
