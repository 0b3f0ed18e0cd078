"""What `foreshore reprocess` has done so far, kept beside its products so that it can resume."""

import json
import sqlite3
from collections.abc import Container
from pathlib import Path
from typing import Any

from foreshore.coast.averages import WINDOW, Averages, Contribution
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import describe
from foreshore_service.errors import UsageError
from foreshore_service.ledger.database import unpack_sums
from foreshore_service.reprocess.receipts import Receipt
from foreshore_service.reprocess.tasks import Surveyed

NAME, _VERSION = ".reprocess.sqlite", 2
# Each `inputs` is a fingerprint. Version 1's one table recorded no mask, neighbour or GEOS file, so nothing
# in it can be shown to be current.
_SCHEMA = f"""BEGIN;
DROP TABLE IF EXISTS half_orbits;
CREATE TABLE IF NOT EXISTS surveys (
    half_orbit INTEGER PRIMARY KEY, inputs TEXT, refused TEXT, span TEXT, weather TEXT,
    stamp TEXT, time REAL, sums BLOB, sums_before_next BLOB
);
CREATE TABLE IF NOT EXISTS products (
    half_orbit INTEGER PRIMARY KEY, name TEXT, counter INTEGER, inputs TEXT, signature TEXT
);
PRAGMA user_version = {_VERSION};
COMMIT;"""


class Journal:
    """The results of both passes, in an SQLite file that only one run can have open.

    Every method raises UsageError if the file is in use, damaged or cannot be written.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / NAME
        try:
            self._connection = sqlite3.connect(self._path, isolation_level=None, timeout=0)
        except sqlite3.Error as error:
            raise self._explain(error) from error
        try:
            self._connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            if self._connection.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise sqlite3.DatabaseError("a later version of foreshore wrote it")
            self._connection.executescript(_SCHEMA)
        except sqlite3.Error as error:
            self.close()
            raise self._explain(error) from error

    def survey(self, half_orbit: HalfOrbit, inputs: str) -> Surveyed | None:
        """Give a half-orbit's survey, or None if it has not been surveyed with these inputs."""
        query = "SELECT * FROM surveys WHERE half_orbit = ? AND inputs = ?"
        for _, _, refused, span, *rest in self._run(query, half_orbit.number, inputs):
            return Surveyed(list(map(tuple, json.loads(refused))), json.loads(span), *rest)
        return None

    def save_survey(self, half_orbit: HalfOrbit, inputs: str, surveyed: Surveyed) -> None:
        """Store a half-orbit's survey, with the fingerprint of its settings and granules."""
        row = (half_orbit.number, inputs, *map(json.dumps, surveyed[:2]), *surveyed[2:])
        self._run("REPLACE INTO surveys VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *row)

    def product(self, half_orbit: HalfOrbit) -> Receipt | None:
        """Give the receipt of the last product that was made for a half-orbit, if any was."""
        rows = self._run("SELECT * FROM products WHERE half_orbit = ?", half_orbit.number)
        return Receipt(*rows[0][1:]) if rows else None

    def save_product(self, half_orbit: HalfOrbit, receipt: Receipt) -> None:
        """Store the receipt of a product that is in place."""
        self._run("REPLACE INTO products VALUES (?, ?, ?, ?, ?)", half_orbit.number, *receipt)

    def averages_before(self, half_orbit: HalfOrbit, time: float, among: Container[HalfOrbit]) -> Averages:
        """Compute the running averages of a daemon that was fed the half-orbits `among` in order."""
        rows = self._run(
            "SELECT half_orbit, time, CASE half_orbit WHEN ? THEN sums_before_next ELSE sums END "
            "FROM surveys WHERE stamp != '' AND half_orbit BETWEEN ? AND ?",
            half_orbit.number - 1,
            half_orbit.number - WINDOW,
            half_orbit.number - 1,
        )
        history = [Contribution(HalfOrbit.from_number(n), t, unpack_sums(sums)) for n, t, sums in rows]
        return Averages.before(half_orbit, time, (c for c in history if c.half_orbit in among))

    def close(self) -> None:
        self._connection.close()

    def _run(self, query: str, *parameters: object) -> list[Any]:
        try:
            return self._connection.execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            raise self._explain(error) from error

    def _explain(self, error: sqlite3.Error) -> UsageError:
        """Word an error of SQLite's, with what to do about it."""
        kind = getattr(error, "sqlite_errorname", "")
        if kind == "SQLITE_BUSY":
            return UsageError(f"{self._path}: another reprocess is using this folder")
        storage = kind.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN"))
        advice = (
            "make room or mend its permissions, and run again" if storage else "delete it to start afresh"
        )
        return UsageError(f"{self._path}: {describe(error)}; {advice}")
