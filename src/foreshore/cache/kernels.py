"""Numba's cache of machine code, made safe against damage and against a full disk.

Numba does not sync its files, so a power cut can leave them empty, cut short or with blocks of zeros. It
would then fail at every start, or run the zeros. Here each entry carries a checksum, and one that cannot be
trusted is compiled again and replaced.
"""

import functools
import hashlib
import pickle
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import caching, serialize

from foreshore.cache.folder import cache_root, warn_once
from foreshore.cache.keys import code_key

_DAMAGED = "is damaged, so kernels are compiled again"
_UNWRITABLE = "cannot be written, so the next start will compile again"


def keep_on_disk(dispatcher: Any) -> None:
    """Give a function that Numba has wrapped a checked cache, if any folder is writable.

    Numba watches only a kernel's own file, so it would keep stale code after a change to a constant or an
    inlined step in another. It also ignores whether bounds checks are on. So both choose the kernel's folder.
    """
    if (root := cache_root()) is None:
        return
    key = code_key(dispatcher.py_func.__module__) + ("-checked" if numba.config.BOUNDSCHECK else "")
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / key)
    try:
        cache = _Cache(dispatcher.py_func)
    except RuntimeError as error:  # Numba could make no folder, as on a full disk
        warn_once(root, _UNWRITABLE, error)
        return
    finally:
        numba.config.CACHE_DIR = configured
    source = cache._impl.locator.get_source_stamp()
    cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, source)
    dispatcher._cache = cache


class _Entries(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Packs a compiled kernel so that it loads sooner, and takes less memory.

    Beside the machine code, Numba stores LLVM's bitcode and parses it on loading. But it then wants only the
    names of its functions, unless it has to compile another kernel that calls this one. So it is given a
    module of those names, and the bitcode waits until it asks for something to link.
    """

    def reduce(self, result: Any) -> Any:
        (name, kind, (machine_code, bitcode)), *rest = super().reduce(result)
        names = ir.Module()
        for function in result.library._get_module_for_linking().functions:
            if not function.is_declaration:
                ir.GlobalVariable(names, ir.IntType(8), function.name).initializer = ir.IntType(8)(0)
        return bitcode, (name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())), *rest

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        result = super().rebuild(target_context, payload[1:])
        parse = functools.partial(binding.parse_bitcode, payload[0])
        result.library._get_module_for_linking = functools.cache(parse)
        return result


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's cache. A kernel that cannot be saved still runs."""

    _impl_class = _Entries

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without first importing all that Numba can compile, which takes half a second.

        Numba does that before it compiles anything. Machine code needs only its runtime from it, and ours is
        compiled without that.
        """
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            warn_once(self.cache_path, _UNWRITABLE, error)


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
            warn_once(self._cache_path, _DAMAGED, error)
            return None
        # The index is written before its entry, so it can point to an older one.
        return data if (source, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception as error:
            warn_once(self._cache_path, _DAMAGED, error)
            return {}
