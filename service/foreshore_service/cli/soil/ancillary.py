"""Gather clay, density, roughness, albedo and monthly opacity from NASA's L2 or L3 soil moisture files."""

import argparse
import re
from pathlib import Path

from foreshore.errors import ForeshoreError, InputError
from foreshore_service.cli.progress import Report
from foreshore_service.reports.tables import print_table

# Subsetters add to NASA's name at both ends, and change its ending.
_SOIL_FILE = re.compile(r"(?!\.).*(_SM_P|SPL[23]SMP).*\.(h5|he5|hdf5?|nc4?)(\.\d+|\?.*)?", re.IGNORECASE)
_DATA_ENDINGS = (".h5", ".he5", ".hdf", ".hdf5", ".nc", ".nc4")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="NASA's files, or folders of them"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="X.h5")


def run(arguments: argparse.Namespace) -> int:
    from foreshore.soil.ancillary import build_ancillary, holds_defaults

    report = Report()
    files = _sources(arguments.files, arguments.output, report)
    _check_output(arguments.output, files)
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    if counts := build_ancillary(files, arguments.output, report.refuse):
        rows = [{"field": name, "cells": count} for name, count in counts.items()]
        print_table(f"{arguments.output} holds these; land-cover defaults stand in for the rest", rows)
        if ours := list(filter(holds_defaults, files)):
            report.warn(
                f"{_some(ours)}: made by foreshore with default parameters. Retrievals will take those for "
                "NASA's, with no flag and too small an error; give only NASA's files"
            )
    return report.status


def _sources(paths: list[Path], output: Path, report: Report) -> list[Path]:
    """List the files to read, and say which data files in the folders are passed over for their names."""
    from foreshore.formats.storage.walk import expand

    passed_over = []

    def wanted(path: Path) -> bool:
        if _SOIL_FILE.fullmatch(path.name):
            return True
        is_data = path.suffix.lower() in _DATA_ENDINGS and not path.name.startswith(".")
        if is_data and path.resolve() != output.resolve():
            passed_over.append(path)
        return False

    files = list(expand(paths, wanted, "file with NASA's name for soil moisture", report.refuse))
    if unread := sorted(set(passed_over) - set(files)):
        report.warn(
            f"{_some(unread)}: not read, for want of _SM_P, SPL2SMP or SPL3SMP in the name. "
            "A file of any name is read if it is given itself"
        )
    return files


def _check_output(output: Path, sources: list[Path]) -> None:
    """Refuse to write over a folder, or over a soil moisture file, as `-o nasa/*.h5` would."""
    from foreshore.soil.ancillary import Ancillary

    if output.is_dir():
        raise ForeshoreError(f"-o {output}: it is a folder; name a file, such as ancillary.h5")
    is_source = output.resolve() in map(Path.resolve, sources)
    if output.exists() and (is_source or _SOIL_FILE.fullmatch(output.name)):
        try:
            Ancillary(output)
        except InputError:
            raise ForeshoreError(f"-o {output}: that would replace a soil moisture file") from None


def _some(paths: list[Path]) -> str:
    """Name the first of some files, and count the rest."""
    return f"{paths[0]} and {len(paths) - 1:,} more" if paths[1:] else str(paths[0])
