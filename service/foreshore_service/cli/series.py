"""Give the values at a point, or at a list of stations, through time: as CSV or as a picture.

A point takes the values of the cell that holds it, with a row for each pass. A point without any value is
told why. `half_of_day`, `suspect` and `source_file` can be named among the fields.
"""

import argparse
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from foreshore.errors import ForeshoreError, NothingFoundError, printable
from foreshore_service.cli.progress import Report
from foreshore_service.cli.reading import add_reading_flags, check_not_an_input, field_names, read_files

if TYPE_CHECKING:
    from foreshore.analysis.points import Point
    from foreshore.analysis.reading.collection import Collection

_PICTURES = (".png", ".pdf", ".svg", ".jpg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True).add_argument
    where("--point", type=float, nargs=2, action="append", metavar=("LAT", "LON"), help="degrees; may repeat")
    where("--points", type=Path, metavar="CSV", help="a table with the columns station, lat and lon")
    add = parser.add_argument
    add("--fields", metavar="LIST", help="with commas (default: the main ones, with their errors and flags)")
    add("-o", "--output", type=Path, metavar="X.csv|X.png", help="default: CSV on standard output")
    add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foreshore.analysis.series import LABELS, main_columns, read_series
    from foreshore.formats.storage.durable import write_file
    from foreshore_service.reports.tables import write_rows

    report = Report()
    output: Path | None = None if arguments.output == Path("-") else arguments.output
    if output and output.suffix.lower() in (".nc", ".h5", ".tif", ".tiff", ".xlsx", ".xls", ".jpeg"):
        raise ForeshoreError(f"{output}: the name must end in .csv, or in one of {', '.join(_PICTURES)}")
    points = _points(arguments, report)
    asked = field_names(arguments.fields) or []
    collection = read_files(arguments, [name for name in asked if name not in LABELS] or None, report)
    columns = asked if collection.request.fields else list(dict.fromkeys([*main_columns(collection), *asked]))
    fields = [name for name in columns if name not in LABELS]
    if output:
        inputs = [*(layer.path for layer in collection.layers), *filter(None, [arguments.points])]
        check_not_an_input(output, inputs)
        output.parent.mkdir(parents=True, exist_ok=True)
    if output and output.suffix.lower() in _PICTURES:
        _draw(collection, points, fields, output)
    else:
        series = read_series(collection, points, fields)
        text = io.StringIO() if output else sys.stdout
        write_rows(text, series.rows(columns), ["station", "lat", "lon", "time", *columns], "\n")
        if output and isinstance(text, io.StringIO):
            write_file(output, text.getvalue().encode(errors="backslashreplace"))
        if not len(series.time):
            raise NothingFoundError("no point has a value")
    if output:
        print(printable(str(output)))
    return report.status


def _points(arguments: argparse.Namespace, report: Report) -> list["Point"]:
    """Take the places from --point or --points."""
    from foreshore.analysis.points import Point, read_points, unnamed

    if arguments.points:
        return read_points(arguments.points, report.refuse)
    for lat, lon in arguments.point:
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise ForeshoreError(f"--point {lat:g} {lon:g}: give LAT within ±90, then LON, such as 20.5 -89")
    return list(dict.fromkeys(Point(unnamed(lat, lon), lat, lon) for lat, lon in arguments.point))


def _draw(collection: "Collection", points: list["Point"], fields: list[str], output: Path) -> None:
    """Draw the fields with their errors. Of the flags that nobody named, only the retrieval's are drawn."""
    from foreshore.analysis.series import read_series
    from foreshore.pictures.plots import save
    from foreshore.pictures.series import draw_series, error_of

    if not collection.request.fields:
        plain = [name for name in fields if not collection.field(name).codes and "_error" not in name]
        fields = plain + [name for name in fields if name.startswith("retrieval_qual_flag")]
    errors = filter(None, (error_of(name, list(collection.available)) for name in fields))
    series = read_series(collection, points, list(dict.fromkeys([*fields, *errors])))
    if not len(series.time):
        raise NothingFoundError("no point has a value, so nothing is drawn")
    save(draw_series(series, fields), output)
