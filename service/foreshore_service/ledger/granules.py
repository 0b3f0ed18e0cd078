"""The ledger's record of what came in."""

import os
import time
from pathlib import Path
from typing import NamedTuple

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import printable
from foreshore_service.ledger.arrival import Arrival
from foreshore_service.ledger.database import Database


class Job(NamedTuple):
    """A granule that has been copied into the state folder, and is not finished."""

    checksum: str
    arrival: Arrival
    tries: int = 0  # how many runs of the daemon died while working on it


class GranuleLedger:
    """The queries about arrivals, the job in progress, and the granule copies that are kept."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._query = database.query

    def files(self) -> dict[Path, tuple[str, str]]:
        """Give the signature and outcome of each inbox file that has been dealt with."""
        rows = self._query("SELECT path, signature, outcome FROM files")
        return {_path(path): (signature, outcome) for path, signature, outcome in rows}

    def forget_files(self, paths: list[Path]) -> None:
        """Forget files that have left the inbox."""
        with self._database.transaction():
            for path in paths:
                self._query("DELETE FROM files WHERE path = ?", os.fsencode(path))

    def has_seen(self, checksum: str) -> bool:
        """Tell whether a granule with this content has ever been processed."""
        return bool(self._query("SELECT 1 FROM seen WHERE checksum = ?", bytes.fromhex(checksum)))

    def unfinished(self) -> Job | None:
        """Give the job that was begun and not finished, if there is one."""
        for checksum, path, signature, arrived, tries in self._query("SELECT * FROM jobs LIMIT 1"):
            return Job(checksum, Arrival(_path(path), signature, arrived), tries)
        return None

    def save(self, job: Job) -> None:
        """Record the job in progress, with its count of tries."""
        path, signature, arrived = job.arrival
        self._query(
            "REPLACE INTO jobs VALUES (?, ?, ?, ?, ?)",
            job.checksum,
            os.fsencode(path),
            signature,
            arrived,
            job.tries,
        )

    def restore_tries(self, job: Job) -> None:
        """Set the count of tries back to this job's, if it is still in progress."""
        self._query("UPDATE jobs SET tries = ? WHERE checksum = ?", job.tries, job.checksum)

    def abandon(self) -> None:
        """Forget the job in progress."""
        self._query("DELETE FROM jobs")

    def finish(
        self, arrival: Arrival, outcome: str, checksum: str | None = None, cause: str | None = None
    ) -> None:
        """Record an arrival's outcome and end its job. A `checksum` makes later copies duplicates."""
        with self._database.transaction():
            self.abandon()
            self._query(
                "REPLACE INTO files VALUES (?, ?, ?)", os.fsencode(arrival.path), arrival.signature, outcome
            )
            if outcome != "ignored":
                row = (
                    os.fsencode(arrival.path.name),
                    outcome,
                    cause and printable(cause),
                    arrival.time,
                    time.time(),
                )
                self._query("INSERT INTO arrivals VALUES (NULL, ?, ?, ?, ?, ?)", *row)
            if checksum:
                self._query("INSERT OR IGNORE INTO seen VALUES (?)", bytes.fromhex(checksum))

    def keep(self, job: Job, half_orbit: HalfOrbit, size: int) -> None:
        """Record a granule as one of its half-orbit's, which then accepts partial granules again."""
        row = (job.checksum, os.fsencode(job.arrival.path.name), half_orbit.number, size, time.time())
        self._query("INSERT OR IGNORE INTO kept VALUES (NULL, ?, ?, ?, ?, ?)", *row)
        self._query("UPDATE half_orbits SET closed = 0 WHERE half_orbit = ?", half_orbit.number)

    def kept(self, half_orbit: HalfOrbit) -> list[tuple[str, Path]]:
        """List the checksum and name of a half-orbit's granules, in order of arrival."""
        rows = self._query(
            "SELECT checksum, name FROM kept WHERE half_orbit = ? ORDER BY id", half_orbit.number
        )
        return [(checksum, _path(name)) for checksum, name in rows]

    def needed_copies(self) -> set[str]:
        """Give the checksums of the copies that are kept or being worked on."""
        return {
            checksum
            for (checksum,) in self._query("SELECT checksum FROM kept UNION SELECT checksum FROM jobs")
        }


def _path(stored: bytes) -> Path:
    return Path(os.fsdecode(stored))
