"""A box of latitude and longitude."""

from typing import NamedTuple

from foreshore.arrays import Bools, Floats


class Region(NamedTuple):
    """A named box, with its edges in degrees. To cross 180°, give an `east` greater than 180."""

    name: str
    south: float
    north: float
    west: float
    east: float

    def holds(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each place lies in the box, edges included."""
        return (lat >= self.south) & (lat <= self.north) & ((lon - self.west) % 360 <= self.east - self.west)
