"""SMAP's clock: SI seconds since 2000-01-01T11:58:55.816Z, which runs on through leap seconds."""

from datetime import UTC, datetime

import numpy as np

from foreshore.arrays import Array, Floats

_EPOCH = 946727935.816  # as Unix time
# The Unix times at which the leap seconds since the epoch ended: 2006, 2009, 2012, 2015 and 2017.
_LEAPS = np.array([1136073600, 1230768000, 1341100800, 1435708800, 1483228800])
_LEAPS_J2000 = _LEAPS - _EPOCH + np.arange(len(_LEAPS))

DAY = 86_400  # s
STAMP = "%Y%m%dT%H%M%S"  # as in file names


def to_unix(seconds: float) -> float:
    """Convert J2000 seconds to Unix time."""
    return float(to_unix_times(np.asarray(seconds)))


def from_unix(unix: float) -> float:
    """Convert a Unix time to J2000 seconds."""
    return float(from_unix_times(np.asarray(unix)))


def from_unix_times(unix: Floats) -> Floats:
    """Convert an array of Unix times to J2000 seconds."""
    return unix - _EPOCH + np.searchsorted(_LEAPS, unix, side="right")


def iso(unix: float) -> str:
    """Format a Unix time as UTC, rounded down to the second: 2019-08-22T22:48:57Z."""
    return f"{datetime.fromtimestamp(unix, UTC):%Y-%m-%dT%H:%M:%SZ}"


def to_iso(seconds: float) -> str:
    """Format J2000 seconds as UTC to the millisecond, as NASA writes it: 2019-08-22T22:48:57.923Z."""
    return str(to_iso_bytes(np.array([seconds]))[0].decode())


def to_iso_bytes(seconds: Floats) -> Array:
    """`to_iso` of each value, as 24 bytes; empty for NaN."""
    known = np.isfinite(seconds)
    milliseconds = np.rint(to_unix_times(seconds[known]) * 1000).astype(np.int64)
    text = np.zeros(seconds.shape, "S24")
    text[known] = np.strings.add(milliseconds.astype("datetime64[ms]").astype("S23"), b"Z")
    return text


def to_stamp(seconds: float) -> str:
    """Format J2000 seconds as UTC to the nearest second, as in file names: 20190822T224858."""
    return datetime.fromtimestamp(round(to_unix(seconds)), UTC).strftime(STAMP)


def from_stamp(stamp: str) -> float:
    """Convert a file name's time stamp to J2000 seconds."""
    return from_unix(datetime.strptime(stamp, STAMP).replace(tzinfo=UTC).timestamp())


def to_unix_times(seconds: Floats) -> Floats:
    """Convert an array of J2000 seconds to Unix times."""
    return seconds + _EPOCH - np.searchsorted(_LEAPS_J2000, seconds, side="right")
