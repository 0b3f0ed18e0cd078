"""The land cells of each tile received, kept so that a revision of one tile can remake its half-orbit."""

import contextlib
import hashlib
import io
import json
import logging
import shutil
import time
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from foreshore import Tile
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.tile import TILES
from foreshore.errors import InputError, describe
from foreshore.formats.storage.durable import sync, write_file
from foreshore.soil.doubts import Quality
from foreshore.soil.half_orbit import Columns, land_cells
from foreshore.stream.wire import Header, WireError, get
from foreshore_service.errors import UsageError
from foreshore_service.runtime.logs import log

_VERSION = 2  # in version 1, tiles have no revision and fewer columns, and there is no verdict or record
_WRITTEN = "written"  # holds the fingerprint of the tiles that the newest file was made from
_STAMP = "stamp"  # holds the time stamp in the name of the half-orbit's product
_VERDICT = "verdict.json"  # holds the daemon's latest verdict, and the revision of each tile that it is of
_MADE = "made.json"  # holds a `Made`
_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile)


class Made(NamedTuple):
    """What, besides its tiles, a half-orbit's newest file was made from."""

    verdict: Quality
    span: tuple[float, float]  # the J2000 times of its first and last cell
    offered: list[str]  # describes the input files that have been tried
    shortfalls: tuple[float, ...]  # of its weather
    content: str  # a digest of the file


class StoredTiles(NamedTuple):
    """What the store holds of one half-orbit."""

    half_orbit: HalfOrbit
    changed: float  # Unix
    size: int  # bytes


