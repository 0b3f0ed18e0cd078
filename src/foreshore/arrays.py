"""Type names for arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Numbers = TypeVar("Numbers", float, Floats)  # for a formula that takes one number or many


def as_doubles(values: Array) -> Floats:
    """Give values as a flat, contiguous float64 array, so that a kernel is compiled for one type alone."""
    return np.ascontiguousarray(values, np.float64).reshape(-1)
