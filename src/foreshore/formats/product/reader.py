"""Reading a product."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from foreshore.arrays import Array
from foreshore.datamodel.fields import observation_span
from foreshore.datamodel.tile import Tile, TileEntry
from foreshore.formats.names import stamp_of
from foreshore.formats.product.layout import FORMAT_VERSION, GROUPS, TILE_TABLE
from foreshore.formats.soil_layout import L2_GROUP
from foreshore.formats.storage import hdf5_read


class Product(Mapping[str, Mapping[str, Array]]):
    """One half-orbit's product file, as a read-only mapping from grid to field name to array.

    ``product["global"]["cell_tb_v_fore"]`` has one value for each cell, with the file's units and fill
    values. The grids are "global", "north" and "south"; one that was not made has no cells. Fields are read
    each time they are asked for. No file is held open, so there is nothing to close.

    Parameters
    ----------
    path : pathlib.Path
        The product file. `open_product` also takes a string.

    Attributes
    ----------
    path : pathlib.Path
        The product file.
    orbit : int
        NASA's orbit number.
    direction : {"A", "D"}
        Ascending or descending.
    complete : bool
        False if some of the half-orbit's antenna revolutions were missing.
    metadata : dict of str to dict
        The attributes of each Metadata group, such as ``metadata["DataQuality"]["foreAftDifference"]``.

    Raises
    ------
    InputError
        If the file cannot be read, is not a foreshore product, or has a newer format than this version reads.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with hdf5_read.opened(path) as file:
            version = hdf5_read.attribute(file, "Metadata/ProcessStep", "formatVersion")
            if "footprint_km" in file.attrs or any(name.startswith(L2_GROUP) for name in file):
                kind = "an ocean" if "footprint_km" in file.attrs else "a soil moisture"
                raise hdf5_read.ContentError(f"it is {kind} file: open it with foreshore.open_dataset")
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
            self._stamp = stamp_of(
                hdf5_read.attribute(file, "Metadata/DatasetIdentification", "fileName") or ""
            )

    def tile(self, grid: str, index: int) -> Tile:
        """Read one tile, as it was streamed.

        Parameters
        ----------
        grid : {"global", "north", "south"}
            The tile's grid.
        index : int
            Its place along the half-orbit, from 0 to 11.

        Returns
        -------
        Tile
            With every field, and without the daemon's `arrival_time` and `publication_time`.

        Raises
        ------
        KeyError
            If the product has no such tile, as where the swath misses the grid.
        InputError
            If the file can no longer be read.
        """
        start = 0
        for entry in self._entries:
            if (entry.grid, entry.tile) == (grid, index):
                with hdf5_read.opened(self.path) as file:
                    group = file[GROUPS[grid]]
                    fields = {name: group[name][start : start + entry.cells] for name in self._names[grid]}
                identity = (self.orbit, self.direction, grid, index, entry.revision, entry.complete)
                return Tile(*identity, fields, *observation_span(fields), stamp=self._stamp)
            if entry.grid == grid:
                start += entry.cells
        raise KeyError(f"{self.path.name} has no tile {index} on the {grid} grid")

    def tiles(self, grid: str | None = None) -> Iterator[Tile]:
        """Read the tiles one at a time, in the order flown.

        Parameters
        ----------
        grid : {"global", "north", "south"} or None, default None
            The grid whose tiles are wanted. None gives those of all grids.

        Returns
        -------
        iterator of Tile
            Each is read when its turn comes.

        Raises
        ------
        InputError
            While iterating, if the file can no longer be read.
        """
        return (self.tile(entry.grid, entry.tile) for entry in self._entries if grid in (None, entry.grid))

    def __getitem__(self, grid: str) -> Mapping[str, Array]:
        """Return the fields of one grid.

        Parameters
        ----------
        grid : {"global", "north", "south"}
            The grid.

        Returns
        -------
        mapping of str to numpy.ndarray
            Looking up a name reads that field. That raises KeyError for an unknown name, and InputError if
            the file can no longer be read.

        Raises
        ------
        KeyError
            If there is no grid of that name.
        """
        return _Fields(self.path, GROUPS[grid], self._names[grid])

    def __iter__(self) -> Iterator[str]:
        return iter(GROUPS)

    def __len__(self) -> int:
        return len(GROUPS)

    def __enter__(self) -> "Product":
        return self

    def __exit__(self, *exception: object) -> None:
        """Do nothing: `with` is allowed, but no file is held open."""

    def __repr__(self) -> str:
        return f"<foreshore.Product {self.path.name}>"


class _Fields(Mapping[str, Array]):
    """The fields of one grid, each read from the file when it is looked up."""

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
    """Open a TB product for reading. `open_dataset` opens soil moisture and ocean files too.

    Parameters
    ----------
    path : str or path-like
        A file that `process` or the daemon wrote.

    Returns
    -------
    Product
        A mapping from grid to field name to array. Only the Metadata has been read so far.

    Raises
    ------
    InputError
        If the file cannot be read, is not a foreshore product, or has a newer format than this version reads.

    Examples
    --------
    >>> product = foreshore.open_product(path)  # doctest: +SKIP
    >>> tb = numpy.ma.masked_equal(product["global"]["cell_tb_v_land"], -9999)  # doctest: +SKIP
    """
    return Product(Path(path))
