"""Compare soil moisture with ground stations, with and without the coastal correction.

Stations come from an ISMN download, as a folder or a zip file, or from a CSV file with the columns station,
lat, lon, time (UTC) and soil_moisture (m³/m³).
"""

import argparse
from pathlib import Path

from foreshore.errors import InputError
from foreshore_service.cli.flags import positive
from foreshore_service.cli.progress import Report
from foreshore_service.cli.soil.shared import add_l2_files, l2_files
from foreshore_service.reports.tables import print_table, save_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_l2_files(parser)
    parser.add_argument(
        "--stations", type=Path, required=True, metavar="PATH", help="an ISMN download, or a CSV file"
    )
    parser.add_argument(
        "--min-pairs", type=positive, default=10, metavar="N", help="per station (default: 10)"
    )
    parser.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="how to read a date like 01/02/2025"
    )


def run(arguments: argparse.Namespace) -> int:
    from foreshore.soil.stations.csv_file import read_station_csv
    from foreshore.soil.stations.readings import read_ismn
    from foreshore.soil.stations.validation import METRICS, Matches, by_water_fraction

    path = arguments.stations
    report = Report()
    is_ismn = path.is_dir() or path.suffix.lower() == ".zip"
    if not (stations := read_ismn(path) if is_ismn else read_station_csv(path, arguments.day_first)):
        raise InputError(path, "it has no soil moisture sensor near the surface")
    matches = Matches(stations)
    for half_orbit, source in l2_files(arguments.files, report):
        matches.add(source, half_orbit.direction)
    if not (rows := list(matches.by_station(arguments.min_pairs))):
        cause = f"none of its {len(stations)} stations has {arguments.min_pairs} readings"
        raise InputError(path, f"{cause} within an hour of a retrieval; see --min-pairs")
    arguments.output.mkdir(parents=True, exist_ok=True)
    save_table(arguments.output / "stations.csv", rows)
    summary = save_table(arguments.output / "summary.csv", list(by_water_fraction(rows)))
    columns = ["water_percent", "overpass", "stations", *(f"{name}_change" for name in METRICS)]
    print_table("Corrected less uncorrected, as the mean over stations", summary, columns)
    return report.status
