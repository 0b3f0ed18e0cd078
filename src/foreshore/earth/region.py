"""A box of latitude and longitude."""

from typing import NamedTuple

from foreshore.arrays import Bools, Floats


class Region(NamedTuple):
    """In degrees. It crosses 180° if `east` lies beyond that."""

    name: str
    south: float
    north: float
    west: float
    east: float

    def holds(self, lat: Floats, lon: Floats) -> Bools:
        return (lat >= self.south) & (lat <= self.north) & ((lon - self.west) % 360 <= self.east - self.west)
