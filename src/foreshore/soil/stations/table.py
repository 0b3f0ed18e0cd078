"""Splitting a text file into headers and rows, however a spreadsheet, a logger or a network saved it."""

import codecs
import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from foreshore.soil.stations.zones import plain_signs

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "nd", "missing", "?", "."}
_PREAMBLE = 2000  # lines; a report of SCAN lists every station above its headers
_UNITS = re.compile(r"[(\[]?(%|pct|percent|c?m\^?[3³][/ ]c?m\^?-?[3³])[)\]]?", re.IGNORECASE)
_PROCESSING = {"", "Avg", "Smp", "Min", "Max", "Tot", "Std", "Med", "TMn", "TMx", "WVc"}  # Campbell's TOA5
# USCRN's files have no headers. These are the columns of hourly02 and subhourly01, by their number.
_USCRN_LINE = re.compile(r"\d{5} +\d{8} +\d{4} +\d{8} +\d{4} ")
_USCRN_DAILY_LINE = re.compile(r"\d{5} +\d{8} +-?\d+\.\d+ +-?\d+\.\d+ +-?\d+\.\d+ ")
_USCRN_START = ["WBANNO", "UTC_DATE", "UTC_TIME", "LST_DATE", "LST_TIME", "CRX_VN", "LONGITUDE", "LATITUDE"]
_USCRN = {
    38: [*_USCRN_START, *[""] * 20, *(f"SOIL_MOISTURE_{cm}" for cm in (5, 10, 20, 50, 100)), *[""] * 5],
    23: [*_USCRN_START, *[""] * 9, "SOIL_MOISTURE_5", *[""] * 5],
}

Meaning = TypeVar("Meaning")


class Table(NamedTuple, Generic[Meaning]):
    """A file's text above the headers, what the headers mean, and each row with its line's number."""

    preamble: str
    meaning: Meaning
    rows: list[tuple[int, list[str]]]  # a row that is cut short stays short


def decode(raw: bytes) -> str:
    """Decode a file as UTF-16 if it is marked so, else as UTF-8, else as Windows' Western code page."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet; save it as CSV")
    if raw.startswith(b"\x1f\x8b"):
        raise ValueError("it is compressed with gzip; unpack it")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # only stations' names can depend on the code page
    return re.sub("[\0\x1a\ufeff\u200b]", "", re.sub("\r\n?", "\n", text)).replace("\xa0", " ")


def read_table(text: str, interpret: Callable[[list[str]], Meaning | None]) -> Table[Meaning] | None:
    """Find the first line, with any separator, that `interpret` takes for headers. Return None if none is."""
    text = _with_uscrn_headers(text) or f"\n{text}"  # either way, line 0 is one that the file does not have
    lines = text.split("\n")
    numbered = list(enumerate(lines[:_PREAMBLE]))
    comments = [(number, line) for number, line in numbered if line.startswith("#")]
    # Comments may speak of the columns, so they are tried last, from the one nearest to the data.
    for number, line in [*(each for each in numbered if not each[1].startswith("#")), *reversed(comments)]:
        # Spaces separate columns only where nothing else does.
        for separator in [mark for mark in ",;\t|" if mark in line] or [" "] * (line[:1] != "#"):
            rows = _rows(lines, number, separator)
            _, headers = next(rows, (0, []))
            try:
                if (meaning := interpret(headers)) is None:
                    continue
                data = [row for row in rows if _holds_data(row[1], headers)]
                if data and _is_units(data[0][1]):
                    units = itertools.zip_longest(headers, data.pop(0)[1][: len(headers)], fillvalue="")
                    meaning = interpret([f"{name} ({unit})" if unit else name for name, unit in units])
                    if data and set(data[0][1]) <= _PROCESSING:
                        data.pop(0)
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
            for at, cells in data:
                if any(cells[len(headers) :]):
                    raise ValueError(f"line {at} has more values than the header has columns")
            return None if meaning is None else Table("\n".join(lines[:number]), meaning, data)
    return None


def number_in(text: str) -> float:
    """Read a number that may have a decimal comma. The usual marks for a missing value give NaN."""
    try:
        return math.nan if text.lower() in _MISSING else float(plain_signs(text).replace(",", "."))
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty, or holds one of the usual marks for a missing value."""
    return text.lower() in _MISSING


def _rows(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the trimmed cells of each row from line `first` on."""
    rest = (
        f"{line.strip() if separator == ' ' else line}\n" for line in itertools.islice(lines, first, None)
    )
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield first + reader.line_num - 1, [_unwrapped(cell.strip()) for cell in cells]


def _is_units(cells: list[str]) -> bool:
    """Whether a row gives the columns' units, as loggers write it under the headers."""
    has_units = cells[0] == "TS" or any(map(_UNITS.fullmatch, cells))
    return has_units and not re.search(r"\d{4}|\d:\d\d", " ".join(cells))


def _unwrapped(cell: str) -> str:
    """Take off the ="…" in which some programs wrap text, to keep a spreadsheet from converting it."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _holds_data(cells: list[str], headers: list[str]) -> bool:
    """Whether a row is neither blank, a comment nor a repeat of the headers. A station may be named #1."""
    is_comment = bool(cells) and cells[0].startswith("#")
    if is_comment and re.match(r"#\d", cells[0]) and len(cells) == len(headers):
        is_comment = False
    return any(cells) and not is_comment and cells != headers


def _with_uscrn_headers(text: str) -> str | None:
    """Put headers above one of USCRN's own files, or return None if it is none."""
    start = text.lstrip()[:1000]
    if _USCRN_DAILY_LINE.match(start):
        raise ValueError("it has USCRN's daily means; an overpass needs the hourly02 or subhourly01 files")
    if not _USCRN_LINE.match(start):
        return None
    count = len(start.partition("\n")[0].split())
    if count not in _USCRN:
        raise ValueError(f"it has {count} columns, and USCRN's hourly02 and subhourly01 have 38 and 23")
    return " ".join(name or "other" for name in _USCRN[count]) + f"\n{text}"
