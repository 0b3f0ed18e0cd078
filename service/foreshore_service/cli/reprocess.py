"""Process an archive on Dask, with the same results as a daemon fed in order.

Run it again to resume where it stopped. With --scheduler, every worker needs this version of foreshore,
and must see the archive and the output folder under the same paths.
"""

import argparse
import contextlib
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from foreshore.errors import ForeshoreError, describe
from foreshore_service.cli.flags import (
    add_processing_flags,
    as_settings,
    positive,
    required_folder,
    settings_from,
)
from foreshore_service.cli.progress import Report

if TYPE_CHECKING:
    from distributed import Client


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", type=Path, nargs="+", metavar="FOLDER", help="searched with its subfolders"
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="where products go")
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    cluster.add_argument("--workers", type=positive, metavar="N", help="local ones (default: one per core)")
    add_processing_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    output = required_folder(settings, "output")
    options = settings.options()
    report = Report()
    try:
        from foreshore_service.reprocess.driver import Reprocessing
    except ModuleNotFoundError as error:
        raise ForeshoreError('reprocess needs Dask: in the checkout, run pip install ".[dask]"') from error
    from foreshore.pipeline.resources import Resources
    from foreshore.pipeline.swath.archive import Archive
    from foreshore_service.reprocess.journal import Journal

    with as_settings():
        Resources(options)
    archive = Archive([folder.absolute() for folder in arguments.folders], report.refuse)
    if archive.half_orbits:
        output.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            journal = stack.enter_context(contextlib.closing(Journal(output)))
            client = _connect(arguments.scheduler, arguments.workers or settings.threads, stack)
            products = Reprocessing(client, archive, output, options, report.refuse).run(journal)
            report.follow(products, len(archive.half_orbits))
    return report.status


def _connect(address: str | None, workers: int | None, stack: contextlib.ExitStack) -> "Client":
    """Connect to a Dask scheduler, or start a local cluster if there is no address. `stack` closes it."""
    from distributed import Client, LocalCluster

    if address is None:
        on_loopback = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False},
        }
        count = workers or len(os.sched_getaffinity(0))
        cluster = LocalCluster(
            n_workers=count, threads_per_worker=1, silence_logs=logging.CRITICAL, **on_loopback
        )
        return stack.enter_context(Client(stack.enter_context(cluster)))
    try:
        return stack.enter_context(Client(address, timeout=20))
    except (OSError, ValueError) as error:
        raise ForeshoreError(f"--scheduler {address}: {describe(error)}") from error
