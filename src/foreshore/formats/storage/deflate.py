"""HDF5's shuffle and gzip filters, applied to one chunk faster than HDF5 does. Any reader undoes them."""

import struct
from collections.abc import Sequence

import numpy as np
from isal import isal_zlib

from foreshore.arrays import Array, Ints
from foreshore.jit import kernel, unsigned

_ZLIB_HEADER = b"\x78\x01"
_RAW = -15  # asks for deflate's blocks alone, without zlib's header and checksum
_LARGEST_BLOCK = 65_535  # bytes that deflate can store as they are, under one header
_HISTORY = 8  # bytes at least that are stored, and that the compressor is told came before
_PAIRS = 1024  # of bytes, sampled from a plane
_MAX_REPEATS = 32  # among those, for the plane to count as noise. Pure noise has 8, and 7-bit noise 32


def deflate(parts: Sequence[Array], count: int) -> bytes:
    """Compress a chunk of `count` values, which holds the contiguous arrays `parts` and then zeros.

    Shuffling makes a plane of the first bytes of all values, then one of their second bytes, and so on. The
    first planes of a measurement are noise, which no effort would shrink, so they are stored as they are.
    """
    planes = np.empty((parts[0].itemsize, count), np.uint8)
    filled = 0
    for part in parts:
        _shuffle(part.reshape(-1).view(np.uint8), planes, filled)
        filled += part.size
    planes[:, filled:] = 0
    shuffled = planes.data.cast("B")
    noise = count * _count_noisy_planes(planes, np.empty(2**16 // 8, np.uint8))
    stored = max(noise, min(_HISTORY, len(shuffled)))
    stream: list[bytes | memoryview] = [_ZLIB_HEADER]
    for start in range(0, stored, _LARGEST_BLOCK):
        size = min(stored - start, _LARGEST_BLOCK)
        stream += struct.pack("<BHH", 0, size, size ^ 0xFFFF), shuffled[start : start + size]
    # Given no history, ISA-L lets its own address into its hash table, so that now and then the same
    # values give other bytes.
    compressor = isal_zlib.compressobj(1, wbits=_RAW, zdict=shuffled[:stored][-_HISTORY:])
    stream += compressor.compress(shuffled[stored:]), compressor.flush()
    return b"".join([*stream, isal_zlib.adler32(shuffled).to_bytes(4)])


@kernel
def _shuffle(whole: Ints, planes: Ints, first: int) -> None:
    """Set planes[k, first + i] to byte k of value i. Unlike NumPy's transposed copy, this frees the GIL."""
    width = len(planes)
    count = len(whole) // width
    for k in range(width):
        out = planes[k, first:]
        if width == 4:  # with a constant step the compiler vectorises the loop
            for i in range(count):
                out[i] = whole[unsigned(4 * i + k)]
        elif width == 2:
            for i in range(count):
                out[i] = whole[unsigned(2 * i + k)]
        else:
            for i in range(count):
                out[i] = whole[unsigned(width * i + k)]


@kernel
def _count_noisy_planes(planes: Ints, seen: Ints) -> int:
    """Count the leading planes in which pairs of bytes hardly ever recur. `seen` has a bit for each pair.

    Whatever deflate could use makes them recur: runs, patterns, or bytes that are commoner than others.
    """
    step = planes.shape[1] // _PAIRS
    if step < 2:
        return 0
    for k in range(len(planes)):
        seen[:] = 0
        repeats = 0
        for i in range(_PAIRS):
            pair = 256 * planes[k, i * step] + planes[k, i * step + 1]
            repeats += (seen[pair >> 3] >> (pair & 7)) & 1
            seen[pair >> 3] |= 1 << (pair & 7)
            if repeats > _MAX_REPEATS:
                return k
    return len(planes)
