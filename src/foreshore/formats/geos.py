"""Weather from NASA's GEOS-FP files: one time per file, on a regular grid of latitude and longitude."""

import functools
import glob
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from foreshore.arrays import Floats
from foreshore.earth.time import from_unix, to_unix
from foreshore.errors import InputError
from foreshore.formats import hdf5

# Tried in order, in the folder and in its Y2025/M06/D01 subfolder. Among forecasts the latest run wins.
PATTERNS = (
    "GEOS.fp.asm.{collection}.%Y%m%d_%H%M.V*.nc4",
    "GEOS.fp.fcst.{collection}.*+%Y%m%d_%H%M.V*.nc4",
)
_SUBFOLDERS = ("", "Y%Y/M%m/D%d/")
_SOURCE = re.compile(r"((inst|tavg)([1-9]\d?)\w*)/(\w+)", re.ASCII)
_MAX_VALUES = 30_000_000  # a grid of 5 km
_DAY = 86_400


class Quantity(NamedTuple):
    source: str  # collection/variable
    low: float  # in the file's units; values beyond these are fill or damage
    high: float


QUANTITIES = {
    "pressure": Quantity("inst3_2d_asm_Nx/PS", 3e4, 1.2e5),
    "air_temperature": Quantity("inst3_2d_asm_Nx/T2M", 170, 350),
    "humidity": Quantity("inst3_2d_asm_Nx/QV2M", 0, 0.1),
    "surface_temperature": Quantity("inst3_2d_asm_Nx/TS", 170, 370),
    "sea_ice": Quantity("tavg1_2d_flx_Nx/FRSEAICE", 0, 1.001),
    "wind_east": Quantity("tavg1_2d_slv_Nx/U10M", -150, 150),
    "wind_north": Quantity("tavg1_2d_slv_Nx/V10M", -150, 150),
    "soil_moisture": Quantity("tavg1_2d_lnd_Nx/SFMC", 0, 1),
    "soil_temperature_1": Quantity("tavg1_2d_lnd_Nx/TSOIL1", 170, 370),
    "soil_temperature_2": Quantity("tavg1_2d_lnd_Nx/TSOIL2", 170, 370),
    "snow": Quantity("tavg1_2d_lnd_Nx/FRSNO", 0, 1.001),
}


class Layer(NamedTuple):
    """One variable at one time. Both axes ascend."""

    lat: Floats
    lon: Floats
    values: Floats  # NaN for fill

    def at(self, lat: Floats, lon: Floats) -> Floats:
        """Bilinear, among the corners that have a value. A global grid wraps; a regional one ends in NaN."""
        rows, columns = self.values.shape
        step = (self.lon[-1] - self.lon[0]) / (len(self.lon) - 1)
        last = columns if abs(columns * step - 360) < step / 2 else columns - 1
        y = (lat - self.lat[0]) / (self.lat[-1] - self.lat[0]) * (rows - 1)
        x = (lon - self.lon[0]) % 360 / step
        inside = (y >= 0) & (y <= rows - 1) & (x <= last + 1e-6)
        row = np.minimum(np.where(inside, y, 0).astype(int), rows - 2)
        column = np.minimum(np.where(inside, x, 0).astype(int), last - 1)
        total, weights = np.zeros((2, len(y)))
        for i, j in itertools.product((0, 1), repeat=2):
            corner = self.values[row + i, (column + j) % columns]
            weight = (1 - abs(y - row - i)) * (1 - abs(x - column - j)) * np.isfinite(corner)
            total += weight * np.nan_to_num(corner)
            weights += weight
        mean: Floats = total / np.where(inside & (weights > 0), weights, np.nan)
        return mean


@dataclass
class Weather:
    """What could be had of some quantities over some time."""

    series: dict[str, dict[float, Layer]] = field(default_factory=dict)  # by J2000 time, ascending
    files: set[str] = field(default_factory=set)
    problems: set[str] = field(default_factory=set)
    day_old: bool = False  # some of it is the day before's

    def at(self, quantity: str, lat: Floats, lon: Floats, time: Floats) -> Floats:
        """Linear in time. NaN where the quantity is not known."""
        values = np.full(len(lat), np.nan)
        for (start, before), (stop, after) in itertools.pairwise(self.series.get(quantity, {}).items()):
            now = np.flatnonzero((time >= start) & (time <= stop))
            first, last = (
                layer.at(lat[now].astype(float), lon[now].astype(float)) for layer in (before, after)
            )
            values[now] = first + (time[now] - start) / (stop - start) * (last - first)
        return values


