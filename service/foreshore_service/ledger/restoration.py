"""Noticing, at the daemon's start, that its ledger was put back from a backup.

The sign is a product in the output folder that the ledger does not know, and that was written after the last
thing that the ledger remembers, but before the state folder was last touched. The stream then gets a new id,
so that every subscriber, of any release and language, starts afresh and is told.
"""

import logging
import sqlite3
import time
import uuid
from pathlib import Path

from foreshore.errors import describe
from foreshore.formats.names import PRODUCT
from foreshore_service.ledger.database import Database
from foreshore_service.runtime.logs import log


def renew_stream_if_restored(database: Database, output: Path) -> None:
    """Give the stream a new id if the output folder shows that the ledger has gone back in time."""
    try:
        ((remembered,),) = database.query(
            "SELECT max(time) FROM (SELECT published AS time FROM products "
            "UNION ALL SELECT finished FROM arrivals "
            "UNION ALL SELECT value FROM meta WHERE key = 'current_at')"
        )
        if remembered is None:  # a new ledger, whose stream is new too
            note_current(database)
        elif forgotten := _unknown_products(database, output, remembered):
            stream = str(uuid.uuid4())
            with database.transaction():
                database.query("UPDATE meta SET value = ? WHERE key = 'stream'", stream)
                database.query("REPLACE INTO meta VALUES ('current_at', ?)", time.time())
            database.stream = stream
            log(
                "the ledger is older than the output, as after a restore: subscribers start afresh",
                logging.WARNING,
                unknown_products=len(forgotten),
                file=min(forgotten),
            )
    except sqlite3.Error as error:
        raise database.explain(error) from error


def note_current(database: Database) -> None:
    """Record that the ledger is up to date, so that files which others have written so far are no sign."""
    try:
        database.query("REPLACE INTO meta VALUES ('current_at', ?)", time.time())
    except sqlite3.Error as error:  # at worst, subscribers start afresh once without need
        log("the time was not recorded in the ledger", logging.WARNING, cause=describe(error))


def _unknown_products(database: Database, output: Path, since: float) -> list[Path]:
    """List the products that the ledger lacks, written after a Unix time and before it was last touched."""
    known = {name for (name,) in database.query("SELECT name FROM products")}
    try:
        others = [path for path in output.glob(f"{PRODUCT}_*_F*.h5") if path.name not in known]
        return [path for path in others if since < path.lstat().st_mtime <= database.last_touched]
    except OSError as error:  # subscribers can still tell by the products' marks
        log("cannot compare the ledger with the output", logging.WARNING, file=output, cause=describe(error))
        return []