class TileStore:
    """Keeps tiles in the state folder: a folder per half-orbit, and in it a NumPy archive per tile."""

    def __init__(self, state: Path) -> None:
        self._folder = state / "tiles"
        self._marker = marker = state / "format.json"
        self._folder.mkdir(exist_ok=True)
        if not marker.exists():
            write_file(marker, json.dumps({"version": _VERSION}).encode())
        versions = {json.dumps({"version": version}): version for version in range(1, _VERSION + 1)}
        self._version = versions.get(marker.read_text(errors="replace"))
        if not self._version:
            raise UsageError(f"{marker}: this state is damaged, or a later version of foreshore wrote it")

    def save(self, tile: Tile) -> HalfOrbit:
        """Store a tile's land cells in place of any earlier revision, and return its half-orbit."""
        half_orbit = HalfOrbit(tile.orbit, tile.direction)
        if self._version != _VERSION:  # not at the start, when the disk may be full
            write_file(self._marker, json.dumps({"version": _VERSION}).encode())
            self._version = _VERSION
        image = io.BytesIO()
        self._home(half_orbit).mkdir(exist_ok=True)
        if tile.stamp and tile.stamp != self.stamp(half_orbit):
            write_file(self._home(half_orbit) / _STAMP, tile.stamp.encode())
        np.savez(
            image, allow_pickle=False, complete=tile.complete, revision=tile.revision, **land_cells(tile)
        )
        write_file(self._home(half_orbit) / f"{tile.index:02d}.npz", image.getbuffer())
        sync(self._folder)
        return half_orbit

    def stamp(self, half_orbit: HalfOrbit) -> str | None:
        """Give the time stamp of the half-orbit's product, or None if no tile has brought it."""
        marker = self._home(half_orbit) / _STAMP
        return (marker.read_text(errors="replace") or None) if marker.exists() else None

    def save_verdict(self, product: Header) -> HalfOrbit | None:
        """Store what a `product` message says against its half-orbit. Return that, if this changes anything.

        Raises WireError if the message is malformed.
        """
        half_orbit = HalfOrbit(get(product, "orbit", int), get(product, "direction", str))
        if half_orbit.direction not in ("A", "D"):
            raise WireError("the product's direction is neither A nor D")
        tiles = [tile for tile in get(product, "tiles", list) if get(tile, "grid", str) == "global"]
        revisions = {f"{get(tile, 'index', int):02d}": get(tile, "revision", int) for tile in tiles}
        record: dict[str, Any] = {"quality": Quality.of_announcement(product), "tiles": revisions}
        if "region" in product:
            edges = get(product, "region", list)
            if len(edges) != 4 or not all(isinstance(edge, int | float) for edge in edges):
                raise WireError("the product's region is not four numbers")
            record |= {"region": edges, "complete": get(product, "complete", bool)}
        text = json.dumps(record).encode()
        path = self._home(half_orbit) / _VERDICT
        if not tiles or (path.exists() and path.read_bytes() == text):
            return None
        path.parent.mkdir(exist_ok=True)
        write_file(path, text)
        sync(self._folder)
        return half_orbit

    def verdict(self, half_orbit: HalfOrbit) -> Quality:
        """Give the latest verdict on a half-orbit. It is `judged` only if it is of the stored tiles."""
        if not (stored := self._record(half_orbit, _VERDICT)):
            return Quality(judged=False)
        judged = all(
            path.stem in stored["tiles"] and _revision(path) in (None, stored["tiles"][path.stem])
            for path in self._files(half_orbit)
        )
        return _quality(stored["quality"])._replace(judged=judged)

    def region(self, half_orbit: HalfOrbit) -> list[float] | None:
        """Give the edges of the region of a half-orbit's product; None if it is whole, or is yet to come."""
        return (self._record(half_orbit, _VERDICT) or {}).get("region")

    def has_every_tile(self, half_orbit: HalfOrbit) -> bool:
        """Tell whether it has as many tiles as its product lists."""
        stored = self._record(half_orbit, _VERDICT)
        return len(self._files(half_orbit)) >= (len(stored["tiles"]) if stored else TILES)

    def age(self, half_orbit: HalfOrbit) -> float:
        """Give the seconds since the last of a half-orbit's tiles came."""
        return time.time() - max((path.stat().st_mtime for path in self._files(half_orbit)), default=0)

    def load(self, half_orbit: HalfOrbit) -> tuple[list[Columns], bool, str]:
        """Read a half-orbit's tiles. Also return whether it is complete, and a fingerprint of the content."""
        tiles = []
        content = hashlib.sha256()
        for path in self._files(half_orbit):
            try:
                with np.load(path) as archive:
                    tiles.append(dict(archive))
            except _DAMAGE as error:
                raise InputError(
                    path, f"{describe(error)}; delete it and the cursor to fetch it again"
                ) from error
            tiles[-1].pop("revision", None)
            for values in tiles[-1].values():
                content.update(values.tobytes())
        complete = [bool(tile.pop("complete")) for tile in tiles]
        stored = self._record(half_orbit, _VERDICT) or {}
        expected = len(stored["tiles"]) if stored.get("complete") else TILES  # a region has fewer
        return tiles, sum(complete) >= expected, content.hexdigest()[:16]

    def written(self, half_orbit: HalfOrbit) -> str:
        """Give the fingerprint of the tiles behind the half-orbit's newest file, or "" if there is none."""
        marker = self._home(half_orbit) / _WRITTEN
        return marker.read_text(errors="replace") if marker.exists() else ""

    def made(self, half_orbit: HalfOrbit) -> Made | None:
        """Give the record of the half-orbit's newest file. There is none if version 1 made it."""
        stored = self._record(half_orbit, _MADE)
        return Made(**stored)._replace(verdict=_quality(stored["verdict"])) if stored else None

    def mark_made(self, half_orbit: HalfOrbit, fingerprint: str, made: Made) -> None:
        """Record that the tiles with this fingerprint have been made into a file, and from what else."""
        write_file(self._home(half_orbit) / _MADE, json.dumps(made._asdict()).encode())
        write_file(self._home(half_orbit) / _WRITTEN, fingerprint.encode())

    def unwritten(self) -> list[HalfOrbit]:
        """List the half-orbits that have a tile or a verdict which may be newer than their file."""

        def changed(half_orbit: HalfOrbit) -> bool:
            marker = self._home(half_orbit) / _WRITTEN
            since = marker.stat().st_mtime - 1 if marker.exists() else 0
            inputs = [*self._files(half_orbit), *self._home(half_orbit).glob(_VERDICT)]
            return any(path.stat().st_mtime >= since for path in inputs)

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

    def _record(self, half_orbit: HalfOrbit, name: str) -> dict[str, Any] | None:
        """Read one of a half-orbit's JSON files. One that is damaged is reported and deleted."""
        path = self._home(half_orbit) / name
        try:
            return dict(json.loads(path.read_bytes()))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError) as error:
            log("damaged state deleted", logging.ERROR, file=path, cause=describe(error))
            path.unlink()
            return None

    def _half_orbits(self) -> list[HalfOrbit]:
        return sorted(
            HalfOrbit(int(path.name[:-2]), path.name[-1]) for path in self._folder.glob("[0-9]*_[AD]")
        )

    def _home(self, half_orbit: HalfOrbit) -> Path:
        return self._folder / str(half_orbit)

    def _files(self, half_orbit: HalfOrbit) -> list[Path]:
        return sorted(self._home(half_orbit).glob("[0-9]*.npz"))


def _revision(path: Path) -> int | None:
    """Read a stored tile's revision. None if it has none, or is damaged, which `load` reports."""
    with contextlib.suppress(KeyError, *_DAMAGE), path.open("rb") as file, np.load(file) as archive:
        return int(archive["revision"])
    return None


def _quality(stored: list[Any]) -> Quality:
    """Rebuild a verdict from its JSON."""
    cause, problems, judged = stored
    return Quality(cause, tuple(problems), judged)
