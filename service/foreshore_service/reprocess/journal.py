"""What `foreshore reprocess` has done so far, kept beside its products so that it can resume."""

import json
import sqlite3
from pathlib import Path

from foreshore.coast.averages import WINDOW, Averages, Contribution
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore_service.errors import UsageError
from foreshore_service.ledger.database import unpack_sums
from foreshore_service.reprocess.tasks import Surveyed

NAME, _VERSION = ".reprocess.sqlite", 1
# `inputs` identifies the files and settings. `counter` is fixed before the product is made, and so its name.
_SCHEMA = """CREATE TABLE IF NOT EXISTS half_orbits (
    half_orbit INTEGER PRIMARY KEY, inputs TEXT, counter INTEGER,
    refused TEXT, stamp TEXT, time REAL, sums BLOB, sums_before_next BLOB
)"""


class Journal:
    """The first pass's results, in an SQLite file that only one run can have open."""

    def __init__(self, folder: Path) -> None:
        self._connection = sqlite3.connect(folder / NAME, isolation_level=None, timeout=0)
        try:
            self._connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            if self._connection.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise sqlite3.DatabaseError("a later release wrote it")
            self._connection.executescript(f"{_SCHEMA}; PRAGMA user_version = {_VERSION};")
        except sqlite3.Error as error:
            self.close()
            busy = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
            cause = (
                "another reprocess is using this folder" if busy else f"{error}; delete it to start afresh"
            )
            raise UsageError(f"{folder / NAME}: {cause}") from error

    def find(self, half_orbit: HalfOrbit, inputs: str) -> tuple[int, Surveyed] | None:
        """Give a half-orbit's counter and survey, or None if it has not been surveyed with these inputs."""
        rows = self._connection.execute("SELECT * FROM half_orbits WHERE half_orbit = ?", [half_orbit.number])
        for _, recorded, counter, refused, *rest in rows.fetchall():
            if recorded == inputs:
                return counter, Surveyed(json.loads(refused), *rest)
        return None

    def save(self, half_orbit: HalfOrbit, inputs: str, counter: int, surveyed: Surveyed) -> None:
        """Store a half-orbit's survey, with the fingerprint of its inputs and its product's counter."""
        row = (half_orbit.number, inputs, counter, json.dumps(surveyed.refused), *surveyed[1:])
        self._connection.execute("REPLACE INTO half_orbits VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def averages_before(self, half_orbit: HalfOrbit, time: float) -> Averages:
        """Compute the running averages that a daemon, fed in order, would have had for a half-orbit."""
        rows = self._connection.execute(
            "SELECT half_orbit, time, CASE half_orbit WHEN :last THEN sums_before_next ELSE sums END "
            "FROM half_orbits WHERE stamp != '' AND half_orbit BETWEEN :first AND :last",
            {"first": half_orbit.number - WINDOW, "last": half_orbit.number - 1},
        )
        history = [Contribution(HalfOrbit.from_number(n), t, unpack_sums(sums)) for n, t, sums in rows]
        return Averages.before(half_orbit, time, history)

    def close(self) -> None:
        self._connection.close()
