"""Bringing one file to a hidden name: resuming it, checking it, and leaving it readable by the group."""

import contextlib
import hashlib
import itertools
import os
import re
import stat
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import h5py
import requests

from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.remote.client import Client
from foreshore_service.fetch.remote.hosts import EARTHDATA_LOGIN, origin_of
from foreshore_service.fetch.remote.login import Login
from foreshore_service.fetch.remote.records import DIGESTS, RemoteFile

Progress = Callable[[str, int, int | None], None]  # a file's name, its bytes so far, and its size if known

_SUFFIX = ".fetching"
_ABANDONED_AFTER = 7 * 86_400  # s
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_ENDINGS = (".h5", ".he5", ".hdf5", ".nc4")
_HTML = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)", re.IGNORECASE)


class Content(NamedTuple):
    """What a file on the disk holds. Every kind of checksum is kept, as a later record may use another."""

    size: int
    checksums: tuple[str, ...]

    @classmethod
    def of(cls, path: Path) -> "Content":
        """Read a file and sum it."""
        digests = [hashlib.new(name, usedforsecurity=False) for name in DIGESTS]
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                for digest in digests:
                    digest.update(block)
            return cls(file.tell(), tuple(f"{digest.name}:{digest.hexdigest()}" for digest in digests))

    def matches(self, file: RemoteFile) -> bool:
        """Say whether it agrees with all that the catalogue says of a file."""
        return file.size in (None, self.size) and file.checksum in (None, *self.checksums)


class Downloader:
    """Downloads into one folder.

    Parameters
    ----------
    client : Client
    login : Login or None
        None for a server that needs no login, and so is never sent the token.
    folder : Path
    owner : str
        Sets this fetcher's hidden files apart from those of another in the same folder.
    progress : callable
        Told of each piece that arrives.
    """

    def __init__(
        self, client: Client, login: Login | None, folder: Path, owner: str, progress: Progress
    ) -> None:
        self.folder = folder
        self._client = client
        self._login = login
        self._owner = owner
        self._progress = progress

    def download(self, file: RemoteFile, *, netcdf: bool = False) -> tuple[Path, Content]:
        """Bring a file, going on from any earlier attempt at the same version of it.

        Parameters
        ----------
        file : RemoteFile
        netcdf : bool, default False
            Refuse anything that is not netCDF or HDF5.

        Returns
        -------
        Path, Content
            The hidden file, whole and flushed to the disk, and what it holds.

        Raises
        ------
        FetchError
            If the server or the file is at fault.
        OSError
            If the folder cannot be written. The piece is then removed, to give back its room.
        """
        make_shared_folder(self.folder)
        version = repr((self._owner, file.checksum or (file.size, file.revised))).encode(errors="replace")
        part = self.folder / f".{file.name}.{hashlib.sha256(version).hexdigest()[:8]}{_SUFFIX}"

        def attempt() -> Content:
            return self._check(file, part, self._transfer(file, part), netcdf)

        def attempts() -> Content:
            return self._client.retrying(attempt, lambda: _size(part))

        try:
            return part, self._login.authorized(attempts) if self._login else attempts()
        except OSError as error:
            error.filename = error.filename or str(self.folder / file.name)
            with contextlib.suppress(OSError):
                part.unlink()
            raise

    def remove_abandoned(self) -> None:
        """Delete the pieces of downloads that nothing has added to for a week."""
        for path in self.folder.glob(f".*{_SUFFIX}"):
            with contextlib.suppress(FileNotFoundError):
                if time.time() - path.lstat().st_mtime > _ABANDONED_AFTER:
                    path.unlink()

    def _transfer(self, file: RemoteFile, part: Path) -> int | None:
        """Ask for the bytes that `part` lacks and add them. Give the whole length if the server stated it."""
        have = _size(part)
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
        authorization = self._login.header if self._login else lambda _: None
        with self._client.open(file.url, headers, authorization) as response:
            server = origin_of(response.url)
            span = re.fullmatch(r"bytes (?:(\d+)-\d+|\*)/(\d+|\*)", response.headers.get("Content-Range", ""))
            length = int(span[2]) if span and span[2] != "*" else None
            if response.status_code == 416 and have and have == (length or file.size):
                return have
            if response.status_code == 200:  # also from a server that ignores Range
                stated = response.headers.get("Content-Length", "")
                packed = response.headers.get("Content-Encoding", "identity") != "identity"
                have, length = 0, int(stated) if stated.isdecimal() and not packed else None
            elif response.status_code not in (206, 416):
                raise self._refusal(response)
            elif span and span[1] and int(span[1]) <= have:
                have = int(span[1])
            else:
                part.unlink(missing_ok=True)
                raise FetchError(Reason.SERVER, f"{server} cannot resume it; try again", transient=True)
            chunks = self._client.chunks(response)
            first = next(chunks, b"")
            if not have and _is_html(response, first):
                raise self._html_error(response)
            self._append(file, part, have, itertools.chain([first], chunks), file.size or length)
        return length

    def _append(
        self, file: RemoteFile, part: Path, have: int, chunks: Iterable[bytes], size: int | None
    ) -> None:
        """Write after the first `have` bytes, and stop early if more comes than the file should hold."""
        with os.fdopen(os.open(part, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666), "wb") as output:
            output.truncate(have)
            output.seek(have)
            for chunk in chunks:
                output.write(chunk)
                output.flush()
                self._progress(file.name, output.tell(), size)
                if size and output.tell() > size:
                    return

    def _check(self, file: RemoteFile, part: Path, length: int | None, netcdf: bool) -> Content:
        """Make sure that `part` is the file, and ready it for its final name. A wrong one is deleted."""
        server = origin_of(file.url)
        if _size(part) < min(filter(None, (length, file.size)), default=0):
            raise FetchError(Reason.SERVER, f"{server} sent only a part; try again later", transient=True)
        content = Content.of(part)
        if fault := _fault(file, part, content, netcdf, measured=bool(length or file.size or file.checksum)):
            part.unlink()
            message = f"{fault}; try again later, and tell the archive at {server} if it lasts"
            raise FetchError(Reason.CONTENT, message, transient=True)
        _let_group_read(part, stat.S_IRGRP)
        with part.open("rb") as written:
            os.fsync(written.fileno())
        return content

    def _refusal(self, response: requests.Response) -> FetchError:
        """Explain a status that brings no data."""
        server, status = origin_of(response.url), response.status_code
        if status in (404, 410):
            return FetchError(Reason.MISSING, f"{server} does not have it (HTTP {status}); try again later")
        if self._login and status in (401, 403):
            if link := self._client.json(response).get("resolution_url"):
                where = self._login.redact(str(link))[:300]
                message = f"your Earthdata login has not accepted this data's licence; accept it at {where}"
                return FetchError(Reason.LICENCE, message)
            if status == 401 or not response.history:
                return self._login.refusal(response)
        # A signed link that has lapsed gives 403, and the next attempt is given a new one.
        lapsed = status == 403 and bool(response.history)
        return FetchError(Reason.SERVER, f"{server} refused it (HTTP {status}); try later", transient=lapsed)

    def _html_error(self, response: requests.Response) -> FetchError:
        """Explain a web page that came in place of data. After a redirect it is usually the login form."""
        page = f"{origin_of(response.url)} sent an HTML page in place of data"
        if self._login and any(hop.status_code == 302 for hop in response.history):
            return FetchError(Reason.LOGIN, f"{page}; {self._login.refusal(response)}")
        login = f"your login at https://{EARTHDATA_LOGIN}, " if self._login else ""
        return FetchError(Reason.CONTENT, f"{page}; check {login}any proxy, and NASA's outage notices")


