"""Compare soil moisture with ground stations, with and without the coastal correction.

Stations come from an ISMN download, from USCRN's or SCAN's files, or from a CSV file with the columns
station, lat, lon, time and soil_moisture (m³/m³).
"""

import argparse
import sys
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from foreshore.errors import InputError, printable
from foreshore_service.cli.flags import positive
from foreshore_service.cli.progress import Report
from foreshore_service.cli.soil.shared import add_l2_files, l2_files
from foreshore_service.reports.tables import print_table, save_table

if TYPE_CHECKING:
    from foreshore.soil.stations.readings import Hints, Tally
    from foreshore.soil.stations.validation import Matches

_MOST_LINES = 20  # of counts on the terminal; counts.csv has them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_l2_files(parser)
    parser.add_argument(
        "--stations",
        type=Path,
        action="append",
        required=True,
        metavar="PATH",
        help="a file of readings, or a folder or zip file of them; may be repeated",
    )
    parser.add_argument(
        "--min-pairs", type=positive, default=10, metavar="N", help="per station (default: 10)"
    )
    parser.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="how to read a date like 01/02/2025"
    )
    parser.add_argument(
        "--time-zone",
        type=_zone,
        metavar="ZONE",
        help="of times whose file gives no offset, like UTC-06:00 or America/Chicago",
    )
    parser.add_argument(
        "--places", type=Path, metavar="CSV", help="each station's lat, lon and, if you like, time_zone"
    )
    parser.add_argument(
        "--max-depth", type=_depth, default=0.1, metavar="METRES", help="of a sensor (default: 0.1)"
    )
    parser.add_argument(
        "--accept-flags", default="", metavar="LIST", help="more quality flags to take as good, like U,D04"
    )


def run(arguments: argparse.Namespace) -> int:
    from foreshore.pictures.stations import draw_pairs
    from foreshore.soil.stations.sources import read_stations
    from foreshore.soil.stations.validation import METRICS, Matches, by_water_fraction

    report = Report()
    stations, tally = read_stations(arguments.stations, _hints(arguments), report.refuse)
    matches = Matches(stations)
    files = 0
    for half_orbit, source in l2_files(arguments.files, report):
        try:
            matches.add(source, half_orbit.direction)
            files += 1
        except InputError as error:
            report.refuse(error)
    if not files:
        return report.status
    remarks = _count_unpaired(matches, arguments.min_pairs)
    if not (pairs := list(matches.pairs())):
        causes = [*remarks.lines(thing="station"), *matches.tally.lines(thing="retrieval"), *tally.lines()]
        causes = ["no reading pairs with a retrieval", *causes[:6], *matches.periods()]
        raise InputError(arguments.stations[0], "; ".join(causes))

    arguments.output.mkdir(parents=True, exist_ok=True)
    save_table(arguments.output / "pairs.csv", pairs)
    _account(
        arguments.output / "counts.csv", {"reading": tally, "retrieval": matches.tally, "station": remarks}
    )
    draw_pairs(arguments.output / "pairs.png", list(matches.series()))
    if not (rows := list(matches.by_station(arguments.min_pairs))):
        for stale in ("stations.csv", "summary.csv"):  # an earlier run's would not go with these pairs
            (arguments.output / stale).unlink(missing_ok=True)
        most = max(len(found) for _, _, found in matches.series())
        cause = f"no station has {arguments.min_pairs} pairs at one time of day, and the most is {most}"
        raise InputError(arguments.stations[0], f"{cause}; see --min-pairs")
    save_table(arguments.output / "stations.csv", rows)
    summary = save_table(arguments.output / "summary.csv", list(by_water_fraction(rows)))
    columns = ["water_percent", "overpass", "stations", *(f"{name}_change" for name in METRICS)]
    print_table("Corrected less uncorrected, as the mean over stations", summary, columns)
    return report.status


def _hints(arguments: argparse.Namespace) -> "Hints":
    """Gather what the flags say of the station files."""
    from foreshore.soil.stations.places import read_places
    from foreshore.soil.stations.readings import Hints

    places = read_places(arguments.places) if arguments.places else {}
    flags = frozenset(arguments.accept_flags.upper().replace(",", " ").split())
    return Hints(arguments.day_first, arguments.time_zone, places, arguments.max_depth, flags)


def _count_unpaired(matches: "Matches", fewest: int) -> "Tally":
    """Count the stations that no half-orbit covers, and those with too few pairs for the metrics."""
    from foreshore.soil.stations.readings import LEFT_OUT, Tally

    tally = Tally()
    for name in matches.uncovered():
        tally.note(name, LEFT_OUT, "its place is in no land cell of these half-orbits")
    for station, overpass, pairs in matches.series():
        if len(pairs) < fewest:
            tally.note(station.name, LEFT_OUT, f"no {overpass} metrics, with under {fewest} pairs")
    return tally


def _account(path: Path, tallies: dict[str, "Tally"]) -> None:
    """Save what was left out or changed, station by station, and print its totals."""
    columns = ("station", "of", "action", "reason", "count")
    rows = [
        dict(zip(columns, (station, f"{thing}s", action, reason, count), strict=True))
        for thing, tally in tallies.items()
        for (station, action, reason), count in sorted(tally.counts.items())
    ]
    save_table(path, rows, columns)
    for thing, tally in tallies.items():
        lines = tally.lines(thing=thing)
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more reasons, in {path}"]
        for line in lines:
            print(f"foreshore: {printable(line)}", file=sys.stderr)


def _zone(text: str) -> tzinfo:
    from foreshore.soil.stations.zones import parse_zone

    try:
        return parse_zone(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _depth(text: str) -> float:
    try:
        if 0 <= (metres := float(text)) <= 2:
            return metres
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a depth from 0 to 2 metres")
