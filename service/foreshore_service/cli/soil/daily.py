"""Make morning and evening maps in NASA's L3 layout, one file for each UTC day of the half-orbits given.

The files of `soil disaggregate` make daily files of their own.
"""

import argparse
import itertools

from foreshore_service.cli.progress import Report
from foreshore_service.cli.soil.shared import add_l2_files, l2_files_of_both_kinds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_l2_files(parser)
    parser.add_argument("--day", metavar="YYYY-MM-DD", help="only this one")


def run(arguments: argparse.Namespace) -> int:
    from foreshore.errors import ForeshoreError
    from foreshore.soil.daily import write_daily
    from foreshore.soil.doubts import Quality

    report = Report()
    made = False
    for (_, day), sources in itertools.groupby(
        l2_files_of_both_kinds(arguments.files, report),
        lambda s: ("tb_v_disaggregated" in s[1].fields, s[1].path.name.split("_")[-3][:8]),
    ):
        if arguments.day is None or day == arguments.day.replace("-", ""):
            made = True
            print(path := write_daily(arguments.output, day, dict(sources)))
            if cause := Quality.of_file(path).suspect_cause:
                report.warn(f"{path}: its cells from suspect half-orbits are not recommended: {cause}")
    if not made and not report.status:
        raise ForeshoreError(f"--day {arguments.day}: none of the half-orbits starts on that day")
    return report.status
