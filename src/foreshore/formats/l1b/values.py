"""Turning an L1B field's stored numbers into measurements, with NaN where there is none."""

import math
import re
from datetime import UTC
from typing import NamedTuple

import h5py
import numpy as np
from dateutil import parser

from foreshore.arrays import Array, Bools, Floats
from foreshore.datamodel.fields import FILL, FLAG_FILL
from foreshore.datamodel.revolutions import is_flag
from foreshore.earth.time import from_unix, from_unix_times
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_read import ContentError

_TIME_UNITS = re.compile(r"(\w+) +(?:since|from|after) +(.+)", re.IGNORECASE)
_SECONDS_IN = {
    **dict.fromkeys(("day", "d"), 86_400.0),
    **dict.fromkeys(("hour", "hr", "h"), 3600.0),
    **dict.fromkeys(("minute", "min"), 60.0),
    **dict.fromkeys(("second", "sec", "s"), 1.0),
    **dict.fromkeys(("millisecond", "msec", "ms"), 1e-3),
    **dict.fromkeys(("microsecond", "usec", "us"), 1e-6),
    **dict.fromkeys(("nanosecond", "nsec", "ns"), 1e-9),
}
_FILLS = ("_FillValue", "missing_value")
_NEAR_J2000 = 70.0  # s: NASA writes its epoch in UTC or as noon, which is 64 s later


class Input(NamedTuple):
    """A field of a granule. Values outside [low, high] are no measurement, and read as missing."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    required: bool = False
    never_zero: bool = False  # a whole row of zeros means that the file has not been filled in


def read_field(dataset: h5py.Dataset, field: Input, shape: tuple[int, ...]) -> Array:
    """Read a field as CF's attributes mean it. Times come in J2000 seconds, and missing flags as 0."""
    if dataset.shape != shape:
        raise ContentError(f"{field.name} has the shape {dataset.shape}, where tb_lat implies {shape}")
    stored = hdf5_read.read_array(dataset)
    with np.errstate(over="ignore", invalid="ignore"):
        numbers = _numeric_attributes(dataset)
        is_fill = _is_fill(numbers, stored)
        if is_flag(field.name):
            flags = stored.astype(np.uint16, copy=False)
            flags[is_fill | (flags == FLAG_FILL)] = 0
            return flags
        if field.never_zero and _has_blank_row(stored):
            raise ContentError(f"{field.name} has whole revolutions of zeros: the file is not filled in yet")
        values = _unpacked(dataset, numbers, stored)
        is_time = "_time" in field.name
        if is_time:
            values = _in_j2000(
                values.astype(np.float64), hdf5_read.text_attribute(dataset, "units") or "", field
            )
        if field.name == "tb_lon":  # before rounding to float32, which is coarser above 256°
            values = np.where((values > 180) & (values <= 360), values - np.float32(360), values)
        values = values.astype(np.float64 if is_time or stored.ndim == 1 else np.float32, copy=False)
        known = ~is_fill & np.isfinite(values) & (values >= field.low) & (values <= field.high)
    if field.required and stored.ndim == 2 and not known.any() and not is_fill.all():
        example = values[~is_fill][0]
        raise ContentError(
            f"{field.name} has values such as {example:g}, and none from {field.low:g} to {field.high:g}: "
            "its units or its packing are not as its attributes say"
        )
    values[~known] = np.nan
    if is_time and field.required:
        _require_fine_times(values, field)
    return values


def _is_fill(numbers: dict[str, float], stored: Array) -> Bools:
    """Tell which stored values mean no data: the declared fill values, NASA's usual one, and NaN."""
    declared = [numbers[name] for name in _FILLS if name in numbers]
    # In a packed field, NASA's usual fill can be a measurement.
    usual = [] if _is_packed(numbers) and declared else [FILL]
    is_fill: Bools = ~np.isfinite(stored)
    for value in {*declared, *usual}:
        is_fill |= stored == value
    return is_fill


def _is_packed(numbers: dict[str, float]) -> bool:
    return numbers.get("scale_factor", 1) != 1 or bool(numbers.get("add_offset"))


def _unpacked(dataset: h5py.Dataset, numbers: dict[str, float], stored: Array) -> Array:
    """Apply netCDF's `_Unsigned`, `scale_factor` and `add_offset` to stored values."""
    if stored.dtype.kind == "i" and (hdf5_read.text_attribute(dataset, "_Unsigned") or "").lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    if not _is_packed(numbers):
        return stored
    return stored.astype(np.float64) * numbers.get("scale_factor", 1) + numbers.get("add_offset", 0)


def _numeric_attributes(dataset: h5py.Dataset) -> dict[str, float]:
    """Read those that the dataset has of its fill values, scale and offset. Some tools store them as text."""
    attributes = dataset.attrs
    numbers = {}
    for name in (*_FILLS, "scale_factor", "add_offset"):
        if name in attributes and len(values := np.ravel(attributes[name])):
            try:
                numbers[name] = values[0].item() if values.dtype.kind in "iu" else float(values[0])
            except ValueError:
                raise ContentError(f"the {name} of {dataset.name} is not a number") from None
    return numbers


def _in_j2000(times: Floats, units: str, field: Input) -> Floats:
    """Convert times in units such as "days since 1970-01-01" to J2000 seconds. NASA's own already are."""
    match = _TIME_UNITS.fullmatch(units)
    if not match or re.search(r"(?i)\bJ2000\b|noon.* 2000\b", units):
        return times
    unit = match[1].lower()
    try:
        seconds = _SECONDS_IN[unit if unit in _SECONDS_IN else unit.removesuffix("s")]
        epoch = parser.parse(re.sub(r"\s*(UTC|GMT)$", "", match[2]), default=parser.parse("1970-01-01"))
    except (KeyError, ValueError, OverflowError):
        raise ContentError(f"{field.name} has the units {units[:80]!r}, which are not understood") from None
    unix_epoch = epoch.replace(tzinfo=epoch.tzinfo or UTC).timestamp()
    if abs(from_unix(unix_epoch)) < _NEAR_J2000:
        return times * seconds
    return from_unix_times(unix_epoch + times * seconds)


def _require_fine_times(times: Floats, field: Input) -> None:
    """Refuse times so rounded, as by float32, that footprints or revolutions would pass for each other."""
    steps = np.diff(np.atleast_2d(times), axis=1)
    repeats, compared = (steps == 0).sum(axis=1), np.isfinite(steps).sum(axis=1)
    if np.count_nonzero(10 * repeats > compared) > np.count_nonzero(compared) / 2:
        raise ContentError(
            f"{field.name} is too coarse to tell measurements apart, as if it had been stored as float32: "
            "get the granule again with its times in float64"
        )


def _has_blank_row(values: Array) -> bool:
    """Tell whether a field has the run of zeros that an unfinished download leaves."""
    if values.ndim == 1:
        return bool(values[-1] == 0 and (len(values) == 1 or values[-2] == 0))
    # A run of zeros that ends the array counts too: the download may have stopped inside the last row.
    return not values.any(axis=1).all() or not values[-1, -8:].any()
