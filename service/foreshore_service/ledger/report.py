"""Sums up the ledger for `foreshore status`. It only reads, so a running daemon is not disturbed."""

import contextlib
import os
import sqlite3
from pathlib import Path
from typing import Any

from foreshore.earth.time import iso
from foreshore.errors import describe, without_query
from foreshore_service.errors import UsageError
from foreshore_service.ledger.announcement import Announcement
from foreshore_service.ledger.database import NAME, VERSION
from foreshore_service.runtime.locking import is_locked


def read_status(state: Path, last: int) -> dict[str, Any]:
    """Give the counts of granules by outcome, and the `last` arrivals, products and refusals."""
    path = state / NAME
    running = is_locked(state)
    if not path.is_file():
        raise UsageError(
            f"{state}: there is no ledger here; give the daemon's --state folder or its --config"
        )
    # Without a write-ahead log, mode=ro would create one that belongs to this user and not the daemon's.
    mode = "mode=ro" if path.with_name(f"{NAME}-wal").exists() else "immutable=1"
    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as ledger:
            if ledger.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise sqlite3.DatabaseError("a later version of foreshore wrote it")
            counts = dict(ledger.execute("SELECT outcome, count(*) FROM arrivals GROUP BY 1"))
            products = ledger.execute(
                "SELECT announcement FROM products ORDER BY sequence DESC LIMIT ?", [last]
            )
            return {
                "running": running,
                "granules": {key: counts.get(key, 0) for key in ("processed", "duplicate", "rejected")},
                "arrivals": _arrivals(ledger, "%", last),
                "products": [_product(Announcement.from_json(text)) for (text,) in products],
                "refused": _arrivals(ledger, "rejected", last),
            }
    except sqlite3.Error as error:
        raise UsageError(f"{path}: the ledger cannot be read: {describe(error)}") from error


def _arrivals(ledger: sqlite3.Connection, outcomes: str, last: int) -> list[dict[str, Any]]:
    """List the last arrivals whose outcome matches an SQL LIKE pattern."""
    query = "SELECT name, outcome, cause, arrived FROM arrivals WHERE outcome LIKE ? ORDER BY id DESC LIMIT ?"
    return [
        {
            "arrived": iso(arrived),
            "name": without_query(os.fsdecode(name)),
            "outcome": outcome,
            "cause": cause,
        }
        for name, outcome, cause, arrived in ledger.execute(query, [outcomes, last])
    ]


def _product(announcement: Announcement) -> dict[str, Any]:
    """Sum up a product, with its delays since arrival and since observation."""
    published, observed = announcement.publication_time, announcement.observation_start
    return {
        "published": iso(published),
        "sequence": announcement.sequence,
        "name": announcement.name,
        "complete": announcement.complete,
        "suspect": announcement.suspect,
        "suspect_cause": announcement.suspect_cause,
        "latency_seconds": round(published - announcement.arrival_time, 3),
        "age_hours": observed and round((published - observed) / 3600, 3),
    }
