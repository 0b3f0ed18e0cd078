"""Leaves, moves or deletes a granule in the inbox once it is safely processed."""

import contextlib
import filecmp
import itertools
import logging
import os
import shutil
from pathlib import Path

from foreshore.errors import describe
from foreshore.formats.storage.durable import put_in_place, sync, temporary_name
from foreshore_service.ledger.arrival import Arrival, signature
from foreshore_service.runtime.logs import log
from foreshore_service.settings.model import Settings


def dispose_of(arrival: Arrival, settings: Settings) -> None:
    """Move or delete a granule and its sidecars if the settings say so, unless it has changed since."""
    if settings.after_processing == "leave":
        return
    granule = arrival.path
    try:
        if signature(granule.stat()) != arrival.signature:
            return  # the inbox offers it again, as a new arrival
        stem = granule.name.partition(".h5")[0]  # a download tool may have added to the name
        sidecars = {granule.with_suffix(".qa"), granule.with_name(f"{granule.name}.iso.xml")}
        sidecars |= {granule.with_name(f"{stem}.qa"), granule.with_name(f"{stem}.h5.iso.xml")}
        for path in [*filter(Path.is_file, sidecars), granule]:
            if settings.after_processing == "move" and settings.move_to:
                _copy_into(settings.move_to, path)
            path.unlink()
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not os.path.lexists(granule):
            return  # someone else has cleared it away
        log(
            f"could not {settings.after_processing} the input",
            logging.WARNING,
            file=granule,
            cause=describe(error),
        )


def dispose_of_processed(files: dict[Path, tuple[str, str]], settings: Settings) -> int:
    """Dispose of the granules that an earlier run processed and that are still there, and count them.

    `files` gives the signature and the outcome that the ledger has for each.
    """
    count = 0
    for path, (recorded_signature, outcome) in files.items():
        with contextlib.suppress(OSError):  # it has gone, or the rescan will report its folder
            if outcome in ("processed", "duplicate") and signature(path.stat()) == recorded_signature:
                count += 1
                dispose_of(Arrival(path, recorded_signature, 0.0), settings)
    return count


def _copy_into(folder: Path, path: Path) -> None:
    """Copy a file into a folder and sync it. If a different file has its name, the copy gets a number."""
    folder.mkdir(parents=True, exist_ok=True)
    names = (path.name if n == 0 else f"{path.stem}.{n}{path.suffix}" for n in itertools.count())
    target = next(
        t for t in map(folder.joinpath, names) if not t.exists() or filecmp.cmp(t, path, shallow=False)
    )
    if not target.exists():
        try:
            shutil.copy2(path, temporary_name(target))
            sync(temporary_name(target))
        except OSError:
            with contextlib.suppress(OSError):  # the first error is the one to report
                temporary_name(target).unlink()
            raise
        put_in_place(target)
