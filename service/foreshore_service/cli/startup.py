"""Making a command's imports, and its exit, take less time."""

import contextlib
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Import large packages without collecting garbage, and spare what they make from later collections.

    They make some hundred thousand objects that last as long as the process. Searching those again and again
    for cycles takes a fifth of the imports' time, and then most of the exit's.

    Numba would also import coverage.py wherever that is installed. It is hidden, unless it is in use.
    """
    modules, was_enabled = len(sys.modules), gc.isenabled()
    hide_coverage = "coverage" not in sys.modules
    if hide_coverage:
        sys.modules["coverage"] = None  # type: ignore[assignment]
    gc.disable()
    try:
        yield
    finally:
        if hide_coverage:
            del sys.modules["coverage"]
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()
