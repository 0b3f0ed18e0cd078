"""Locks that show other processes that a hidden file is in use. A lock ends with its process."""

import contextlib
import fcntl
import os
import time
from pathlib import Path

_ABANDONED_AFTER = 86_400  # s without a write, for a file whose lock cannot be tested


def lock(descriptor: int, wait: bool) -> bool:
    """Lock an open file, and return False if another process has it locked."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # this file system has no locks, so it is safe for one writer at a time only
    return True


def is_named(descriptor: int, path: Path) -> bool:
    """Tell whether an open file is still the one at `path`."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def remove_if_abandoned(path: Path) -> None:
    """Delete a file unless a process has it locked. If that cannot be told, it must be a day old."""
    try:
        with path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if is_named(file.fileno(), path):
                path.unlink()
    except (BlockingIOError, FileNotFoundError):
        pass  # its writer is at work, or has just finished
    except OSError:  # it is another user's, or this file system has no locks
        with contextlib.suppress(OSError):  # a hidden file that stays is in nobody's way
            if time.time() - path.lstat().st_mtime > _ABANDONED_AFTER:
                path.unlink()
