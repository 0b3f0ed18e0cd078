"""Numba's cache of machine code, made safe against damage and against a full disk.

Numba does not sync its files, so a power cut can leave them empty, cut short or with blocks of zeros. It
would then fail at every start, or run the zeros. Here each entry carries a checksum, and one that cannot be
trusted is compiled again and replaced.
"""

import hashlib
import logging
import pickle
from typing import Any

import numba
from numba.core import caching, serialize

_LOG = logging.getLogger(__name__)
_DAMAGED = "is damaged, so kernels are compiled again"
_UNWRITABLE = "cannot be written, so the next start will compile again"
_said: set[str] = set()


def keep_on_disk(dispatcher: Any) -> None:
    """Give a function that Numba has wrapped a checked cache, in Numba's present CACHE_DIR."""
    try:
        cache = _Cache(dispatcher.py_func)
    except RuntimeError as error:  # Numba could make no folder, as on a full disk
        _warn(numba.config.CACHE_DIR, _UNWRITABLE, error)
        return
    source = cache._impl.locator.get_source_stamp()
    cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, source)
    dispatcher._cache = cache


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's cache. A kernel that cannot be saved still runs."""

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn(self.cache_path, _UNWRITABLE, error)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """One kernel's index and entries. No fault in them is an error, since the kernel can be compiled."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        try:
            if (entry := super().load(key)) is None:
                return None
            checksum, content = entry
            if hashlib.sha256(content).digest() != checksum:
                raise ValueError("an entry does not match its checksum")
            source, stored_key, data = pickle.loads(content)
        except Exception as error:  # unpickling damaged bytes can raise anything
            _warn(self._cache_path, _DAMAGED, error)
            return None
        # The index is written before its entry, so it can point to an older one.
        return data if (source, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception as error:
            _warn(self._cache_path, _DAMAGED, error)
            return {}


def _warn(folder: str, trouble: str, error: Exception) -> None:
    """Log each kind of trouble once, however many kernels have it."""
    if trouble not in _said:
        _said.add(trouble)
        _LOG.warning("the kernel cache in %r %s (%s)", folder, trouble, str(error) or type(error).__name__)
