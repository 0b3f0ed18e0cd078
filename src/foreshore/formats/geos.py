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

from foreshore.arrays import Floats, Ints
from foreshore.cache.keys import status_key
from foreshore.earth.time import DAY, from_unix, to_unix
from foreshore.errors import InputError
from foreshore.formats.storage import hdf5_read

# Tried in order. Among forecasts the latest run wins.
PATTERNS = (
    "GEOS.fp.asm.{collection}.%Y%m%d_%H%M.V*.nc4",
    "GEOS.fp.fcst.{collection}.*+%Y%m%d_%H%M.V*.nc4",
)
_DATED = "Y%Y/M%m/D%d/"
_LONGEST_FORECAST = 10  # days
_SOURCE = re.compile(r"((inst|tavg)([1-9]\d?)\w*)/(\w+)", re.ASCII)
_MAX_VALUES = 30_000_000  # a grid of 5 km


class Quantity(NamedTuple):
    """Where GEOS keeps one quantity, and the values that it can take."""

    collections: tuple[str, ...]  # tried in order; the last is in the forecasts as well as the analyses
    variables: tuple[str, ...]  # its names in different versions of GEOS
    low: float  # in the file's units; values beyond these are fill or damage
    high: float

    @property
    def source(self) -> str:
        """The first choice, as `collection/variable`."""
        return f"{self.collections[0]}/{self.variables[0]}"


_SINGLE_LEVEL, _FLUXES, _LAND = ("tavg1_2d_slv_Nx",), ("tavg1_2d_flx_Nx",), ("tavg1_2d_lnd_Nx",)
_AIR = ("inst3_2d_asm_Nx", *_SINGLE_LEVEL)
QUANTITIES = {
    "pressure": Quantity(_AIR, ("PS",), 3e4, 1.2e5),
    "air_temperature": Quantity(_AIR, ("T2M",), 170, 350),
    "humidity": Quantity(_AIR, ("QV2M",), 0, 0.1),
    "surface_temperature": Quantity(_AIR, ("TS",), 170, 370),
    "sea_ice": Quantity(_FLUXES, ("FRSEAICE",), 0, 1.001),
    "wind_east": Quantity(_SINGLE_LEVEL, ("U10M",), -150, 150),
    "wind_north": Quantity(_SINGLE_LEVEL, ("V10M",), -150, 150),
    "soil_moisture": Quantity(_LAND, ("SFMC",), 0, 1),
    "soil_temperature_1": Quantity(_LAND, ("TSOIL1",), 170, 370),
    "soil_temperature_2": Quantity(_LAND, ("TSOIL2",), 170, 370),
    "snow": Quantity(_LAND, ("FRSNO", "FRLANDSNO"), 0, 1.001),
}


class Layer(NamedTuple):
    """One variable at one time. Both axes ascend."""

    lat: Floats
    lon: Floats
    values: Floats  # NaN for fill

    def at(self, lat: Floats, lon: Floats) -> Floats:
        """Interpolate bilinearly to some places, among the corners that have a value.

        A global grid wraps around in longitude. Beyond a regional one the result is NaN.
        """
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
    """The GEOS fields that could be read for some period, with the files used and what was lacking."""

    series: dict[str, dict[float, Layer]] = field(default_factory=dict)  # by J2000 time, ascending
    files: set[str] = field(default_factory=set)
    problems: set[str] = field(default_factory=set)
    day_old: bool = False  # some of it is the day before's
    # For each layer, how far down the order of preference its file was: 0 for the day's own analysis.
    choices: list[int] = field(default_factory=list)

    def at(self, quantity: str, lat: Floats, lon: Floats, time: Floats) -> Floats:
        """Interpolate a quantity to some places and, linearly, to their J2000 times. NaN if unknown."""
        values = np.full(len(lat), np.nan)
        for (start, before), (stop, after) in itertools.pairwise(self.series.get(quantity, {}).items()):
            now = np.flatnonzero((time >= start) & (time <= stop))
            first, last = (
                layer.at(lat[now].astype(float), lon[now].astype(float)) for layer in (before, after)
            )
            values[now] = first + (time[now] - start) / (stop - start) * (last - first)
        return values


class _AbsentError(InputError):
    """No file of a name is in the folder."""


