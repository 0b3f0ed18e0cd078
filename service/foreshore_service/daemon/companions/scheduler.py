"""Quick-looks and ocean products: made after a product is out, by a child process at the lowest priority.

What is left to do is read off the ledger and the output folder, so a crash loses none of it.
"""

import logging
import pickle
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import describe
from foreshore.formats.names import companions
from foreshore.stream.wire import Header
from foreshore_service.daemon.companions.child import Job
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.granules import GranuleBook
from foreshore_service.ledger.products import ProductBook
from foreshore_service.runtime.logs import log
from foreshore_service.settings.model import Settings

_LOOK_EVERY, _RETRY_AFTER, _TIME_LIMIT = 0.5, 600.0, 1800.0  # s


class Afterwork:
    def __init__(
        self, settings: Settings, output: Path, database: Database, publisher: Publisher, metrics: Metrics
    ) -> None:
        self._settings = settings
        self._output = output
        self._publisher = publisher
        self._metrics = metrics
        self._products = ProductBook(database)
        self._granules = GranuleBook(database)
        self._spool = database.path.with_name("granules")
        self._kinds = [kind for kind in ("ocean", "quicklook") if getattr(settings, kind)]
        self._failed: dict[Path, float] = {}

    def run(self, stop: threading.Event) -> None:
        while self._kinds and not stop.wait(_LOOK_EVERY):
            try:
                if found := self._next():
                    self._do(*found, stop)
            except (OSError, sqlite3.Error) as error:
                log("afterwork delayed", logging.DEBUG, cause=describe(error))  # the worker reports storage

    def _next(self) -> tuple[Job, Header] | None:
        self._failed = {
            path: when for path, when in self._failed.items() if time.monotonic() - when < _RETRY_AFTER
        }
        for product in self._products.rebuildable(self._publisher.sequence):
            path = self._output / product["name"]
            half_orbit = HalfOrbit(product["orbit"], product["direction"])
            for kind in self._kinds if product["tiles"] else ():
                target = companions(path)[kind]
                if target not in self._failed and not target.exists() and path.exists():
                    kept = {h: self._granules.kept(h) for h in map(half_orbit.shifted, (-1, 0, 1))}
                    return Job(kind, path, target, half_orbit, self._spool, kept, self._settings), product
        return None

    def _do(self, job: Job, product: Header, stop: threading.Event) -> None:
        command = [sys.executable, "-m", "foreshore_service.daemon.companions.child"]
        began = time.monotonic()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            request: bytes | None = pickle.dumps(job)
            while True:
                try:
                    complaint = child.communicate(request, timeout=0.2)[1]
                    break
                except subprocess.TimeoutExpired:
                    request = None
                    if stop.is_set() or time.monotonic() - began > _TIME_LIMIT:
                        child.kill()
        if child.returncode == 0:
            if job.kind == "ocean":
                identity = {key: product[key] for key in ("orbit", "direction", "revision")}
                self._publisher.ocean(
                    identity | {"name": job.target.name, "footprint": self._settings.ocean_footprint}
                )
            log(f"{job.kind} published", file=job.target, seconds=round(time.monotonic() - began, 1))
            self._metrics.afterwork.labels(job.kind, "made").inc()
        elif not stop.is_set():
            lines = complaint.decode(errors="replace").strip().splitlines()
            cause = lines[-1] if lines else f"status {child.returncode}"
            log(f"{job.kind} failed", logging.ERROR, file=job.target, cause=cause)
            self._metrics.afterwork.labels(job.kind, "failed").inc()
            self._failed[job.target] = time.monotonic()
