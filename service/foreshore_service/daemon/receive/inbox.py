"""Noticing granules, and deciding when each is ready to be read.

Events from the file system only make this quick. The periodic rescan alone would find everything.
"""

import errno
import logging
import os
import stat
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from foreshore.errors import describe, shown_path
from foreshore.formats.names import could_be_granule, parse_granule_name, says_nothing
from foreshore.formats.storage.walk import walk
from foreshore_service.ledger.arrival import Arrival, signature
from foreshore_service.runtime.logs import log

_BRIEFLY = 0.02  # s: long enough for a new file to show that it is still being written
_FIRST_REST = 60.0  # s before watching is tried again at one of inotify's limits; it doubles each time
_EVENTS: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileClosedEvent,
    events.FileMovedEvent,
    events.DirDeletedEvent,
    events.DirCreatedEvent,
    events.DirMovedEvent,
]
# Without this, inotify's observer reports a file that is renamed into the inbox from outside as just created.
_OBSERVER_OPTIONS = {"generate_full_events": True} if Observer.__module__.endswith(".inotify") else {}


@dataclass
class _Waiting:
    """An arrival in the queue."""

    arrival: Arrival
    size_and_mtime: tuple[int, int]
    changed: float  # when its content last changed, on the monotonic clock
    due: float  # when to read it, on the same clock


