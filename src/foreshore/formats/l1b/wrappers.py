"""Taking a granule out of the compressed file or archive that it was delivered in."""

import bz2
import contextlib
import gzip
import itertools
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from foreshore.errors import describe
from foreshore.formats.names import could_be_granule, is_named_as_granule, says_nothing
from foreshore.formats.storage.hdf5_read import ContentError, kind_of_file

_COMPRESSORS: dict[str, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_IN_MEMORY = 2**28  # bytes: six real granules. Anything larger is unpacked into a temporary file
_BLOCK = 2**22  # bytes
_MEMBERS_LOOKED_AT = 100
# Besides OSError, what the standard library raises for a damaged, encrypted or unsupported wrapper.
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@contextlib.contextmanager
def unwrapped(path: Path, max_bytes: int) -> Iterator[tuple[IO[bytes] | None, str]]:
    """Unpack a wrapped file, and give its content and the name that it has inside, if any.

    The content is None if the file is not wrapped. Raises ContentError if it cannot be unpacked.
    """
    with path.open("rb") as file:
        kind = kind_of_file(file.read(512))
    if kind != "zip" and kind not in _COMPRESSORS:
        yield None, ""
        return
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as content:
        try:
            with _opened(path, kind) as (stream, name):
                _copy(stream, content, kind, max_bytes)
        except EOFError:
            raise ContentError(f"its {kind} data is cut short") from None
        except (OSError, *_DAMAGE) as error:
            raise ContentError(f"its {kind} data cannot be unpacked: {describe(error)}") from error
        yield content, name


def holds_granules(path: Path) -> bool:
    """Whether a file is a zip or tar archive with a granule's name among its members."""
    with contextlib.suppress(OSError, EOFError, tarfile.TarError, *_DAMAGE):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return any(is_named_as_granule(PurePosixPath(name).name) for name in archive.namelist())
        with tarfile.open(path) as bundle:
            members = itertools.islice(bundle, _MEMBERS_LOOKED_AT)
            return any(is_named_as_granule(PurePosixPath(member.name).name) for member in members)
    return False


@contextlib.contextmanager
def _opened(path: Path, kind: str) -> Iterator[tuple[IO[bytes], str]]:
    """Open the one file inside a wrapper. Gives its stream, and its name if the wrapper keeps one."""
    if kind in _COMPRESSORS:
        with _COMPRESSORS[kind](path) as stream:
            yield stream, ""
        return
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if could_be_granule(PurePosixPath(name).name)]
        members = [name for name in members if not name.endswith("/")]
        # A member without an ending, such as README, counts only if there is no better one.
        members = [name for name in members if not says_nothing(PurePosixPath(name).name)] or members
        if len(members) != 1:
            advice = ": unpack it first" if members else ""
            raise ContentError(f"it is a zip archive of {len(members) or 'no'} granules{advice}")
        with archive.open(members[0]) as stream:
            yield stream, PurePosixPath(members[0]).name


def _copy(stream: IO[bytes], content: IO[bytes], kind: str, max_bytes: int) -> None:
    """Unpack a stream into `content`, unless it is not HDF5 or grows beyond `max_bytes`."""
    block = stream.read(_BLOCK)
    if (inside := kind_of_file(block)) != "HDF5":
        found = f"a {inside} file: unpack it first" if inside else "no HDF5 file"
        raise ContentError(f"inside its {kind} wrapper is {found}")
    while block:
        if content.tell() + len(block) > max_bytes:
            raise ContentError(f"its {kind} data unpacks to over the limit of {max_bytes:,} bytes")
        content.write(block)
        block = stream.read(_BLOCK)
