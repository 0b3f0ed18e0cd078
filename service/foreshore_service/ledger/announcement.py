"""What the daemon says of a product: stored in the ledger, and sent on the stream, as the same JSON."""

import json
from dataclasses import dataclass
from typing import Self

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.stream.wire import Header


@dataclass(frozen=True)
class AnnouncedTile:
    """One tile of an announced product."""

    grid: str
    index: int
    revision: int  # the counter of the product in which the tile last changed
    complete: bool
    cells: int
    digest: str  # of its content
    sequence: int  # of the product in which the tile last changed


@dataclass(frozen=True)
class Announcement:
    """A published product. The fields' names and order are those of the stream's `product` message."""

    sequence: int  # counts all of this stream's products, from 1
    orbit: int
    direction: str
    revision: int  # the counter in the file's name
    name: str
    bytes: int
    complete: bool
    fore_aft_difference: float | None  # K, the standard deviation of fore minus aft TB
    suspect: bool  # it must not be trusted
    pointing_offset: dict[str, float | None]  # km, along and across the scan
    ancillary_problems: list[str]
    observation_start: float | None  # this and the other times are Unix
    observation_end: float | None
    arrival_time: float
    publication_time: float
    tiles: tuple[AnnouncedTile, ...]
    suspect_cause: str = ""  # in words; empty if it is sound
    region: list[float] | None = None  # south, north, west and east; left out of the JSON if there is none

    @property
    def half_orbit(self) -> HalfOrbit:
        return HalfOrbit(self.orbit, self.direction)

    def to_header(self) -> Header:
        """Convert it to the plain dictionary that goes into JSON."""
        header = {**vars(self), "tiles": [dict(vars(tile)) for tile in self.tiles]}
        if self.region is None:
            del header["region"]
        return header

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read an announcement as the ledger stores it."""
        fields = json.loads(text)
        fields["tiles"] = tuple(AnnouncedTile(**tile) for tile in fields["tiles"])
        if fields["suspect"]:  # a ledger that stores no cause is from when there was only this one
            fields.setdefault("suspect_cause", "its fore and aft looks disagree")
        return cls(**fields)
