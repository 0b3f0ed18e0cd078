"""Keeping a process that runs for years no larger than what it holds."""

import ctypes
import itertools

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # glibc has it; musl does not
_EVERY = 16  # jobs: the one after a trim is a little slower, since it must fault its pages in again


class Heap:
    """Hands the gaps in the heap back to the system now and then.

    By itself glibc returns only the top of each thread's heap. Tiles of ever different sizes leave gaps
    below it, and the resident size would creep up by half a megabyte per product.
    """

    def __init__(self) -> None:
        self._jobs = itertools.count(1)

    def job_done(self) -> None:
        """Count a finished job, and trim the heap if that is due."""
        if next(self._jobs) % _EVERY == 0 and _TRIM:
            _TRIM(ctypes.c_size_t(0))
