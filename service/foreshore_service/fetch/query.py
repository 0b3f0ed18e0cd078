"""What the user asks for: a collection, a period and a region."""

import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

from foreshore.earth.time import iso

_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


class Moment(NamedTuple):
    """A time from the command line."""

    unix: float
    relative: bool  # it was given as an age


def parse_moment(text: str, now: float, *, end_of_day: bool = False) -> Moment:
    """Read a UTC date or time, or an age such as 6h.

    Parameters
    ----------
    text : str
        ISO 8601, in UTC unless it states an offset; or a number with s, m, h, d or w.
    now : float
        The Unix time from which an age counts back.
    end_of_day : bool, default False
        Whether a bare date means its last second rather than its first.

    Raises
    ------
    ValueError
        If it is neither.
    """
    text = text.strip()
    if age := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d|w)", text.lower()):
        return Moment(max(now - float(age[1]) * _UNITS[age[2]], 0), True)
    try:
        unix = parse_time(text.upper())
    except ValueError:
        raise ValueError(
            "it must look like 2025-06-01, 2025-06-01T12:30, or an age such as 6h or 2d"
        ) from None
    with contextlib.suppress(ValueError):
        date.fromisoformat(text)
        unix += 86_399 * end_of_day
    return Moment(min(max(unix, 0), _LATEST), False)


def parse_time(text: str) -> float:
    """Give the Unix time of ISO 8601 text, which is in UTC unless it states an offset."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


@dataclass(frozen=True)
class Query:
    """The granules of one collection that were observed in a period, and touch a region."""

    collection: str
    since: float  # Unix
    until: float | None = None
    region: tuple[float, ...] | None = None  # south, north, west and east, in degrees

    def __str__(self) -> str:
        period = f"from {iso(self.since)} to {'now' if self.until is None else iso(self.until)}"
        return f"{self.collection} {period}{' in the region' if self.region else ''}"

    def parameters(self) -> list[dict[str, str]]:
        """Give the catalogue's search parameters: one set, or two for a region that crosses 180°."""
        common = {
            "short_name": self.collection,
            "temporal[]": f"{iso(self.since)},{'' if self.until is None else iso(self.until)}",
        }
        if not self.region:
            return [common]
        south, north, west, east = self.region
        if east - west >= 360:
            west, east = -180, 180
        west, east = (west + 180) % 360 - 180, 180 - (180 - east) % 360
        spans = [(west, east)] if west < east else [(west, 180), (-180, east)]
        return [common | {"bounding_box": f"{w:.9g},{south:.9g},{e:.9g},{north:.9g}"} for w, e in spans]
