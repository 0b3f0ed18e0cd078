"""The daemon's main loop, which takes granules one at a time from the inbox to published products.

Each arrival is copied into the state folder, read, admitted to its half-orbit, and given an outcome in the
ledger: processed, duplicate, rejected, or ignored if it is no granule at all. The granule being worked on is
recorded as a job, so a restart takes it up first, and one that keeps killing the process is set aside.
"""

import logging
import sqlite3
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from foreshore.errors import InputError, describe
from foreshore.formats.l1b.identity import is_granule
from foreshore.formats.names import says_nothing
from foreshore.pipeline.product.producer import Producer
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.receive.after_processing import dispose_of
from foreshore_service.daemon.receive.copies import GranuleCopies, NotYetError
from foreshore_service.daemon.receive.inbox import Inbox
from foreshore_service.daemon.retention import Retention, warn_if_limits_exceed_disk
from foreshore_service.daemon.revise.admission import Admission
from foreshore_service.daemon.revise.revision import Reviser, Trigger
from foreshore_service.errors import UsageError
from foreshore_service.ledger.arrival import Arrival
from foreshore_service.ledger.database import Database, is_passing
from foreshore_service.ledger.granules import GranuleLedger, Job
from foreshore_service.runtime.health import Health, State
from foreshore_service.runtime.heap import Heap
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.storage import NO_ROOM, StorageTrouble, check_writable
from foreshore_service.settings.model import Settings

MAX_TRIES = 5  # deaths of the process over one granule, before it is set aside
_TICK = 0.2  # s between signs of life while idle
_RETRY = 2.0  # s between tries while storage fails
_NOT_READY = 0.5  # s between looks at a file that is not ready


@dataclass(frozen=True)
class SharedParts:
    """What the worker shares with the rest of the daemon."""

    settings: Settings
    output: Path
    database: Database
    inbox: Inbox
    reviser: Reviser
    metrics: Metrics
    health: Health


