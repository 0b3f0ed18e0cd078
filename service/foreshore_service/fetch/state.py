"""What the fetcher remembers, in SQLite: each search's cursor, its queue, and every file that was taken.

Two orders of steps make a crash harmless. A cursor moves only after the files that its search found are
in the queue. And a file is recorded as taken, with its hidden name, before it is renamed: the next start
finishes a rename that was cut off, so the file is neither lost nor brought twice.
"""

import contextlib
import dataclasses
import json
import logging
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from foreshore.errors import printable
from foreshore.formats.storage.durable import sync
from foreshore_service.errors import UsageError
from foreshore_service.fetch.remote.download import Content
from foreshore_service.fetch.remote.records import RemoteFile
from foreshore_service.runtime.locking import is_locked, lock_state

_LOG = logging.getLogger(__name__)
FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE searches (search TEXT PRIMARY KEY, server TEXT NOT NULL, since REAL NOT NULL, until REAL,
                       cursor REAL);
CREATE TABLE queue (search TEXT, name TEXT, file TEXT NOT NULL, queued REAL NOT NULL,
                    failures INTEGER NOT NULL DEFAULT 0, reason TEXT, due REAL NOT NULL DEFAULT 0,
                    PRIMARY KEY (search, name));
CREATE TABLE taken (name TEXT PRIMARY KEY, search TEXT NOT NULL, file TEXT NOT NULL, size INTEGER NOT NULL,
                    checksums TEXT NOT NULL, time REAL NOT NULL);
CREATE INDEX taken_by_time ON taken (time);
CREATE TABLE renames (hidden BLOB PRIMARY KEY, final BLOB NOT NULL);
CREATE TABLE geos (path BLOB PRIMARY KEY);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Position(NamedTuple):
    """How far a followed search has come. Times are Unix times."""

    server: str
    since: float
    until: float | None
    cursor: float | None  # every record revised before it has been seen


class Queued(NamedTuple):
    """A file that is still to be brought."""

    file: RemoteFile
    queued: float  # Unix
    failures: int
    reason: str | None  # of the last failure
    due: float  # Unix


