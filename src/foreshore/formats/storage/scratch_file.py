"""A file for HDF5 to write a product into."""

import contextlib
import fcntl
import io
import os
import secrets
import weakref
from pathlib import Path
from typing import Any

from foreshore.formats.storage.durable import temporary_name
from foreshore.formats.storage.locks import is_named, lock

_BATCH = 2**21  # bytes. The kernel takes one write of this size at half the cost of a chunk at a time


class ScratchFile(io.RawIOBase):
    """A hidden file in `folder` that starts with `content`, and whose writes never seem to fail.

    HDF5 does not recover from a write that fails, as on a full disk. So the first error is kept for `keep_as`
    to raise. Unless the file is kept, it is deleted by `discard` or when this object goes.
    """

    def __init__(self, folder: Path, kind: str, content: bytes) -> None:
        self._position = self._size = 0
        self._batch = memoryview(bytearray(_BATCH))
        self._held = 0  # bytes in the batch: the end of the file, which the kernel has not been given yet
        self.error: OSError | None = None
        try:
            self._descriptor, self._path = _create(folder, kind)
        except OSError as error:
            self.error = error
            self._descriptor, self._path = -1, temporary_name(folder / kind)
        self.discard = weakref.finalize(self, _remove, self._descriptor, self._path)
        self.write(content)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position + len(buffer) > self._size - self._held:
            self._release()
        count = 0 if self.error else os.preadv(self._descriptor, [buffer], self._position)
        self._position += count
        return count

    def write(self, content: Any) -> int:
        """Write at the current position, and report success even after an error."""
        view = memoryview(content)
        end = self._position + len(view)
        if end > self._size - self._held and not self._fits(end):
            self._release()
        if self._fits(end):
            at = self._position - (self._size - self._held)
            if at > self._held:
                self._batch[self._held : at] = bytes(at - self._held)
            self._batch[at : at + len(view)] = view
            self._held = max(self._held, at + len(view))
        else:
            self._write_at(self._position, view)
        self._position, self._size = end, max(self._size, end)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._release()
        self._size = self._position if size is None else size
        self._try(os.ftruncate, self._size)
        return self._size

    def sync(self) -> None:
        """Flush the file to the disk, but for an end that is held back. Any thread may call this."""
        self._try(os.fsync)

    def keep_as(self, path: Path) -> None:
        """Sync the file and give it `path`'s temporary name, or raise the first error that it met."""
        try:
            self._release()
            self.sync()
            if self.error:
                raise OSError(self.error.errno, self.error.strerror, str(path))
            self._path.replace(temporary_name(path))
        finally:
            self.discard()

    def _fits(self, end: int) -> bool:
        """Tell whether a write from the current position to `end` lies within the batch."""
        start = self._size - self._held
        return start <= self._position and end <= start + _BATCH

    def _release(self) -> None:
        """Give the kernel the end of the file that was held back."""
        self._write_at(self._size - self._held, self._batch[: self._held])
        self._held = 0

    def _write_at(self, position: int, content: memoryview) -> None:
        written = 0
        while written < len(content) and not self.error:
            written += self._try(os.pwrite, content[written:], position + written) or 0

    def _try(self, call: Any, *arguments: Any) -> Any:
        """Make a system call on the file, unless one has failed already. An error is kept, not raised."""
        try:
            return None if self.error else call(self._descriptor, *arguments)
        except OSError as error:
            self.error = error.with_traceback(None)
            return None


def _create(folder: Path, kind: str) -> tuple[int, Path]:
    """Make a hidden file with a new name, and lock it so that nobody takes it for a crash's leftover."""
    while True:
        path = temporary_name(folder / f"{kind}_{secrets.token_hex(8)}.h5")
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        if lock(descriptor, wait=False) and is_named(descriptor, path):
            return descriptor, path
        os.close(descriptor)  # it was taken for one in the instant before the lock


def _remove(descriptor: int, path: Path) -> None:
    """Close and delete a file, whatever state it is in."""
    with contextlib.suppress(OSError, ValueError):  # a child that is being started shares the lock
        fcntl.flock(descriptor, fcntl.LOCK_UN)
    with contextlib.suppress(OSError):
        os.close(descriptor)
    with contextlib.suppress(OSError):
        path.unlink()
