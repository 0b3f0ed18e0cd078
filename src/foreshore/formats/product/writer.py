"""Writing a product in the layout of NASA's L1C_TB_E."""

import functools
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from foreshore.arrays import Array
from foreshore.cache.tables import cached_table
from foreshore.datamodel.fields import OF_FOOTPRINT, declared
from foreshore.datamodel.tile import Tile, TileEntry
from foreshore.formats.names import PRODUCT
from foreshore.formats.product.layout import FOOTPRINT_GROUP, GROUPS, TILE_TABLE, TILE_TABLE_TYPE
from foreshore.formats.storage.hdf5_write import Chunk, Column, create_dataset, write_metadata
from foreshore.formats.storage.scratch_file import ScratchFile

# netCDF-4's own mark for a dataset that it is not to read. The netCDF4 package cannot read the table's rows,
# and without this it warns of them whichever group is opened.
_NOT_A_VARIABLE = "This is a netCDF dimension but not a netCDF variable."


def product_template(empty: Mapping[str, Array]) -> bytes:
    """Build the bytes of a product file that has every field of `empty` and no cells.

    Each product starts as a copy. Making its 900 attributes only once saves a tenth of the latency.
    """
    return _template(tuple((name, like.shape[1:]) for name, like in empty.items()))


@functools.lru_cache(maxsize=8)
def _template(shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> bytes:
    """Give the template from the cache, where the first run with these fields and libraries has left it."""
    inputs = repr((shapes, h5py.version.version, h5py.version.hdf5_version))
    return cached_table(
        "template", __name__, inputs, lambda: np.frombuffer(_build(shapes), np.uint8)
    ).tobytes()


def _build(shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> bytes:
    """Build the template from each field's name and the shape of its value in one cell."""
    with h5py.File.in_memory() as file:
        for group in map(file.create_group, GROUPS.values()):
            for name, inner in shapes:
                dataset = create_dataset(group, declared(name), inner)
                if name not in ("cell_lat", "cell_lon"):  # whole paths, as NASA writes them
                    dataset.attrs["coordinates"] = np.bytes_(f"{group.name}/cell_lat {group.name}/cell_lon")
        file.flush()
        return bytes(file.id.get_file_image())


class ProductWriter:
    """Takes a half-orbit's tiles in order, and gets them onto the disk while later ones are computed."""

    def __init__(self, template: bytes, folder: Path | None) -> None:
        """Start a hidden file in `folder` from the template. Without a folder, only `entries` is kept."""
        self._scratch = ScratchFile(folder, PRODUCT, template) if folder else None
        self._file: Any = h5py.File(self._scratch, "r+") if self._working else None
        self._columns: dict[tuple[str, str], Column] = {}
        self._chunks: list[Chunk] = []  # full, and not stored yet
        self.entries: list[TileEntry] = []

    def add(self, tile: Tile, digest: str) -> None:
        """List a tile in the table of contents, and queue its cells for `flush` or `write` to store."""
        self.entries.append(
            TileEntry(tile.grid, tile.index, tile.revision, tile.complete, tile.cells, digest)
        )
        self._append(GROUPS[tile.grid], tile.fields)

    def add_footprints(self, fields: Mapping[str, Array]) -> None:
        """Store the corrected footprints, in a group of their own."""
        if not self._working:
            return
        group = self._file.require_group(FOOTPRINT_GROUP)
        for field in OF_FOOTPRINT:
            create_dataset(group, field, fields[field.name].shape[1:])
        self._append(FOOTPRINT_GROUP, fields)

    def flush(self) -> None:
        """Compress and store the chunks that are full, which frees their tiles."""
        self._store(map(Chunk.compressed, self._chunks))

    def sync(self) -> None:
        """Flush what has been stored so far to the disk, which leaves less for the sync at the end.

        Unlike the other methods, this may be called while another thread adds tiles.
        """
        if self._scratch:
            self._scratch.sync()

    def write(self, path: Path, metadata: Mapping[str, Mapping[str, Any]]) -> None:
        """Finish and sync the file under `path`'s temporary name. Any error of the disk is raised here."""
        assert self._scratch
        self._chunks += [chunk for column in self._columns.values() for chunk in column.rest()]
        with ThreadPoolExecutor(2) as executor:
            self._store(executor.map(Chunk.compressed, self._chunks))
            executor.submit(self.sync)  # the disk takes the chunks while the rest is written
            if self._working:
                write_metadata(self._file, metadata)
                table = self._file.create_dataset(TILE_TABLE, data=np.array(self.entries, TILE_TABLE_TYPE))
                table.make_scale(f"{_NOT_A_VARIABLE}{len(table):10d}")
            self._close()
        self._scratch.keep_as(path)

    def discard(self) -> None:
        """Delete the file, unless it was written."""
        self._close()
        if self._scratch:
            self._scratch.discard()

    @property
    def _working(self) -> bool:
        """Whether there is a file, and no write to it has failed."""
        return self._scratch is not None and not self._scratch.error

    def _close(self) -> None:
        self._columns.clear()
        self._chunks.clear()
        if self._file:
            self._file.close()

    def _append(self, group: str, fields: Mapping[str, Array]) -> None:
        for name, values in fields.items():
            if self._working:
                self._chunks += self._column(group, name, values).append(values)

    def _store(self, compressed: Iterable[bytes]) -> None:
        """Store the queued chunks, given their compressed forms."""
        for chunk, content in zip(self._chunks, compressed, strict=True):
            if self._working:
                chunk.store(content)
        self._chunks = []

    def _column(self, group: str, name: str, like: Array) -> Column:
        """Return a dataset's Column, which is opened on first use."""
        if (group, name) not in self._columns:
            self._columns[group, name] = Column(
                h5py.h5d.open(self._file.id, f"{group}/{name}".encode()), like
            )
        return self._columns[group, name]
