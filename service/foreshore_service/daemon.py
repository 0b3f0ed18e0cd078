"""Starting the daemon's parts, watching over them, and stopping them."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from foreshore.coast.averages import NO_AVERAGES
from foreshore.errors import describe
from foreshore.jit import default_threads
from foreshore.pipeline.engine import Engine
from foreshore.pipeline.production import Producer
from foreshore.simulation.rehearsal import rehearse
from foreshore.version import __version__
from foreshore_service.configuration import UsageError
from foreshore_service.disposal import dispose_of
from foreshore_service.health import Health
from foreshore_service.inbox import Arrival, Inbox, signature
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.granules import GranuleBook
from foreshore_service.ledger.products import ProductBook
from foreshore_service.logs import log
from foreshore_service.metrics import Metrics
from foreshore_service.notify import notify, watchdog_interval
from foreshore_service.publisher import Publisher
from foreshore_service.releases import Releases
from foreshore_service.replay import Replay
from foreshore_service.settings import Settings
from foreshore_service.sockets import Gate
from foreshore_service.web import WebServer
from foreshore_service.worker import Worker, Workplace

_HEARTBEAT = 1.0  # s
_GRACE = 6.0  # s for the granule in hand at a stop; one that takes longer is taken up again at the next start


class Daemon:
    """Binds and locks on construction, so that a set-up that cannot work fails at once."""

    def __init__(self, settings: Settings, inbox: Path, output: Path, state: Path) -> None:
        self._settings, self._metrics, self._health = settings, Metrics(), Health()
        self._stop, self._failures = threading.Event(), queue.SimpleQueue[BaseException]()
        self.abandoned_work = False  # whether a thread was still busy at the stop
        metrics, limit = self._metrics, settings.queue_megabytes * 1e6
        with contextlib.ExitStack() as stack:
            database = stack.enter_context(contextlib.closing(Database(state)))
            gate = stack.enter_context(contextlib.closing(Gate(settings.server_key, settings.client_keys)))
            self._publisher = Publisher(gate, settings.publish, database.stream, limit, metrics)
            self._replay = Replay(
                gate, settings.replay, limit, ProductBook(database), output, self._publisher, metrics
            )
            self._inbox = stack.enter_context(
                contextlib.closing(self._open_inbox(inbox, GranuleBook(database)))
            )
            self._web = stack.enter_context(
                contextlib.closing(WebServer(settings.metrics, metrics.registry, self._health))
            )
            self._resources = stack.pop_all()
        releases = Releases(database, output, self._publisher, metrics, self._health)
        self._place = Workplace(settings, output, database, self._inbox, releases, metrics, self._health)
        releases.resume_numbering()
        metrics.show_averages(NO_AVERAGES)
        metrics.backlog.set_function(self._inbox.__len__)
        metrics.ready.set_function(lambda: self._health.problem is None)

    def run(self, stop_requested: Callable[[], bool]) -> None:
        """Serve until asked to stop. If a part fails, its error is raised."""
        log("starting; the first start compiles the kernels, which takes up to a minute", version=__version__)
        threads = [self._start(self._work), self._start(self._serve_replay), self._start(self._rescan)]
        self._supervise(stop_requested)
        self._stop.set()
        self._health.problem = "stopping"
        notify(STOPPING=1)
        deadline = time.monotonic() + (_GRACE if self._health.started else 0.3)
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self.abandoned_work = any(thread.is_alive() for thread in threads)
        if not self.abandoned_work:
            self._publisher.flush(0.5)
            self._resources.close()
        if not self._failures.empty():
            raise self._failures.get()
        log("stopped")

    def _open_inbox(self, folder: Path, book: GranuleBook) -> Inbox:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"{folder}: the inbox cannot be made: {describe(error)}") from error
        files = book.files()
        for path, (as_it_was, outcome) in files.items():
            with contextlib.suppress(OSError):
                if outcome in ("processed", "duplicate") and signature(path.stat()) == as_it_was:
                    self._metrics.granules.labels("duplicate").inc()
                    dispose_of(Arrival(path, as_it_was, 0.0), self._settings)
        inbox = Inbox(
            folder, {path: known[0] for path, known in files.items()}, self._settings.settle_seconds
        )
        inbox.rescan()
        return inbox

    def _start(self, task: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                task()
            except BaseException as error:
                self._failures.put(error)

        thread = threading.Thread(target=guarded, name=task.__name__.strip("_"), daemon=True)
        thread.start()
        return thread

    def _work(self) -> None:
        with ThreadPoolExecutor(self._settings.threads or default_threads()) as executor:
            producer = Producer(Engine(self._settings.options()), executor)
            rehearse(producer)
            self._health.progress()
            self._health.started = True
            Worker(self._place, producer).run(self._stop)

    def _serve_replay(self) -> None:
        self._replay.run(self._stop)

    def _rescan(self) -> None:
        while not self._stop.wait(self._settings.rescan_seconds):
            self._inbox.rescan()

    def _supervise(self, stop_requested: Callable[[], bool]) -> None:
        feed_every, announced = watchdog_interval(), False
        fed = beaten = 0.0
        status: str | None = ""
        while self._failures.empty() and not stop_requested():
            now, problem = time.monotonic(), self._health.problem
            if problem is None and not announced:
                announced = True
                notify(READY=1)
                log(
                    "ready",
                    publish=self._publisher.address,
                    replay=self._replay.address,
                    metrics=self._web.address,
                    pid=os.getpid(),
                )
            if problem != status:
                status = problem
                notify(STATUS=problem or "ready")
            if (
                feed_every
                and now - fed >= feed_every
                and self._health.last_progress > fed
                and self._health.started
            ):
                fed = now
                notify(WATCHDOG=1)
            if now - beaten >= _HEARTBEAT:
                beaten = now
                self._publisher.heartbeat()
            time.sleep(0.02)