class GeosFolder:
    def __init__(self, folder: Path, patterns: Sequence[str], sources: Mapping[str, str]) -> None:
        self._folder = folder
        self._patterns = patterns
        self._sources = sources

    def weather(
        self, quantities: Iterable[str], start: float, stop: float, day_before: bool = False
    ) -> Weather:
        """Never waits or raises: a quantity that lacks a file is left out, and `problems` says why."""
        weather = Weather()
        for name in quantities:
            quantity = QUANTITIES[name]._replace(source=self._sources.get(name, QUANTITIES[name].source))
            try:
                weather.series[name] = {
                    from_unix(unix): self._layer(quantity, unix, day_before, weather)
                    for unix in file_times(quantity.source, to_unix(start), to_unix(stop))
                }
            except InputError as error:
                weather.problems.add(str(InputError(error.path.name, error.cause)))
        return weather

    def _layer(self, quantity: Quantity, unix: int, day_before: bool, weather: Weather) -> Layer:
        """From the first file that serves."""
        failures = []
        for age in (0, _DAY) if day_before else (0,):
            names = file_names(self._patterns, quantity.source, unix - age)
            for path in self._find(names, unix - age):
                try:
                    layer = _read_cached(path, _signature(path), quantity)
                except InputError as error:
                    failures.append(error)
                    continue
                weather.files.add(path.name)
                weather.day_old |= age > 0
                return layer
            failures.append(InputError(names[0], "it is not in the GEOS folder"))
        raise failures[0]

    def _find(self, names: list[str], unix: int) -> Iterable[Path]:
        for name, subfolder in itertools.product(names, _SUBFOLDERS):
            found = glob.glob(_moment(unix).strftime(subfolder) + name, root_dir=self._folder)  # noqa: PTH207
            yield from map(self._folder.joinpath, sorted(found, reverse=True))


def check_layout(patterns: Sequence[str], sources: Mapping[str, str]) -> None:
    if not patterns or not all("%" in pattern for pattern in patterns):
        raise ValueError(f"geos_patterns must hold a date and time, as in {PATTERNS[0]!r}")
    for name, source in sources.items():
        if name not in QUANTITIES:
            raise ValueError(f"geos_variables: {name!r} is not one of {', '.join(QUANTITIES)}")
        if not _SOURCE.fullmatch(source):
            raise ValueError(f"geos_variables: {name} must look like {QUANTITIES[name].source!r}")


def file_times(source: str, start: float, stop: float) -> range:
    """The Unix times of the files that enclose a period. Averages are stamped at their middle."""
    match = _SOURCE.fullmatch(source)
    assert match
    step = 3600 * int(match[3])
    offset = step // 2 if match[2] == "tavg" else 0
    first = math.floor((start - offset) / step)
    last = math.floor((stop - offset) / step) + 1
    return range(first * step + offset, last * step + offset + 1, step)


def file_names(patterns: Sequence[str], source: str, unix: int) -> list[str]:
    return [_moment(unix).strftime(p).replace("{collection}", source.partition("/")[0]) for p in patterns]


def _moment(unix: int) -> datetime:
    return datetime.fromtimestamp(unix, UTC)


def _signature(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=20)
def _read_cached(path: Path, signature: tuple[int, ...], quantity: Quantity) -> Layer:
    variable = quantity.source.partition("/")[2]
    with hdf5.opened(path) as file:
        lat, lon, values = (_unpacked(file, name) for name in ("lat", "lon", variable))
        if (
            lat.ndim != 1
            or lon.ndim != 1
            or values.shape not in ((1, lat.size, lon.size), (lat.size, lon.size))
        ):
            raise hdf5.ContentError(f"{variable} has the shape {values.shape}, not one time on (lat, lon)")
        values = values.reshape(lat.size, lon.size).astype(np.float32)
        if lat.size > 1 and lat[0] > lat[-1]:
            lat, values = lat[::-1], values[::-1]
        for axis in (lat, lon):
            if axis.size < 2 or not np.diff(axis).min() > 0.99 * np.diff(axis).max() > 0:
                raise hdf5.ContentError("its latitudes and longitudes are not evenly spaced")
        valid = (values >= quantity.low) & (values <= quantity.high)
        if not valid.any() or np.count_nonzero(~valid & (abs(values) < 1e14)) > 0.001 * values.size:
            raise hdf5.ContentError(f"{variable} is not between {quantity.low:g} and {quantity.high:g}")
    return Layer(lat.astype(np.float64), lon.astype(np.float64), np.where(valid, values, np.nan))


def _unpacked(file: h5py.File, name: str) -> Floats:
    dataset = hdf5.find_numbers(file, name, _MAX_VALUES)
    if dataset is None:
        raise hdf5.ContentError(f"it lacks the variable {name}")
    return hdf5.unpacked(dataset, hdf5.read_array(dataset))
