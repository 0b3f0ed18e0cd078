"""Where one pass lies in a file of any kind, and reading its cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from foreshore.analysis.reading.kinds import OCEAN, Kind
from foreshore.analysis.reading.window import Wanted
from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.datamodel.fields import FILL, Field
from foreshore.earth.grids import Grid
from foreshore.earth.time import to_unix_times
from foreshore.formats.maps import declare_field
from foreshore.formats.soil_layout import L3_GROUPS, OPTIONS
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_read import ContentError

MAX_VALUES = 30_000_000
# The datasets that place cells, in each layout: row, column, latitude and longitude.
_PLACES = (
    ("cell_row", "cell_column", "cell_lat", "cell_lon"),
    ("EASE_row_index", "EASE_column_index", "latitude", "longitude"),
)
_DAILY_OPTIONS = {in_l3: in_l2 for in_l2, in_l3 in OPTIONS.values()}


class Cells(NamedTuple):
    """Some cells of one pass. `values` are floats, with NaN for fill; `time` is Unix time, NaN if unknown."""

    row: Ints
    column: Ints
    time: Floats
    values: dict[str, Floats]

    @classmethod
    def none(cls, names: Iterable[str]) -> "Cells":
        """Make an empty set of cells that has these fields."""
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, np.zeros(0), {name: np.zeros(0, np.float32) for name in names})

    def only(self, kept: Bools) -> "Cells":
        """Keep some of the cells."""
        values = {name: values[kept] for name, values in self.values.items()}
        return Cells(self.row[kept], self.column[kept], self.time[kept], values)


@dataclass(frozen=True)
class Layer:
    """The group of a file that holds one pass. No file is held open.

    Its fields are either lists of cells, which come with their places, or maps of the whole grid.
    """

    path: Path
    kind: Kind
    grid: Grid
    group: str  # empty for the file's root
    suffix: str  # on each stored name: "_pm" in the evening half of a daily file
    names: frozenset[str]  # of its datasets, without the suffix
    shape: tuple[int, ...]  # of each field
    direction: str  # "A" or "D"; empty if the file does not say
    nominal_time: float  # Unix time from the file's name, for cells that state none; NaN if it has none
    suspect_cause: str  # empty if it is sound

    def declare(self) -> dict[str, Field]:
        """Declare every field that has one number for each cell. Raises InputError."""
        fields = {}
        with hdf5_read.opened(self.path) as file:
            for name in sorted(self.names):
                dataset = hdf5_read.find(file, self._home(file, name))
                is_array = isinstance(dataset, h5py.Dataset) and dataset.shape == self.shape
                if is_array and dataset.dtype.kind in "fu":
                    fields[name] = replace(declare_field(half_orbit_name(name), dataset), name=name)
        return fields

    def read(self, names: Iterable[str], wanted: Wanted) -> Cells:
        """Read some fields at the wanted cells that the pass covers. Raises InputError.

        A field that this file lacks is NaN. Only the chunks around those cells are inflated.
        """
        names = list(names)
        stored = [name for name in dict.fromkeys([*names, *self.kind.times]) if name in self.names]
        with hdf5_read.opened(self.path) as file:
            read = self._from_maps if self.is_map else self._from_lists
            row, column, found = read(file, stored, wanted)
        unknown = np.full(len(row), np.nan, np.float32)
        looks = [found.get(name, unknown).astype(np.float64) for name in self.kind.times]
        time = (np.fmin.reduce(looks) + np.fmax.reduce(looks)) / 2  # or the one look that there is
        time = time if self.kind == OCEAN else to_unix_times(time)
        return Cells(row, column, time, {name: found.get(name, unknown) for name in names})

    @property
    def is_daily(self) -> bool:
        """Whether it is one half of a daily file."""
        return self.group in L3_GROUPS.values()

    @property
    def is_map(self) -> bool:
        """Whether each field is a map of the whole grid."""
        return self.shape == (self.grid.rows, self.grid.columns)

    def _from_maps(
        self, file: h5py.File, names: list[str], wanted: Wanted
    ) -> tuple[Ints, Ints, dict[str, Floats]]:
        """Read the wanted cells at which any of the named maps has a value."""
        top, bottom = wanted.rows.start, max(wanted.rows.start, wanted.rows.stop)
        if self.kind == OCEAN:  # it is stored from the south up
            rows = slice(self.grid.rows - bottom, self.grid.rows - top)
            strips = {name: self._numbers(file, name, rows)[::-1] for name in names}
        else:
            strips = {name: self._numbers(file, name, slice(top, bottom)) for name in names}
        present = np.zeros((bottom - top, self.grid.columns), bool)
        for strip in strips.values():
            present |= ~np.isnan(strip)
        down, column = np.nonzero(present)
        kept = wanted.holds(down + top, column)
        down, column = down[kept], column[kept]
        return down + top, column, {name: strip[down, column] for name, strip in strips.items()}

    def _from_lists(
        self, file: h5py.File, names: list[str], wanted: Wanted
    ) -> tuple[Ints, Ints, dict[str, Floats]]:
        """Read the wanted cells among those listed. A daily map that was cropped is read as a list too."""
        index, row, column = self._places(file, self.grid)
        kept = (row >= wanted.rows.start) & (row < wanted.rows.stop)
        kept[kept] = wanted.holds(row[kept], column[kept])
        index, row, column = index[kept], row[kept], column[kept]
        if not len(index):
            return row, column, {}
        width = int(np.prod(self.shape[1:]))
        rows = slice(int(index[0]) // width, int(index[-1]) // width + 1)
        index = index - rows.start * width
        return row, column, {name: self._numbers(file, name, rows).ravel()[index] for name in names}

    def fitted(self, file: h5py.File, grids: Iterable[Grid]) -> "Layer":
        """Find which of some grids the pass is on, from the shape of its maps or the places of its cells."""
        for grid in grids:
            layer = replace(self, grid=grid)
            if layer.is_map or layer._lies_on_its_grid(file):
                return layer
        raise ContentError("its cells are on neither the 9 km nor the 36 km EASE2 grid")

    def _lies_on_its_grid(self, file: h5py.File) -> bool:
        """Compare the stated latitudes with the grid's, for the first few thousand cells."""
        index, row, column = self._places(file, self.grid)
        if not ((row >= 0) & (row < self.grid.rows) & (column >= 0) & (column < self.grid.columns)).all():
            return False
        index, row, column = index[:4096], row[:4096], column[:4096]
        rows = slice(0, int(index.max(initial=0)) // int(np.prod(self.shape[1:])) + 1)
        stated = self._numbers(file, self._place_names[2], rows).ravel()[index]
        return bool((abs(self.grid.centres(row, column)[0] - stated) < 0.01).all())

    @property
    def _place_names(self) -> tuple[str, str, str, str]:
        """The names of the row, column, latitude and longitude. One of the two pairs may be missing."""
        for row, column, lat, lon in _PLACES:
            if {row, column, lat} <= self.names or {lat, lon} <= self.names:
                return row, column, lat, lon
        raise ContentError(
            f"{self.group} is not a whole grid, and does not give each cell's latitude and longitude, "
            "so its cells cannot be placed"
        )

    def _places(self, file: h5py.File, grid: Grid) -> tuple[Ints, Ints, Ints]:
        """List each cell that has a place: its index among the stored values, its row and its column."""
        names = self._place_names
        indexed = set(names[:2]) <= self.names
        first, second = (self._numbers(file, n).ravel() for n in (names[:2] if indexed else names[2:]))
        index = np.flatnonzero(np.isfinite(first + second))
        first, second = first[index], second[index]
        row, column = (first, second) if indexed else np.floor(grid.locate(first, second))
        return index, row.astype(np.int64), column.astype(np.int64)

    def _numbers(self, file: h5py.File, name: str, rows: slice | None = None) -> Floats:
        """Read some rows of a field as floats, with NaN for fill."""
        dataset = hdf5_read.find_numbers(file, self._home(file, name), MAX_VALUES)
        if dataset is None or dataset.shape != self.shape:
            raise ContentError(f"{name}{self.suffix} does not have one value for each cell")
        stored: Array = hdf5_read.read_array(dataset, rows)
        values = stored.astype(np.result_type(stored, np.float32))
        usual = {"u1": 254, "u2": 65534}.get(stored.dtype.str[1:], FILL)
        values[(values == usual) | np.isin(stored, dataset.attrs.get("_FillValue", ()))] = np.nan
        return values

    def _home(self, file: h5py.File, name: str) -> str:
        """Give a field's path in the file. NASA links its baseline to one of the options."""
        link = file[self.group or "/"].get(name + self.suffix, getlink=True)
        target = link.path.rpartition("/")[2] if isinstance(link, h5py.SoftLink) else name + self.suffix
        return f"{self.group}/{target}".lstrip("/")


def half_orbit_name(name: str) -> str:
    """Give a daily file's field the name that it has in a half-orbit's: `_scav` becomes `_option2`."""
    return re.sub("_(scah|scav|dca)$", lambda match: _DAILY_OPTIONS[match[0]], name)
