"""A single fetch, for a person or a script: paths on standard output, and the rest on standard error."""

import contextlib
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from foreshore.errors import describe, printable
from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.fetcher import Fetcher
from foreshore_service.fetch.query import Query
from foreshore_service.fetch.remote.records import RemoteFile
from foreshore_service.settings.model import Settings

_SEARCH = "once"  # the queue outlives a run, so that the next one tries the files that failed last
_SHORT_PERIOD = 2 * 86_400  # s; the weather of a period up to this long is kept whole, granules or not
_EVERY = 30.0  # s between lines of progress, where there is no terminal for a bar


def fetch_once(settings: Settings, output: Path, query: Query) -> int:
    """Bring every granule of a query that has not been taken before.

    Returns
    -------
    int
        The exit status: 0, or 1 if anything could not be listed or brought.
    """
    report = _Report()
    with (
        contextlib.closing(Fetcher(settings, output, _SEARCH, report)) as fetcher,
        contextlib.closing(report),
    ):
        try:
            _fetch(fetcher, settings, query, report)
        except OSError as error:
            advice = "make room or mend the folder's permissions, and run again"
            report.add_problem(str(error.filename or output), f"cannot write: {describe(error)}; {advice}")
    found = report.found
    if found or not report.status:  # a search that failed outright has nothing to count
        left = report.total - report.fetched if report.left is None else report.left
        had = found - report.fetched - left
        counts = f"{report.fetched:,} fetched, {had:,} taken before" + (f", {left:,} to go" if left else "")
        counts += f"; GEOS files missing: {report.geos_lacking:,}" if report.geos_lacking else ""
        _say(f"{query}: {counts if found else 'no granules; try an earlier --since, or check --collection'}")
    return report.status


def _fetch(fetcher: Fetcher, settings: Settings, query: Query, report: "_Report") -> None:
    """Search and download, and leave the counts in the report."""
    fetcher.begin_round()
    listing = fetcher.catalogue.search(query)
    if listing.problem:
        report.add_problem("", str(listing.problem))
    for name, error in listing.unusable.items():
        report.failed(name, error)
    names = {file.name for file in listing.files}
    fetcher.state.dequeue(_SEARCH, {entry.file.name for entry in fetcher.state.queue(_SEARCH)} - names)
    fetcher.state.hasten(_SEARCH)
    fetcher.enqueue(listing.files)
    report.total = len(fetcher.state.queue(_SEARCH))
    report.found = len(names)
    fetcher.bring_queued()
    report.left = len(fetcher.state.queue(_SEARCH))
    if fetcher.geos and not listing.problem:
        fetcher.bring_weather(file for file in listing.files if fetcher.state.taken(file.name))
        end = min(query.until or time.time(), time.time())
        if not query.region and end - query.since <= _SHORT_PERIOD:
            fetcher.geos.cover(query.since, end, needed=False)
        fetcher.geos.upgrade()
        fetcher.geos.prune(settings.geos_days)
    if fetcher.geos and fetcher.geos.lacking:
        report.status = 1
        report.geos_lacking = len(fetcher.geos.lacking)
        for slot, error in fetcher.geos.not_asked_for():
            report.geos_failed(str(slot), error, needed=True)


class _Report:
    """Shows progress as it happens, and at the end one line for each cause of failure."""

    def __init__(self) -> None:
        self.status = 0
        self.found = 0
        self.left: int | None = None  # granules still queued; None if the downloads were broken off
        self.geos_lacking = 0
        self.total = 0
        self.fetched = 0
        self._problems: dict[str, list[str]] = defaultdict(list)  # the names that each cause hit
        self._bar: tqdm[Any] | None = None
        self._name = ""  # of the file that the bar shows
        self._said = time.monotonic()

    def progress(self, name: str, done: int, size: int | None) -> None:
        place = f"{self.fetched:,} of {self.total:,} done; {name}"
        if self._bar is None or name != self._name:
            self._close_bar()
            self._name = name
            self._bar = tqdm(
                desc=place, total=size, initial=done, unit="B", unit_scale=True, leave=False, disable=None
            )
        self._bar.update(done - self._bar.n)
        if not sys.stderr.isatty() and time.monotonic() - self._said > _EVERY:
            self._said = time.monotonic()
            _say(f"{place} is at {done / 1e6:.1f} MB")

    def granule_fetched(self, file: RemoteFile, path: Path) -> None:
        self._close_bar()
        self.fetched += 1
        print(path, flush=True)

    def geos_fetched(self, path: Path, stream: str) -> None:
        self._close_bar()
        _say(f"fetched {path}")

    def failed(self, name: str, error: FetchError) -> None:
        self.add_problem(name, str(error))

    def geos_failed(self, name: str, error: FetchError, needed: bool) -> None:
        self._problems[str(error)].append(name)
        if needed or error.reason != Reason.MISSING:
            self.status = 1

    def add_problem(self, name: str, cause: str) -> None:
        self._problems[cause].append(name)
        self.status = 1

    def close(self) -> None:
        self._close_bar()
        for cause, (first, *others) in self._problems.items():
            names = f"{first} and {len(others):,} more" if others else first
            _say(f"{names}: {cause}" if first else cause)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _say(line: str) -> None:
    print(f"foreshore: {printable(line)}", file=sys.stderr)
