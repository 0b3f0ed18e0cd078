"""Gather clay, density, roughness, albedo and monthly opacity from NASA's L2 or L3 soil moisture files."""

import argparse
import re
from pathlib import Path

from foreshore_service.cli.progress import Report
from foreshore_service.reports.tables import print_table

# Subsetters add to NASA's name at both ends, and change its ending.
_SOIL_FILE = re.compile(r"(?!\.).*(_SM_P|SPL[23]SMP).*\.(h5|he5|hdf5?|nc4?)", re.IGNORECASE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="NASA's files, or folders of them"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="X.h5")


def run(arguments: argparse.Namespace) -> int:
    from foreshore.formats.storage.walk import expand
    from foreshore.soil.ancillary import build_ancillary

    report = Report()
    files = expand(
        arguments.files,
        lambda p: bool(_SOIL_FILE.fullmatch(p.name)),
        "soil moisture file",
        report.refuse,
    )
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    if counts := build_ancillary(files, arguments.output, report.refuse):
        rows = [{"field": name, "cells": count} for name, count in counts.items()]
        print_table(f"{arguments.output} holds these; land-cover defaults stand in for the rest", rows)
    return report.status