def make_shared_folder(folder: Path) -> None:
    """Make a folder and its parents so that the group can enter them, whatever the umask."""
    if not folder.is_dir():
        make_shared_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _let_group_read(folder, stat.S_IRGRP | stat.S_IXGRP)


def _let_group_read(path: Path, bits: int) -> None:
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & bits != bits:
        path.chmod(mode | bits)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _is_html(response: requests.Response, start: bytes) -> bool:
    labelled = "html" in response.headers.get("Content-Type", "").lower()
    return bool(_HTML.match(start)) or (labelled and not start.startswith(_HDF5))


def _fault(file: RemoteFile, part: Path, content: Content, netcdf: bool, measured: bool) -> str | None:
    """Say what is wrong with a finished download. `measured` is whether anything vouches for its length."""
    if file.size not in (None, content.size):
        return f"its size is not the catalogue's {file.size:,} bytes"
    if not content.matches(file):
        return "its checksum is not the catalogue's"
    if not content.size:
        return "it came empty"
    with part.open("rb") as written:
        start = written.read(len(_HDF5))
    if netcdf and not start.startswith((_HDF5, b"CDF")):
        return "what came is not a netCDF file"
    unvouched = not netcdf and not file.checksum and file.name.lower().endswith(_HDF5_ENDINGS)
    if unvouched and start != _HDF5 and not h5py.is_hdf5(part):  # the signature may follow a user block
        return "what came is not an HDF5 file"
    if start == _HDF5 and not measured:
        try:
            h5py.File(part, "r", locking=False).close()  # HDF5 states its own length
        except OSError:
            return "it came cut short or damaged"
    return None
