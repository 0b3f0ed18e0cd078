"""The lock that keeps two processes from using one state folder."""

import fcntl
from pathlib import Path
from typing import TextIO

from foreshore.errors import describe
from foreshore_service.errors import UsageError


def lock_state(folder: Path) -> TextIO:
    """Lock a state folder, or raise UsageError. The lock lasts until the returned file is closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except OSError as error:
        raise UsageError(f"{folder}: the state folder cannot be used: {describe(error)}") from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise UsageError(f"{folder}: another foreshore is using this state folder; stop it first") from None
    except OSError as error:
        file.close()
        raise UsageError(
            f"{folder}: the state folder cannot be locked ({describe(error)}); put it on a local disk"
        ) from None
    return file


def is_locked(folder: Path) -> bool:
    """Tell whether a process holds a state folder's lock.

    It asks /proc/locks, since taking the lock for even a moment could make a starting daemon give up.
    """
    try:
        inode = f":{(folder / 'lock').stat().st_ino} "
        return any("FLOCK" in line and inode in line for line in Path("/proc/locks").read_text().splitlines())
    except OSError:  # no service has ever run here
        return False
