"""The reader of NASA's L1B_TB granules, standard and near-real-time."""

import contextlib
import hashlib
import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from foreshore.arrays import Array, Bools, Floats
from foreshore.earth.ellipsoid import length, wrap_longitude
from foreshore.earth.time import from_stamp, to_stamp
from foreshore.errors import InputError
from foreshore.formats import hdf5
from foreshore.formats.fields import FILL, FLAG_FILL
from foreshore.formats.hdf5 import ContentError
from foreshore.formats.names import (
    LAST_ORBIT,
    GranuleName,
    HalfOrbit,
    Rank,
    could_be_granule,
    parse_granule_name,
)
from foreshore.formats.revolutions import TURN, Granule, Revolutions, Source, is_flag

# A real granule is 40 MB, with 779 revolutions of 241 slots: the limits are about twenty times that.
MAX_BYTES = 2**31
MAX_FOOTPRINTS = 4_000_000
MAX_SLOTS = 4096
MAX_NADIR_ANGLE = 2.0  # degrees; beyond it NASA's own near-real-time users assume a manoeuvre
_MAX_SPAN = 86_400.0  # s from a granule's median time, beyond which a revolution's clock is wrong
_TIMES = (1.0, 4e9)  # J2000 s: up to the 2120s

FOOTPRINTS, SPACECRAFT = "Brightness_Temperature", "Spacecraft_Data"


class Input(NamedTuple):
    """A footprint field. Values outside [low, high] are no measurement, and read as missing."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    required: bool = False
    never_zero: bool = False  # a whole row of zeros means that the file has not been filled in


INPUTS = (
    Input("tb_lat", -90, 90, required=True, never_zero=True),
    Input("tb_lon", -180, 360, required=True, never_zero=True),
    Input("tb_time_seconds", *_TIMES, required=True, never_zero=True),
    Input("antenna_scan_angle", -360, 720, required=True, never_zero=True),
    *(Input(f"tb_{p}", 1, 1000, required=True, never_zero=True) for p in "vh"),
    *(Input(f"toi_{p}", 1, 1000, never_zero=True) for p in "vh"),
    *(Input(name, -1000, 1000) for name in ("tb_3", "tb_4", "toi_3")),
    *(Input(f"nedt_{p}", 0, 1000, required=p in "vh") for p in "vh34"),
    *(Input(f"tb_qual_flag_{p}", required=p in "vh") for p in "vh34"),
    # Integration noise can carry a fraction just past 0 or 1.
    *(Input(f"surface_water_fraction_mb_{p}", -0.05, 1.05) for p in "vh"),
    Input("sea_ice_fraction", 0, 1.05),
    Input("footprint_surface_status", 0, 1),
    Input("earth_boresight_incidence", 1, 90, never_zero=True),
    Input("solar_specular_theta", 0, 180),
)


def read_granule(
    path: Path, further: Iterable[str] = (), *, original: Path | None = None, checksum: str | None = None
) -> Granule:
    """Read a granule, or raise InputError. If `path` is a copy, `original` gives its name.

    `further` names more footprint fields. One that is absent or unusable is left out: it is not needed.
    """
    shown = original or path
    with hdf5.opened(path, shown) as file:
        check_size(shown, path.stat().st_size)
        footprints = _read_footprints(file)
        for name in further:
            with contextlib.suppress(ContentError):
                dataset = _dataset(file, f"{FOOTPRINTS}/{name}")
                footprints[name] = _read_field(dataset, Input(name), footprints["tb_lat"].shape)
        half_orbit, rank = _identify(file, shown.name)
        source = Source(shown.name, checksum or _checksum(path), half_orbit, rank)
        revolutions, manoeuvring = _read_spacecraft(file, footprints, source)
        kept, screened = _screen(revolutions, manoeuvring)
        return Granule(source, _stamp(kept.time if len(kept) else revolutions.time, rank), kept, screened)


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(path, f"it has {size:,} bytes, over the limit of {MAX_BYTES:,}")


def identify(path: Path) -> GranuleName:
    """A granule's half-orbit and rank, without reading its data."""
    with hdf5.opened(path) as file:
        _require_l1b(file)
        return _identify(file, path.name)


