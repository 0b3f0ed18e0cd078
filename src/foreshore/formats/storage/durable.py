"""Putting files in place so that a crash or a power cut leaves the old state or the new, never a part."""

import contextlib
import os
from pathlib import Path


def temporary_name(path: Path) -> Path:
    """Name a file while it is written: hidden and ending in .part, so that no watcher picks it up."""
    return path.with_name(f".{path.name}.part")


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def put_in_place(path: Path) -> None:
    """Give the synced file under `path`'s temporary name its final one."""
    temporary_name(path).replace(path)
    sync(path.parent)


def write_file(path: Path, content: bytes | memoryview) -> None:
    """Write a whole file, sync it and put it in place. A failed write leaves nothing behind."""
    try:
        with temporary_name(path).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)
        with contextlib.suppress(OSError):
            temporary_name(path).unlink()
        raise
    put_in_place(path)
