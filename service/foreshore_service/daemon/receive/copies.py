"""Copies of granules in the state folder.

The daemon reads only its own copy, so a file that changes or goes away while it is being read cannot
mislead it, and the same copy serves to rebuild the half-orbit when a later piece arrives.
"""

import contextlib
import fcntl
import hashlib
import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from foreshore.datamodel.revolutions import Granule
from foreshore.errors import InputError, describe
from foreshore.formats.l1b.granule_file import check_size
from foreshore.formats.l1b.reader import read_granule
from foreshore.formats.storage.durable import sync
from foreshore_service.ledger.arrival import Arrival, signature
from foreshore_service.runtime.logs import log

_BLOCK = 2**21  # bytes


class NotYetError(Exception):
    """The file is locked, changing or out of reach: try again later."""


class GranuleCopies:
    """The folder of granule copies, each named by the SHA-256 checksum of its content.

    `further` names the optional datasets to read from each granule.
    """

    def __init__(self, folder: Path, further: Sequence[str]) -> None:
        self._folder = folder
        self._further = further

    def path(self, checksum: str) -> Path:
        return self._folder / checksum

    def take(self, arrival: Arrival, progress: Callable[[], None]) -> str:
        """Copy an arrival into the folder, and return its checksum. `progress` is called after each block.

        Raises NotYetError or InputError for trouble with the arrival. An OSError is always the state
        folder's.
        """
        self._folder.mkdir(exist_ok=True)
        incoming = self._folder / "incoming"
        digest = hashlib.sha256()
        try:
            with incoming.open("wb") as copy, ThreadPoolExecutor(1) as hasher:
                hashed = hasher.submit(digest.update, b"")
                for block in _blocks(arrival):
                    hashed.result()
                    hashed = hasher.submit(digest.update, block)
                    copy.write(block)
                    progress()
            if not self.path(digest.hexdigest()).exists() or not self.is_intact(digest.hexdigest()):
                incoming.replace(self.path(digest.hexdigest()))
        finally:
            incoming.unlink(missing_ok=True)
        return digest.hexdigest()

    def start_sync(self, checksum: str) -> None:
        """Start syncing a copy in the background, so that `make_durable` has little left to wait for."""
        threading.Thread(target=_try_to_sync, args=[self.path(checksum)], daemon=True).start()

    def is_intact(self, checksum: str) -> bool:
        """Tell whether a copy exists and still has its checksum."""
        try:
            with self.path(checksum).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == checksum
        except FileNotFoundError:
            return False

    def make_durable(self, checksum: str) -> int:
        """Sync a copy, and give its size."""
        sync(self.path(checksum))
        sync(self._folder)
        return self.path(checksum).stat().st_size

    def read(self, checksum: str, original: Path) -> Granule:
        """Read a copy. Errors and the product's lineage name the `original` file."""
        return read_granule(self.path(checksum), self._further, original=original, checksum=checksum)

    def recall(self, kept: list[tuple[str, Path]]) -> Iterator[Granule]:
        """Read the copies with these checksums and original names. Log and skip any that is unreadable."""
        for checksum, name in kept:
            try:
                yield self.read(checksum, name)
            except InputError as error:
                log("kept granule is unreadable", logging.ERROR, file=name, cause=error.cause)

    def sweep(self, needed: set[str]) -> None:
        """Delete every copy whose checksum is not in `needed`."""
        for path in self._folder.glob("*"):
            if path.name not in needed:
                path.unlink()


def _try_to_sync(path: Path) -> None:
    """Sync a copy in the background. Linux reports a failed write to one sync only, so it is logged here."""
    try:
        sync(path)
    except FileNotFoundError:
        pass  # it was a duplicate or was refused, and has been swept
    except OSError as error:
        log("copy of granule not synced", logging.ERROR, file=path, cause=describe(error))


def _blocks(arrival: Arrival) -> Iterator[bytes]:
    """Read an arrival block by block, raising NotYetError if it changes meanwhile."""
    try:
        with arrival.path.open("rb", buffering=0) as file:
            check_size(arrival.path, os.fstat(file.fileno()).st_size)
            _require_unlocked(file.fileno())
            while signature(os.fstat(file.fileno())) == arrival.signature:
                if not (block := file.read(_BLOCK)):
                    return
                yield block
    except PermissionError as error:
        raise InputError(arrival.path, describe(error)) from error
    except OSError as error:
        raise NotYetError(describe(error)) from error
    raise NotYetError("it is still changing")


def _require_unlocked(descriptor: int) -> None:
    """Raise NotYetError if HDF5 is still writing the file, which it shows by an exclusive flock.

    On a file system without locks, every file passes.
    """
    with contextlib.suppress(OSError):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise NotYetError("its writer still holds the HDF5 lock") from None
        fcntl.flock(descriptor, fcntl.LOCK_UN)