def is_granule(path: Path, name: str | None = None) -> bool:
    """Whether a file found in a folder is meant as a granule: named as one, or renamed but laid out so."""
    name = name or path.name
    if not could_be_granule(name):
        return False
    if name.startswith("SMAP_L1B_TB_"):
        return True
    try:
        with hdf5.opened(path) as file:
            return hdf5.find(file, f"{FOOTPRINTS}/tb_lat") is not None
    except InputError:
        return False


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _require_l1b(file: h5py.File) -> None:
    if hdf5.find(file, FOOTPRINTS) is None:
        groups = ", ".join(str(name)[:40] for name in list(file)[:4]) or "nothing"
        raise ContentError(f"it is not an L1B_TB granule: it has no {FOOTPRINTS} group (it holds {groups})")


def _identify(file: h5py.File, name: str) -> GranuleName:
    """The half-orbit comes from the Metadata, which survives renaming. Only a name gives the rank."""
    recorded_name = hdf5.attribute(file, "Metadata/DatasetIdentification", "fileName") or ""
    named = parse_granule_name(name) or parse_granule_name(recorded_name)
    orbit = (hdf5.attribute(file, "Metadata/OrbitMeasuredLocation", "revNumber") or "").removesuffix(".0")
    direction = (hdf5.attribute(file, "Metadata/OrbitMeasuredLocation", "orbitDirection") or "")[:1].upper()
    if orbit.isdecimal() and int(orbit) <= LAST_ORBIT and direction in ("A", "D"):
        return GranuleName(HalfOrbit(int(orbit), direction), named.rank if named else Rank())
    if named is None:
        raise ContentError("neither its name nor its Metadata gives its orbit and direction")
    return named


def _read_footprints(file: h5py.File) -> dict[str, Array]:
    _require_l1b(file)
    datasets = {i: _dataset(file, f"{FOOTPRINTS}/{i.name}", i.required) for i in INPUTS}
    shape = datasets[INPUTS[0]].shape
    if len(shape) != 2 or 0 in shape or shape[1] > MAX_SLOTS:
        raise ContentError(f"tb_lat has the shape {shape}, not (revolutions, up to {MAX_SLOTS} footprints)")
    present = [i for i, dataset in datasets.items() if dataset is not None]
    with ThreadPoolExecutor(2) as executor:  # inflating and screening need no lock
        arrays = executor.map(lambda i: _read_field(datasets[i], i, shape), present)
        footprints = {i.name: values for i, values in zip(present, arrays, strict=True)}
    footprints["tb_lon"] = wrap_longitude(footprints["tb_lon"])
    return footprints


def _dataset(file: h5py.File, name: str, required: bool = True) -> h5py.Dataset:
    dataset = hdf5.find_numbers(file, name, MAX_FOOTPRINTS)
    if dataset is None and required:
        raise ContentError(f"it lacks the field {name}")
    return dataset


def _read_field(dataset: h5py.Dataset, field: Input, shape: tuple[int, ...]) -> Array:
    if dataset.shape != shape:
        raise ContentError(f"{field.name} has the shape {dataset.shape}, where tb_lat implies {shape}")
    is_time = "_time" in field.name
    if is_time and dataset.dtype.itemsize < 8:
        raise ContentError(f"{field.name} is {dataset.dtype.name}, too coarse to tell footprints apart")
    stored = hdf5.read_array(dataset)
    with np.errstate(over="ignore", invalid="ignore"):
        if is_flag(field.name):
            flags = stored.astype(np.uint16)
            unknown = (flags == FLAG_FILL) | (stored == FILL) | ~np.isfinite(stored)
            return np.where(unknown, np.uint16(0), flags)
        if field.never_zero and _has_blank_row(stored):
            raise ContentError(f"{field.name} has whole revolutions of zeros: the file is not filled in yet")
        if field.name == "tb_lon":  # before rounding to float32, which is coarser above 256°
            stored = np.where((stored > 180) & (stored <= 360), stored - np.float32(360), stored)
        values: Array = stored.astype(np.float64 if is_time or stored.ndim == 1 else np.float32, copy=False)
        known = np.isfinite(values) & (values >= field.low) & (values <= field.high) & (values != FILL)
    return np.where(known, values, np.nan)


