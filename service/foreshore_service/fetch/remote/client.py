"""HTTP requests with time-outs, bounded retries, and redirects that are followed one at a time.

The library is never left to add credentials or to follow a redirect, and its error messages, which quote
whole addresses, are never passed on.
"""

import contextlib
import email.utils
import itertools
import json
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar
from urllib.parse import urljoin

import requests
import urllib3

from foreshore.version import __version__
from foreshore_service.fetch.errors import FetchError, Reason, StoppedError, ThrottledError
from foreshore_service.fetch.remote.hosts import Origin, origin_of

Result = TypeVar("Result")
Authorization = Callable[[str], str | None]  # gives the header for an address, or None to send none

_ATTEMPTS = 3  # in a row that bring nothing
_THROTTLED_ATTEMPTS = 8
_MOST_ATTEMPTS = 50  # even if each brings a little
_FIRST_PAUSE = 0.5  # s; it doubles
_LONGEST_PAUSE = 120.0  # s; a longer Retry-After fails the request, and is still kept
_LONGEST_RETRY_AFTER = 3600.0  # s
_REDIRECTS = 10
_CHUNK = 1 << 18  # bytes
_SLOWEST = 1000  # bytes per second, below which a transfer counts as stalled
_LARGEST_REPLY = 200_000_000  # bytes of JSON
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


