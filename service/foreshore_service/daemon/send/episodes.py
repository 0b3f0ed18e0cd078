"""Logging a trouble once while it lasts, although clients run into it again every second."""

import threading
import time

_OVER_AFTER = 60.0  # s without a repeat
_MOST = 100  # troubles at a time, which bounds the memory and the log. The metrics count them all.


class Episodes:
    """Remembers which troubles have been met lately. Safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last_met: dict[str, float] = {}

    def begins(self, trouble: str) -> bool:
        """Record a trouble as met, and tell whether it is new, and so should be logged."""
        now = time.monotonic()
        with self._lock:
            self._last_met = {key: met for key, met in self._last_met.items() if now - met < _OVER_AFTER}
            known = trouble in self._last_met
            if not known and len(self._last_met) >= _MOST:
                return False
            self._last_met[trouble] = now
            return not known
