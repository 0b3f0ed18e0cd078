"""Keeping a process that runs for years no larger than what it holds."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # glibc has it; musl does not


def release_free_pages() -> None:
    """Hand the gaps in the heap back to the system.

    By itself glibc returns only the top of each thread's heap. Tiles of ever different sizes leave gaps
    below it, and the resident size would creep up by half a megabyte per product.
    """
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))
