"""Where the cache lies on disk, and the warnings about it."""

import functools
import logging
import os
from pathlib import Path

_LOG = logging.getLogger(__name__)
_NO_FOLDER = "no folder for the cache is writable, so every start is slow: name one in NUMBA_CACHE_DIR"
_said: set[str] = set()


@functools.cache
def cache_root() -> Path | None:
    """Find a writable folder for the cache: NUMBA_CACHE_DIR, the package's own, or the user's cache."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (no HOME)
    for base in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).parents[1] / "__pycache__", user_cache):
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


def warn_once(folder: str | Path, trouble: str, error: Exception) -> None:
    """Log each kind of trouble once, however many of the cache's files have it."""
    _say_once(trouble, f"the cache in {str(folder)!r} {trouble} ({str(error) or type(error).__name__})")


def warn_of_no_folder() -> None:
    """Log once that there is nowhere to keep a cache."""
    _say_once(_NO_FOLDER, _NO_FOLDER)


def _say_once(kind: str, text: str) -> None:
    if kind not in _said:
        _said.add(kind)
        _LOG.warning("%s", text)
