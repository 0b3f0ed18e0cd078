"""Telling whether a file is an L1B_TB granule, of which half-orbit, and whether its clock is right."""

import contextlib
import os
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from foreshore.arrays import Floats
from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.earth.time import from_stamp, from_unix, to_iso, to_stamp
from foreshore.errors import InputError
from foreshore.formats.l1b.granule_file import FOOTPRINTS, GranuleFile, open_granule
from foreshore.formats.l1b.wrappers import holds_granules
from foreshore.formats.names import (
    LAST_ORBIT,
    GranuleName,
    could_be_granule,
    is_named_as_granule,
    parse_granule_name,
    says_nothing,
)
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_read import ContentError

_LOCATION = "Metadata/OrbitMeasuredLocation"
_STATED_STARTS = (("Metadata/Extent", "rangeBeginningDateTime"), (_LOCATION, "halfOrbitStartDateTime"))
# s from a granule's stated start, within which its data must lie. A subset keeps the name of the whole.
_EARLIEST, _LATEST = -600.0, 3600.0


def identify(path: Path) -> GranuleName:
    """Give a granule's half-orbit and rank, without reading its data."""
    with open_granule(path) as file:
        return identity_of(file, path.name)


def is_granule(path: Path, name: str | None = None) -> bool:
    """Whether a file found in a folder is meant as a granule: named as one, or renamed but laid out so."""
    name = name or path.name
    if is_named_as_granule(name) or not could_be_granule(name):
        return is_named_as_granule(name)
    if says_nothing(name) and not (os.path.isfile(path) and _begins_as_data(path)):  # noqa: PTH113 (never raises)
        return False
    try:
        with open_granule(path) as file:
            return _has_footprints(file) or is_named_as_granule(file.inner_name)
    except InputError:
        return holds_granules(path) or (parse_granule_name(name) is not None and _begins_as_data(path))


def identity_of(file: GranuleFile, name: str) -> GranuleName:
    """Give the half-orbit and rank of an open granule whose file is called `name`.

    The half-orbit comes from the Metadata, which survives renaming. Only a name gives the rank.
    """
    if not _has_footprints(file):
        groups = ", ".join(str(name)[:40] for name in list(file.file)[:4]) or "nothing"
        raise ContentError(f"it is not an L1B_TB granule: it has no {FOOTPRINTS} group (it holds {groups})")
    recorded_name = file.attribute("Metadata/DatasetIdentification", "fileName") or ""
    named = next(filter(None, map(parse_granule_name, (name, file.inner_name, recorded_name))), None)
    orbit = (file.attribute(_LOCATION, "revNumber") or "").removesuffix(".0")
    direction = (file.attribute(_LOCATION, "orbitDirection") or "")[:1].upper()
    if orbit.isdecimal() and int(orbit) <= LAST_ORBIT and direction in ("A", "D"):
        return GranuleName(HalfOrbit(int(orbit), direction), named.rank if named else Rank())
    if named is None:
        raise ContentError("neither its name nor its Metadata gives its orbit and direction")
    return named


def checked_stamp(file: GranuleFile, rank: Rank, times: Floats) -> str:
    """Give the granule's time stamp: that of its name, unless its data and Metadata show that to be wrong.

    A granule is refused if its `times` agree with neither its name nor its Metadata. They then count from
    some other epoch, and would date the product wrongly and shut out the true granule.
    """
    times = times[np.isfinite(times)]
    named, stated = None, []
    with contextlib.suppress(ValueError):
        named = from_stamp(rank.stamp)
    for group, name in _STATED_STARTS:
        with contextlib.suppress(ValueError):
            start = datetime.fromisoformat(file.attribute(group, name) or "")
            stated.append(from_unix(start.replace(tzinfo=start.tzinfo or UTC).timestamp()))
    if named is not None and (not len(times) or _follow(times[:1], named)):
        return to_stamp(named)
    if not len(times):
        raise ContentError("it has no valid time, in its data or in its name")
    claims = stated if named is None else [named, *stated]
    if claims and not any(_follow(times, claim) for claim in claims):
        raise ContentError(
            f"its {'Metadata' if named is None else 'name'} and its data disagree: one says "
            f"{to_iso(claims[0])}, and the other {to_iso(times[0])}. Its clock is wrong, or its times count "
            "from another epoch than their units say"
        )
    return to_stamp(times[0])


def _follow(times: Floats, start: float) -> bool:
    """Tell whether any of some times could belong to a granule that starts at `start`."""
    return bool(((times > start + _EARLIEST) & (times < start + _LATEST)).any())


def _has_footprints(file: GranuleFile) -> bool:
    """Whether it has NASA's group, or has lost every group and kept the fields."""
    return file.has_group(FOOTPRINTS) or file.find(FOOTPRINTS, "tb_lat") is not None


def _begins_as_data(path: Path) -> bool:
    """Tell whether a file's first bytes are those of HDF5, netCDF or an archive."""
    try:
        with path.open("rb") as file:
            return bool(hdf5_read.kind_of_file(file.read(512)))
    except OSError:
        return True  # so that the cause is reported
