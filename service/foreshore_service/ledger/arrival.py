"""A file in the inbox, as the ledger remembers it."""

import os
from pathlib import Path
from typing import NamedTuple


class Arrival(NamedTuple):
    """A file in the inbox, as it was when the daemon noticed it."""

    path: Path
    signature: str  # changes when the file does
    time: float  # Unix


def signature(status: os.stat_result) -> str:
    """Sum up a file's inode, size and times in a string that changes whenever the file does."""
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
