"""Giving a new file the counter at the end of its name, so that it never replaces another.

A *series* is the files that are revisions of one another, named by the start that their names share:
``SMAP_L1C_TB_E_24342_A``, for example. The counter goes into a file's content too, so it is chosen before
the file is made. Until the file is in place, a lock on a hidden claim file keeps other processes off that
counter. The lock ends with its process, so a crash wastes no counter.
"""

import contextlib
import fcntl
import os
import re
from collections.abc import Iterator
from pathlib import Path

from foreshore.formats.storage.durable import temporary_name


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
        counter = max(counter, _highest_counter(folder, series)) + 1
        with hold_counter(folder, series, counter, wait=False) as held:
            # Look again: the counter's last holder may have finished since the first look.
            if held and _highest_counter(folder, series) < counter:
                yield counter
                return


@contextlib.contextmanager
def hold_counter(folder: Path, series: str, counter: int, wait: bool = True) -> Iterator[bool]:
    """Keep other processes off one counter, and yield whether that succeeded. With `wait` it always does."""
    claim = temporary_name(folder / f"{series}_{counter:03d}.claim")
    while True:
        try:
            descriptor = os.open(claim, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            if wait or not os.path.lexists(claim):
                error.filename = str(folder)
                raise
            break  # the claim is another user's
        try:
            if not _lock(descriptor, wait):
                break
            if _is_named(descriptor, claim):  # if not, its last holder deleted it as we opened it
                try:
                    yield True
                finally:
                    with contextlib.suppress(OSError):  # an unlocked claim is in nobody's way
                        claim.unlink()
                return
        finally:
            os.close(descriptor)
    yield False


def _lock(descriptor: int, wait: bool) -> bool:
    """Lock an open file, and return False if another process has it locked."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # this file system has no locks, so it is safe for one writer at a time only
    return True


def _is_named(descriptor: int, path: Path) -> bool:
    """Tell whether an open file is still the one at `path`."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _highest_counter(folder: Path, series: str) -> int:
    """Find the highest counter among a series' files, or 0 if it has none."""
    pattern = re.compile(rf"{re.escape(series)}_(?:\w+_)?F\d+_(\d+)\.\w+", re.ASCII)
    matches = map(pattern.fullmatch, os.listdir(folder))  # noqa: PTH208 (five times as fast)
    return max((int(match[1]) for match in matches if match), default=0)
