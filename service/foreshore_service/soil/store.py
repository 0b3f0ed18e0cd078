"""The land cells of each tile received, kept so that a revision of one tile can remake its half-orbit."""

import hashlib
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foreshore import Tile
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.tile import TILES
from foreshore.errors import InputError, describe
from foreshore.formats.storage.durable import sync, write_file
from foreshore.soil.half_orbit import Columns, land_cells
from foreshore_service.errors import UsageError

_VERSION = 1
_WRITTEN = "written"  # holds the fingerprint of the tiles that the newest file was made from
_STAMP = "stamp"  # holds the time stamp in the name of the half-orbit's product


class StoredTiles(NamedTuple):
    """What the store holds of one half-orbit."""

    half_orbit: HalfOrbit
    changed: float  # Unix
    size: int  # bytes


class TileStore:
    """Keeps tiles in the state folder: a folder per half-orbit, and in it a NumPy archive per tile."""

    def __init__(self, state: Path) -> None:
        self._folder = state / "tiles"
        marker = state / "format.json"
        self._folder.mkdir(exist_ok=True)
        if not marker.exists():
            write_file(marker, json.dumps({"version": _VERSION}).encode())
        if marker.read_text(errors="replace") != json.dumps({"version": _VERSION}):
            raise UsageError(f"{marker}: this state is damaged, or a later version of foreshore wrote it")

    def save(self, tile: Tile) -> HalfOrbit:
        """Store a tile's land cells in place of any earlier revision, and return its half-orbit."""
        half_orbit = HalfOrbit(tile.orbit, tile.direction)
        image = io.BytesIO()
        self._home(half_orbit).mkdir(exist_ok=True)
        if tile.stamp and tile.stamp != self.stamp(half_orbit):
            write_file(self._home(half_orbit) / _STAMP, tile.stamp.encode())
        np.savez(image, allow_pickle=False, complete=tile.complete, **land_cells(tile))
        write_file(self._home(half_orbit) / f"{tile.index:02d}.npz", image.getbuffer())
        sync(self._folder)
        return half_orbit

    def stamp(self, half_orbit: HalfOrbit) -> str | None:
        """Give the time stamp of the half-orbit's product, or None if no tile has brought it."""
        marker = self._home(half_orbit) / _STAMP
        return (marker.read_text(errors="replace") or None) if marker.exists() else None

    def has_every_tile(self, half_orbit: HalfOrbit) -> bool:
        return len(self._files(half_orbit)) == TILES

    def load(self, half_orbit: HalfOrbit) -> tuple[list[Columns], bool, str]:
        """Read a half-orbit's tiles. Also return whether it is complete, and a fingerprint of the content."""
        tiles = []
        content = hashlib.sha256()
        for path in self._files(half_orbit):
            try:
                with np.load(path) as archive:
                    tiles.append(dict(archive))
            except (ValueError, EOFError, zipfile.BadZipFile) as error:
                raise InputError(
                    path, f"{describe(error)}; delete it and the cursor to fetch it again"
                ) from error
            for values in tiles[-1].values():
                content.update(values.tobytes())
        complete = [bool(tile.pop("complete")) for tile in tiles]
        return tiles, sum(complete) == TILES, content.hexdigest()[:16]

    def written(self, half_orbit: HalfOrbit) -> str:
        """Give the fingerprint of the tiles behind the half-orbit's newest file, or "" if there is none."""
        marker = self._home(half_orbit) / _WRITTEN
        return marker.read_text(errors="replace") if marker.exists() else ""

    def mark_written(self, half_orbit: HalfOrbit, fingerprint: str) -> None:
        """Record that the tiles with this fingerprint have been made into a file."""
        write_file(self._home(half_orbit) / _WRITTEN, fingerprint.encode())

    def unwritten(self) -> list[HalfOrbit]:
        """List the half-orbits that have a tile which may be newer than their file."""

        def changed(half_orbit: HalfOrbit) -> bool:
            marker = self._home(half_orbit) / _WRITTEN
            since = marker.stat().st_mtime - 1 if marker.exists() else 0
            return any(path.stat().st_mtime >= since for path in self._files(half_orbit))

        return list(filter(changed, self._half_orbits()))

    def contents(self) -> list[StoredTiles]:
        """List the half-orbits that have tiles here."""
        return [
            StoredTiles(h, self._home(h).stat().st_mtime, sum(path.stat().st_size for path in self._files(h)))
            for h in self._half_orbits()
        ]

    def delete(self, half_orbit: HalfOrbit) -> None:
        """Delete a half-orbit's tiles."""
        shutil.rmtree(self._home(half_orbit))

    def _half_orbits(self) -> list[HalfOrbit]:
        return sorted(
            HalfOrbit(int(path.name[:-2]), path.name[-1]) for path in self._folder.glob("[0-9]*_[AD]")
        )

    def _home(self, half_orbit: HalfOrbit) -> Path:
        return self._folder / str(half_orbit)

    def _files(self, half_orbit: HalfOrbit) -> list[Path]:
        return sorted(self._home(half_orbit).glob("[0-9]*.npz"))
