"""Whether the daemon is alive and ready, as the worker reports it."""

import time

STALLED_AFTER = 120.0  # s without a sign of life; a tile takes a fraction of a second


class Health:
    def __init__(self) -> None:
        self.problem: str | None = "starting"  # why the daemon is not ready
        self.started = False  # the kernels are compiled
        self.last_progress = time.monotonic()

    def progress(self) -> None:
        """The worker is idle, or has just finished a step."""
        self.last_progress = time.monotonic()

    @property
    def alive(self) -> bool:
        return not self.started or time.monotonic() - self.last_progress < STALLED_AFTER
