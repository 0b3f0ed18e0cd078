"""Datasets with NASA's attributes, compressed here so that they are quick to write and plain gzip to read."""

import math
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from foreshore.arrays import Array
from foreshore.datamodel.fields import Field
from foreshore.formats.storage.durable import put_in_place
from foreshore.formats.storage.scratch_file import ScratchFile
from foreshore.jit import kernel

# Values per chunk: a tile or two, so that serving a tile inflates little else.
_CHUNK = 32_768
_ALL_BYTES = bytes(range(256))
_WORD_SIZES = (2, 4)  # bytes; values of any other size are rare, and NumPy shuffles them


class Column:
    """One field of one grid, compressed and stored as it grows."""

    def __init__(self, dataset: h5py.h5d.DatasetID, like: Array) -> None:
        self._dataset = dataset
        self._stored = 0
        self._pending = np.empty(_chunk_shape(like.shape[1:]), like.dtype)
        self._filled = 0

    def append(self, values: Array) -> None:
        while len(values):
            room = len(self._pending) - self._filled
            part, values = values[:room], values[room:]
            self._pending[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if self._filled == len(self._pending):
                self.flush()

    def compressed(self) -> bytes:
        """The chunk that is pending. This touches no file, so columns can do it in parallel."""
        self._pending[self._filled :] = self._pending.dtype.type()
        return _deflate(self._pending) if self._filled else b""

    def flush(self, chunk: bytes | None = None) -> None:
        if self._filled:
            inner = self._pending.shape[1:]
            self._dataset.set_extent((self._stored + self._filled, *inner))
            self._dataset.write_direct_chunk((self._stored, *[0] * len(inner)), chunk or self.compressed())
            self._stored += self._filled
            self._filled = 0


def write_datasets(
    path: Path, datasets: Iterable[tuple[str, Field, Array]], metadata: Mapping[str, Mapping[str, Any]]
) -> None:
    """Put a whole file in place, from each dataset's group, field and values."""
    scratch = ScratchFile(path.parent, path.name, b"")
    with h5py.File(scratch, "w") as file:
        for group, field, values in datasets:
            if not scratch.error:
                stored = field.encode(values)
                column = Column(create_dataset(file.require_group(group), field, values.shape[1:]).id, stored)
                column.append(stored)
                column.flush()
        if not scratch.error:
            write_metadata(file, metadata)
    scratch.keep_as(path)
    put_in_place(path)


def compile_compression() -> None:
    for size in _WORD_SIZES:
        _shuffled(np.zeros(1, f"<u{size}"))


def _chunk_shape(inner: tuple[int, ...]) -> tuple[int, ...]:
    return (_CHUNK // math.prod(inner), *inner)


def create_dataset(group: h5py.Group, field: Field, inner: tuple[int, ...] = ()) -> h5py.Dataset:
    """With no rows yet."""
    storage = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    shape = {"maxshape": (None, *inner), "chunks": _chunk_shape(inner)}
    fill = field.fill if field.valid else None
    dataset = group.create_dataset(field.name, (0, *inner), field.dtype, fillvalue=fill, **shape, **storage)
    _describe(dataset, field)
    return dataset


def write_metadata(file: h5py.File, metadata: Mapping[str, Mapping[str, Any]]) -> None:
    for name, attributes in metadata.items():
        file.create_group(f"Metadata/{name}").attrs.update(attributes)


def _describe(dataset: h5py.Dataset, field: Field) -> None:
    """NASA's attributes. Strings are fixed-length, since its readers call .decode() on them."""
    attributes: dict[str, Any] = {"units": np.bytes_(field.units), "long_name": np.bytes_(field.meaning)}
    if field.valid:
        numbers = np.array([field.fill, *field.valid], field.dtype)
        attributes |= dict(zip(("_FillValue", "valid_min", "valid_max"), numbers, strict=True))
    dataset.attrs.update(attributes | field.code_attributes())


def _deflate(values: Array) -> bytes:
    """HDF5's shuffle and gzip filters, applied here with a deflate ten times as fast as zlib's.

    The low bytes of a measurement are noise, which takes the longest to compress and does not shrink. So
    they go into the stream as they are, in deflate's stored blocks (RFC 1951, section 3.2.4).
    """
    planes = _shuffled(values.reshape(-1))
    noisy = next((i for i, plane in enumerate(planes) if not _is_noise(plane)), len(planes))
    header = struct.pack("<BHH", 0, planes.shape[1], planes.shape[1] ^ 0xFFFF)
    stored = [part for plane in planes[:noisy] for part in (header, plane.data)]
    rest = isal_zlib.compress(planes[noisy:].reshape(-1).data, 1, wbits=-15)
    return b"".join([b"\x78\x01", *stored, rest, isal_zlib.adler32(planes.data).to_bytes(4)])


def _shuffled(values: Array) -> Array:
    """A row for each byte of a value."""
    if values.itemsize not in _WORD_SIZES:
        return values.view(np.uint8).reshape(-1, values.itemsize).T.copy()
    planes = np.empty((values.itemsize, len(values)), np.uint8)
    _split_bytes(values.view(f"<u{values.itemsize}"), planes)
    return planes


@kernel
def _split_bytes(words: Array, planes: Array) -> None:
    for k, plane in enumerate(planes):
        shift = np.uint32(8 * k)
        for i in range(len(words)):
            plane[i] = np.uint32(words[i] >> shift)


def _is_noise(plane: Array) -> bool:
    """Whether a sample of 256 bytes is as varied as random ones, of which about 162 differ."""
    return len(_ALL_BYTES.translate(None, plane[:: max(len(plane) // 256, 1)].tobytes())) < 256 - 145
