"""How kernels are compiled and cached.

A kernel releases the GIL, so the engine runs one per core on plain threads. It allocates nothing: its
caller does. That lets Numba drop reference counting, whose atomic updates make threads fight over the
arrays they share. A multiplication may be fused with an addition, but the order of every sum is the one
written.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from foreshore.cache.kernels import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop on first use, and keep the machine code on disk if any folder is writable."""
    compiled = _compile(function)
    if compiled is not function:  # it is, under NUMBA_DISABLE_JIT
        keep_on_disk(compiled)
    return compiled


def inlined(function: Function) -> Function:
    """Compile a small step into each kernel that calls it."""
    return _compile(function, forceinline=True)


# Marks an index as never negative, which spares each access Numba's test for counting from the end.
unsigned = cast(Callable[[int], int], np.uint64)


def default_threads() -> int:
    """Count the cores that this process may use, unless NUMBA_NUM_THREADS gives a number."""
    return int(numba.config.NUMBA_NUM_THREADS)


def _compile(function: Function, **options: bool) -> Function:
    """Wrap a function for Numba: no GIL, no reference counts, and NaN or infinity for a division by zero."""
    return cast(
        Function,
        numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False, **options)(function),
    )
