"""Deletes the soil service's files and stored tiles that exceed the limits on age and size."""

import contextlib
import logging
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.time import DAY
from foreshore.formats.names import SOIL
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.storage import GIGABYTE
from foreshore_service.settings.model import Settings
from foreshore_service.soil.store import TileStore


class _File(NamedTuple):
    path: Path
    written: float  # Unix
    size: int


def prune(output: Path, store: TileStore, settings: Settings) -> list[HalfOrbit]:
    """Delete what exceeds the limits, and return the half-orbits whose tiles are gone.

    It writes nothing, so it works on a full disk. The size limit takes the half-orbits that have gone longest
    without a change, each with its files and its tiles, and spares the newest.
    """
    now = time.time()
    oldest = now - settings.product_days * DAY
    files: dict[str, list[_File]] = defaultdict(list)
    for name, revisions in _files(output).items():
        replaced = [later.written for later in revisions[1:]] + [now]
        for file, when in zip(revisions, replaced, strict=True):
            if now - when > settings.superseded_days * DAY:
                _delete(file, "superseded_days")
            elif file.written < oldest:
                _delete(file, "product_days")
            else:
                files[name].append(file)

    stored = {str(tiles.half_orbit): tiles for tiles in store.contents()}
    changed = {name: revisions[-1].written for name, revisions in files.items()}
    changed |= {name: max(tiles.changed, changed.get(name, 0)) for name, tiles in stored.items()}
    excess = sum(file.size for revisions in files.values() for file in revisions)
    excess += sum(tiles.size for tiles in stored.values())
    dropped = []
    order = sorted(changed, key=changed.__getitem__)
    for name in order:
        too_much = excess > settings.soil_gigabytes * GIGABYTE and name != order[-1]
        for file in files[name] if too_much else ():
            _delete(file, "soil_gigabytes")
            excess -= file.size
        if (tiles := stored.get(name)) and (too_much or tiles.changed < oldest):
            if not store.written(tiles.half_orbit):
                log("half-orbit dropped before it could be retrieved", logging.WARNING, half_orbit=name)
            store.delete(tiles.half_orbit)
            excess -= tiles.size
            dropped.append(tiles.half_orbit)
    return dropped


def last_written(output: Path) -> float:
    """Give the Unix time at which the newest file was written, or 0 if there is none."""
    with contextlib.suppress(OSError):  # the folder is away, which the first write reports
        return max((file.written for files in _files(output).values() for file in files), default=0)
    return 0


def _files(output: Path) -> dict[str, list[_File]]:
    """List each half-orbit's files, in the order of their counters."""
    files = defaultdict(list)
    for path in sorted(output.glob(f"{SOIL}_*_F*.h5"), key=lambda p: p.stem[-3:]):
        with contextlib.suppress(FileNotFoundError):  # someone has just moved it away
            status = path.stat()
            half_orbit = path.name.removeprefix(f"{SOIL}_")[: len("00000_A")]
            files[half_orbit].append(_File(path, status.st_mtime, status.st_size))
    return files


def _delete(file: _File, limit: str) -> None:
    file.path.unlink(missing_ok=True)
    log("soil moisture pruned", file=file.path, limit=limit)