class _Session(requests.Session):
    """A session that leaves redirects unread, for `Client.open` to follow."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


class Client:
    """The fetcher's one way to the network.

    Parameters
    ----------
    timeout : float
        Seconds that a server may stay silent.
    alive : callable, optional
        Called at every sign of life, to feed the watchdog.

    Attributes
    ----------
    stop : threading.Event
        Once it is set, waits and transfers raise `StoppedError`.
    """

    def __init__(self, timeout: float, alive: Callable[[], None] = lambda: None) -> None:
        self.stop = threading.Event()
        self._timeout = timeout
        self._alive = alive
        self._not_before: dict[Origin, float] = {}  # monotonic times, from Retry-After
        self._session = _Session()
        self._session.headers.update({"User-Agent": f"foreshore/{__version__}", "Client-Id": "foreshore"})

    def close(self) -> None:
        """Close the connections that were kept open."""
        self._session.close()

    def pause(self, seconds: float) -> None:
        """Wait, while showing signs of life and watching for a stop."""
        end = time.monotonic() + seconds
        while True:
            self._alive()
            left = end - time.monotonic()
            if self.stop.wait(min(max(left, 0), 0.1)):
                raise StoppedError
            if left <= 0:
                return

    def retrying(self, action: Callable[[], Result], progress: Callable[[], int] = lambda: 0) -> Result:
        """Run `action` until it succeeds, fails for good, or has used up its attempts.

        An attempt that raises `progress` to a new height is not counted, so a download on a poor line ends.
        """
        failures = throttled = 0
        best = progress()
        attempts = itertools.count(1)
        while True:
            try:
                return action()
            except FetchError as error:
                if isinstance(error, ThrottledError):
                    throttled += 1
                elif progress() > best:
                    best, failures = progress(), 0
                else:
                    failures += 1
                spent = (
                    failures >= _ATTEMPTS
                    or throttled >= _THROTTLED_ATTEMPTS
                    or next(attempts) >= _MOST_ATTEMPTS
                )
                if spent or not error.transient:
                    raise
            self.pause(_FIRST_PAUSE * 2 ** (failures - 1))

    @contextlib.contextmanager
    def open(
        self,
        url: str,
        headers: Mapping[str, str],
        authorization: Authorization = lambda _: None,
        method: str = "GET",
    ) -> Iterator[requests.Response]:
        """Request an address, follow its redirects, and give the last reply with its body unread.

        Its `history` holds the redirects. A busy or failing server raises a transient `FetchError`; any
        other status is left for the caller to judge.
        """
        history: list[requests.Response] = []
        for _ in range(_REDIRECTS):
            with self._send(method, url, headers, authorization(url)) as response:
                if not response.is_redirect:
                    response.history = history
                    self._check_server(response)
                    yield response
                    return
                history.append(response)
                try:
                    url = urljoin(url, response.headers["Location"])
                except ValueError:
                    url = ""
        raise FetchError(Reason.SERVER, f"{origin_of(history[0].url)} redirects without end; try again later")

    def chunks(self, response: requests.Response) -> Iterator[bytes]:
        """Give a reply's body as it comes, and raise a transient `FetchError` if it breaks off or crawls."""
        server = origin_of(response.url)
        stalled = FetchError(Reason.SERVER, f"{server} stalled; try again later", transient=True)
        began, received = time.monotonic(), 0
        try:
            while chunk := response.raw.read1(_CHUNK, decode_content=True):
                yield chunk
                self.pause(0)
                received += len(chunk)
                if (elapsed := time.monotonic() - began) > self._timeout:
                    if received < _SLOWEST * elapsed:
                        raise stalled
                    began, received = time.monotonic(), 0
        except urllib3.exceptions.TimeoutError:
            raise stalled from None
        except (urllib3.exceptions.HTTPError, OSError):
            message = f"{server} broke off the transfer; try again later"
            raise FetchError(Reason.SERVER, message, transient=True) from None

    def json(self, response: requests.Response) -> dict[str, Any]:
        """Read a reply's body as a JSON object. Anything else gives an empty one."""
        body = bytearray()
        for chunk in self.chunks(response):
            body += chunk
            if len(body) > _LARGEST_REPLY:
                return {}
        try:
            content = json.loads(body)
        except (ValueError, RecursionError):
            return {}
        return content if isinstance(content, dict) else {}

    def _send(
        self, method: str, url: str, headers: Mapping[str, str], authorization: str | None
    ) -> requests.Response:
        """Make one request, after any pause that its server has asked for."""
        server = origin_of(url)
        if server is None:
            raise FetchError(Reason.SERVER, "the server redirects to something that is not an http address")
        wait = self._not_before.get(server, 0) - time.monotonic()
        if wait > _LONGEST_PAUSE:
            raise ThrottledError(Reason.SERVER, f"{server} asks for a pause; try again in {wait:.0f} s")
        self.pause(wait)

        def authorize(request: requests.PreparedRequest) -> requests.PreparedRequest:
            # Without an `auth` of our own, the library would look in ~/.netrc and in the address.
            if authorization:
                request.headers["Authorization"] = authorization
            return request

        # Proxies and certificate bundles come from the usual variables, but loopback is never proxied.
        proxies = {"no_proxy": server.host.strip("[]")} if server.host in _LOOPBACK else {}
        try:
            return self._session.request(
                method,
                url,
                headers=dict(headers),
                auth=authorize,
                proxies=proxies,
                timeout=(min(self._timeout, 10), self._timeout),
                allow_redirects=False,
                stream=True,
            )
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            message = f"cannot reach {server} ({_root_cause(error)}); check the address, network and proxy"
            raise FetchError(Reason.UNREACHABLE, message, transient=True) from None

    def _check_server(self, response: requests.Response) -> None:
        """Raise for the statuses that mean "not now", and note how long the server wants to be left."""
        status, server = response.status_code, origin_of(response.url)
        assert server
        if status == 429 or (status == 503 and "Retry-After" in response.headers):
            self._not_before[server] = time.monotonic() + retry_after(response.headers.get("Retry-After", ""))
            message = f"{server} is too busy (HTTP {status}); try again later"
            raise ThrottledError(Reason.SERVER, message, transient=True)
        if status >= 500 or status == 408:
            message = f"{server} is failing (HTTP {status}); try again later"
            raise FetchError(Reason.SERVER, message, transient=True)


def retry_after(header: str) -> float:
    """Give the seconds that a Retry-After header asks for, as a number or a date; 2 if it is unreadable."""
    try:
        seconds = float(header)
    except ValueError:
        date = email.utils.parsedate_tz(header)
        seconds = email.utils.mktime_tz(date) - time.time() if date else math.nan
    return 2.0 if math.isnan(seconds) else min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def _root_cause(error: BaseException) -> str:
    """Say why a connection failed, in the system's words, which hold no address."""
    if isinstance(error, requests.Timeout):
        return "it timed out"
    while cause := error.__cause__ or error.__context__:
        error = cause
    return error.strerror if isinstance(error, OSError) and error.strerror else type(error).__name__
