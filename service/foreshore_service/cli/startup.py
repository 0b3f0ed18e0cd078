"""Keeping the garbage collector from slowing a command's start and its exit."""

import contextlib
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Import large packages without collecting garbage, and spare what they make from later collections.

    They make some hundred thousand objects that last as long as the process. Searching those again and again
    for cycles takes a fifth of the imports' time, and then most of the exit's.
    """
    modules, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()
