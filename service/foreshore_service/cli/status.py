"""Show what came in, what went out, what was refused and why, and how late it was.

It reads the ledger, so it works whether or not the daemon is running.
"""

import argparse
import json

from foreshore_service.cli.flags import add_config_flag, positive, required_folder, settings_from
from foreshore_service.reports.tables import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state", metavar="DIR", help="the daemon's state folder")
    parser.add_argument("--last", type=positive, default=10, metavar="N", help="rows per table (default: 10)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_config_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from foreshore_service.ledger.report import read_status

    status = read_status(required_folder(settings_from(arguments), "state"), arguments.last)
    if arguments.json:
        print(json.dumps(status, indent=2))
        return 0
    counts = ", ".join(f"{count} {outcome}" for outcome, count in status["granules"].items())
    print(
        f"The daemon is {'running' if status['running'] else 'not running'}. Granules on record: {counts}.\n"
    )
    print_table("Came in", status["arrivals"], ["arrived", "outcome", "name"])
    print_table(
        "Went out",
        status["products"],
        ["published", "name", "complete", "suspect", "latency_seconds", "age_hours"],
    )
    print_table("Refused", status["refused"], ["arrived", "name", "cause"])
    return 0