class GeosFolder:
    """A folder of GEOS-FP files: flat, or in the subfolders of NASA's portal."""

    def __init__(self, folder: Path, patterns: Sequence[str], sources: Mapping[str, str]) -> None:
        self._folder = folder
        self._patterns = patterns
        self._sources = sources

    def weather(
        self, quantities: Iterable[str], start: float, stop: float, day_before: bool = False
    ) -> Weather:
        """Read some quantities between two J2000 times; with `day_before`, older files may stand in.

        It never waits or raises: a quantity that lacks a file is left out, and `problems` says why.
        """
        weather = Weather()
        for name in quantities:
            quantity = _as_configured(name, self._sources)
            failures = []
            ages = [(0,), (0, DAY)] if day_before else [(0,)]
            for allowed_ages, collection in itertools.product(ages, quantity.collections):
                times = file_times(f"{collection}/any", to_unix(start), to_unix(stop))
                found = {}
                try:
                    for unix in times:
                        found[unix] = self._layer(quantity, collection, unix, allowed_ages)
                except InputError as error:
                    # Blame a file that cannot be used, or else a collection that is partly there.
                    failures.append(((not isinstance(error, _AbsentError), bool(found)), error))
                    continue
                weather.series[name] = {from_unix(unix): layer for unix, (layer, _, _) in found.items()}
                weather.files |= {path.name for _, path, _ in found.values()}
                weather.day_old |= any(age for _, _, age in found.values())
                weather.choices += [
                    self._choice(collection, t - age, path, age) for t, (_, path, age) in found.items()
                ]
                break
            else:
                _, worst = max(reversed(failures), key=lambda failure: failure[0])
                weather.problems.add(str(InputError(worst.path.name, worst.cause)))
        return weather

    def candidates(self, quantities: Iterable[str], start: float, stop: float) -> set[Path]:
        """List every file that `weather` might read for some quantities between two J2000 times."""
        collections = {c for name in quantities for c in _as_configured(name, self._sources).collections}
        return {
            path
            for collection in collections
            for unix in file_times(f"{collection}/any", to_unix(start), to_unix(stop))
            for path in self._find(file_names(self._patterns, collection, unix), unix)
        }

    def _layer(
        self, quantity: Quantity, collection: str, unix: int, ages: Sequence[int]
    ) -> tuple[Layer, Path, int]:
        """Read one time from the first file that serves. Also gives the file, and its age in seconds."""
        failures: list[InputError] = []
        for age in ages:
            names = file_names(self._patterns, collection, unix - age)
            for path in self._find(names, unix - age):
                try:
                    return _read_cached(path, status_key(path), quantity), path, age
                except InputError as error:
                    failures.append(error)
            failures.append(_AbsentError(names[0], "it is not in the GEOS folder, nor is a forecast for it"))
        raise failures[0]

    def _choice(self, collection: str, unix: int, path: Path, age: int) -> int:
        """Give a file's place in the order of preference: by its age, then by the pattern that it fits."""
        names = file_names(self._patterns, collection, unix)
        return len(names) * bool(age) + next((i for i, name in enumerate(names) if path.match(name)), 0)

    def _find(self, names: list[str], unix: int) -> Iterable[Path]:
        """List the files that match any of some names for a time, the best first."""
        subfolders = _subfolders(unix)
        for name in names:
            found = (
                self._folder / match
                for subfolder in subfolders
                for match in glob.glob(subfolder + name, root_dir=self._folder)  # noqa: PTH207
            )
            yield from sorted(found, key=lambda path: path.name, reverse=True)


def collections_to_fetch(quantities: Iterable[str], sources: Mapping[str, str]) -> list[str]:
    """List the collections that hold some quantities. `sources` is the setting `geos_variables`."""
    return sorted({_as_configured(name, sources).collections[-1] for name in quantities})


def _as_configured(name: str, sources: Mapping[str, str]) -> Quantity:
    """Look up a quantity, with its collection and variable replaced if the settings name others."""
    if name not in sources:
        return QUANTITIES[name]
    collection, variable = sources[name].split("/")
    return QUANTITIES[name]._replace(collections=(collection,), variables=(variable,))


def _subfolders(unix: int) -> list[str]:
    """List where a time's files can be. NASA files a forecast under its run, which can be days earlier."""
    days = [_moment(unix - back * DAY).strftime(_DATED) for back in range(_LONGEST_FORECAST + 1)]
    runs = [f"{top}{day}{hour}" for day in days for top in ("", "forecast/") for hour in ("", "H??/")]
    return ["", f"das/{days[0]}", *runs]


