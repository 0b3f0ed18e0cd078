"""Starting on a full disk, where SQLite cannot open the ledger in the usual way.

This runs before the daemon is built. It deletes what the settings allow, and if that is not enough it waits
for room, with /readyz and the metrics saying why. Exiting instead would only make systemd start it again.
"""

import contextlib
import logging
import sqlite3
import time
from pathlib import Path

from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.receive.after_processing import dispose_of_processed
from foreshore_service.daemon.retention import Retention
from foreshore_service.errors import UsageError
from foreshore_service.ledger.database import NAME, Database, is_passing
from foreshore_service.ledger.granules import GranuleLedger
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.storage import NO_ROOM, StorageTrouble, check_writable
from foreshore_service.runtime.supervision import must_stop
from foreshore_service.runtime.systemd import Manager
from foreshore_service.runtime.web import WebServer
from foreshore_service.settings.model import Settings

_TICK = 0.1  # s


def wait_for_room(
    settings: Settings, output: Path, state: Path, signals: list[int], manager: Manager
) -> bool:
    """Return True once the state folder's disk has room for the ledger, or False if told to stop first."""
    if not (error := _lack_of_room(state)):
        return True
    health = Health()
    metrics = Metrics(health, output, state)
    trouble = StorageTrouble(health, metrics, state)
    trouble.report(error)
    with contextlib.closing(WebServer(settings.metrics, metrics.registry, health)):
        next_try = 0.0
        while not must_stop(signals):
            if time.monotonic() >= next_try:
                _make_room(settings, output, state, metrics)
                if not (error := _lack_of_room(state)):
                    trouble.clear()
                    return True
                trouble.report(error)
                next_try = time.monotonic() + min(settings.rescan_seconds, 10)
            manager.tell(health)
            time.sleep(_TICK)
    manager.stopping()
    log("stopped")
    return False


def _lack_of_room(state: Path) -> OSError | None:
    """Give the error of a trial write if the disk is full. Opening the ledger explains any other."""
    try:
        check_writable(state)
    except OSError as error:
        return error if error.errno in NO_ROOM else None
    return None


def _make_room(settings: Settings, output: Path, state: Path, metrics: Metrics) -> None:
    """Delete the products, copies and processed inputs that the settings no longer keep."""
    if not (state / NAME).exists():
        return  # a first start, so nothing on the disk is ours
    try:
        with contextlib.closing(Database(state, exclusive=True)) as database:
            try:
                dispose_of_processed(GranuleLedger(database).files(), settings)
                Retention(database, output, settings, metrics).prune()
            except (OSError, sqlite3.Error) as error:
                raise database.explain(error) from error
    except UsageError as error:
        if not is_passing(error.__cause__ or error):
            raise
        log("pruning is unfinished", logging.DEBUG, cause=str(error))  # the caller reports the full disk
