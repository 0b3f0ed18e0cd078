"""Which run of the daemon published each product, and into which folder.

An *era* is the consecutive products of one run in one folder. Its random *mark* tells two histories apart:
after a backup is restored, sequence numbers recur, but under another mark.
"""

import os
import time
import uuid
from pathlib import Path

from foreshore_service.ledger.database import Database

_FOLDER_OF_PRODUCT = "(SELECT folder FROM eras WHERE first <= sequence ORDER BY first DESC LIMIT 1)"
_REPLACED_AFTER = 86_400.0  # s of publishing into another folder, after which the first counts as removed


def folder_identity(status: os.stat_result) -> str:
    """Tell a folder from another under the same path, such as the mount point beneath a volume."""
    return f"{status.st_dev}:{status.st_ino}"


def look_in(folder: Path) -> tuple[str, set[str]]:
    """Give a folder's identity and the names in it, both of one folder even if it is swapped meanwhile."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        return folder_identity(os.fstat(descriptor)), set(os.listdir(descriptor))  # noqa: PTH208
    finally:
        os.close(descriptor)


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

    def out_of_reach(self, folder: str, names: set[str]) -> set[str]:
        """Name the products that a folder with these names lacks because they were put in another.

        Any other missing product was deleted: its own folder, or a copy of that, is here without it.
        """
        if not self._query("SELECT 1 FROM sqlite_master WHERE name = 'eras'"):
            return set()  # an earlier release's ledger, on a disk too full to add the table
        rows = self._query(f"SELECT name, {_FOLDER_OF_PRODUCT} FROM products WHERE on_disk")
        here = {folder} | {home for name, home in rows if name in names}
        away = {name for name, home in rows if home not in here}
        since = self.in_use_since(folder) if away else None
        return set() if since is not None and time.time() - since > _REPLACED_AFTER else away

    def in_use_since(self, folder: str) -> float | None:
        """Give the Unix time since which every product has gone into a folder; None if the last did not."""
        ((began,),) = self._query(
            "SELECT min(began) FROM eras WHERE first > "
            "(SELECT coalesce(max(first), 0) FROM eras WHERE folder != ?)",
            folder,
        )
        return None if began is None else float(began)
