"""A tile: the piece of a product that is computed, published and revised as one."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from isal import isal_zlib

from foreshore.arrays import Array

TILES = 12  # per half-orbit and grid


@dataclass(frozen=True, eq=False)
class Tile:
    """The cells of one grid along a twelfth of a half-orbit, with both their looks.

    A tile replaces any with the same `orbit`, `direction`, `grid` and `index` and a lower `revision`.
    """

    orbit: int
    direction: str  # "A" or "D"
    grid: str  # "global", "north" or "south"
    index: int  # 0 to 11, in the order flown
    revision: int
    complete: bool  # False while revolutions within its reach are missing
    fields: Mapping[str, Array] = field(repr=False)  # named and filled as in the product file
    # Unix times. The last two are the daemon's, and are None for a tile read from a file.
    observation_start: float | None = None
    observation_end: float | None = None
    arrival_time: float | None = None
    publication_time: float | None = None

    @property
    def cells(self) -> int:
        return len(self.fields["cell_row"])


class TileEntry(NamedTuple):
    """A tile as a product's table of contents lists it."""

    grid: str
    tile: int  # its index
    revision: int
    complete: bool
    cells: int
    digest: str


def digest(tile: Tile) -> str:
    """Identifies a tile's content: equal digests mean that there is nothing new to publish."""
    content = hashlib.sha256(b"complete" if tile.complete else b"incomplete")
    for name, values in tile.fields.items():
        content.update(name.encode())
        content.update(isal_zlib.crc32(values.data).to_bytes(4))  # ten times as fast as hashing it all
    return content.hexdigest()[:16]
