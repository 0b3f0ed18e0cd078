"""Writing a product in the layout of NASA's L1C_TB_E."""

import enum
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from foreshore.arrays import Array
from foreshore.formats.durable import temporary_name
from foreshore.formats.fields import OF_FOOTPRINT, Field, declared
from foreshore.formats.product_layout import FOOTPRINT_GROUP, GROUPS, TILE_TABLE, TILE_TABLE_TYPE
from foreshore.formats.tile import Tile, TileEntry

# Cells per chunk: about one tile, so that serving a tile inflates little else.
_CHUNK = 16_384


class _Column:
    """One field of one grid, compressed as it grows."""

    def __init__(self, like: Array) -> None:
        self.rest = like[:0]
        self.chunks: list[bytes] = []

    def append(self, values: Array) -> None:
        values = np.concatenate([self.rest, values])
        whole = len(values) - len(values) % _CHUNK
        self.chunks += [_deflate(values[start : start + _CHUNK]) for start in range(0, whole, _CHUNK)]
        self.rest = values[whole:].copy()

    def store(self, group: h5py.Group, field: Field) -> None:
        cells, inner = len(self.chunks) * _CHUNK + len(self.rest), self.rest.shape[1:]
        rows = min(cells, _CHUNK)
        layout = {"chunks": (rows, *inner), "shuffle": True, "compression": "gzip", "compression_opts": 1}
        fill = field.fill if field.valid else None
        dataset = group.create_dataset(
            field.name, (cells, *inner), field.dtype, fillvalue=fill, **(layout if cells else {})
        )
        last = np.zeros((rows, *inner), field.dtype)
        last[: len(self.rest)] = self.rest
        for i, chunk in enumerate(self.chunks + ([_deflate(last)] if len(self.rest) else [])):
            dataset.id.write_direct_chunk((i * _CHUNK, *[0] * len(inner)), chunk)
        describe_dataset(dataset, field)


class ProductWriter:
    """Takes a half-orbit's tiles in order, compressing them while later ones are still being computed."""

    def __init__(self, empty: Mapping[str, Array]) -> None:
        """`empty` has every field with no cells: it gives the layout of grids that the swath misses."""
        self._columns = {grid: {name: _Column(like) for name, like in empty.items()} for grid in GROUPS}
        self.entries: list[TileEntry] = []
        self.footprints: Mapping[str, Array] = {}

    def add(self, tile: Tile, digest: str) -> None:
        self.entries.append(
            TileEntry(tile.grid, tile.index, tile.revision, tile.complete, tile.cells, digest)
        )
        for name, values in tile.fields.items():
            self._columns[tile.grid][name].append(values)

    def write(self, path: Path, metadata: Mapping[str, Mapping[str, Any]]) -> None:
        """Write and sync the file under `path`'s temporary name."""
        # Built in memory, because HDF5 does not recover from a write that fails on a full disk.
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            for grid, columns in self._columns.items():
                group = file.create_group(GROUPS[grid])
                while columns:
                    name, column = columns.popitem()
                    column.store(group, declared(name))
            for field in OF_FOOTPRINT if self.footprints else ():
                column = _Column(self.footprints[field.name])
                column.append(self.footprints[field.name])
                column.store(file.require_group(FOOTPRINT_GROUP), field)
            write_metadata(file, metadata)
            file.create_dataset(TILE_TABLE, data=np.array(self.entries, TILE_TABLE_TYPE))
        write_image(path, image)


def write_image(path: Path, image: io.BytesIO) -> None:
    """Write and sync a file under `path`'s temporary name, leaving nothing behind on failure."""
    try:
        with temporary_name(path).open("wb") as file:
            file.write(image.getbuffer())
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = error.filename or str(path)
        if temporary_name(path).exists():
            temporary_name(path).unlink()
        raise


def write_metadata(file: h5py.File, metadata: Mapping[str, Mapping[str, Any]]) -> None:
    for name, attributes in metadata.items():
        file.create_group(f"Metadata/{name}").attrs.update(attributes)


def describe_dataset(dataset: h5py.Dataset, field: Field) -> None:
    """NASA's attributes. Strings are fixed-length, since its readers call .decode() on them."""
    attributes: dict[str, Any] = {"units": np.bytes_(field.units), "long_name": np.bytes_(field.meaning)}
    if field.valid:
        numbers = np.array([field.fill, *field.valid], field.dtype)
        attributes |= dict(zip(("_FillValue", "valid_min", "valid_max"), numbers, strict=True))
    if field.codes:
        kind = "flag_masks" if issubclass(field.codes, enum.IntFlag) else "flag_values"
        attributes[kind] = np.array([code.value for code in field.codes], field.dtype)
        attributes["flag_meanings"] = np.bytes_(" ".join(field.codes.__members__).lower())
    for name, value in attributes.items():
        _create_attribute(dataset, name, np.asarray(value))


def _create_attribute(dataset: h5py.Dataset, name: str, value: Array) -> None:
    """What `attrs[name] = value` does, at a third of the cost: a product has some 800 attributes."""
    space = h5py.h5s.create_simple(value.shape)
    h5py.h5a.create(dataset.id, name.encode(), h5py.h5t.py_create(value.dtype), space).write(value)


def _deflate(values: Array) -> bytes:
    """HDF5's shuffle and gzip filters, applied here with a deflate ten times as fast as zlib's."""
    shuffled = values.reshape(-1).view(np.uint8).reshape(-1, values.itemsize).T.copy()
    return isal_zlib.compress(shuffled.data, 1)
