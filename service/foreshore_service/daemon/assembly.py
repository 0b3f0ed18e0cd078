"""The daemon's parts, put together."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from foreshore.coast.averages import NO_AVERAGES
from foreshore.errors import describe
from foreshore.jit import default_threads
from foreshore.pipeline.product.producer import Producer
from foreshore.pipeline.resources import Resources
from foreshore.simulation.rehearsal import rehearse
from foreshore_service.daemon.companions.scheduler import CompanionScheduler
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.receive.after_processing import dispose_of
from foreshore_service.daemon.receive.inbox import Inbox
from foreshore_service.daemon.revise.revision import Reviser
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.daemon.send.pytroll import PytrollAnnouncer
from foreshore_service.daemon.send.replay import Replay
from foreshore_service.daemon.send.sockets import Gate
from foreshore_service.daemon.worker import SharedParts, Worker
from foreshore_service.errors import UsageError
from foreshore_service.ledger.arrival import Arrival, signature
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.granules import GranuleLedger
from foreshore_service.ledger.products import ProductLedger
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.supervision import Task
from foreshore_service.runtime.web import WebServer
from foreshore_service.settings.model import Settings

_HEARTBEAT = 1.0  # s


class Daemon:
    def __init__(self, settings: Settings, inbox: Path, output: Path, state: Path) -> None:
        self._settings = settings
        self.health = Health()
        self._metrics = metrics = Metrics(self.health, output, state)
        limit = settings.queue_megabytes * 1e6
        with contextlib.ExitStack() as stack:
            database = stack.enter_context(contextlib.closing(Database(state)))
            gate = stack.enter_context(contextlib.closing(Gate(settings.server_key, settings.client_keys)))
            self._publisher = publisher = Publisher(gate, settings.publish, database.stream, limit, metrics)
            if settings.pytroll:
                publisher.announcer = PytrollAnnouncer(
                    gate, settings.pytroll, settings.pytroll_subject, output
                )
            self._replay = Replay(
                gate, settings.replay, limit, ProductLedger(database), output, publisher, metrics
            )
            self._inbox = self._open_inbox(inbox, GranuleLedger(database))
            stack.callback(self._inbox.close)
            self._web = WebServer(settings.metrics, metrics.registry, self.health)
            stack.callback(self._web.close)
            self._resources = stack.pop_all()
        reviser = Reviser(database, output, publisher, metrics, self.health)
        self._parts = SharedParts(settings, output, database, self._inbox, reviser, metrics, self.health)
        self._companions = CompanionScheduler(settings, output, database, publisher, metrics)
        reviser.resume_numbering()
        metrics.show_averages(NO_AVERAGES)
        metrics.backlog.set_function(self._inbox.__len__)

    def tasks(self) -> list[Task]:
        return [self._work, self._replay.run, self._rescan, self._beat, self._companions.run]

    def addresses(self) -> dict[str, str]:
        return {
            "publish": self._publisher.address,
            "replay": self._replay.address,
            "metrics": self._web.address,
        }

    def close(self) -> None:
        self._publisher.flush(0.5)
        self._resources.close()

    def _open_inbox(self, folder: Path, granules: GranuleLedger) -> Inbox:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"{folder}: the inbox cannot be made: {describe(error)}") from error
        files = granules.files()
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

    def _work(self, stop: threading.Event) -> None:
        with ThreadPoolExecutor(self._settings.threads or default_threads()) as executor:
            producer = Producer(Resources(self._settings.options()), executor)
            rehearse(producer)
            executor.submit(producer.resources.supports.prepare)  # so that the first granule need not
            self.health.progress()
            self.health.started = True
            Worker(self._parts, producer).run(stop)

    def _rescan(self, stop: threading.Event) -> None:
        while not stop.wait(self._settings.rescan_seconds):
            self._inbox.rescan()

    def _beat(self, stop: threading.Event) -> None:
        while not stop.wait(_HEARTBEAT):
            self._publisher.heartbeat()
