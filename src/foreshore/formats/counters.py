"""Naming a new file so that it never replaces another, whatever else is writing to its folder.

A *series* is the files that are revisions of one another, named by the start that their names share:
``SMAP_L1C_TB_E_24342_A``, for example. The counter goes into a file's content too, so it is chosen before
the file is made. Until the file is in place, a lock on a hidden claim file keeps other processes off that
counter. The lock ends with its process, so a crash wastes no counter.

The exception is a finished file under its temporary name, which keeps its counter: a daemon may have
recorded it just before a crash, and will put it in place when it starts again.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.time import from_stamp
from foreshore.formats.names import PRODUCT, product_name
from foreshore.formats.storage.durable import temporary_name
from foreshore.formats.storage.locks import is_named, lock, remove_if_abandoned

_UNPLACED = re.compile(r"\.(\w+?)(?:_\d{8}T\d{6})?_F\d+_(\d+)\.[a-z0-9]+\.part", re.ASCII)
_SAME_PASS = 86_400  # s between two stamps of one half-orbit, beyond which one came from a wrong clock


class Reserved(NamedTuple):
    """The name that a half-orbit's next file will have, and the two parts of it that were chosen."""

    path: Path
    stamp: str
    counter: int


@contextlib.contextmanager
def next_name(
    folder: Path, kind: str, half_orbit: HalfOrbit, stamp: str, after: int = 0
) -> Iterator[Reserved]:
    """Reserve the name of a half-orbit's next file. Put the file in place before the ``with`` block ends.

    Parameters
    ----------
    folder
        Where the file will go. It must exist.
    kind
        The start of the name, such as PRODUCT.
    half_orbit
        The file's half-orbit.
    stamp
        The time stamp to use, unless the folder has a file of this half-orbit or one is being made there.
    after
        The highest counter known to be used, even if its file has since been deleted.

    Yields
    ------
    Reserved
        A name with the half-orbit's one time stamp and its next counter.

    Raises
    ------
    OSError
        If the folder cannot be read or written.
    """
    series = f"{kind}_{half_orbit}"
    with next_counter(folder, series, after) as counter:
        # No file has counter 0. Holding it lets one process at a time choose a stamp and leave it for others.
        with hold_counter(folder, f"{PRODUCT}_{half_orbit}", 0):
            stamp = next((s for s in _stamps(folder, kind, half_orbit) if _is_near(s, stamp)), stamp)
            try:
                _claim(folder, series, counter).write_text(stamp)
            except OSError as error:
                error.filename = str(folder)
                raise
        yield Reserved(folder / product_name(half_orbit, stamp, counter, kind), stamp, counter)


@contextlib.contextmanager
def next_counter(folder: Path, series: str, after: int = 0) -> Iterator[int]:
    """Reserve the next counter of a series. Put the file in place before the ``with`` block ends.

    Parameters
    ----------
    folder
        Where the file will go. It must exist.
    series
        The start of the file's name, up to its half-orbit or day.
    after
        The highest counter known to be used, even if its file has since been deleted.

    Yields
    ------
    int
        A counter above that of every file of the series, which no other process holds.

    Raises
    ------
    OSError
        If the folder cannot be read or written.
    """
    counter = after
    while True:
        counter = max(counter, highest_counter(folder, series)) + 1
        with hold_counter(folder, series, counter, wait=False) as held:
            # Look again: the counter's last holder may have finished since the first look.
            if held and highest_counter(folder, series) < counter:
                yield counter
                return


@contextlib.contextmanager
def hold_counter(folder: Path, series: str, counter: int, wait: bool = True) -> Iterator[bool]:
    """Keep other processes off one counter, and yield whether that succeeded.

    With `wait` it does, unless the claim is another user's and cannot even be read.
    """
    claim = _claim(folder, series, counter)
    while (descriptor := _open_claim(claim)) is not None:
        try:
            if not lock(descriptor, wait):
                break
            if is_named(descriptor, claim):  # if not, its last holder deleted it as we opened it
                if not wait and not os.access(claim, os.W_OK):
                    break  # another user's crash left it, and it cannot take our stamp
                try:
                    yield True
                finally:
                    with contextlib.suppress(OSError):  # an unlocked claim is in nobody's way
                        claim.unlink()
                return
        finally:
            os.close(descriptor)
    yield False


def highest_counter(folder: Path, series: str) -> int:
    """Find the highest counter among a series' finished files, or 0 if it has none."""
    pattern = re.compile(rf"\.?{re.escape(series)}_(?:\w+_)?F\d+_(\d+)\.(?:\w+|h5\.part)", re.ASCII)
    return max((int(m[1]) for m in map(pattern.fullmatch, _names(folder, series)) if m), default=0)


def remove_leftovers(folder: Path, kind: str, finished: bool = True) -> None:
    """Delete the hidden files of one kind that killed processes left in a folder, and none that is in use.

    Without `finished`, a file that only waits to be put in place is kept, since it may be a daemon's.
    """
    for path in folder.glob(temporary_name(Path(f"{kind}_*")).name):
        if not (unplaced := _UNPLACED.fullmatch(path.name)):
            remove_if_abandoned(path)
        elif finished:
            with hold_counter(folder, unplaced[1], int(unplaced[2]), wait=False) as held:
                if held:
                    remove_if_abandoned(path)


def _claim(folder: Path, series: str, counter: int) -> Path:
    return temporary_name(folder / f"{series}_{counter:03d}.claim")


def _open_claim(claim: Path) -> int | None:
    """Open a claim, making it if need be. Return None if it is another user's and closed to us."""
    try:
        return os.open(claim, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        if not isinstance(error, PermissionError) or not os.access(claim.parent, os.W_OK | os.X_OK):
            error.filename = str(claim.parent)
            raise
        if not os.path.lexists(claim):  # its holder has just finished, or we may not make files after all
            return os.open(claim, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        return os.open(claim, os.O_RDONLY)  # enough to lock it
    except OSError:
        return None


def _stamps(folder: Path, kind: str, half_orbit: HalfOrbit) -> Iterator[str]:
    """Yield the stamps that a half-orbit has in a folder: its files' first, then those of files being made.

    Files of the same `kind` lead, in the order of their counters.
    """
    names = _names(folder, f"_{half_orbit}_")
    pattern = re.compile(rf"\.?(SMAP_\w+)_{half_orbit}_(\d{{8}}T\d{{6}})_F\d+_(\d+)\.[\w.]+", re.ASCII)
    files = filter(None, map(pattern.fullmatch, names))
    yield from (match[2] for match in sorted(files, key=lambda m: (m[1] != kind, int(m[3]), m[2])))
    for name in sorted(names):
        if name.endswith(".claim.part"):
            try:
                yield (folder / name).read_text(errors="replace")
            except FileNotFoundError:
                if not os.path.lexists(folder / name):  # its file was put in place since the listing
                    yield from _stamps(folder, kind, half_orbit)
            except PermissionError:
                continue  # the claim is another user's, and so are the files


def _is_near(stamp: str, other: str) -> bool:
    """Tell whether two texts are stamps that can belong to one half-orbit."""
    try:
        return abs(from_stamp(stamp) - from_stamp(other)) < _SAME_PASS
    except ValueError:  # such as the empty claim of a process that has yet to choose
        return False


def _names(folder: Path, part: str) -> list[str]:
    """List the names in a folder that contain `part`."""
    return [name for name in os.listdir(folder) if part in name]  # noqa: PTH208 (five times as fast)
