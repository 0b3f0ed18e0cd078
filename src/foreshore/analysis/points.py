"""The places for which a user wants a time series."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from foreshore.errors import InputError, describe
from foreshore.soil.stations.headers import plain_columns
from foreshore.soil.stations.places import coordinates
from foreshore.soil.stations.table import decode, read_table


class Point(NamedTuple):
    """A named place, in degrees."""

    name: str
    lat: float
    lon: float


def read_points(path: Path, refuse: Callable[[InputError], None]) -> list[Point]:
    """Read a table with the columns lat, lon and perhaps station, or raise InputError.

    A line without a good place goes to `refuse`. Repeated lines count once, so a table of readings will do.
    """

    def interpret(headers: list[str]) -> tuple[list[str], dict[str, int]] | None:
        columns = plain_columns(headers)
        return (headers, columns) if {"lat", "lon"} <= set(columns) else None

    try:
        table = read_table(decode(path.read_bytes()), interpret)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(path, describe(error)) from error
    if not table:
        raise InputError(path, "no line names the columns lat and lon; begin it with station,lat,lon")
    headers, columns = table.meaning
    points = []
    for number, cells in table.rows:
        cells += [""] * (len(headers) - len(cells))
        try:
            if (place := coordinates(headers, columns, cells)) is None:
                raise ValueError("the place is missing")
        except ValueError as error:
            refuse(InputError(path, f"line {number}: {error}"))
            continue
        name = cells[columns["station"]] if "station" in columns else ""
        points.append(Point(name or unnamed(*place), *place))
    if not points:
        raise InputError(path, "it lists no place")
    return list(dict.fromkeys(points))


def unnamed(lat: float, lon: float) -> str:
    """Name a place by where it is: 20.5N 89W."""
    return f"{abs(lat):.7g}{'S' if lat < 0 else 'N'} {abs(lon):.8g}{'W' if lon < 0 else 'E'}"
