"""See it work: simulate half-orbits, run the daemon and a subscriber, and draw a coast.

It needs no download and no settings, and uses free ports on this host only.
"""

import argparse
from pathlib import Path

from foreshore_service.cli.flags import positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("foreshore-demo"),
        metavar="DIR",
        help="default: %(default)s",
    )
    parser.add_argument("--half-orbits", type=positive, default=2, metavar="N", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    print("Loading foreshore", flush=True)
    from foreshore_service.reports.demo import demonstrate

    demonstrate(arguments.output, arguments.half_orbits)
    return 0
