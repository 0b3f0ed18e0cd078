"""How kernels are compiled and cached.

A kernel releases the GIL, so the engine runs one per core on plain threads. It allocates nothing: its
caller does. That lets Numba drop reference counting, whose atomic updates make threads fight over the
arrays they share. A multiplication may be fused with an addition, but the order of every sum is the one
written.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile a loop on first use, and keep the machine code on disk if any folder is writable."""
    root = _cache_root()
    configured = numba.config.CACHE_DIR
    if root:
        numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__))
    try:
        return _compile(function, cache=root is not None)
    finally:
        numba.config.CACHE_DIR = configured


def inlined(function: Function) -> Function:
    """Compile a small step into each kernel that calls it."""
    return _compile(function, forceinline=True)


def default_threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


def _compile(function: Function, **options: bool) -> Function:
    return cast(
        Function,
        numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False, **options)(function),
    )


@functools.cache
def _cache_root() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (no HOME)
    for base in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache):
        if not base or str(base).startswith("~"):
            continue
        root = Path(base, "foreshore")
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root, os.W_OK):
            return root
    return None


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module with all that it imports from this package.

    Numba watches only a kernel's own file, so it would keep stale code after a change to a constant or
    an inlined step in another. It also ignores whether bounds checks are on.
    """
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    names = [module]
    for name in names:
        path = _PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
        source = path.read_text(encoding="utf-8") if path.is_file() else ""
        digest.update(source.encode())
        names += [n for n in re.findall(r"^from (foreshore\S+) import", source, re.M) if n not in names]
    return digest.hexdigest()[:16]
