"""Searching NASA's Common Metadata Repository (CMR), and knowing whether the answer is whole.

An answer can lack granules without an error: the search may time out, and an ingest may reorder its pages.
So a search that took several pages, or gave fewer results than it counted, is repeated until a pass
finds nothing new.
"""

import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import urlencode

from foreshore.earth.time import iso
from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.query import Query
from foreshore_service.fetch.remote.client import Client
from foreshore_service.fetch.remote.hosts import origin_of
from foreshore_service.fetch.remote.login import Login
from foreshore_service.fetch.remote.records import RemoteFile, files_of, label, revision_time

_PAGE_SIZE = 500  # of CMR's 2000 at most; smaller pages time out less
_PASSES = 5
_MOST_PAGES = 5000


@dataclass
class Listing:
    """What a search found. If `problem` is set, there may be more."""

    files: list[RemoteFile] = field(default_factory=list)
    unusable: dict[str, FetchError] = field(default_factory=dict)  # by the record's label
    newest: float = 0.0  # the latest revision among the records, as a Unix time
    problem: FetchError | None = None


class _Page(NamedTuple):
    items: list[Any]
    hits: int  # in the whole search, by the server's count
    search_after: str | None
    timed_out: bool


class Catalogue:
    """A CMR search service at `url`, such as https://cmr.earthdata.nasa.gov/search."""

    def __init__(self, client: Client, login: Login, url: str) -> None:
        self._client = client
        self._login = login
        self._url = url

    def search(self, query: Query, updated_since: float | None = None) -> Listing:
        """List the files that match a query.

        Parameters
        ----------
        query : Query
        updated_since : float, optional
            Leave out the records that were last changed before this Unix time.

        Returns
        -------
        Listing
            A failure is its `problem`, beside whatever was found before it.
        """
        listing = Listing()
        records: dict[str, Any] = {}
        common = {"sort_key[]": "revision_date", "page_size": str(_PAGE_SIZE)}
        if updated_since is not None:
            common["updated_since"] = iso(max(updated_since, 0))
        try:
            for parameters in query.parameters():
                self._collect(f"{self._url}/granules.umm_json?{urlencode(parameters | common)}", records)
        except FetchError as error:
            listing.problem = error
        for name, item in records.items():
            listing.newest = max(listing.newest, revision_time(item))
            try:
                listing.files += files_of(item)
            except FetchError as error:
                listing.unusable[name] = error
        return listing

    def _collect(self, url: str, records: dict[str, Any]) -> None:
        """Add every result of one search to `records`, or raise if that cannot be made sure of."""
        known: set[str] | None = None  # from the earlier passes that did not time out
        for attempt in range(_PASSES):
            pages = self._read_pages(url, records)
            if any(page.timed_out for page in pages):
                self._client.pause(0.25 * attempt)
                continue
            found = {label(item) for page in pages for item in page.items}
            counted = len(found) >= max(page.hits for page in pages)
            if counted and (not any(page.items for page in pages[1:]) or attempt == _PASSES - 1):
                return
            if known is not None and found <= known:
                return
            known = found | (known or set())
        message = f"the search at {origin_of(url)} timed out or kept changing, so granules may be missing"
        raise FetchError(Reason.SERVER, f"{message}; try again, or ask for a shorter period")

    def _read_pages(self, url: str, records: dict[str, Any]) -> list[_Page]:
        """Go through a search once, keeping each page's results even if a later page fails."""
        pages: list[_Page] = []
        markers: set[str | None] = set()
        marker = None
        while marker not in markers:
            if len(pages) >= _MOST_PAGES:
                raise FetchError(Reason.SERVER, "the search has no end; ask for a shorter period")
            markers.add(marker)
            request = functools.partial(self._request_page, url, marker)
            page = self._login.authorized(functools.partial(self._client.retrying, request))
            pages.append(page)
            records.update({label(item): item for item in page.items})
            marker = page.search_after if page.items else None
        return pages

    def _request_page(self, url: str, search_after: str | None) -> _Page:
        headers = {"CMR-Search-After": search_after} if search_after else {}
        with self._client.open(url, headers, self._login.header) as response:
            if response.status_code in (401, 403):
                raise self._login.refusal(response)
            reply = self._client.json(response)
        server, status = origin_of(url), response.status_code
        if status != 200:
            detail = self._login.redact(f": {reply['errors']}")[:300] if "errors" in reply else ""
            message = f"{server} refused the search (HTTP {status}{detail}); check --cmr-url and the query"
            raise FetchError(Reason.SERVER, message)
        if not isinstance(reply.get("items"), list):
            what = "an HTML page" if "html" in response.headers.get("Content-Type", "") else "something else"
            message = f"{server} sent {what} in place of search results; check --cmr-url and any proxy"
            raise FetchError(Reason.CONTENT, message, transient=True)
        hits = str(response.headers.get("CMR-Hits", reply.get("hits")))
        flags = (response.headers.get(name, "") for name in ("CMR-Time-Out", "CMR-Timed-Out"))
        return _Page(
            reply["items"],
            int(hits) if hits.isdecimal() else 0,
            response.headers.get("CMR-Search-After"),
            any(flag.strip().lower() == "true" for flag in flags),
        )
