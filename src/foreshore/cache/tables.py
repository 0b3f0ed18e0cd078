"""Tables that take far longer to derive than to read, kept on disk beside the kernels.

A file holds a table's bytes and then their CRC-32, and is named for the table and for a hash of all that it
was derived from. Files are not synced: one that a power cut has damaged fails its check, and is made again.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from foreshore.arrays import Ints
from foreshore.cache.folder import cache_root, warn_of_no_folder, warn_once
from foreshore.cache.keys import code_key

_KEPT = 4  # files of one table, for as many masks or versions: the ones used last
_ABANDONED = 3600.0  # s after which an unfinished file is taken for that of a killed run
_CHECKSUM = 4  # bytes
_DAMAGED = "is damaged, so tables are derived again"
_UNWRITABLE = "cannot be written, so the next start will derive its tables again"


def cached_table(name: str, module: str, inputs: str, derive: Callable[[], Ints]) -> Ints:
    """Give the flat array of uint8 that `derive` makes, from the disk if an earlier run has left it there.

    The table may depend only on the code of `module`, with all that it imports, and on what the text `inputs`
    stands for.
    """
    root = cache_root()
    if root is None:
        warn_of_no_folder()
        return derive()
    key = hashlib.sha256(f"{code_key(module)} {inputs}".encode()).hexdigest()[:32]
    path = root / "tables" / f"{name}.{key}"
    try:
        return _read(path)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:
        warn_once(path.parent, _DAMAGED, error)
    table = derive()
    try:
        _write(path, table)
    except OSError as error:
        warn_once(path.parent, _UNWRITABLE, error)
    _prune(path.parent, name)
    return table


def _read(path: Path) -> Ints:
    """Read a table and mark it as used. Raises ValueError if it is damaged."""
    content = np.fromfile(path, np.uint8)
    table = content[:-_CHECKSUM]
    if content[-_CHECKSUM:].tobytes() != _checksum(path, table):
        raise ValueError(f"{path.name} does not match its checksum")
    with contextlib.suppress(OSError):  # it is another user's, and will only be pruned sooner
        os.utime(path)
    return table


def _write(path: Path, table: Ints) -> None:
    """Put a table in place whole, whichever other processes are doing the same."""
    path.parent.mkdir(exist_ok=True)
    part = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        with part.open("wb") as file:
            file.write(table.data)
            file.write(_checksum(path, table))
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _checksum(path: Path, table: Ints) -> bytes:
    """Sum a table together with its file's name, so that neither zeros nor another table can pass for it."""
    return crc32(table.data, crc32(path.name.encode())).to_bytes(_CHECKSUM, "little")


def _prune(folder: Path, name: str) -> None:
    """Delete all but the last used files of a table, and the parts that killed runs have left."""
    with contextlib.suppress(OSError):  # another process is pruning too
        unused = sorted(folder.glob(f"{name}.*"), key=lambda path: path.stat().st_mtime_ns)[:-_KEPT]
        parts = [path for path in folder.glob(".*.part") if path.stat().st_mtime < time.time() - _ABANDONED]
        for path in unused + parts:
            path.unlink()
