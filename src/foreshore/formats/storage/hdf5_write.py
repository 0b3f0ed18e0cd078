"""Writing HDF5 datasets with NASA's attributes. We compress them here for speed, as plain gzip."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from foreshore.arrays import Array, Ints
from foreshore.datamodel.fields import Field
from foreshore.formats.storage.durable import put_in_place
from foreshore.formats.storage.scratch_file import ScratchFile
from foreshore.jit import kernel

# Values per chunk: a tile or two, so that serving a tile inflates little else.
_CHUNK = 32_768


class Column:
    """A dataset that grows by rows, and is compressed and stored one chunk at a time.

    Given the dataset's `fill`, it leaves out the chunks that hold nothing else, as many of a map's do.
    """

    def __init__(self, dataset: h5py.h5d.DatasetID, like: Array, fill: Any = None) -> None:
        self._fill = fill
        self._dataset = dataset
        self._stored = 0
        self._pending = np.empty(_chunk_shape(like.shape[1:]), like.dtype)
        self._filled = 0

    def append(self, values: Array) -> None:
        """Add rows, and store each chunk that they fill."""
        while len(values):
            room = len(self._pending) - self._filled
            part, values = values[:room], values[room:]
            self._pending[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if self._filled == len(self._pending):
                self.flush()

    def compressed(self) -> bytes:
        """Compress the pending chunk. This touches no file, so columns can do it in parallel."""
        self._pending[self._filled :] = self._pending.dtype.type()
        return deflate(self._pending) if self._filled else b""

    def flush(self, chunk: bytes | None = None) -> None:
        """Store the pending chunk; `chunk` is its `compressed` form, if that is at hand.

        Only the last chunk of a dataset may be flushed before it is full.
        """
        if self._filled:
            inner = self._pending.shape[1:]
            self._dataset.set_extent((self._stored + self._filled, *inner))
            if self._fill is None or (self._pending[: self._filled] != self._fill).any():
                self._dataset.write_direct_chunk(
                    (self._stored, *[0] * len(inner)), chunk or self.compressed()
                )
            self._stored += self._filled
            self._filled = 0


def write_datasets(
    path: Path, datasets: Iterable[tuple[str, Field, Array]], metadata: Mapping[str, Mapping[str, Any]]
) -> None:
    """Write a whole file and put it in place, from each dataset's group, field and values."""
    scratch = ScratchFile(path.parent, path.name, b"")
    with h5py.File(scratch, "w") as file:
        for group, field, values in datasets:
            if not scratch.error:
                stored = field.encode(values)
                dataset = create_dataset(file.require_group(group), field, values.shape[1:])
                column = Column(dataset.id, stored, dataset.fillvalue if stored.ndim > 1 else None)
                column.append(stored)
                column.flush()
        if not scratch.error:
            write_metadata(file, metadata)
    scratch.keep_as(path)
    put_in_place(path)


def _chunk_shape(inner: tuple[int, ...]) -> tuple[int, ...]:
    return (_CHUNK // math.prod(inner), *inner)


def create_dataset(group: h5py.Group, field: Field, inner: tuple[int, ...] = ()) -> h5py.Dataset:
    """Create a field's dataset, with its attributes and no rows yet. `inner` is the shape of one row."""
    storage = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    shape = {"maxshape": (None, *inner), "chunks": _chunk_shape(inner)}
    fill = field.fill if field.valid else None
    dataset = group.create_dataset(field.name, (0, *inner), field.dtype, fillvalue=fill, **shape, **storage)
    _describe(dataset, field)
    return dataset


def write_metadata(file: h5py.File, metadata: Mapping[str, Mapping[str, Any]]) -> None:
    """Write groups of attributes under Metadata."""
    for name, attributes in metadata.items():
        stored = file.create_group(f"Metadata/{name}").attrs
        for key, value in attributes.items():
            # GDAL crashes on an empty array of variable-length strings, and reads one of fixed length.
            is_empty = isinstance(value, np.ndarray) and value.dtype.kind == "O" and not value.size
            stored[key] = np.zeros(0, "S1") if is_empty else value


def _describe(dataset: h5py.Dataset, field: Field) -> None:
    """Give a dataset NASA's attributes. Strings are fixed-length, since NASA's readers decode() them."""
    attributes: dict[str, Any] = {"units": np.bytes_(field.units), "long_name": np.bytes_(field.meaning)}
    if field.valid:
        numbers = np.array([field.fill, *field.valid], field.dtype)
        attributes |= dict(zip(("_FillValue", "valid_min", "valid_max"), numbers, strict=True))
    dataset.attrs.update(attributes | field.code_attributes())


def deflate(values: Array) -> bytes:
    """Apply HDF5's shuffle and gzip filters to a chunk, with ISA-L's deflate for its speed.

    Shuffling puts the first bytes of all values first, then their second bytes, and so on.
    """
    whole = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    shuffled = np.empty((values.itemsize, values.size), np.uint8)
    _shuffle(whole, shuffled)
    return isal_zlib.compress(shuffled.data.cast("B"), 1)


@kernel
def _shuffle(whole: Ints, shuffled: Ints) -> None:
    """Set shuffled[k, i] to byte k of value i. Unlike NumPy's transposed copy, this frees the GIL."""
    width, count = shuffled.shape
    for k in range(width):
        out = shuffled[k]
        if width == 4:  # most fields; with a constant step the compiler vectorises the loop
            for i in range(count):
                out[i] = whole[np.uint64(4 * i + k)]
        else:
            for i in range(count):
                out[i] = whole[np.uint64(width * i + k)]
