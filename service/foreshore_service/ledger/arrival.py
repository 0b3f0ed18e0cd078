"""A file in the inbox, as the ledger remembers it."""

import os
from pathlib import Path
from typing import NamedTuple


class Arrival(NamedTuple):
    path: Path
    signature: str  # changes when the file does
    time: float  # Unix


def signature(status: os.stat_result) -> str:
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
