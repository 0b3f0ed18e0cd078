"""Run the daemon: watch an inbox, write products, and stream their tiles."""

import argparse
import logging
import os
import signal
import sys

from foreshore.errors import ForeshoreError
from foreshore_service.cli.flags import add_engine_flags, required_folder, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--inbox", metavar="DIR", help="where granules arrive")
    parser.add_argument("-o", "--output", metavar="DIR", help="where products go")
    parser.add_argument("--state", metavar="DIR", help="the ledger, and copies of recent granules")
    parser.add_argument("--publish", metavar="ADDRESS", help="default: tcp://127.0.0.1:5570")
    parser.add_argument("--replay", metavar="ADDRESS", help="default: tcp://127.0.0.1:5571")
    parser.add_argument("--metrics", metavar="HOST:PORT", help="default: 127.0.0.1:9570")
    add_engine_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.append(received))
    settings = settings_from(arguments)
    folders = [required_folder(settings, name) for name in ("inbox", "output", "state")]

    from foreshore_service.daemon import Daemon
    from foreshore_service.logs import log, set_up_logging

    set_up_logging(settings.log_format, settings.log_level)
    daemon, status = Daemon(settings, *folders), 0
    try:
        daemon.run(lambda: bool(signals))
    except ForeshoreError as error:
        log("cannot go on", logging.CRITICAL, cause=str(error))
        status = 2
    except Exception:
        log("internal error", logging.CRITICAL, trace=True)
        status = 1
    if daemon.abandoned_work:  # Python would wait for it, and the ledger makes leaving it safe
        sys.stderr.flush()
        os._exit(status)
    return status
