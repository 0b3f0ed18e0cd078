"""The dates and times in a station file.

dateutil reads them. Left to itself it guesses: it fills in missing parts, swaps a day and a month that do
not fit, and takes "UTC+3" to be west of Greenwich. So only forms with one meaning are handed to it.
"""

import functools
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from dateutil import parser

_DATE_AND_CLOCK = re.compile(
    r"(?P<date>.+?),?[T ]+(?P<clock>\d\d?:\d\d(:\d\d)?([.,]\d+)? ?([AP]M)? ?(Z|UTC|GMT|[-+][\d:]+)?)",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|(19|20)\d{6}")
# A time of day without colons, as USCRN and loggers write it: 20250601 2300, or 202506012300.
_BARE_CLOCK = re.compile(r"((?:19|20)\d{6}[T ]?|\S*[-/.]\S* )(\d\d)(\d\d)(\d\d)?(Z?)")
_MONTH_FIRST = re.compile(r"([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(\d\d|\d{4})\b")
_NAMED_MONTH = re.compile(r"(\d\d?)[- ]([a-z]{3})[a-z]*[- ](\d\d|\d{4})", re.IGNORECASE)
_CACHED = 4096  # dateutil is slow, and a file repeats the same few dates and times of day


class ClockChangeError(ValueError):
    """A local time does not exist, or happens twice, because the clocks change."""


def has_own_zone(text: str) -> bool:
    """Tell whether a time ends in an offset from UTC, or in a name for UTC."""
    return bool(re.search(r"(:\d\d[\d.,]* ?([AP]M)? ?[-+][\d:]+|Z|UTC|GMT)$", text, re.IGNORECASE))


def shows_day_first(times: Iterable[str]) -> bool | None:
    """Return whether days come before months, from the first date that shows it, or None if none does."""
    for text in times:
        if match := _YEAR_LAST.match(text):
            if int(match["first"]) > 12 or match["mark"] == ".":
                return True
            if int(match["second"]) > 12:
                return False
    return None


def parse_time(text: str, day_first: bool | None, zone: tzinfo = UTC) -> float:
    """Convert a date with a time of day to Unix time, in whole seconds.

    It is in `zone` unless it has an offset. A two-digit year is the one within 50 years of today.
    Raises ValueError if the text is no such time, or if it needs `day_first` and that is None, and
    ClockChangeError if the zone leaves it open.
    """
    bare = _BARE_CLOCK.fullmatch(text)
    spelt = "{} {}:{}:{}{}".format(*bare.groups("00")).replace("T", "") if bare else text
    match = _DATE_AND_CLOCK.fullmatch(" ".join(spelt.split()))
    if match and day_first is None and _YEAR_LAST.fullmatch(match["date"]):
        raise ValueError(
            f"{text!r} could have the day or the month first; give --day-first or --no-day-first"
        )
    try:
        if not (match and (day := _parse_date(match["date"], bool(day_first)))):
            moment = None
        else:
            ends_day = match["clock"].startswith("24:00")  # as loggers write midnight
            clock = _parse_clock("00" + match["clock"][2:] if ends_day else match["clock"])
            zone = clock.tzinfo or (UTC if has_own_zone(text) else zone)
            moment = datetime.combine(day + timedelta(days=ends_day), clock, zone)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not a possible time: {error}") from None
    if moment is None:
        raise ValueError(f"{text!r} is not a date with a time of day, such as 2025-06-01 13:00")
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ClockChangeError(f"{text!r} falls in a change of the clocks")
    return moment.timestamp()


@functools.lru_cache(_CACHED)
def _parse_date(text: str, day_first: bool) -> date | None:
    """Read a date, or return None if it has none of the forms that we accept."""
    if named := _MONTH_FIRST.fullmatch(text):
        text = f"{named[2]} {named[1]} {named[3]}"
    if _YEAR_FIRST.fullmatch(text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}" if text.isdecimal() else text
        return parser.parse(text, yearfirst=True).date()
    if (named := _NAMED_MONTH.fullmatch(text)) and parser.parserinfo().month(named[2]):
        return parser.parse("-".join(named.groups()), dayfirst=True).date()
    if numeric := _YEAR_LAST.fullmatch(text):
        day = parser.parse(text, dayfirst=day_first).date()
        as_read = (day.day, day.month) if day_first else (day.month, day.day)
        if as_read != (int(numeric["first"]), int(numeric["second"])):
            raise ValueError(f"this file's dates are read with the {'day' if day_first else 'month'} first")
        return day
    return None


@functools.lru_cache(_CACHED)
def _parse_clock(text: str) -> time:
    """Read a time of day, with its offset from UTC if it has one."""
    text = re.sub("Z|UTC|GMT", "", text.upper())  # dateutil would look these names up in the local zone
    if int(text.partition(":")[0]) > 12:
        text = text.replace("PM", "")  # some loggers write 13:00 PM, which dateutil refuses
    return parser.parse(text).timetz().replace(microsecond=0)
