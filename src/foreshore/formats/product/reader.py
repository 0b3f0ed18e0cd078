"""Reading a product."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from foreshore.arrays import Array
from foreshore.datamodel.fields import observation_span
from foreshore.datamodel.tile import Tile, TileEntry
from foreshore.formats.product.layout import FORMAT_VERSION, GROUPS, TILE_TABLE
from foreshore.formats.storage import hdf5_read


class Product(Mapping[str, Mapping[str, Array]]):
    """One half-orbit: `product["global"]["cell_tb_v_fore"]` is an array, filled as in the file.

    Fields are read when asked for. No file is held open, so there is nothing to close.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with hdf5_read.opened(path) as file:
            version = hdf5_read.attribute(file, "Metadata/ProcessStep", "formatVersion")
            if version is None or hdf5_read.find(file, TILE_TABLE) is None:
                raise hdf5_read.ContentError("it is not a foreshore product")
            if int(version) > FORMAT_VERSION:
                raise hdf5_read.ContentError(f"its format is version {version}: upgrade foreshore to read it")
            self.metadata: dict[str, dict[str, Any]] = {
                name: {key: np.asarray(value).tolist() for key, value in group.attrs.items()}
                for name, group in file["Metadata"].items()
                if group.attrs
            }
            self._names = {grid: list(file[group]) for grid, group in GROUPS.items()}
            self._entries = [
                TileEntry(grid.decode(), index, revision, bool(complete), cells, digest.decode())
                for grid, index, revision, complete, cells, digest in file[TILE_TABLE][()].tolist()
            ]
            self.orbit: int = self.metadata["OrbitMeasuredLocation"]["revNumber"]
            self.direction: str = self.metadata["OrbitMeasuredLocation"]["orbitDirection"][0]
            self.complete = bool(self.metadata["DataQuality"]["complete"])

    def tile(self, grid: str, index: int) -> Tile:
        """One tile, as it was streamed. Raises KeyError if the product has none of that name."""
        start = 0
        for entry in self._entries:
            if entry[:2] == (grid, index):
                with hdf5_read.opened(self.path) as file:
                    group = file[GROUPS[grid]]
                    fields = {name: group[name][start : start + entry.cells] for name in self._names[grid]}
                identity = (self.orbit, self.direction, grid, index, entry.revision, entry.complete)
                return Tile(*identity, fields, *observation_span(fields))
            start += entry.cells * (entry.grid == grid)
        raise KeyError(f"{self.path.name} has no tile {index} on the {grid} grid")

    def tiles(self, grid: str | None = None) -> Iterator[Tile]:
        """Those of one grid, or of all."""
        return (self.tile(entry.grid, entry.tile) for entry in self._entries if grid in (None, entry.grid))

    def __getitem__(self, grid: str) -> Mapping[str, Array]:
        return _Fields(self.path, GROUPS[grid], self._names[grid])

    def __iter__(self) -> Iterator[str]:
        return iter(GROUPS)

    def __len__(self) -> int:
        return len(GROUPS)

    def __enter__(self) -> "Product":
        return self

    def __exit__(self, *exception: object) -> None:
        """`with` is allowed, for those used to it."""

    def __repr__(self) -> str:
        return f"<foreshore.Product {self.path.name}>"


class _Fields(Mapping[str, Array]):
    def __init__(self, path: Path, group: str, names: list[str]) -> None:
        self._path = path
        self._group = group
        self._names = names

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        with hdf5_read.opened(self._path) as file:
            return hdf5_read.read_array(file[self._group][name])

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def open_product(path: str | PathLike[str]) -> Product:
    """Open a product file. Raises InputError if it is not one."""
    return Product(Path(path))
