"""Soil and vegetation parameters, gathered from NASA's own L2 or L3 files into one file on the 9 km grid."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.datamodel.fields import FILL, Field
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import to_unix
from foreshore.errors import InputError
from foreshore.formats.maps import MapFile
from foreshore.formats.soil_layout import SOIL_FIELDS, AncillaryFlag
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_write import write_datasets
from foreshore.soil.defaults import defaults_at

_VERSION, _GROUP = 1, "Ancillary"
# Each field, and its names in NASA's files in order of preference.
_STATIC = {
    "clay_fraction": ("clay_fraction",),
    "bulk_density": ("bulk_density",),
    "albedo": ("albedo_scav", "albedo_option2", "albedo"),
    "roughness_coefficient": (
        "roughness_coefficient_scav",
        "roughness_coefficient_option2",
        "roughness_coefficient",
    ),
    "albedo_option3": ("albedo_option3", "albedo_dca"),
    "roughness_coefficient_option3": ("roughness_coefficient_option3", "roughness_coefficient_dca"),
}
_SEASONAL = {
    "opacity": ("vegetation_opacity_option2", "vegetation_opacity_scav", "vegetation_opacity"),
    "vegetation_water_content": ("vegetation_water_content",),
}
# These describe a cell, and are no parameters of the retrieval, so they have no default.
_DESCRIBED = ("static_water_body_fraction", "sand_fraction", "organic_content")
_FIELDS = SOIL_FIELDS | {"opacity": SOIL_FIELDS["vegetation_opacity_option2"]}


class Ancillary:
    """Looks up soil and vegetation parameters in a file made by `foreshore soil ancillary`.

    Without a file, or where the file has no value, the land-cover defaults stand in.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        if path:
            with hdf5_read.opened(path) as file:
                version = hdf5_read.attribute(file, "Metadata/SoilAncillary", "formatVersion")
                if version is None or int(version) > _VERSION:
                    raise hdf5_read.ContentError(
                        "it was not made by `foreshore soil ancillary` of this version"
                    )

    def at(self, row: Ints, column: Ints, time: float) -> dict[str, Array]:
        """Return every parameter for 9 km cells at a J2000 time, with a flag that marks the defaults.

        Vegetation is interpolated between the middles of months.
        """
        fields = defaults_at(row, column, time)
        flag = np.zeros(len(row), np.uint16)
        date = datetime.fromtimestamp(to_unix(time), UTC)
        month, share = divmod(date.month - 1 + (date.day - 15.5) / 30.5, 1)
        for name in (*_STATIC, *_SEASONAL):
            if name in _SEASONAL:
                first, second = (
                    self._read(f"{name}_{(int(month) + i) % 12 + 1:02d}", row, column) for i in (0, 1)
                )
                values = np.where(
                    np.isnan(first + second), np.fmin(first, second), first + share * (second - first)
                )
            else:
                values = self._read(name, row, column)
            bit = AncillaryFlag.DEFAULT_VEGETATION if name in _SEASONAL else AncillaryFlag.DEFAULT_SOIL
            fields[name] = np.where(np.isnan(values), fields[name], values)
            flag |= np.isnan(values) * np.uint16(bit)
        return fields | {"ancillary_flag": flag}

    def described(self, row: Ints, column: Ints) -> dict[str, Floats]:
        """Return NASA's static water fraction, sand and organic content for 9 km cells; NaN if unknown."""
        return {name: self._read(name, row, column) for name in _DESCRIBED}

    def _read(self, name: str, row: Ints, column: Ints) -> Floats:
        """Read one field at these cells, with NaN wherever the file has no value or there is no file."""
        if self.path and len(row):
            with hdf5_read.opened(self.path) as file:
                if (dataset := hdf5_read.find(file, f"{_GROUP}/{name}")) is not None:
                    values = hdf5_read.read_array(dataset)[row, column]
                    return np.where(values == FILL, np.nan, values)
        return np.full(len(row), np.nan)


def build_ancillary(
    sources: Iterable[Path], target: Path, refuse: Callable[[InputError], None]
) -> dict[str, int]:
    """Average the parameters in NASA's files into `target`. Return the number of cells in each field.

    Soil is averaged over all files, and vegetation month by month. Unusable files are passed to `refuse`.
    """
    by_month: dict[int, list[Path]] = {}
    for path in sources:
        try:
            by_month.setdefault(_month(MapFile(path)), []).append(path)
        except InputError as error:
            refuse(error)
    usable = sorted(path for paths in by_month.values() for path in paths)
    counts = {}

    def datasets() -> Iterator[tuple[str, Field, Array]]:
        periods = [("", _STATIC, usable), *((f"_{m:02d}", _SEASONAL, by_month[m]) for m in sorted(by_month))]
        for suffix, names, paths in periods:
            for name, mean in _means(paths, names, refuse).items():
                if count := int(np.isfinite(mean).sum()):
                    counts[name + suffix] = count
                    yield _GROUP, replace(_FIELDS[name], name=name + suffix), mean

    if usable:
        write_datasets(
            target, datasets(), {"SoilAncillary": {"formatVersion": _VERSION, "sourceFiles": len(usable)}}
        )
    return counts


def _month(source: MapFile) -> int:
    """Return the month, 1 to 12, of one of NASA's soil moisture files: from its name, or else its cells."""
    if not {"albedo", "albedo_pm"} & set(source.fields):
        raise InputError(source.path, "it is not an L2 or L3 soil moisture file: it has no albedo")
    if match := re.search(r"_20\d\d(0[1-9]|1[0-2])[0-3]\d[T_]", source.path.name):
        return int(match[1])
    times = source.numbers("tb_time_seconds")
    if not np.isfinite(times).any():
        raise InputError(source.path, "neither its name nor its cells give its date")
    return datetime.fromtimestamp(to_unix(float(np.nanmedian(times))), UTC).month


def _means(
    paths: list[Path], names: dict[str, tuple[str, ...]], refuse: Callable[[InputError], None]
) -> dict[str, Floats]:
    """Average the valid values of each named field over the files, as rasters of the 9 km grid.

    A 36 km cell gives its value to the sixteen within it.
    """
    sums = {name: np.zeros((2, GLOBAL.rows, GLOBAL.columns), np.float32) for name in names}
    for path in paths:
        try:
            source = MapFile(path)
            found = [
                (name, source.read(spelling + side))
                for name, spellings in names.items()
                for side in ("", "_pm")
                for spelling in [s for s in spellings if s + side in source.fields][:1]
            ]
        except InputError as error:
            refuse(error)
            continue
        ratio = GLOBAL.rows // source.grid.rows
        for name, (_, row, column, values) in found:
            low, high = _FIELDS[name].valid or (0, 0)
            valid = (values >= low) & (values <= high)
            blocks = sums[name].reshape(2, -1, ratio, source.grid.columns, ratio)
            for total, addend in zip(blocks, (values[valid, None, None], 1), strict=True):
                total[row[valid], :, column[valid], :] += addend
    return {name: total / np.where(count > 0, count, np.nan) for name, (total, count) in sums.items()}
