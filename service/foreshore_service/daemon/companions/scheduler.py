"""Has a product's companions, the quick-look and the ocean file, made by a low-priority child process.

What is left to do is read off the ledger and the output folder, so a crash loses none of it.
"""

import logging
import pickle
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from foreshore.errors import describe
from foreshore.formats.names import companions
from foreshore_service.daemon.companions.child import CompanionRequest
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.daemon.send.publisher import Publisher
from foreshore_service.ledger.announcement import Announcement
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.granules import GranuleLedger
from foreshore_service.ledger.products import ProductLedger
from foreshore_service.runtime.logs import log
from foreshore_service.settings.model import Settings

_LOOK_EVERY = 0.5  # s between looks for a missing companion
_RETRY_AFTER = 600.0  # s before a companion that failed is tried again
_TIME_LIMIT = 1800.0  # s that a child may take


class CompanionScheduler:
    """Finds the companions that are missing, and has them made one at a time."""

    def __init__(
        self, settings: Settings, output: Path, database: Database, publisher: Publisher, metrics: Metrics
    ) -> None:
        self._settings = settings
        self._output = output
        self._publisher = publisher
        self._metrics = metrics
        self._products = ProductLedger(database)
        self._granules = GranuleLedger(database)
        self._copies = database.path.with_name("granules")
        self._kinds = [kind for kind in ("ocean", "quicklook") if getattr(settings, kind)]
        self._failed: dict[Path, float] = {}

    def run(self, stop: threading.Event) -> None:
        """Make companions until `stop` is set. Return at once if the settings ask for none."""
        last_delay = None
        while self._kinds and not stop.wait(_LOOK_EVERY):
            try:
                if found := self._next():
                    self._make(*found, stop)
            except (OSError, sqlite3.Error) as error:
                if describe(error) != last_delay:
                    log("afterwork delayed", logging.WARNING, cause=describe(error))
                last_delay = describe(error)
            else:
                last_delay = None

    def _next(self) -> tuple[CompanionRequest, Announcement] | None:
        """Find the latest product that lacks a companion, passing over those that failed recently."""
        self._failed = {
            path: when for path, when in self._failed.items() if time.monotonic() - when < _RETRY_AFTER
        }
        for product in self._products.rebuildable(self._publisher.sequence):
            path = self._output / product.name
            half_orbit = product.half_orbit
            if not any(tile.cells for tile in product.tiles):  # there is nothing to draw or resample
                continue
            for kind in self._kinds:
                target = companions(path)[kind]
                if target not in self._failed and not target.exists() and path.exists():
                    kept = {h: self._granules.kept(h) for h in map(half_orbit.shifted, (-1, 0, 1))}
                    # The product's own region, which the setting may no longer be.
                    region = tuple(product.region) if product.region else None
                    settings = self._settings.model_copy(update={"region": region})
                    return CompanionRequest(
                        kind, path, target, half_orbit, product.revision, self._copies, kept, settings
                    ), product
        return None

    def _make(self, request: CompanionRequest, product: Announcement, stop: threading.Event) -> None:
        """Have one companion made, and report the result."""
        began = time.monotonic()
        failure, remarks = _run_child(request, stop)
        if failure and stop.is_set():
            return  # the next start makes it
        if not request.product.exists() and self._output.is_dir():  # nothing else would ever delete it
            request.target.unlink(missing_ok=True)
            log(f"{request.kind} dropped", file=request.target, cause="its product was deleted meanwhile")
        elif failure:
            log(f"{request.kind} failed", logging.ERROR, file=request.target, cause=failure)
            self._metrics.companions.labels(request.kind, "failed").inc()
            self._failed[request.target] = time.monotonic()
        else:
            if remarks:
                log(f"{request.kind} made with warnings", logging.WARNING, file=request.target, cause=remarks)
            if request.kind == "ocean":
                identity = {
                    "orbit": product.orbit,
                    "direction": product.direction,
                    "revision": product.revision,
                }
                self._publisher.ocean(
                    identity | {"name": request.target.name, "footprint": self._settings.ocean_footprint}
                )
            log(f"{request.kind} published", file=request.target, seconds=round(time.monotonic() - began, 1))
            self._metrics.companions.labels(request.kind, "made").inc()


def _run_child(request: CompanionRequest, stop: threading.Event) -> tuple[str | None, str]:
    """Run the child, and return why it failed, if it did, and what it said.

    It is killed at a stop, or when it takes too long.
    """
    command = [sys.executable, "-m", "foreshore_service.daemon.companions.child"]
    deadline = time.monotonic() + _TIME_LIMIT
    try:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    except OSError as error:
        return f"its process cannot be started: {describe(error)}", ""
    # After a timeout, `communicate` never sends the rest of its input. So it has a thread, and no timeout.
    with child, ThreadPoolExecutor(1) as thread:
        exchange = thread.submit(child.communicate, pickle.dumps(request))
        while not wait([exchange], timeout=0.2).done:
            if stop.is_set() or time.monotonic() > deadline:
                child.kill()
    lines = exchange.result()[1].decode(errors="replace").strip().splitlines()
    if child.returncode == 0:
        return None, "; ".join(lines)
    if time.monotonic() > deadline:
        return f"it took more than {_TIME_LIMIT:.0f} s", ""
    if child.returncode < 0:
        return f"its process was ended by signal {-child.returncode}", ""
    return lines[-1] if lines else f"status {child.returncode}", ""
