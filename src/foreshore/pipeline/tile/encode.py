"""Converting a tile's fields to their stored types, in one pass through memory."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.datamodel.fields import FILL, Field
from foreshore.jit import kernel


def encode_rows(field: Field, values: Array, rows: Ints) -> Array:
    """Convert some rows to a field's stored type, as `field.encode(values[rows])` does, but faster."""
    if values.dtype.kind != "f" or values.ndim != 1:
        return field.encode(values.take(rows, axis=0))
    packed = np.empty(len(rows), field.dtype)
    _take_with_fill(np.ascontiguousarray(values), rows.view(np.uint64), packed)
    return packed


@kernel
def _take_with_fill(values: Floats, rows: Ints, packed: Floats) -> None:
    """Set packed[i] = values[rows[i]] where that is finite, and FILL elsewhere."""
    for i in range(len(rows)):
        value = values[rows[i]]
        packed[i] = value if abs(value) < np.inf else FILL
