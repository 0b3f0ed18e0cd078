"""Which servers are NASA's, and which may be given the Earthdata token.

Addresses are parsed by the library that makes the connection, so that the two cannot disagree on the host.
"""

import re
from typing import NamedTuple

from urllib3.util import parse_url

EARTHDATA_LOGIN = "urs.earthdata.nasa.gov"
_GEOS_PORTAL = "https://portal.nccs.nasa.gov/datashare/gmao/geos-fp"
_PORTS = {"http": 80, "https": 443}


class Origin(NamedTuple):
    """The server of an address. Unlike the address, it holds no signature and is safe to log."""

    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        port = "" if self.port == _PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{self.host}{port}"


def origin_of(url: str) -> Origin | None:
    """Give the server of an http or https address, or None for anything else."""
    try:
        parts = parse_url(url)
    except ValueError:
        return None
    if parts.scheme not in _PORTS or not parts.host:
        return None
    return Origin(parts.scheme, parts.host, _PORTS[parts.scheme] if parts.port is None else parts.port)


def is_nasa(url: str) -> bool:
    """Say whether an address is under nasa.gov."""
    origin = origin_of(url)
    return origin is not None and re.fullmatch(r"([a-z0-9-]+\.)*nasa\.gov", origin.host) is not None


def may_have_token(url: str, cmr_url: str) -> bool:
    """Say whether a request may carry the token. This is asked again at every redirect.

    Parameters
    ----------
    url : str
        The address about to be requested.
    cmr_url : str
        The catalogue that the user named.

    Returns
    -------
    bool
        True for https under nasa.gov, and for the catalogue's own scheme, host and port. NASA's hosts
        never get it over plain http.
    """
    origin = origin_of(url)
    if origin is None:
        return False
    return origin.scheme == "https" if is_nasa(url) else origin == origin_of(cmr_url)


def default_login_url(cmr_url: str) -> str:
    """Give the server that issues tokens: NASA's for NASA's catalogue, and otherwise the catalogue's own."""
    return f"https://{EARTHDATA_LOGIN}" if is_nasa(cmr_url) else str(origin_of(cmr_url))


def default_geos_url(cmr_url: str) -> str | None:
    """Give NASA's GEOS-FP portal for NASA's catalogue. Another catalogue must not lead to NASA unasked."""
    return _GEOS_PORTAL if is_nasa(cmr_url) else None