class State:
    """A state folder, held by this process alone until `close`.

    Raises
    ------
    UsageError
        From any method, if the state is in use, damaged, gone, or from a later version of foreshore.
    OSError
        From any method, if it cannot be written just now.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / "fetch.sqlite"
        try:
            self._lock = lock_state(folder)
        except UsageError as error:
            if is_locked(folder):
                raise UsageError(f"{error}, or give this one its own --state") from None
            raise
        with contextlib.ExitStack() as undo, self._explained():
            undo.callback(self._lock.close)
            self._database = sqlite3.connect(self.path, check_same_thread=False)
            undo.callback(self._database.close)
            self._prepare()
            undo.pop_all()

    def close(self) -> None:
        """Let go of the folder."""
        self._database.close()
        self._lock.close()

    def position(self, search: str) -> Position | None:
        """Give a search's position, or None if it has never been followed."""
        rows = self._run("SELECT server, since, until, cursor FROM searches WHERE search = ?", search)
        return Position(*rows[0]) if rows else None

    def save_position(self, search: str, position: Position) -> None:
        """Store a search's position."""
        self._run("REPLACE INTO searches VALUES (?, ?, ?, ?, ?)", search, *position)

    def queue(self, search: str) -> list[Queued]:
        """Give a search's queue: the files that have failed least first, and then the oldest observations."""
        rows = self._run("SELECT file, queued, failures, reason, due FROM queue WHERE search = ?", search)
        entries = [Queued(self._decode(file), *rest) for file, *rest in rows]
        return sorted(entries, key=lambda entry: (entry.failures, entry.file.start or 0, entry.file.name))

    def enqueue(self, search: str, files: Iterable[RemoteFile]) -> None:
        """Add files to a queue. One that is there already takes the new record, and is due at once."""
        with self._transaction() as database:
            database.executemany(
                "INSERT INTO queue (search, name, file, queued) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (search, name) DO UPDATE SET file = excluded.file, due = 0",
                [(search, file.name, _encode(file), time.time()) for file in files],
            )

    def postpone(self, search: str, name: str, reason: str, due: float) -> None:
        """Count a failure of a queued file, and set the Unix time of its next attempt."""
        change = "failures = failures + 1, reason = ?, due = ?"
        self._run(f"UPDATE queue SET {change} WHERE search = ? AND name = ?", reason, due, search, name)

    def hasten(self, search: str) -> None:
        """Make every file in a queue due now."""
        self._run("UPDATE queue SET due = 0 WHERE search = ?", search)

    def dequeue(self, search: str, names: Iterable[str]) -> None:
        """Take files out of a queue."""
        with self._transaction() as database:
            database.executemany(
                "DELETE FROM queue WHERE search = ? AND name = ?", [(search, n) for n in names]
            )

    def taken(self, name: str) -> tuple[RemoteFile, Content] | None:
        """Give the record and the content with which a name was last taken, by any search."""
        for file, size, checksums in self._run(
            "SELECT file, size, checksums FROM taken WHERE name = ?", name
        ):
            return self._decode(file), Content(size, tuple(checksums.split()))
        return None

    def taken_since(self, search: str, unix: float) -> list[RemoteFile]:
        """Give the files that a search has taken since a time."""
        rows = self._run("SELECT file FROM taken WHERE search = ? AND time >= ?", search, unix)
        return [self._decode(file) for (file,) in rows]

    def deliver(self, search: str, file: RemoteFile, content: Content, source: Path, final: Path) -> None:
        """Record a granule as taken, and rename it from `source`, unless it is in place already."""
        with self._transaction() as database:
            row = (file.name, search, _encode(file), content.size, " ".join(content.checksums), time.time())
            database.execute("REPLACE INTO taken VALUES (?, ?, ?, ?, ?, ?)", row)
            database.execute("DELETE FROM queue WHERE search = ? AND name = ?", (search, file.name))
            if source != final:
                database.execute("REPLACE INTO renames VALUES (?, ?)", (bytes(source), bytes(final)))
        self.finish_renames()

    def finish_renames(self) -> None:
        """Give their final names to the files that are recorded as taken and are still hidden."""
        for hidden, final in self._run("SELECT hidden, final FROM renames"):
            try:
                sync(_path(hidden).replace(_path(final)).parent)
            except FileNotFoundError:  # it was renamed just before a crash, unless someone deleted it
                if not _path(final).exists():
                    _LOG.warning(
                        "%s: it was downloaded, and is gone; it counts as taken, and is not fetched again",
                        printable(str(_path(final))),
                    )
            self._run("DELETE FROM renames WHERE hidden = ?", hidden)

    def geos_files(self) -> list[Path]:
        """Give the GEOS files that were fetched with this state, which alone it may delete."""
        return [_path(path) for (path,) in self._run("SELECT path FROM geos")]

    def add_geos_file(self, path: Path) -> None:
        """Note a GEOS file as ours."""
        self._run("REPLACE INTO geos VALUES (?)", bytes(path))

    def forget_geos_file(self, path: Path) -> None:
        """Note that a GEOS file is gone."""
        self._run("DELETE FROM geos WHERE path = ?", bytes(path))

    def _prepare(self) -> None:
        """Make the tables of a new state, or check those of an old one."""
        [(version,)] = self._run("PRAGMA user_version")
        if version == 0 and not self._run("SELECT name FROM sqlite_master"):
            self._database.executescript(_SCHEMA)
        elif version > FORMAT:
            raise UsageError(
                f"{self.path}: the state has format {version}, and this version reads format {FORMAT}; "
                "upgrade foreshore, or give another --state"
            )
        elif version != FORMAT or self._run("PRAGMA quick_check") != [("ok",)]:
            raise self._damaged("it fails its check")

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._transaction() as database:
            return database.execute(statement, values).fetchall()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), self._database:
            yield self._database

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Sort SQLite's errors into damage, which needs a person, and trouble with the disk, which passes."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
            if code == sqlite3.SQLITE_READONLY_DBMOVED or not self.path.parent.exists():
                raise UsageError(f"{self.path}: the state was removed while in use; start again") from None
            if code & 0xFF in _DAMAGE:
                raise self._damaged(str(error)) from None
            raise OSError(0, str(error), str(self.path)) from None

    def _decode(self, text: str) -> RemoteFile:
        try:
            return RemoteFile(**json.loads(text))
        except (TypeError, ValueError):
            raise self._damaged("a record is unreadable") from None

    def _damaged(self, cause: str) -> UsageError:
        return UsageError(
            f"{self.path}: the state is damaged ({cause}); move this file aside and run again with a "
            "--since that covers the gap. Granules that have left the folder are then fetched again"
        )


def _encode(file: RemoteFile) -> str:
    return json.dumps(dataclasses.asdict(file))


def _path(stored: bytes) -> Path:
    return Path(os.fsdecode(stored))
