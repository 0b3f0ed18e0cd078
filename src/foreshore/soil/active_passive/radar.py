"""Radar backscatter, from SMAP's L1C_S0_HiRes or a CF netCDF file, averaged in power to the 3 km grid."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import from_stamp, from_unix
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_read import ContentError

FINE = GLOBAL.refined(3)
CHANNELS = {"vv": ("vv",), "hh": ("hh",), "xpol": ("xpol", "hv", "vh")}  # and what a netCDF may call each
_SWATH, _MAX_VALUES = "Sigma0_Data", 2_000_000_000
_MAX_CELLS = FINE.rows * FINE.columns
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}

Backscatter = dict[str, tuple[Ints, Floats]]  # per channel: flat indices of 3 km cells, and their power


class Scene(NamedTuple):
    """Where to find the backscatter of one moment."""

    path: Path
    layer: int | None  # along a netCDF's time axis
    time: float  # J2000 s


def scenes_in(path: Path) -> list[Scene]:
    """List the scenes in a radar file: one for a SMAP granule, and one per time step for a netCDF file."""
    with hdf5_read.opened(path) as file:
        if hdf5_read.find(file, _SWATH) is not None:
            if not (stamp := re.search(r"\d{8}T\d{6}", path.name)):
                raise ContentError("its name does not give its time")
            return [Scene(path, None, from_stamp(stamp[0]))]
        if _variable(file, "vv") is None or (time := hdf5_read.find_numbers(file, "time", 100_000)) is None:
            raise ContentError(f"it has neither a {_SWATH} group, nor the variables sigma0_vv and time")
        units = re.fullmatch(
            r"(second|minute|hour|day)s? since (.+?)( UTC)?", hdf5_read.attribute(file, "time", "units") or ""
        )
        if not units:
            raise ContentError('the units of its time are not like "seconds since 2015-01-01"')
        epoch = datetime.fromisoformat(units[2])
        unix = epoch.replace(tzinfo=epoch.tzinfo or UTC).timestamp() + np.ravel(time[()]) * float(
            _SECONDS[units[1]]
        )
        return [
            Scene(path, i if _variable(file, "vv").ndim == 3 else None, from_unix(t))
            for i, t in enumerate(unix)
        ]


def read_backscatter(scene: Scene) -> Backscatter:
    """Read a scene's power in each channel, on the 3 km grid."""
    with hdf5_read.opened(scene.path) as file:
        return _from_swath(file) if _SWATH in file else _from_grid(file, scene.layer)


def mean_by(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Return the distinct keys in rising order, and the mean of the values that have each."""
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.bincount(which, values) / np.bincount(which)


def _from_swath(file: h5py.File) -> Backscatter:
    """Average the good fore and aft samples of an L1C_S0_HiRes granule onto 3 km cells.

    Noise has been subtracted, so negative powers are measurements, and stay in the mean.
    """

    def read(name: str) -> Array:
        if (dataset := hdf5_read.find_numbers(file, f"{_SWATH}/{name}", _MAX_CELLS)) is None:
            raise ContentError(f"it lacks the field {_SWATH}/{name}")
        return hdf5_read.read_array(dataset).ravel()

    lat, lon = read("cell_lat"), read("cell_lon")
    at = np.flatnonzero((abs(lat) < 85) & (abs(lon) <= 360))
    row, column = (np.floor(index).astype(np.int64) for index in FINE.locate(lat[at], lon[at]))
    cells = row * FINE.columns + column % FINE.columns
    backscatter = {}
    for channel in CHANNELS:
        flags = read(f"cell_sigma0_qual_flag_{channel}")[at]
        power = np.array([read(f"cell_sigma0_{channel}_{look}")[at] for look in ("fore", "aft")])
        good = (abs(power) < 1000) & (flags & np.array([[1], [2]]) == 0)
        backscatter[channel] = mean_by(np.broadcast_to(cells, good.shape)[good], power[good])
    return backscatter


def _from_grid(file: h5py.File, layer: int | None) -> Backscatter:
    """Read one time step of a netCDF file that is already on the 3 km grid, converting dB to power."""
    if any(hdf5_read.find_numbers(file, axis, FINE.columns) is None for axis in "xy"):
        raise ContentError("it lacks the coordinates x and y")
    row = (FINE.y(np.array(0)) - file["y"][()]) / FINE.size
    column = (file["x"][()] - FINE.x(np.array(0))) / FINE.size
    for index, count in ((row, FINE.rows), (column, FINE.columns)):
        if not ((abs(index - np.rint(index)) < 0.05) & (index > -0.5) & (index < count - 0.5)).all():
            raise ContentError("its x and y are not centres of the 3 km global EASE2 grid, in metres")
    backscatter = {}
    for channel in CHANNELS:
        if (variable := _variable(file, channel)) is not None:
            values = hdf5_read.unpacked(variable, variable[()] if layer is None else variable[layer])
            if values.shape != (len(row), len(column)):
                raise ContentError(f"{variable.name} is not laid out as (y, x) or (time, y, x)")
            i, j = np.nonzero(np.isfinite(values))
            in_decibels = "db" in (hdf5_read.attribute(file, variable.name[1:], "units") or "").lower()
            if not in_decibels and len(i) and np.median(values[i, j]) < -1:
                raise ContentError(f'{variable.name} looks like decibels; if so, its units must be "dB"')
            cells = np.rint(row[i]).astype(np.int64) * FINE.columns + np.rint(column[j]).astype(np.int64)
            backscatter[channel] = cells, 10 ** (values[i, j] / 10) if in_decibels else values[i, j]
    return backscatter


def _variable(file: h5py.File, channel: str) -> Any:
    """Find a channel's variable under any of its names, or return None."""
    found = (hdf5_read.find_numbers(file, f"sigma0_{name}", _MAX_VALUES) for name in CHANNELS[channel])
    return next((dataset for dataset in found if dataset is not None), None)
