"""The frame of a service that works on one thread and listens only for metrics and health."""

import abc
import contextlib
import threading
from collections.abc import Iterator

from foreshore_service.runtime.health import Health
from foreshore_service.runtime.metrics import ServiceMetrics
from foreshore_service.runtime.supervision import Task
from foreshore_service.runtime.web import WebServer


class SingleTaskService(abc.ABC):
    """A service for `supervise`. A subclass takes its locks inside `_opening`, and works in `_work`."""

    def __init__(self) -> None:
        self.health = Health()

    def tasks(self) -> list[Task]:
        """Give its one thread's work."""
        return [self._work]

    def addresses(self) -> dict[str, str]:
        """Give the address that it listens on."""
        return {"metrics": self._web.address}

    def close(self) -> None:
        """Let go of the port, and then of the state."""
        self._held.close()

    @contextlib.contextmanager
    def _opening(self, address: str, metrics: ServiceMetrics) -> Iterator[contextlib.ExitStack]:
        """Give a stack for what the service holds until `close`, and afterwards serve the metrics.

        If either step fails, whatever is on the stack is released at once.
        """
        with contextlib.ExitStack() as held:
            yield held
            self._web = WebServer(address, metrics.registry, self.health)
            held.callback(self._web.close)
            self._held = held.pop_all()

    @abc.abstractmethod
    def _work(self, stop: threading.Event) -> None:
        """Work until `stop` is set."""
