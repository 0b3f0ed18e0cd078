"""The user's Earthdata Login: finding the credentials, and turning them into a token that is kept fresh.

The token lives in memory only.
"""

import base64
import contextlib
import json
import math
import netrc
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import requests

from foreshore.errors import describe
from foreshore_service.errors import UsageError
from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.remote.client import Client, Result
from foreshore_service.fetch.remote.hosts import EARTHDATA_LOGIN, may_have_token, origin_of

_HOW = "set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or add the login to ~/.netrc"
_TOKEN = re.compile(r"[!-~]+")
_BETWEEN_LOGINS = 900.0  # s; a wrong password tried every minute would lock the account


@dataclass(frozen=True)
class Credentials:
    """What the user gave. Any of it may be empty."""

    token: str = field(default="", repr=False)
    username: str = ""
    password: str = field(default="", repr=False)
    source: str = "EARTHDATA_USERNAME and EARTHDATA_PASSWORD"  # of the password


def find_credentials(environment: Mapping[str, str], login_url: str) -> Credentials:
    """Read the EARTHDATA_* variables, or else the netrc file.

    Parameters
    ----------
    environment : mapping
        The process's variables. NETRC may name the file, which is otherwise ~/.netrc.
    login_url : str
        The file's entry for this host is used, or else that for Earthdata Login, but never `default`.

    Raises
    ------
    UsageError
        If the credentials are incomplete or unreadable.
    """
    token = environment.get("EARTHDATA_TOKEN", "").strip().removeprefix("Bearer ")
    username, password = (environment.get(f"EARTHDATA_{name}", "") for name in ("USERNAME", "PASSWORD"))
    if token and not _TOKEN.fullmatch(token):
        raise UsageError("EARTHDATA_TOKEN holds spaces or other characters that no token has; copy it again")
    if username and password:
        return Credentials(token, username, password)
    if token:
        return Credentials(token)
    path = Path(environment.get("NETRC") or Path(environment.get("HOME", "/nonexistent"), ".netrc"))
    entries = _read_netrc(path)
    server = origin_of(login_url)
    if entry := entries.get(server.host if server else "") or entries.get(EARTHDATA_LOGIN):
        return Credentials("", entry[0], entry[2], str(path))
    if username or password:
        raise UsageError("EARTHDATA_USERNAME and EARTHDATA_PASSWORD must be set together")
    return Credentials()


def _read_netrc(path: Path) -> Mapping[str, tuple[str, str | None, str]]:
    """Give a netrc file's entries by host. The parser's messages may quote a password, so are dropped."""
    try:
        if path.read_bytes().startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
            raise UsageError(f"{path}: it starts with a byte-order mark; save it as plain UTF-8")
        return netrc.netrc(path).hosts
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except netrc.NetrcParseError as error:
        form = f"machine {EARTHDATA_LOGIN} login NAME password PASSWORD"
        raise UsageError(f"{path}: cannot read near line {error.lineno}; an entry is `{form}`") from None
    except UnicodeError:
        raise UsageError(f"{path}: it is not UTF-8; save it as UTF-8") from None
    except OSError as error:
        raise UsageError(f"{path}: {describe(error)}") from None


