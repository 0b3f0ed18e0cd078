"""The time zones that station files name. One that could mean two things is asked for, never guessed."""

import functools
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(
    r"(?:UTC|GMT)?[ _]*([-+]|minus|plus)[ _]*(\d\d?)(?:[:_]?([0-5]\d)|([.,]\d+))? ?(?:h|hrs?|hours?)?",
    re.IGNORECASE,
)
_REGION = (
    r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+"
)
_IN_TEXT = re.compile(
    rf"{_REGION}|(?:UTC|GMT){_OFFSET.pattern}|(?<=[(\[ ])[-+]\d\d?(?::?\d\d)?h?(?=[)\]]|$)", re.IGNORECASE
)
# Hours east of Greenwich. CST and others name several zones, so these hold only in the files of SCAN.
AMERICAN = {"AST": -4, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8}
AMERICAN |= {"PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}


def plain_signs(text: str) -> str:
    """Replace the minus sign and the dash of word processors with a hyphen."""
    return text.replace("\u2212", "-").replace("\u2013", "-")


@functools.lru_cache(256)
def parse_zone(text: str) -> tzinfo:
    """Read UTC, an offset such as UTC-06:00 or +5.5, or a name such as America/Chicago.

    An offset is east of Greenwich. Raises ValueError for anything else.
    """
    text = plain_signs(text).strip()
    if text.upper() in ("UTC", "GMT", "Z", "UT"):
        return UTC
    if match := _OFFSET.fullmatch(text) or _OFFSET.fullmatch(f"+{text}"):
        sign, hours, minutes, fraction = match.groups("0")
        offset = timedelta(hours=int(hours) + float(fraction.replace(",", ".")), minutes=int(minutes))
        if offset <= timedelta(hours=14):
            return timezone(-offset if sign.lower() in ("-", "minus") else offset)
    elif re.fullmatch(_REGION, text):
        try:
            return ZoneInfo(text)
        except (KeyError, ValueError, OSError):
            pass
    raise ValueError(f"{text!r} is not a time zone such as UTC-06:00 or America/Chicago")


def split_zone(text: str) -> tuple[str, str]:
    """Find an offset or a region's zone in a header. Return it, or "", and the rest of the header."""
    text = plain_signs(text)
    if match := _IN_TEXT.search(text):
        return match[0].strip(), f"{text[: match.start()]} {text[match.end() :]}"
    return "", text
