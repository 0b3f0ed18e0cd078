"""Finding the station files in what a user gives: single files, folders and zip files."""

import functools
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from foreshore.errors import InputError, describe
from foreshore.formats.storage.walk import walk
from foreshore.soil.stations.csv_file import add_table
from foreshore.soil.stations.ismn import add_stm, holds_moisture
from foreshore.soil.stations.readings import Hints, Readings, Station, Tally

_TABLES = (".csv", ".tsv", ".txt", ".dat")
_NOT_READINGS = ("readme", "headers")  # they come with USCRN's files
_UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)

Files = dict[Path, Callable[[], bytes]]  # each with the function that reads it


def read_stations(
    paths: Sequence[Path], hints: Hints, refuse: Callable[[InputError], None]
) -> tuple[list[Station], Tally]:
    """Read the stations of some files, and the account of what was left out or changed.

    A sensor's file that is damaged goes to `refuse`, and the rest of its download is read. Any other fault
    raises InputError, as does a lack of usable readings.
    """
    readings = Readings(hints)
    damaged: list[InputError] = []
    for given in paths:
        try:
            for path, read in _files(given):
                is_ismn = path.suffix.lower() == ".stm"
                try:
                    (add_stm if is_ismn else add_table)(readings, path, _contents(path, read))
                except InputError as error:
                    if not is_ismn:
                        raise
                    damaged.append(error)
        except _UNREADABLE as error:
            cut_off = isinstance(error, zipfile.BadZipFile)
            raise InputError(
                given, "it is cut off, or no zip file" if cut_off else describe(error)
            ) from error
    stations = readings.stations()
    last = damaged.pop() if damaged and not readings.tally.counts and not stations else None
    for fault in damaged:
        refuse(fault)
    if not stations:
        raise last or InputError(paths[0], readings.why_none())
    return stations, readings.tally


def _contents(path: Path, read: Callable[[], bytes]) -> bytes:
    try:
        return read()
    except _UNREADABLE as error:
        raise InputError(path, describe(error)) from error


def _files(path: Path) -> Iterator[tuple[Path, Callable[[], bytes]]]:
    """Yield the files of readings at a path, each with the function that reads it."""

    def fail(error: OSError) -> None:
        raise InputError(error.filename, describe(error))

    if path.is_dir():
        yield from _chosen(path, {file: file.read_bytes for file in walk(path, fail)})
    elif path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
            yield from _chosen(path, {path / name: functools.partial(archive.read, name) for name in members})
    elif path.suffix.lower() == ".stm":
        yield from _chosen(path, {path: path.read_bytes})
    else:
        yield path, path.read_bytes


def _chosen(holder: Path, files: Files) -> list[tuple[Path, Callable[[], bytes]]]:
    """Choose ISMN's files of soil moisture or, where nothing is ISMN's, the tables."""
    paths = sorted(path for path in files if not path.name.startswith((".", "~")))
    if any(path.suffix.lower() == ".stm" for path in paths):
        chosen, cause = [p for p in paths if holds_moisture(p.name)], "its ISMN data are not of soil moisture"
    else:
        chosen = [p for p in paths if p.suffix.lower() in _TABLES and p.stem.lower() not in _NOT_READINGS]
        cause = "it holds neither ISMN's .stm files nor tables of readings"
    if not chosen:
        raise InputError(holder, cause)
    return [(path, files[path]) for path in chosen]