class Login:
    """Gives the token to the hosts that may have it, and gets a new one when there is a password.

    Parameters
    ----------
    client : Client
    credentials : Credentials
    cmr_url, login_url : str
        The catalogue, and the server that issues tokens.
    """

    def __init__(self, client: Client, credentials: Credentials, cmr_url: str, login_url: str) -> None:
        self._client = client
        self._credentials = credentials
        self._cmr_url = cmr_url
        self._url = f"{login_url}/api/users/find_or_create_token"
        self._token = credentials.token
        self._expiry = _stated_expiry(self._token)
        self._last_login = -math.inf  # monotonic
        self._refusal: str | None = None  # why the last login failed

    @property
    def can_renew(self) -> bool:
        """Whether there is a password with which to get another token."""
        return bool(self._credentials.password)

    def seconds_left(self) -> float:
        """Give the seconds until the token expires, or NaN if that is not known."""
        return self._expiry - time.time()

    def header(self, url: str) -> str | None:
        """Give the Authorization header for an address, or None if it must not have the token."""
        return f"Bearer {self._token}" if self._token and may_have_token(url, self._cmr_url) else None

    def authorized(self, action: Callable[[], Result]) -> Result:
        """Run `action` with a token, and once more with a new one if the server refuses it."""
        if self.can_renew and not self._token:
            self._log_in()
        elif self.can_renew and self.seconds_left() < 0 and self._rested():
            with contextlib.suppress(FetchError):  # the stated day is rounded down, so it may still work
                self._log_in()
        try:
            return action()
        except FetchError as error:
            if error.reason != Reason.LOGIN or not self.can_renew:
                raise
            refused = self._token
            self._log_in()
            if self._token == refused:
                raise
        return action()

    def refusal(self, response: requests.Response) -> FetchError:
        """Say what to do about a server that answered with 401, or with its login page."""
        first = (response.history or [response])[0].url
        server = origin_of(first)
        if not self._token:
            message = f"{server} needs an Earthdata login: {_HOW}"
        elif not may_have_token(first, self._cmr_url):
            message = (
                f"{server} wants a login, but the token goes only to https hosts under nasa.gov and to "
                "the server of --cmr-url; use a catalogue whose links lead there"
            )
        elif self.can_renew:
            message = f"{server} refused the login's token; check the account at https://{EARTHDATA_LOGIN}"
        else:
            fault = "has expired" if self.seconds_left() < 0 else "is wrong or has expired"
            message = (
                f"{server} refused the login: EARTHDATA_TOKEN {fault}; make a new token at "
                f"https://{EARTHDATA_LOGIN}, or set EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
            )
        return FetchError(Reason.LOGIN, message)

    def redact(self, text: str) -> str:
        """Take the token out of text that a server wrote."""
        return text.replace(self._token, "(the token)") if self._token else text

    def _rested(self) -> bool:
        return time.monotonic() - self._last_login > _BETWEEN_LOGINS

    def _log_in(self) -> None:
        """Get a token with the password, unless that password was refused a moment ago."""
        if self._refusal and not self._rested():
            raise FetchError(Reason.LOGIN, self._refusal)
        self._last_login, self._refusal = time.monotonic(), None
        self._client.retrying(self._request_token)

    def _request_token(self) -> None:
        server = origin_of(self._url)
        pair = f"{self._credentials.username}:{self._credentials.password}".encode(errors="surrogateescape")

        def basic(url: str) -> str | None:
            return f"Basic {base64.b64encode(pair).decode()}" if origin_of(url) == server else None

        with self._client.open(self._url, {"Accept": "application/json"}, basic, "POST") as response:
            reply = self._client.json(response)
        token, status = reply.get("access_token"), response.status_code
        if status in (400, 401, 403):
            self._refusal = (
                f"{server} refused the Earthdata login (HTTP {status}); "
                f"check the username and password in {self._credentials.source}"
            )
            raise FetchError(Reason.LOGIN, self._refusal)
        if not isinstance(token, str) or not _TOKEN.fullmatch(token):
            message = (
                f"{server} gave no token for the login (HTTP {status}); try later, or set EARTHDATA_TOKEN"
            )
            raise FetchError(Reason.LOGIN, message)
        self._token, self._expiry = token, _stated_expiry(token)
        if math.isnan(self._expiry):
            with contextlib.suppress(ValueError):
                day = datetime.strptime(str(reply.get("expiration_date")), "%m/%d/%Y").replace(tzinfo=UTC)
                self._expiry = day.timestamp()


def _stated_expiry(token: str) -> float:
    """Give the Unix time in a JSON Web Token's `exp` claim, or NaN for a token of another kind."""
    try:
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (ValueError, LookupError, TypeError):
        return math.nan
