"""Whether a service is alive and ready, for /healthz, /readyz, the metrics and systemd."""

import enum
import threading
import time

STALLED_AFTER = 120.0  # s without a sign of life; a tile takes a fraction of a second


class State(enum.Enum):
    """Where a service is in its life."""

    STARTING = "starting"
    READY = "ready"
    BLOCKED = "blocked"  # by something outside it, such as a full disk; it keeps trying
    STOPPING = "stopping"


class Health:
    """A service's state, as its working thread reports it. Safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cause = ""  # of being blocked
        self.state = State.STARTING
        self.started = False  # the kernels are compiled, so a long silence now means a hang
        self.asked_to_stop = False  # by a signal, as opposed to a failure
        self.last_progress = time.monotonic()

    def set_ready(self) -> None:
        """Report that the service can work."""
        self._enter(State.READY)

    def set_blocked(self, cause: str) -> None:
        """Report that the service cannot work for now, and why."""
        self._enter(State.BLOCKED, cause)

    def set_stopping(self) -> None:
        """Report that the service is ending. No later report changes that."""
        self._enter(State.STOPPING)

    def progress(self) -> None:
        """Give a sign of life: the working thread is idle, or has just finished a step."""
        self.last_progress = time.monotonic()

    @property
    def problem(self) -> str | None:
        """Why the service is not ready, in words for an operator; None if it is ready."""
        with self._lock:
            return None if self.state is State.READY else self._cause or self.state.value

    @property
    def alive(self) -> bool:
        """Whether the service is still compiling, or has given a recent sign of life."""
        return not self.started or time.monotonic() - self.last_progress < STALLED_AFTER

    def _enter(self, state: State, cause: str = "") -> None:
        with self._lock:
            if self.state is not State.STOPPING:
                self.state, self._cause = state, cause
