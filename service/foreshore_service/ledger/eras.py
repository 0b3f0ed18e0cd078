"""Which run of the daemon published each product, and into which folder.

An *era* is the consecutive products of one run in one folder. Its random *mark* tells two histories apart:
after a backup is restored, sequence numbers recur, but under another mark.
"""

import os
import time
import uuid

from foreshore_service.ledger.database import Database

_FOLDER_OF_PRODUCT = "(SELECT folder FROM eras WHERE first <= sequence ORDER BY first DESC LIMIT 1)"


def folder_identity(status: os.stat_result) -> str:
    """Tell a folder from another under the same path, such as the mount point beneath a volume."""
    return f"{status.st_dev}:{status.st_ino}"


class EraLedger:
    """The queries about eras. Their rows are never pruned, since a cursor can be of any age."""

    def __init__(self, database: Database) -> None:
        self._query = database.query
        self._mark = uuid.uuid4().hex[:16]

    def add(self, sequence: int, folder: str, published: float) -> None:
        """Record where this run put a product, as part of the transaction that records the product."""
        if self._query("SELECT mark, folder FROM eras ORDER BY first DESC LIMIT 1") != [(self._mark, folder)]:
            self._query("REPLACE INTO eras VALUES (?, ?, ?, ?)", sequence, self._mark, folder, published)

    def rehome(self, folder: str, names: set[str]) -> None:
        """Record a folder, which holds these names, as the successor of each one whose products it has."""
        rows = self._query(f"SELECT name, {_FOLDER_OF_PRODUCT} FROM products WHERE on_disk")
        for earlier in {home for name, home in rows if name in names} - {folder}:
            if earlier is None:  # of a release without eras
                self._query("REPLACE INTO eras VALUES (0, '', ?, ?)", folder, time.time())
            else:
                self._query("UPDATE eras SET folder = ? WHERE folder = ?", folder, earlier)

    def mark(self, sequence: int) -> str:
        """Give a product's mark. It is empty for the number 0, and if a release without marks made it."""
        rows = self._query("SELECT mark FROM eras WHERE first <= ? ORDER BY first DESC LIMIT 1", sequence)
        return str(rows[0][0]) if rows else ""

    def folder(self, sequence: int) -> str | None:
        """Give the identity of the folder that a product was put in, if it is known."""
        rows = self._query("SELECT folder FROM eras WHERE first <= ? ORDER BY first DESC LIMIT 1", sequence)
        return str(rows[0][0]) if rows else None

    def names_in(self, folder: str | None) -> set[str]:
        """Name the products that were put in a folder, and that retention has not deleted."""
        rows = self._query(f"SELECT name FROM products WHERE on_disk AND {_FOLDER_OF_PRODUCT} IS ?", folder)
        return {name for (name,) in rows}

    def in_use_since(self, folder: str) -> float | None:
        """Give the Unix time since which every product has gone into a folder; None if the last did not."""
        ((began,),) = self._query(
            "SELECT min(began) FROM eras WHERE first > "
            "(SELECT coalesce(max(first), 0) FROM eras WHERE folder != ?)",
            folder,
        )
        return None if began is None else float(began)
