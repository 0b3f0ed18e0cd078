"""Make products from granules, once.

Granules of one half-orbit are merged into one product. An existing product is never replaced: the new one
gets the next counter. The path of each product is printed.
"""

import argparse
import contextlib
from pathlib import Path

from foreshore_service.cli.flags import add_processing_flags, as_settings, required_folder, settings_from
from foreshore_service.cli.progress import Report
from foreshore_service.cli.startup import importing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "granules", type=Path, nargs="+", metavar="GRANULE", help="L1B_TB files, or folders of them"
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="where products go")
    parser.add_argument("--state", metavar="DIR", help="keep the running open-water averages here")
    add_processing_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    output = required_folder(settings, "output")
    state = settings.state

    with importing():
        from foreshore.pipeline.product.batch import History, PassingHistory, run_batch
        from foreshore.pipeline.swath.archive import Archive
        from foreshore_service.runtime.heap import keep_freed_memory

    keep_freed_memory()
    report = Report()
    with contextlib.ExitStack() as stack, as_settings():
        history: History = PassingHistory()
        if state:
            from foreshore_service.ledger.database import Database
            from foreshore_service.ledger.history import StoredHistory

            history = StoredHistory(stack.enter_context(contextlib.closing(Database(state))))
        archive = Archive(arguments.granules, report.refuse, settings.options().further_inputs)
        products = run_batch(archive, output, settings.options(), history, settings.threads, report.miss)
        report.follow(products, len(archive.half_orbits))
    return report.status
