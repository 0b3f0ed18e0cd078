"""The ledger's file, its schema, and the lock on the state folder."""

import contextlib
import sqlite3
import threading
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.averages import SHAPE
from foreshore.errors import describe
from foreshore_service.errors import UsageError
from foreshore_service.runtime.locking import lock_state

NAME, VERSION = "ledger.sqlite", 1
_PASSING_ERRORS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY")

# Half-orbits are keyed by their number, and times are Unix. Paths and names are the file system's bytes.
_SCHEMA = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value);
-- The files in the inbox that have been dealt with, as they were then.
CREATE TABLE files (path BLOB PRIMARY KEY, signature TEXT NOT NULL, outcome TEXT NOT NULL);
-- The checksum of every granule ever processed. It is never pruned, so none is processed twice.
CREATE TABLE seen (checksum BLOB PRIMARY KEY) WITHOUT ROWID;
-- The granule in hand, so that a restart takes it up first and counts its tries.
CREATE TABLE jobs (
    checksum TEXT PRIMARY KEY, path BLOB NOT NULL, signature TEXT NOT NULL, arrived REAL NOT NULL,
    tries INTEGER NOT NULL
);
CREATE TABLE arrivals (
    id INTEGER PRIMARY KEY, name BLOB NOT NULL, outcome TEXT NOT NULL, cause TEXT,
    arrived REAL NOT NULL, finished REAL NOT NULL
);
-- The copies in granules/, in order of arrival.
CREATE TABLE kept (
    id INTEGER PRIMARY KEY, checksum TEXT UNIQUE NOT NULL, name BLOB NOT NULL, half_orbit INTEGER NOT NULL,
    bytes INTEGER NOT NULL, since REAL NOT NULL
);
CREATE TABLE half_orbits (
    half_orbit INTEGER PRIMARY KEY, stamp TEXT NOT NULL, counter INTEGER NOT NULL, rank TEXT NOT NULL,
    revolutions INTEGER NOT NULL, complete INTEGER NOT NULL, fingerprint TEXT NOT NULL,
    closed INTEGER NOT NULL DEFAULT 0, averages BLOB
);
CREATE TABLE products (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT, half_orbit INTEGER NOT NULL, name TEXT NOT NULL,
    bytes INTEGER NOT NULL, published REAL NOT NULL, superseded REAL, on_disk INTEGER NOT NULL DEFAULT 1,
    announcement TEXT NOT NULL
);
CREATE INDEX products_by_half_orbit ON products (half_orbit);
CREATE TABLE open_water (half_orbit INTEGER PRIMARY KEY, time REAL NOT NULL, sums BLOB NOT NULL);
"""
# Added to any ledger that lacks it. Releases that do not know it can still use the ledger.
_ERAS = """
CREATE TABLE IF NOT EXISTS eras (
    first INTEGER PRIMARY KEY, mark TEXT NOT NULL, folder TEXT NOT NULL, began REAL NOT NULL
)
"""


class Database:
    """The open ledger, whose state folder is locked against other writers. Safe to share between threads.

    An `exclusive` one shuts out readers too. It needs no file for SQLite's index, so it opens on a full disk.
    """

    def __init__(self, state: Path, exclusive: bool = False) -> None:
        self.path = state / NAME
        self.last_touched = _last_touched(self.path)  # before this run touches it
        self._lock = threading.RLock()
        with contextlib.ExitStack() as undo:
            undo.enter_context(lock_state(state))
            try:
                self._connection = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
                undo.callback(self._connection.close)
                if exclusive:
                    self.query("PRAGMA locking_mode = EXCLUSIVE")
                self._prepare()
                if not exclusive:  # adding it needs room, and pruning does not need it
                    self.query(_ERAS)
                self.stream: str = self.query("SELECT value FROM meta WHERE key = 'stream'")[0][0]
            except (OSError, sqlite3.Error, IndexError) as error:
                raise self.explain(error) from error
            self._resources = undo.pop_all()

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        """Run one SQL statement, and return all of its rows."""
        with self._lock:
            return self._connection.execute(sql, parameters).fetchall()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Group the queries inside the block, so that all take effect durably or none does."""
        with self._lock:
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._connection.execute("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.execute("ROLLBACK")

    def explain(self, error: Exception) -> UsageError:
        """Turn a storage or SQLite error into one that tells the operator what to do."""
        if is_passing(error):
            return UsageError(f"{self.path.parent}: the state folder cannot be used: {describe(error)}")
        return UsageError(
            f"{self.path}: the ledger is damaged ({describe(error)}); move the state folder aside and start "
            "again: products are kept, and subscribers recover by themselves"
        )

    def close(self) -> None:
        """Close the ledger and unlock the state folder."""
        with self._lock:
            self._resources.close()

    def _prepare(self) -> None:
        """Check the ledger's version and integrity, and create its tables if it is new."""
        ((version,),) = self.query("PRAGMA user_version")
        if version > VERSION:
            raise UsageError(f"{self.path}: this ledger is version {version}: upgrade foreshore to use it")
        if (verdict := self.query("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise sqlite3.DatabaseError(verdict)
        self.query("PRAGMA journal_mode = WAL")
        self.query("PRAGMA synchronous = FULL")
        if version == 0:
            first_row = f"INSERT INTO meta VALUES ('stream', '{uuid.uuid4()}'), ('lost_through', 0);"
            self._connection.executescript(
                f"BEGIN; {_SCHEMA} {first_row} PRAGMA user_version = {VERSION}; COMMIT;"
            )


def _last_touched(path: Path) -> float:
    """Give the Unix time at which a ledger or its folder was last written, copied or moved into place."""
    try:
        return max(path.stat().st_ctime, path.parent.lstat().st_ctime, path.parent.stat().st_ctime)
    except OSError:  # there is no ledger yet, or opening it will say what is wrong
        return 0.0


def is_passing(error: BaseException) -> bool:
    """Tell whether an error comes from the disk, and so may go away, rather than from damage or a bug."""
    return isinstance(error, OSError) or getattr(error, "sqlite_errorname", "").startswith(_PASSING_ERRORS)


def pack_sums(sums: Floats) -> bytes:
    """Compress an array of open-water sums for storage."""
    return zlib.compress(sums.astype("<f8").tobytes(), 1)


def unpack_sums(blob: bytes) -> Floats:
    """Undo `pack_sums`. Damaged bytes raise sqlite3.DatabaseError."""
    try:
        return np.frombuffer(zlib.decompress(blob), "<f8").reshape(SHAPE)
    except (zlib.error, ValueError) as error:
        raise sqlite3.DatabaseError(f"stored sums cannot be read: {error}") from error
