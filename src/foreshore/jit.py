"""How kernels are compiled and cached.

A kernel releases the GIL, so the engine runs one per core on plain threads. It allocates nothing: its
caller does. That lets Numba drop reference counting, whose atomic updates make threads fight over the
arrays they share. A multiplication may be fused with an addition, but the order of every sum is the one
written.
"""

import ast
import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from foreshore.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^ *(from [\w.]+ import (?:\([^)]*\)|.*)|import .*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a loop on first use, and keep the machine code on disk if any folder is writable."""
    compiled = _compile(function)
    if (root := _cache_root()) and compiled is not function:  # it is, under NUMBA_DISABLE_JIT
        configured = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__))
        try:
            keep_on_disk(compiled)
        finally:
            numba.config.CACHE_DIR = configured
    return compiled


def inlined(function: Function) -> Function:
    """Compile a small step into each kernel that calls it."""
    return _compile(function, forceinline=True)


def default_threads() -> int:
    """Count the cores that this process may use, unless NUMBA_NUM_THREADS gives a number."""
    return int(numba.config.NUMBA_NUM_THREADS)


def _compile(function: Function, **options: bool) -> Function:
    """Wrap a function for Numba: no GIL, no reference counts, and NaN or infinity for a division by zero."""
    return cast(
        Function,
        numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False, **options)(function),
    )


@functools.cache
def _cache_root() -> Path | None:
    """Find a writable folder for machine code: NUMBA_CACHE_DIR, the package's own, or the user's cache."""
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


def _fingerprint(module: str) -> str:
    """Hash a module together with all that it imports from this package, directly or not.

    Numba watches only a kernel's own file, so it would keep stale code after a change to a constant or
    an inlined step in another. It also ignores whether bounds checks are on.
    """
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    names = [module]
    for name in names:
        source, imported = _source_and_imports(name)
        digest.update(source.encode())
        names += [other for other in imported if other not in names]
    return digest.hexdigest()[:16]


@functools.cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    """Read a module's text, and list the modules of this package that its import statements name."""
    path = _file_of(module)
    if path is None:
        return "", []
    source = path.read_text(encoding="utf-8")
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = []
    for statement in _IMPORT.findall(source):  # parsing whole files would slow every start
        try:
            node = ast.parse(statement).body[0]
        except SyntaxError:  # a sentence in a docstring
            continue
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    return source, [name for name in dict.fromkeys(names) if _file_of(name)]


@functools.cache
def _file_of(module: str) -> Path | None:
    """Find the source file of one of our modules or subpackages.

    It is None for any other name, and for `foreshore` itself, which only gathers the public names.
    """
    top, *parts = module.split(".")
    if top != _PACKAGE.name or not parts:
        return None
    stem = _PACKAGE.joinpath(*parts)
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)
