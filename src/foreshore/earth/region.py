"""A box of latitude and longitude."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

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

    def holds_centres(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each cell is the region's. Its centre is first rounded as a product stores it.

        A polar grid has centres on the meridians of 45° and 135°, which rounding must not put on either side.
        """
        return self.holds(*(degrees.astype(np.float32).astype(np.float64) for degrees in (lat, lon)))


def parse_region(edges: Iterable[float | str]) -> Region:
    """Make a region from a user's SOUTH NORTH WEST EAST, or raise ValueError with what is wrong.

    The box runs eastwards from WEST to EAST, so 170 -170 and 170 190 both cross 180°.
    """
    usage = "a region is SOUTH NORTH WEST EAST in degrees, such as 41 50 -93 -76"
    try:
        south, north, west, east = map(float, () if isinstance(edges, str) else edges)
    except (TypeError, ValueError):
        raise ValueError(usage) from None
    if not -90 <= south < north <= 90:
        raise ValueError(f"{usage}: SOUTH must be less than NORTH, and both within ±90")
    if not (abs(west) <= 360 and abs(east) <= 360 and west != east):
        raise ValueError(f"{usage}: WEST and EAST must differ, and both be within ±360")
    return Region("", south, north, west, west + ((east - west) % 360 or 360))
