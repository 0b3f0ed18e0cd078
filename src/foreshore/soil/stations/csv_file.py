"""Station readings in a CSV file, as spreadsheets and loggers save them. Nothing ambiguous is guessed."""

import codecs
import csv
import io
import math
import re
from pathlib import Path

import numpy as np

from foreshore.errors import InputError, describe
from foreshore.soil.stations.readings import DEEPEST, Station, as_station
from foreshore.soil.stations.times import parse_time, shows_day_first

# What each column's header may be, once units, case and punctuation are gone.
_HEADERS = {
    "station": r"(station|site)(id|name)?|id|name",
    "lat": r"lat(itude)?",
    "lon": r"lon(g|gitude)?|lng",
    "moisture": r"(volumetric)?(soil)?(moisture|watercontent)|sm|swc|vsm|vwc",
    "date": r"(date|day)(utc)?",
    "time": r"(date)?time(stamp)?(utc)?|utc",
    "depth": r"depth(to|m|cm)?",
    "flag": r"(soilmoisture|ismn|quality)?flag",
}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}

Row = tuple[int, dict[str, str]]  # a line's number and its values


def read_station_csv(path: Path, day_first: bool | None = None) -> list[Station]:
    """Read each station's shallowest good readings, or raise InputError with the line at fault.

    Times are UTC unless they carry an offset. `day_first` says how to read 01/02/2025; if it is None, another
    date in the file must show the order.
    """
    try:
        headers, rows = _table(_decode(path.read_bytes()))
        if day_first is None:
            day_first = shows_day_first(values["time"] for _, values in rows)
        return _stations(headers, rows, day_first)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(path, describe(error)) from error


def _decode(raw: bytes) -> str:
    """Decode a file as UTF-16 if it is marked so, else as UTF-8, else as Windows' Western code page."""
    if raw.startswith(b"PK"):
        raise ValueError("it is a spreadsheet; save it as CSV")
    try:
        return raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")  # only stations' names can depend on the code page


def _table(text: str) -> tuple[dict[str, str], list[Row]]:
    """Split the text into the header of each column that we know, and the rows of data.

    The header is the first line, with any separator, that names the columns needed.
    """
    for separator in ",;\t|":
        reader = csv.reader(
            io.StringIO(text.replace("\x1a", ""), newline=""), delimiter=separator, skipinitialspace=True
        )
        for cells in reader:
            bare = [re.sub(r"[(\[].*|[^a-z]", "", cell.lower()) for cell in cells]
            columns = {
                key: [i for i, b in enumerate(bare) if re.fullmatch(p, b)] for key, p in _HEADERS.items()
            }
            places = {key: found[0] for key, found in columns.items() if found}
            if {"lat", "lon", "moisture"} <= set(places) and {"date", "time"} & set(places):
                if len(columns["moisture"]) > 1:
                    raise ValueError(
                        f"line {reader.line_num} has several columns of soil moisture; keep the shallowest"
                    )
                rows = [
                    _row(reader.line_num, line, cells, places) for line in reader if _holds_data(line, cells)
                ]
                return {key: cells[i].lower() for key, i in places.items()}, rows
            if reader.line_num > 50:
                break
    raise ValueError("no line names the columns station, lat, lon, time and soil_moisture")


def _holds_data(line: list[str], header: list[str]) -> bool:
    """Whether a line is neither blank, a comment nor a repeat of the header."""
    return bool("".join(line).strip()) and not line[0].startswith("#") and line != header


def _row(number: int, line: list[str], header: list[str], places: dict[str, int]) -> Row:
    """Pick the known columns out of a line, joining a separate date and time of day."""
    if "".join(line[len(header) :]).strip():
        raise ValueError(f"line {number} has more values than the header has columns")
    values = {key: line[i].strip() if i < len(line) else "" for key, i in places.items()}
    values["time"] = f"{values.pop('date', '')} {values.get('time', '')}".strip()
    return number, values


def _stations(headers: dict[str, str], rows: list[Row], day_first: bool | None) -> list[Station]:
    """Group the good, shallow readings by station, in m³/m³, keeping each station's shallowest depth."""
    readings: dict[tuple[str, float, float], list[tuple[float, float, float]]] = {}
    names: dict[tuple[float, float], str] = {}  # a station is its place, however its name is spelt
    for number, values in rows:
        try:
            moisture = _number(values["moisture"].removesuffix("%"))
            depth = abs(_number(values.get("depth") or "0")) / (
                100 if "cm" in headers.get("depth", "") else 1
            )
            if (
                not moisture >= 0
                or depth > DEEPEST + 0.002
                or values.get("flag", "").upper() not in ("", "G", "0", "OK")
            ):
                continue
            moisture /= 100 if re.search("%|percent", headers["moisture"] + values["moisture"]) else 1
            lat, lon = _number(values["lat"]), _number(values["lon"])
            if moisture > 1:
                raise ValueError(f"{moisture:g} is not m³/m³; if it is a percentage, put (%) in the header")
            if not (abs(lat) <= 90 and abs(lon) <= 360):
                raise ValueError(f"{values['lat']!r}, {values['lon']!r} is not a place in degrees")
            place = (round(lat, 5), round((lon + 180) % 360 - 180, 5))
            key = (names.setdefault(place, values.get("station") or f"{lat:g} {lon:g}"), *place)
            readings.setdefault(key, []).append((depth, parse_time(values["time"], day_first), moisture))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if not readings:
        raise ValueError(
            f"it has no good reading from the top {DEEPEST} m (depths are metres, unless the header says cm)"
        )
    tables = {key: np.array(found) for key, found in readings.items()}
    return [as_station(*key, *t[t[:, 0] == t[:, 0].min(), 1:].T) for key, t in tables.items()]


def _number(text: str) -> float:
    """Read a number that may have a decimal comma. The usual marks for a missing value give NaN."""
    try:
        return math.nan if text.lower() in _MISSING else float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None
