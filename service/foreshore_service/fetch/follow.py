"""`foreshore fetch --follow`: a service that polls the catalogue from a stored cursor.

The cursor is the latest revision date in a search that ended whole. Each poll asks again for the hour before
it, since records can become searchable out of order, and once an hour for the week before it.
"""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from pathlib import Path

from foreshore.earth.time import DAY, iso
from foreshore_service.fetch.errors import Reason, StoppedError
from foreshore_service.fetch.fetcher import Fetcher, state_folder
from foreshore_service.fetch.metrics import FetchMetrics
from foreshore_service.fetch.query import Query
from foreshore_service.fetch.remote.catalogue import Listing
from foreshore_service.fetch.state import Position
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.single_task import SingleTaskService
from foreshore_service.runtime.storage import StorageTrouble, check_writable
from foreshore_service.settings.model import Settings

_HOUR = 3600
_OVERLAP, _WIDE_OVERLAP = _HOUR, 7 * DAY
_WIDE_EVERY = 60  # polls
_LONGEST_ROUND = 300.0  # s of downloads, after which a backlog gives way to the next search
_WEATHER_BEHIND, _WEATHER_AHEAD = 6 * _HOUR, _HOUR  # around now, for the granules that are yet to come


def resume(stored: Position | None, server: str, query: Query, since_is_age: bool) -> Position:
    """Decide where a search starts, from where it stood and from what is asked now.

    An age such as 6h never moves the start forward, or a restart would skip the time in between. The cursor
    is dropped if the period has grown or the server has changed, because it says nothing of those records.
    """
    if stored is None:
        return Position(server, query.since, query.until, None)
    since = min(stored.since, query.since) if since_is_age else query.since
    grown = since < stored.since or (query.until or math.inf) > (stored.until or math.inf)
    return Position(server, since, query.until, None if grown or server != stored.server else stored.cursor)


class FollowService(SingleTaskService):
    """Keeps a folder supplied with a query's granules, for `supervise` to run.

    Parameters
    ----------
    settings : Settings
    output : Path
    query : Query
    since_is_age : bool
        Whether the query's start was given as an age.
    """

    def __init__(self, settings: Settings, output: Path, query: Query, since_is_age: bool) -> None:
        super().__init__()
        self._settings = settings
        self._search = " ".join(["follow", query.collection, *map(str, query.region or ())])
        self._output = output
        self._metrics = FetchMetrics(self.health, output, state_folder(settings, output))
        self._trouble = StorageTrouble(self.health, self._metrics, state_folder(settings, output))
        with self._opening(settings.fetch_metrics, self._metrics) as held:
            self._fetcher = Fetcher(settings, output, self._search, self._metrics, self.health.progress)
            held.callback(self._fetcher.close)
            self._state = self._fetcher.state
            self._position = resume(self._state.position(self._search), settings.cmr_url, query, since_is_age)
            self._state.save_position(self._search, self._position)
            self._state.hasten(self._search)  # a restart often follows a mended login
        self._query = dataclasses.replace(query, since=self._position.since)
        self._metrics.token_left.set_function(self._fetcher.login.seconds_left)
        self._metrics.token_renewable.set(self._fetcher.login.can_renew)
        self._polls_to_wide = 0
        self._unusable: set[str] = set()  # the records that have been reported
        self.health.started = True
        self.health.set_ready()

    def _work(self, stop: threading.Event) -> None:
        self._fetcher.client.stop = stop
        log("following", collection=self._query.collection, since=iso(self._query.since))
        with contextlib.suppress(StoppedError):
            while True:
                began = time.monotonic()
                try:
                    cause = self._round()
                    self._trouble.clear()
                    if cause:
                        self.health.set_blocked(cause)
                    else:
                        self.health.set_ready()
                except OSError as error:  # the queue still holds the file in hand
                    self._trouble.report(error)
                self._fetcher.client.pause(began + self._settings.fetch_poll_seconds - time.monotonic())

    def _round(self) -> str | None:
        """Search, download and tend the weather. Give the reason, if any, why granules cannot flow."""
        self._fetcher.begin_round()
        if self._fetcher.geos:
            self._fetcher.geos.prune(self._settings.geos_days)
        listing = self._poll()
        self._measure_queue()
        self._fetcher.bring_queued(_LONGEST_ROUND)
        self._measure_queue()
        self._tend_weather()
        check_writable(self._output, self._state.path.parent)
        return str(listing.problem) if listing.problem else self._metrics.access_problem

    def _poll(self) -> Listing:
        """Queue what is new, and only then move the cursor."""
        wide = self._polls_to_wide <= 0
        queue = self._state.queue(self._search)
        lost = {entry.file.name for entry in queue if wide and entry.reason == Reason.MISSING}
        cursor = self._position.cursor
        updated_since = None if cursor is None or lost else cursor - (_WIDE_OVERLAP if wide else _OVERLAP)
        began = time.time()
        listing = self._fetcher.catalogue.search(self._query, updated_since)
        self._fetcher.enqueue(listing.files)
        for name in listing.unusable.keys() - self._unusable:
            self._unusable.add(name)
            self._metrics.failed(name, listing.unusable[name])
        if not listing.problem:
            self._polls_to_wide = _WIDE_EVERY if wide else self._polls_to_wide - 1
            if listing.files:  # an empty answer is more likely the catalogue's fault than a withdrawal
                self._drop_withdrawn(lost - {file.name for file in listing.files})
            newest = min(listing.newest, began)  # a date in the future must not carry the cursor with it
            if newest > (cursor or 0):
                self._position = self._position._replace(cursor=newest)
                self._state.save_position(self._search, self._position)
        self._metrics.searched(self._query.collection, listing.problem)
        return listing

    def _drop_withdrawn(self, names: set[str]) -> None:
        """Give up on files that neither the download host nor the catalogue has any more."""
        for name in sorted(names):
            log("granule withdrawn by NASA before it could be fetched", logging.WARNING, name=name)
            self._metrics.withdrawn.inc()
            self._state.dequeue(self._search, [name])

    def _measure_queue(self) -> None:
        queue = self._state.queue(self._search)
        oldest = min((entry.queued for entry in queue), default=None)
        self._metrics.pending.set(len(queue))
        self._metrics.oldest_pending.set_function(lambda: time.time() - oldest if oldest else 0)
        if not queue:
            self._metrics.access_problem = None

    def _tend_weather(self) -> None:
        """Get what recent granules still lack, what the next ones will need, and then the analyses."""
        if geos := self._fetcher.geos:
            now = time.time()
            recent = now - min(self._settings.geos_days / 2, 1) * DAY
            self._fetcher.bring_weather(self._state.taken_since(self._search, recent))
            self._metrics.geos_lacking.set(len(geos.lacking))
            start = max(self._query.since, now - _WEATHER_BEHIND)
            stop = min(self._query.until or math.inf, now + _WEATHER_AHEAD)
            if start < stop:
                geos.cover(start, stop, needed=False)
            geos.upgrade()
