"""Converting a stretch's fields to their stored types, in one pass through memory."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.datamodel.fields import declared
from foreshore.jit import kernel


def encode_tiles(fields: Mapping[str, Array], rows: Ints, ends: Sequence[int]) -> list[dict[str, Array]]:
    """Do as `Field.encode` does to some `rows` of each field, and cut the result into tiles at `ends`."""
    breaks = np.flatnonzero(np.diff(rows, prepend=-2, append=-2) != 1)
    runs = np.array([rows[breaks[:-1]], np.diff(breaks)], np.uint64)  # of consecutive rows
    encoded = {}
    for name in sorted(fields):
        field, values = declared(name), fields[name]
        if values.ndim == 1 and values.dtype.kind in "fu" and values.dtype.kind == np.dtype(field.dtype).kind:
            encoded[name] = np.empty(len(rows), field.dtype)
            _copy_with_fill(
                np.ascontiguousarray(values), runs, encoded[name].dtype.type(field.fill), encoded[name]
            )
        else:
            encoded[name] = field.encode(values.take(rows, axis=0))
    return [
        {name: values[first:last] for name, values in encoded.items()}
        for first, last in itertools.pairwise(ends)
    ]


@kernel
def _copy_with_fill(values: Floats, runs: Ints, fill: float, packed: Floats) -> None:
    """Copy runs of values, given as their (first indices, lengths), with `fill` for what is not finite."""
    done = np.uint64(0)
    for run in range(runs.shape[1]):
        source, target = values[runs[0, run] :], packed[done:]
        for i in range(runs[1, run]):
            target[i] = source[i] if np.isfinite(source[i]) else fill
        done += runs[1, run]