def _has_blank_row(values: Array) -> bool:
    if values.ndim == 1:
        return bool(values[-1] == 0 and (len(values) == 1 or values[-2] == 0))
    # A run of zeros that ends the array counts too: the download may have stopped inside the last row.
    return not values.any(axis=1).all() or not values[-1, -8:].any()


def _read_spacecraft(
    file: h5py.File, footprints: dict[str, Array], source: Source
) -> tuple[Revolutions, Bools]:
    rows = len(footprints["tb_lat"])

    def read(field: Input) -> Array:
        dataset = _dataset(file, f"{SPACECRAFT}/{field.name}", field.required)
        return np.full(rows, np.nan) if dataset is None else _read_field(dataset, field, (rows,))

    position, velocity = (
        np.stack([read(Input(f"{axis}_{kind}", -1e8, 1e8, True, rows > 1)) for axis in "xyz"], axis=1) / 1000
        for kind in ("pos", "vel")
    )
    stated = read(Input("antenna_scan_time", *_TIMES, required=True, never_zero=True))
    observed = _start_times(footprints["tb_time_seconds"])
    agrees = ~(abs(stated - observed) > 2 * TURN) & np.isfinite(stated)
    # A generous box around SMAP's orbit of radius 7,060 km, flown at 7.6 km/s.
    in_orbit = agrees & (abs(length(position) - 7060) < 300) & (abs(length(velocity) - 7.5) < 1)
    position[~in_orbit] = velocity[~in_orbit] = np.nan
    time = np.where(agrees, stated, observed)
    revolutions = Revolutions(time, position, velocity, np.full(rows, source), np.arange(rows), footprints)
    return revolutions, abs(read(Input("sc_nadir_angle"))) > MAX_NADIR_ANGLE


def _start_times(times: Floats) -> Floats:
    """When each row began, going by its footprints. Those with a time outside their own row lose it."""
    starts = times - np.arange(times.shape[1]) * TURN / np.isfinite(times).sum(axis=1).max(initial=1)
    middle = np.isfinite(starts).sum(axis=1, keepdims=True) // 2
    median: Floats = np.take_along_axis(np.sort(starts, axis=1), middle, axis=1)
    times[abs(starts - median) > 2 * TURN] = np.nan
    return median[:, 0]


def _screen(revolutions: Revolutions, manoeuvring: Bools) -> tuple[Revolutions, dict[str, int]]:
    """Keep the revolutions that hold something, in time order. The rest become holes that a copy can fill."""
    time = revolutions.time
    empty = ~revolutions.usable().any(axis=1)
    median = np.sort(time[~empty])[(np.count_nonzero(~empty) - 1) // 2] if not empty.all() else np.nan
    mistimed = ~empty & (abs(time - median) > _MAX_SPAN)
    reasons = {"empty": empty, "time": mistimed, "manoeuvre": manoeuvring & ~empty & ~mistimed}
    rows = np.flatnonzero(~(empty | mistimed | manoeuvring))
    rows = rows[np.argsort(time[rows], kind="stable")]
    rows = rows[np.diff(time[rows], prepend=-np.inf) > TURN / 2]
    kept = revolutions if np.array_equal(rows, revolutions.row) else revolutions[rows]
    return kept, {reason: int(found.sum()) for reason, found in reasons.items() if found.any()}


def _stamp(times: Floats, rank: Rank) -> str:
    """The stamp in the granule's name, unless the data show that to be wrong."""
    times = times[np.isfinite(times)]
    try:
        if not len(times) or abs(from_stamp(rank.stamp) - times[0]) < 600:
            return to_stamp(from_stamp(rank.stamp))
    except ValueError:
        if not len(times):
            raise ContentError("it has no valid time, in its data or in its name") from None
    return to_stamp(times[0])
