"""The water mask on disk: the compact form that ships, and the plain rasters that users bring.

The compact form is a NumPy archive. `blocks` has one value per 9 km cell: a surface class where all 81
pixels agree, and MIXED elsewhere. `pixels` holds the 9 × 9 classes of each mixed block, in row order.
"""

import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from foreshore.arrays import Array
from foreshore.cache.keys import content_key, status_key
from foreshore.cache.tables import cached_table
from foreshore.earth.grids import GLOBAL
from foreshore.errors import InputError, describe

LAND, SEA, LAKE, MIXED = 0, 1, 2, 3
BLOCK = 9  # pixels along the side of a 9 km cell
PIXELS = GLOBAL.refined(BLOCK)
SHIPPED = Path(__file__).with_name("mask.npz")
_VERSION = 1


def read_mask(path: Path) -> tuple[Array, Array]:
    """Read `blocks` and `pixels` from a compact .npz, or from a whole raster as .npy or bare bytes."""
    try:
        blocks, pixels = _read_compact(path) if path.suffix == ".npz" else compact(_strips(path))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise _unusable(path, error) from error
    return blocks, pixels


def read_mask_cached(path: Path) -> tuple[Array, Array, str]:
    """Read `blocks` and `pixels` as `read_mask` does, but decode a file only once. Also give its key."""
    status = status_key(path)
    try:
        key = content_key(path) + path.suffix
    except OSError as error:
        raise _unusable(path, error) from error

    def decode() -> Array:
        arrays = read_mask(path)
        if status_key(path) != status:
            raise InputError(path, "the water mask changed while it was being read")
        return np.concatenate(arrays, axis=None)

    blocks, pixels = np.split(cached_table("mask", __name__, key, decode), [GLOBAL.rows * GLOBAL.columns])
    return blocks.reshape(GLOBAL.rows, GLOBAL.columns), pixels.reshape(-1, BLOCK, BLOCK), key


def write_mask(path: Path, blocks: Array, pixels: Array) -> None:
    """Write a mask in the compact form."""
    write_archive(path, version=np.array(_VERSION), blocks=blocks, pixels=pixels)


def write_archive(path: Path, **arrays: Array) -> None:
    """Write arrays as `numpy.savez` does, but compressed with LZMA."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")  # undated, so that a rebuild gives the same bytes
            entry.compress_type = zipfile.ZIP_LZMA
            with archive.open(entry, "w") as member:
                np.save(member, array)


def compact(strips: Iterable[Array]) -> tuple[Array, Array]:
    """Pack a raster into `blocks` and `pixels`. It comes as strips of BLOCK rows, from north to south."""
    blocks, pixels = [], []
    for strip in strips:
        if strip.min() < LAND or strip.max() > LAKE:
            raise ValueError("it has values other than 0 (land), 1 (sea) and 2 (lake)")
        cells = strip.astype(np.uint8).reshape(BLOCK, -1, BLOCK)
        low, high = cells.min(axis=0).min(axis=1), cells.max(axis=0).max(axis=1)
        blocks.append(np.where(low == high, low, np.uint8(MIXED)))
        pixels.append(cells[:, low != high].swapaxes(0, 1))
    return np.stack(blocks), np.concatenate(pixels)


def _unusable(path: Path, error: Exception) -> InputError:
    return InputError(path, f"not a usable water mask: {describe(error)}")


def _read_compact(path: Path) -> tuple[Array, Array]:
    """Read the compact form, and check its version, shapes and classes."""
    with path.open("rb") as file, np.load(file) as archive:
        if archive["version"] != _VERSION:
            raise ValueError(
                f"its format is version {archive['version']}, and this foreshore reads {_VERSION}"
            )
        blocks, pixels = archive["blocks"].astype(np.uint8), archive["pixels"].astype(np.uint8)
    if blocks.shape != (GLOBAL.rows, GLOBAL.columns) or pixels.shape != ((blocks == MIXED).sum(), 9, 9):
        raise ValueError("its blocks and pixels do not fit the 9 km global grid")
    if blocks.max() > MIXED or pixels.max(initial=0) > LAKE:
        raise ValueError("it has unknown surface classes")
    return blocks, pixels


def _strips(path: Path) -> Iterable[Array]:
    """Open a whole 1 km raster as strips of BLOCK rows, without loading it all."""
    shape = (PIXELS.rows, PIXELS.columns)
    raster = np.load(path, mmap_mode="r") if path.suffix == ".npy" else np.memmap(path, np.uint8, "r")
    if raster.shape not in (shape, (shape[0] * shape[1],)) or raster.dtype.kind not in "bui":
        raise ValueError(f"it holds {raster.shape} {raster.dtype}, and the 1 km grid is {shape} integers")
    return iter(raster.reshape(-1, BLOCK, PIXELS.columns))