class Worker:
    """Processes the inbox's granules in turn, and does the housekeeping between them."""

    def __init__(self, parts: SharedParts, producer: Producer) -> None:
        self._parts = parts
        self._inbox = parts.inbox
        self._metrics = parts.metrics
        self._health = parts.health
        self._granules = GranuleLedger(parts.database)
        self._copies = GranuleCopies(
            parts.database.path.with_name("granules"), producer.resources.options.further_inputs
        )
        self._admission = Admission(parts.database, self._copies, parts.reviser, producer, parts.metrics)
        self._retention = Retention(parts.database, parts.output, parts.settings, parts.metrics)
        self._state = parts.database.path.parent
        self._trouble = StorageTrouble(parts.health, parts.metrics, self._state)
        self._heap = Heap()
        self._current: tuple[Job, Trigger] | None = None  # its try is already counted in the ledger
        self._recovered = False
        self._limits_checked = False
        self._next_housekeeping = 0.0
        self._last_delay = ("", "")

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. A storage failure is retried for as long as it lasts."""
        while not stop.is_set():
            self._health.progress()
            try:
                self._step()
            except (OSError, sqlite3.Error) as error:
                if not is_passing(error):
                    raise self._parts.database.explain(error) from error
                self._trouble.report(error)
                self._recovered = False
                self._wait(stop)
        self.take_back_try()

    def take_back_try(self) -> None:
        """Stop counting this run against the granule in hand, since a stop is not its fault."""
        if current := self._current:  # read once, since any thread may call this
            try:
                self._granules.restore_tries(current[0])
            except sqlite3.Error as error:
                path, cause = current[0].arrival.path, describe(error)
                log("this stop counts as one of the granule's tries", logging.WARNING, file=path, cause=cause)

    def _step(self) -> None:
        """Do one round: recovery and housekeeping if they are due, then at most one granule."""
        if not self._recovered:
            self._recover()
        if time.monotonic() >= self._next_housekeeping:
            self._housekeeping()
        job = self._granules.unfinished()
        if job or self._inbox.next(0):
            if self._health.state is State.STARTING:
                self._health.set_ready()
            if job:
                self._resume(job)
            else:
                self._admit_next()
            self._next_housekeeping = 0.0
        self._trouble.clear()
        self._health.set_ready()
        self._inbox.next(_TICK)

    def _recover(self) -> None:
        """Finish what a crash or a storage failure cut off. If that needs room, make some for next time."""
        try:
            self._parts.reviser.recover()
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "errno", None) in NO_ROOM or isinstance(error, sqlite3.Error):
                self._prune()
            raise
        self._recovered = True
        self._next_housekeeping = 0.0

    def _admit_next(self) -> None:
        """Copy the next arrival, and process it unless it is unfinished or a duplicate."""
        arrival = self._inbox.next(0)
        if arrival is None:
            return
        if says_nothing(arrival.path.name) and not is_granule(arrival.path):
            self._refuse(arrival, None, arrival.path)  # judged where it lies, since it may be large
            return
        try:
            with self._metrics.stage.labels("copy").time():
                checksum = self._copies.take(arrival, self._health.progress)
        except NotYetError as reason:
            if self._last_delay != (arrival.signature, str(reason)):
                self._last_delay = (arrival.signature, str(reason))
                log("granule is not ready", file=arrival.path, cause=str(reason))
            self._inbox.later(arrival, _NOT_READY)
        except InputError as error:
            self._refuse(arrival, error.cause, arrival.path)
        else:
            if self._granules.has_seen(checksum):
                self._finish(arrival, "duplicate")
            else:
                self._process(Job(checksum, arrival))

    def _resume(self, job: Job) -> None:
        """Take up a job that a crash or a storage failure interrupted."""
        # A copy can be lost to a power cut. The inbox then offers the original again.
        if not self._copies.is_intact(job.checksum):
            log(
                "the copy of a granule was lost; it needs the original",
                logging.WARNING,
                file=job.arrival.path,
            )
            self._granules.abandon()
            self._current = None
        elif self._current:
            self._process(self._current[0])
        elif job.tries >= MAX_TRIES:
            self._finish(
                job.arrival, "rejected", cause=f"set aside: the daemon died {job.tries} times working on it"
            )
            self._metrics.set_aside.inc()
        else:
            self._process(job)

    def _process(self, job: Job) -> None:
        """Read a job's copy, admit the granule, and record the outcome."""
        if not self._current:
            self._granules.save(job._replace(tries=job.tries + 1))
            self._current = (job, Trigger(job.arrival.time, ""))
        self._copies.start_sync(job.checksum)  # only now, or the ledger's own sync would queue behind it
        _, trigger = self._current
        try:
            with self._metrics.stage.labels("read").time():
                granule = self._copies.read(job.checksum, job.arrival.path)
            self._health.progress()
            trigger.stamp, trigger.screened = granule.stamp, granule.screened
            why_no_cells = self._admission.admit(job, granule, trigger)
        except InputError as error:
            self._refuse(job.arrival, error.cause, self._copies.path(job.checksum))
        except (OSError, sqlite3.Error, UsageError):
            raise
        except Exception as error:  # a bug that this granule brings out must not block the others
            log("internal error", logging.ERROR, trace=True, file=job.arrival.path)
            self._finish(job.arrival, "rejected", cause=f"internal error: {describe(error)}")
        else:
            for reason, count in granule.screened.items():
                self._metrics.screened.labels(reason).inc(count)
                log(
                    "revolutions screened", logging.WARNING, file=job.arrival.path, reason=reason, count=count
                )
            if why_no_cells:
                self._finish(job.arrival, "rejected", cause=why_no_cells)
            else:
                self._finish(job.arrival, "processed", job.checksum)
            self._heap.job_done()

    def _refuse(self, arrival: Arrival, cause: str | None, content: Path) -> None:
        """Reject or ignore an unusable file. One that changed a moment ago gets more time to arrive."""
        if seconds := self._inbox.unsettled(arrival):
            self._granules.abandon()
            self._current = None
            self._inbox.later(arrival, seconds)
        elif cause and is_granule(content, arrival.path.name):
            self._finish(arrival, "rejected", cause=cause)
        else:
            self._finish(arrival, "ignored")

    def _finish(
        self, arrival: Arrival, outcome: str, checksum: str | None = None, cause: str | None = None
    ) -> None:
        """Record and report an arrival's outcome, then move or delete the file if the settings say so."""
        self._granules.finish(arrival, outcome, checksum, cause)
        self._current = None
        self._inbox.done(arrival)
        self._metrics.index.set(len(self._admission.index))
        if outcome == "ignored":
            log("file ignored", logging.DEBUG, file=arrival.path, cause="it is not an L1B_TB granule")
            return
        if cause:
            log("granule rejected", logging.ERROR, file=arrival.path, cause=cause)
        else:
            log(f"granule {outcome}", file=arrival.path)
            dispose_of(arrival, self._parts.settings)
        self._metrics.granules.labels(outcome).inc()

    def _housekeeping(self) -> None:
        """Delete what is no longer to be kept, and check that both folders can be written."""
        output = self._parts.output
        output.mkdir(parents=True, exist_ok=True)
        if not self._limits_checked:
            self._limits_checked = True
            warn_if_limits_exceed_disk(self._parts.settings, output, self._state)
        self._prune()
        check_writable(output, self._state)
        self._granules.forget_files(self._inbox.take_vanished())
        self._metrics.index.set(len(self._admission.index))
        self._next_housekeeping = time.monotonic() + self._parts.settings.rescan_seconds

    def _prune(self) -> None:
        """Delete stray copies, and then what exceeds the limits."""
        self._copies.sweep(self._granules.needed_copies())
        for half_orbit in self._retention.prune():
            self._admission.index.forget(half_orbit)

    def _wait(self, stop: threading.Event) -> None:
        """Pause before storage is tried again. This is no hang, so signs of life continue."""
        for _ in range(round(_RETRY / _TICK)):
            stop.wait(_TICK)
            self._health.progress()
