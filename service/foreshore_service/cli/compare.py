"""Set our results beside NASA's own, and test our assumptions about NASA's files.

A real L1B granule holds NASA's corrected TB, water fractions and surface status. This prints how far ours are
from them near shores, and writes difference maps and comparison.json. docs/compare.md explains the figures.
"""

import argparse
import json
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from foreshore.errors import printable
from foreshore_service.cli.flags import add_config_flag, as_settings, settings_from
from foreshore_service.cli.progress import Report
from foreshore_service.reports.tables import print_table

# The fields that get a map and a table by water fraction. comparison.json has the figures of all.
_MAIN_FIELDS = re.compile(r"tb_.*|surface_.*|footprint_.*|cell_tb_[vh]_(surface_corrected_)?(fore|aft)")
_STATISTICS = ("count", "median", "rms", "p95")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "granules", type=Path, nargs="+", metavar="GRANULE", help="L1B_TB files, or folders of them"
    )
    parser.add_argument(
        "-o", "--output", dest="folder", type=Path, required=True, metavar="DIR", help="where the results go"
    )
    parser.add_argument(
        "--nasa",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="NASA's L1C_TB_E files of the same half-orbits, or folders of them",
    )
    add_config_flag(parser)
    parser.add_argument(
        "--grids", metavar="LIST", help="for --nasa: any of global,north,south (default: all)"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="default: one per core")


def run(arguments: argparse.Namespace) -> int:
    """Compare, write the results, and return 1 if some file was refused."""
    settings = settings_from(arguments)

    from foreshore.analysis.comparison.report import Comparison
    from foreshore.formats.storage.durable import write_file
    from foreshore.jit import default_threads
    from foreshore.pictures.differences import difference_map
    from foreshore.pictures.plots import save
    from foreshore.pipeline.resources import Resources

    folder: Path = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    with as_settings():
        resources = Resources(settings.options())
    report = Report()
    with ThreadPoolExecutor(settings.threads or default_threads()) as executor:
        comparison = Comparison(arguments.granules, arguments.nasa, resources, executor, report.refuse)
        report.follow(map(comparison.add, comparison.half_orbits), len(comparison.half_orbits))
    for note in comparison.notes:
        print(f"foreshore: {printable(note)}", file=sys.stderr)

    results = comparison.to_json()
    results["settings"] = json.loads(resources.options.to_json())
    written = [folder / "comparison.json"]
    write_file(written[0], json.dumps(results, indent=1, allow_nan=False).encode() + b"\n")
    for stale in folder.glob("difference_*.png"):  # an earlier run's maps would pass for this one's
        if _MAIN_FIELDS.fullmatch(stale.stem.removeprefix("difference_")):
            stale.unlink()
    compared = [name for name in comparison.fields if results[name]["count"]]
    main_fields = list(filter(_MAIN_FIELDS.fullmatch, compared))
    for name in main_fields:
        written.append(folder / f"difference_{name}.png")
        save(difference_map(name, comparison.fields[name]), written[-1])

    _print_summary(results, list(comparison.fields))
    _print_by_water_fraction(results, main_fields)
    _print_assumptions(results["assumptions"])
    print("\n".join(printable(str(path)) for path in written))
    return report.status


def _print_summary(results: Mapping[str, Any], names: Sequence[str]) -> None:
    """Print a line for each field."""
    rows = []
    for name in names:
        field, largest = results[name], results[name]["largest"]
        rows.append(
            {"field": name, "units": field["units"]}
            | {key: field[key] for key in _STATISTICS}
            | {"only ours": field["only_ours"], "only NASA's": field["only_nasa"]}
            | {"largest at": f"{largest['lat']:.1f}, {largest['lon']:.1f}" if largest else None}
        )
    print_table("Ours less NASA's, near a shore", rows)


def _print_by_water_fraction(results: Mapping[str, Any], names: Sequence[str]) -> None:
    """Print a table for each field, with the steps of water fraction that have samples."""
    for name in names:
        rows = [
            {"water fraction": f"{step['from']:.1f} to {step['to']:.1f}"}
            | {key: step[key] for key in _STATISTICS}
            for step in results["by_water_fraction"][name]
            if step["count"]
        ]
        print_table(f"{name}, by water fraction", rows)


def _print_assumptions(findings: Sequence[Mapping[str, str]]) -> None:
    """Print each assumption, and under it each verdict with the evidence of one granule that gave it."""
    print("Assumptions about NASA's granules" + ("" if findings else ": no file could be tested"))
    several = len({finding["granule"] for finding in findings}) > 1
    for assumption in dict.fromkeys(finding["assumption"] for finding in findings):
        print(f"  {assumption}")
        about_it = [finding for finding in findings if finding["assumption"] == assumption]
        for verdict, count in Counter(finding["verdict"] for finding in about_it).items():
            first = next(finding for finding in about_it if finding["verdict"] == verdict)
            where = f" in {first['granule']}" + (f" and {count - 1} more" if count > 1 else "")
            print(printable(f"    {verdict}{where if several else ''}: {first['evidence']}"))
    print()
