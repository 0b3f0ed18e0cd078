"""Any file of gridded cells, read one way: products, and soil moisture in NASA's L2 and L3 layouts."""

import difflib
from pathlib import Path

import h5py
import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.datamodel.fields import FIELDS, Field
from foreshore.earth.grids import GRIDS
from foreshore.errors import InputError
from foreshore.formats.product.layout import GROUPS
from foreshore.formats.soil_layout import L2_GROUP, L3_GROUPS, SOIL_FIELDS
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.netcdf import Variable

_MAX_VALUES = 30_000_000
_PLACES = {"cell_row": ("cell_column", "cell_lat"), "EASE_row_index": ("EASE_column_index", "latitude")}


class MapFile:
    """One grid of a product or a soil moisture file, whose fields are read when they are asked for.

    `fields` declares those that have one number per cell. `grid` is the 36 km grid for NASA's files on that.
    """

    def __init__(self, path: Path, grid: str = "global") -> None:
        self.path = path
        self.grid = GRIDS[grid]
        self.fields: dict[str, Field] = {}
        self._homes: dict[str, str] = {}
        self._cells: tuple[Ints, Ints] | None = None  # None where fields are whole maps
        with hdf5_read.opened(path) as file:
            names = [GROUPS[grid], *([L2_GROUP, *L3_GROUPS.values()] if grid == "global" else [])]
            if not (groups := [name for name in names if isinstance(hdf5_read.find(file, name), h5py.Group)]):
                raise hdf5_read.ContentError(
                    f"it is neither a product nor a soil moisture file on the {grid} grid"
                )
            shape = self._find_cells(file, groups[0])
            for group in groups:
                for name in file[group]:
                    # NASA links its baseline to one of the options.
                    link = file[group].get(name, getlink=True)
                    target = link.path.rpartition("/")[2] if isinstance(link, h5py.SoftLink) else name
                    home = f"{group}/{target}"
                    dataset = hdf5_read.find(file, home)
                    if (
                        isinstance(dataset, h5py.Dataset)
                        and dataset.shape == shape
                        and dataset.dtype.kind in "fu"
                    ):
                        self.fields[name] = declare_field(name, dataset)
                        self._homes[name] = home

    def read(self, name: str) -> Variable:
        """Read a field with the row and column of each value. Raises InputError for an unknown name."""
        if name not in self.fields:
            nearest = ", ".join(difflib.get_close_matches(name, self.fields, cutoff=0))
            raise InputError(self.path, f"it has no field {name}; the nearest are {nearest}")
        field = self.fields[name]
        with hdf5_read.opened(self.path) as file:
            values = field.encode(
                hdf5_read.read_array(hdf5_read.find_numbers(file, self._homes[name], _MAX_VALUES))
            )
        if self._cells:
            return Variable(field, *self._cells, values)
        row, column = np.nonzero(values != field.fill)
        return Variable(field, row, column, values[row, column])

    def numbers(self, name: str) -> Floats:
        """Read a half-orbit's field, cell by cell, with NaN for fill."""
        field, _, _, values = self.read(name)
        return np.where(values == field.fill, np.nan, values)

    def raster(self, name: str) -> Floats:
        """Read a field as a map of the whole grid, with NaN where there is no value."""
        field, row, column, values = self.read(name)
        raster = np.full((self.grid.rows, self.grid.columns), np.nan, np.result_type(values, np.float32))
        raster[row, column] = np.where(values == field.fill, np.nan, values)
        return raster

    def _find_cells(self, file: h5py.File, group: str) -> tuple[int, ...]:
        """Work out the file's grid and which cells it holds, and return the shape that its fields have."""
        coarse = self.grid.refined(1 / 4)
        if group in L3_GROUPS.values():
            shapes = {
                getattr(file[group].get(name), "shape", None)
                for name in file[group]
                if name.startswith("soil_")
            }
            self.grid = coarse if (coarse.rows, coarse.columns) in shapes else self.grid
            return self.grid.rows, self.grid.columns
        rows = next((name for name in _PLACES if name in file[group]), "cell_row")
        datasets = [
            hdf5_read.find_numbers(file, f"{group}/{name}", _MAX_VALUES) for name in (rows, *_PLACES[rows])
        ]
        if any(dataset is None or dataset.shape != datasets[0].shape[:1] for dataset in datasets):  # type: ignore[union-attr]
            raise hdf5_read.ContentError(f"{group} does not give each cell's row, column and latitude")
        row, column, lat = map(hdf5_read.read_array, datasets)
        for grid in (self.grid, coarse):
            inside = (row < grid.rows) & (column < grid.columns)
            centre_lat, _ = grid.centres(row, column)
            if (inside & (abs(centre_lat - lat) < 0.01)).all():
                self.grid = grid
                self._cells = row.astype(np.int64), column.astype(np.int64)
                return row.shape
        raise hdf5_read.ContentError("its cells are on neither the 9 km nor the 36 km EASE2 grid")


def declare_field(name: str, dataset: h5py.Dataset) -> Field:
    """Declare a field from what its dataset says of itself."""

    def text(attribute: str, default: str) -> str:
        value = np.ravel(dataset.attrs.get(attribute, default))[0]
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    dtype = {"u1": "<u1", "f8": "<f8"}.get(
        dataset.dtype.str[1:], "<f4" if dataset.dtype.kind == "f" else "<u2"
    )
    known = FIELDS.get(name) or SOIL_FIELDS.get(name.removesuffix("_pm"))
    return Field(
        name, dtype, text("units", "1"), None, text("long_name", name), known.codes if known else None
    )
