"""Writing a product in the layout of NASA's L1C_TB_E."""

import enum
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from foreshore.arrays import Array
from foreshore.formats.fields import OF_FOOTPRINT, Field, declared
from foreshore.formats.product_layout import FOOTPRINT_GROUP, GROUPS, TILE_TABLE, TILE_TABLE_TYPE
from foreshore.formats.scratch_file import ScratchFile
from foreshore.formats.tile import Tile, TileEntry

# Values per chunk: a tile or two, so that serving a tile inflates little else.
_CHUNK = 32_768
_ALL_BYTES = bytes(range(256))


class _Column:
    """One field of one grid, compressed and stored as it grows."""

    def __init__(self, dataset: h5py.h5d.DatasetID, like: Array) -> None:
        self._dataset, self._stored = dataset, 0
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

    def flush(self) -> None:
        if self._filled:
            self._pending[self._filled :] = self._pending.dtype.type()
            inner = self._pending.shape[1:]
            self._dataset.set_extent((self._stored + self._filled, *inner))
            self._dataset.write_direct_chunk((self._stored, *[0] * len(inner)), _deflate(self._pending))
            self._stored, self._filled = self._stored + self._filled, 0


def product_template(empty: Mapping[str, Array]) -> bytes:
    """A file with every field and no cells. Making its 900 attributes once saves a tenth of the latency."""
    with h5py.File.in_memory() as file:
        for group in map(file.create_group, GROUPS.values()):
            for name, like in empty.items():
                create_dataset(group, declared(name), like.shape[1:])
        file.flush()
        return bytes(file.id.get_file_image())


class ProductWriter:
    """Takes a half-orbit's tiles in order, and gets them onto the disk while later ones are computed."""

    def __init__(self, template: bytes, folder: Path | None) -> None:
        """Without a folder, only the table of contents is kept."""
        self._scratch = ScratchFile(folder, template) if folder else None
        self._file: Any = h5py.File(self._scratch, "r+") if self._working else None
        self._columns: dict[tuple[str, str], _Column] = {}
        self.entries: list[TileEntry] = []

    def add(self, tile: Tile, digest: str) -> None:
        self.entries.append(
            TileEntry(tile.grid, tile.index, tile.revision, tile.complete, tile.cells, digest)
        )
        self._append(GROUPS[tile.grid], tile.fields)

    def add_footprints(self, fields: Mapping[str, Array]) -> None:
        for field in OF_FOOTPRINT if self._working else ():
            create_dataset(self._file.require_group(FOOTPRINT_GROUP), field, fields[field.name].shape[1:])
        self._append(FOOTPRINT_GROUP, fields)

    def sync(self) -> None:
        """Leaves less for the sync at the end."""
        if self._scratch:
            self._scratch.sync()

    def write(self, path: Path, metadata: Mapping[str, Mapping[str, Any]]) -> None:
        """Finish and sync the file under `path`'s temporary name. Any error of the disk is raised here."""
        assert self._scratch
        while self._columns and self._working:
            self._columns.popitem()[1].flush()
        if self._working:
            write_metadata(self._file, metadata)
            self._file.create_dataset(TILE_TABLE, data=np.array(self.entries, TILE_TABLE_TYPE))
        self._close()
        self._scratch.keep_as(path)

    def discard(self) -> None:
        """Delete the file, unless it was written."""
        self._close()
        if self._scratch:
            self._scratch.discard()

    @property
    def _working(self) -> bool:
        return self._scratch is not None and not self._scratch.error

    def _close(self) -> None:
        self._columns.clear()
        if self._file:
            self._file.close()

    def _append(self, group: str, fields: Mapping[str, Array]) -> None:
        for name, values in fields.items():
            if self._working:
                self._column(group, name, values).append(values)

    def _column(self, group: str, name: str, like: Array) -> _Column:
        if (group, name) not in self._columns:
            self._columns[group, name] = _Column(
                h5py.h5d.open(self._file.id, f"{group}/{name}".encode()), like
            )
        return self._columns[group, name]


def _chunk_shape(inner: tuple[int, ...]) -> tuple[int, ...]:
    return (_CHUNK // math.prod(inner), *inner)


def create_dataset(group: h5py.Group, field: Field, inner: tuple[int, ...] = ()) -> None:
    """With no rows yet."""
    storage = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    shape = {"maxshape": (None, *inner), "chunks": _chunk_shape(inner)}
    fill = field.fill if field.valid else None
    describe_dataset(
        group.create_dataset(field.name, (0, *inner), field.dtype, fillvalue=fill, **shape, **storage), field
    )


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
    dataset.attrs.update(attributes)


def _deflate(values: Array) -> bytes:
    """HDF5's shuffle and gzip filters, applied here with a deflate ten times as fast as zlib's.

    The low bytes of a measurement are noise, which takes the longest to compress and does not shrink. So
    they go into the stream as they are, in deflate's stored blocks (RFC 1951, section 3.2.4).
    """
    planes = values.reshape(-1).view(np.uint8).reshape(-1, values.itemsize).T.copy()
    noisy = next((i for i, plane in enumerate(planes) if not _is_noise(plane)), len(planes))
    header = struct.pack("<BHH", 0, planes.shape[1], planes.shape[1] ^ 0xFFFF)
    stored = [part for plane in planes[:noisy] for part in (header, plane.data)]
    rest = isal_zlib.compress(planes[noisy:].reshape(-1).data, 1, wbits=-15)
    return b"".join([b"\x78\x01", *stored, rest, isal_zlib.adler32(planes.data).to_bytes(4)])


def _is_noise(plane: Array) -> bool:
    """Whether a sample of 256 bytes is as varied as random ones, of which about 162 differ."""
    return len(_ALL_BYTES.translate(None, plane[:: max(len(plane) // 256, 1)].tobytes())) < 256 - 145