class Inbox(events.FileSystemEventHandler):
    """A queue of the files that are new or changed since they were last dealt with.

    `done` gives the signature that each file had when it was dealt with. `settle` is the time in seconds for
    which a file must stay unchanged when no event shows that its writer has finished.
    """

    def __init__(self, folder: Path, done: dict[Path, str], settle: float) -> None:
        self._folder = folder
        self._done = done
        self._settle = settle
        self._waiting: dict[Path, _Waiting] = {}
        self._vanished: list[Path] = []
        self._changed = threading.Condition()
        self._observer: BaseObserver | None = None
        self._inode = 0  # of the folder being watched
        self._unwatched = set[str]()  # why it is not, if it is not
        self._next_try = 0.0
        self._rest = _FIRST_REST
        self._last_scan = time.time()
        self._problems = set[str]()

    def __len__(self) -> int:
        return len(self._waiting)

    def next(self, timeout: float) -> Arrival | None:
        """Wait up to `timeout` seconds for a file to be due, and return the one observed earliest.

        It stays in the queue until `done` is called.
        """
        deadline = time.monotonic() + timeout
        with self._changed:
            while True:
                now = time.monotonic()
                due = [waiting.arrival for waiting in self._waiting.values() if waiting.due <= now]
                if due or now >= deadline:
                    return min(due, key=_age, default=None)
                self._changed.wait(
                    min([deadline, *(waiting.due for waiting in self._waiting.values())]) - now
                )

    def done(self, arrival: Arrival) -> None:
        """Take an arrival off the queue, unless its file has changed again."""
        with self._changed:
            self._done[arrival.path] = arrival.signature
            if self._is_current(arrival):
                del self._waiting[arrival.path]

    def later(self, arrival: Arrival, seconds: float) -> None:
        """Put off an arrival for some seconds."""
        with self._changed:
            if self._is_current(arrival):
                self._waiting[arrival.path].due = time.monotonic() + seconds
        self._notice(arrival.path, self._settle)

    def unsettled(self, arrival: Arrival) -> float:
        """Give the seconds for which an unreadable file should still be taken as arriving; 0 if none."""
        self._notice(arrival.path, self._settle)
        with self._changed:
            waiting = self._waiting.get(arrival.path)
            return max(waiting.changed + self._settle - time.monotonic(), 0) if waiting else 0.0

    def take_vanished(self) -> list[Path]:
        """Return the files that were dealt with and have left the inbox since the last call."""
        with self._changed:
            vanished = self._vanished
            self._vanished = []
            return [path for path in vanished if path not in self._done]

    def rescan(self) -> set[Path]:
        """Look at every file, and give those that could be granules."""
        errors: list[OSError] = []
        problems = set(self._watch())
        began = time.time()
        with self._changed:
            known = {*self._done, *self._waiting}
        found = {path for path in walk(self._folder, errors.append) if could_be_granule(path.name)}
        for path in found | known:
            if (cause := self._notice(path, None)) and path in found and not says_nothing(path.name):
                problems.add(f"{shown_path(path)}: {cause}")
        with self._changed:
            if not errors:  # a file in a folder that cannot be listed has not vanished
                for path in (known - found) & set(self._done):
                    del self._done[path]
                    self._vanished.append(path)
        problems |= {f"{error.filename}: {describe(error)}" for error in errors}
        for problem in problems - self._problems:
            log("inbox problem", logging.WARNING, cause=problem)
        if self._problems and not problems:
            log("inbox works again")
        self._last_scan = began
        self._problems = problems
        return found

    def close(self) -> None:
        """Stop watching for events."""
        if self._observer:
            self._observer.stop()
            self._observer = None

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        """Queue the file of a watchdog event: at once if it was closed or renamed, otherwise after a wait."""
        path = Path(os.fsdecode(event.dest_path or event.src_path))
        hidden = any(part.startswith(".") for part in path.parts[len(self._folder.parts) :])
        if hidden or event.is_directory or not could_be_granule(path.name):
            return
        waits = {events.EVENT_TYPE_MODIFIED: self._settle, events.EVENT_TYPE_CREATED: _BRIEFLY}
        self._notice(path, waits.get(event.event_type, 0.0))

    def _notice(self, path: Path, wait: float | None) -> str | None:
        """Queue a file if it has changed, to be due in `wait` seconds.

        A rescan cannot tell what happened to the file. It passes None, and the file is due once it has
        settled. If the file cannot be queued at all, the cause is returned for the rescan to report.
        """
        try:
            status = path.stat()
            cause = None if stat.S_ISREG(status.st_mode) else "it is not a regular file"
        except FileNotFoundError:
            cause = "it links to a file that does not exist" if os.path.islink(path) else None  # noqa: PTH114
            status = None
        except OSError as error:
            cause, status = describe(error), None
        with self._changed:
            if status is None or cause or self._done.get(path) == signature(status):
                self._waiting.pop(path, None)
                return cause
            now = time.monotonic()
            clock = time.time()
            before = self._waiting.get(path)
            content = (status.st_size, status.st_mtime_ns)
            # The arrival time is the file's change time, so that latency includes the wait for a rescan.
            # It is kept between the last scan and now, in case the file server's clock is wrong.
            arrival = Arrival(path, signature(status), min(max(status.st_ctime, self._last_scan), clock))
            changed = now - max(clock - status.st_ctime, 0) if before is None else now
            due = changed + self._settle if wait is None else now + wait
            if before and before.size_and_mtime == content:
                before.arrival = before.arrival._replace(signature=arrival.signature)
                if wait is not None and wait <= _BRIEFLY:  # its writer seems to have finished
                    before.due = min(before.due, due)
            else:
                self._waiting[path] = _Waiting(arrival, content, changed, due)
            self._changed.notify_all()
        return None

    def _is_current(self, arrival: Arrival) -> bool:
        """Tell whether the queue still holds this arrival, and not a later state of its file."""
        return (
            arrival.path in self._waiting
            and self._waiting[arrival.path].arrival.signature == arrival.signature
        )

    def _watch(self) -> set[str]:
        """Watch the folder, afresh if it was deleted or replaced. Return any problem in doing so."""
        if time.monotonic() < self._next_try:
            return self._unwatched
        try:
            inode = self._folder.stat().st_ino
            emitters = self._observer.emitters if self._observer else set()
            if emitters and (inode != self._inode or not all(emitter.is_alive() for emitter in emitters)):
                self.close()
            # An observer that could not watch is used for the next try too. If it were stopped so soon after
            # its start, watchdog would leak its descriptors.
            if self._observer is None:
                self._observer = Observer(**_OBSERVER_OPTIONS)
                self._observer.start()
            if not self._observer.emitters:
                self._observer.schedule(self, str(self._folder), recursive=True, event_filter=_EVENTS)
                self._inode = inode
        except OSError as error:
            if self._observer and self._observer.emitters:  # the folder that it watched has gone
                self.close()
            self._unwatched = {f"{self._folder} is not watched, only rescanned: {describe(error)}"}
            # A try at one of inotify's limits takes all the watches that other programs could have had.
            if error.errno in (errno.ENOSPC, errno.EMFILE):
                self._next_try = time.monotonic() + self._rest
                self._rest *= 2
        else:
            self._unwatched = set()
            self._rest = _FIRST_REST
        return self._unwatched


def _age(arrival: Arrival) -> tuple[str, int, float]:
    """Give a key to sort arrivals by observation time. Renamed granules come last, in order of arrival."""
    named = parse_granule_name(arrival.path.name)
    return (named.rank.stamp, named.half_orbit.number, arrival.time) if named else ("~", 0, arrival.time)
