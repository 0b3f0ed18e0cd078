"""The following fetcher's metrics, and its log of files and failures."""

import logging
import math
import time
from pathlib import Path

from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.remote.records import RemoteFile
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.metrics import ServiceMetrics

_DELAYS = (5, 15, 30, 60, 90, 120, 180, 300, 600, 1800, 3600, 3 * 3600, 86_400)  # s
_REMEMBERED = 10_000  # failures that are not logged again


class FetchMetrics(ServiceMetrics):
    """Counts and logs the fetcher's events. A failure is counted every time, and logged once."""

    def __init__(self, health: Health, output: Path, state: Path) -> None:
        super().__init__("foreshore_fetch", health, output, state)
        self.granules = self._counter("granules", "Granules put in the inbox")
        self.bytes = self._counter("downloaded_bytes", "Bytes of granules and GEOS files received")
        self.delay = self._histogram(
            "publication_to_inbox_seconds", "Delay from NASA's publication to the inbox", _DELAYS
        )
        self.failures = self._counter(
            "failures",
            "Searches and downloads that failed, after their retries",
            stage=["search", "granule", "geos"],
            reason=list(Reason),
        )
        self.withdrawn = self._counter("withdrawn_granules", "Granules that NASA removed before we had them")
        self.last_search = self._gauge("last_search_timestamp_seconds", "When a search last ended whole")
        self.pending = self._gauge("pending_granules", "Granules listed and not yet brought")
        self.oldest_pending = self._gauge("oldest_pending_seconds", "How long the oldest of them has waited")
        self.token_left = self._gauge("token_remaining_seconds", "Until the token expires; NaN if unknown")
        self.token_left.set(math.nan)
        self.token_renewable = self._gauge("token_renewable", "1 if a password is at hand to renew the token")
        self.geos_files = self._counter("geos_files", "GEOS files brought", stream=["forecast", "analysis"])
        self.geos_lacking = self._gauge("geos_missing_files", "GEOS files that recent granules lack")
        self.access_problem: str | None = None  # why downloads are refused, until one succeeds
        self._logged: dict[str, str] = {}  # the last cause for each name
        self._received = ("", 0)  # the file in hand, and its bytes so far

    def progress(self, name: str, done: int, size: int | None) -> None:
        """Count the bytes of a download."""
        before = self._received[1] if self._received[0] == name and self._received[1] <= done else 0
        self.bytes.inc(done - before)
        self._received = (name, done)

    def granule_fetched(self, file: RemoteFile, path: Path) -> None:
        """Count and log a granule, with its delay."""
        self.access_problem = None
        self._logged.pop(file.name, None)
        delay = round(max(time.time() - file.revised, 0), 1) if file.revised else None
        if delay is not None:
            self.delay.observe(delay)
        self.last_publish.set_to_current_time()
        self.granules.inc()
        log("granule fetched", file=path, seconds_since_publication=delay)

    def geos_fetched(self, path: Path, stream: str) -> None:
        """Count and log a GEOS file."""
        self.geos_files.labels(stream).inc()
        log("GEOS file fetched", file=path, stream=stream)

    def failed(self, name: str, error: FetchError) -> None:
        """Count and log a granule that could not be brought."""
        if error.reason in (Reason.LOGIN, Reason.LICENCE):
            self.access_problem = str(error)
        self._failure("granule", "granule not fetched", logging.ERROR, name, error)

    def geos_failed(self, name: str, error: FetchError, needed: bool) -> None:
        """Count and log a GEOS file that could not be brought."""
        self._failure(
            "geos", "GEOS file not fetched", logging.ERROR if needed else logging.WARNING, name, error
        )

    def searched(self, collection: str, problem: FetchError | None) -> None:
        """Count and log how a search ended."""
        if problem:
            self._failure("search", "search failed", logging.ERROR, collection, problem)
            return
        self.last_search.set_to_current_time()
        if self._logged.pop(collection, None):
            log("search works again", name=collection)

    def _failure(self, stage: str, event: str, level: int, name: str, error: FetchError) -> None:
        self.failures.labels(stage, error.reason).inc()
        if len(self._logged) > _REMEMBERED:
            self._logged.clear()
        if self._logged.get(name) != str(error):
            self._logged[name] = str(error)
            log(event, level, name=name, reason=error.reason, cause=str(error))