def check_layout(patterns: Sequence[str], sources: Mapping[str, str]) -> None:
    """Raise ValueError if the setting `geos_patterns` or `geos_variables` cannot be used."""
    if not patterns or not all("%" in pattern for pattern in patterns):
        raise ValueError(f"geos_patterns must hold a date and time, as in {PATTERNS[0]!r}")
    for name, source in sources.items():
        if name not in QUANTITIES:
            raise ValueError(f"geos_variables: {name!r} is not one of {', '.join(QUANTITIES)}")
        if not _SOURCE.fullmatch(source):
            raise ValueError(f"geos_variables: {name} must look like {QUANTITIES[name].source!r}")


def file_times(source: str, start: float, stop: float) -> range:
    """List the Unix times of the files that enclose a period. Averages are stamped at their middle."""
    match = _SOURCE.fullmatch(source)
    assert match
    step = 3600 * int(match[3])
    offset = step // 2 if match[2] == "tavg" else 0
    first = math.floor((start - offset) / step)
    last = math.floor((stop - offset) / step) + 1
    return range(first * step + offset, last * step + offset + 1, step)


def file_names(patterns: Sequence[str], source: str, unix: int) -> list[str]:
    """Fill in each pattern with a time and the collection of `source`. Wildcards stay."""
    return [_moment(unix).strftime(p).replace("{collection}", source.partition("/")[0]) for p in patterns]


def _moment(unix: int) -> datetime:
    return datetime.fromtimestamp(unix, UTC)


@functools.lru_cache(maxsize=20)
def _read_cached(path: Path, signature: tuple[int, ...], quantity: Quantity) -> Layer:
    """Read a quantity's layer from a file, with ascending axes, or raise InputError.

    `signature` is only a key of the cache, so that a file that has changed is read again.
    """
    with hdf5_read.opened(path) as file:
        present = (name for name in quantity.variables if hdf5_read.find(file, name) is not None)
        variable = next(present, quantity.variables[0])
        lat, lon, values = (_unpacked(file, name) for name in ("lat", "lon", variable))
        if (
            lat.ndim != 1
            or lon.ndim != 1
            or values.shape not in ((1, lat.size, lon.size), (lat.size, lon.size))
        ):
            raise hdf5_read.ContentError(
                f"{variable} has the shape {values.shape}, not one time on (lat, lon)"
            )
        values = values.reshape(lat.size, lon.size).astype(np.float32)
        if lat.size > 1 and lat[0] > lat[-1]:
            lat, values = lat[::-1], values[::-1]
        if lon.size > 1 and not _ascends_evenly(lon):
            lon, columns = _eastward(lon)
            values = values[:, columns]
        for axis in (lat, lon):
            if axis.size < 2 or not _ascends_evenly(axis):
                raise hdf5_read.ContentError("its latitudes and longitudes are not evenly spaced")
        valid = (values >= quantity.low) & (values <= quantity.high)
        if not valid.any() or np.count_nonzero(~valid & (abs(values) < 1e14)) > 0.001 * values.size:
            raise hdf5_read.ContentError(f"{variable} is not between {quantity.low:g} and {quantity.high:g}")
    return Layer(lat.astype(np.float64), lon.astype(np.float64), np.where(valid, values, np.nan))


def _ascends_evenly(axis: Floats) -> bool:
    return bool(np.diff(axis).min() > 0.99 * np.diff(axis).max() > 0)


def _eastward(lon: Floats) -> tuple[Floats, Ints]:
    """Put in order the longitudes of a region that crosses the grid's seam. Also gives their columns."""
    around, columns = np.unique(lon.astype(np.float64).round(5) % 360, return_index=True)
    west = int(np.argmax(np.diff(around, prepend=around[-1] - 360)))  # it starts after the widest gap
    return np.concatenate([around[west:], around[:west] + 360]), np.roll(columns, -west)


def _unpacked(file: h5py.File, name: str) -> Floats:
    """Read a variable that must be there, with NaN for fill."""
    dataset = hdf5_read.find_numbers(file, name, _MAX_VALUES)
    if dataset is None:
        raise hdf5_read.ContentError(f"it lacks the variable {name}")
    return hdf5_read.unpacked(dataset, hdf5_read.read_array(dataset))
