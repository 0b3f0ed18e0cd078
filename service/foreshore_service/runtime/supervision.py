"""Running a service's threads under systemd: readiness, the watchdog, and a clean stop on a signal."""

import contextlib
import logging
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

from foreshore.errors import ForeshoreError
from foreshore.version import __version__
from foreshore_service.runtime.health import Health, State
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.systemd import Manager

_GRACE = 6.0  # s for the work in hand at a stop; what takes longer is taken up again at the next start

Task = Callable[[threading.Event], None]  # runs until the event is set


class Service(Protocol):
    """What `supervise` needs of a service.

    It binds and locks on construction, so that a set-up that cannot work fails at once.
    """

    health: Health

    def tasks(self) -> Iterable[Task]:
        """List the functions to run, each on a thread of its own."""

    def addresses(self) -> Mapping[str, str]:
        """Give the addresses that it listens on, for the log."""

    def close(self) -> None:
        """Give up its sockets and locks, once every task has ended."""


def supervise(
    service: Service, signals: list[int], grace: float = _GRACE, manager: Manager | None = None
) -> int:
    """Serve until `signals` holds one to stop or a task fails, and give the exit status.

    The work in hand then has `grace` seconds to end. Pass the `manager` if one has already spoken to systemd.
    """
    manager = manager or Manager()
    compiling = "; the first start compiles the kernels, which takes up to a minute"
    log("starting" if service.health.started else f"starting{compiling}", version=__version__)
    ready = service.health.state is State.READY
    if ready:  # said before its tasks can meet trouble
        manager.tell(service.health)
        _announce(service)
    stop = threading.Event()
    statuses = queue.SimpleQueue[int]()
    threads = [
        threading.Thread(target=_guarded, args=(t, stop, statuses), daemon=True) for t in service.tasks()
    ]
    for thread in threads:
        thread.start()
    _report(service, manager, ready, lambda: must_stop(signals) or not statuses.empty())
    service.health.asked_to_stop = statuses.empty()
    stop.set()
    service.health.set_stopping()
    manager.stopping()
    deadline = time.monotonic() + (grace if service.health.started else 0.3)
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    status = 0 if statuses.empty() else statuses.get()
    busy = any(thread.is_alive() for thread in threads)
    if not busy:
        service.close()
    elif service.health.started:
        log("the work in hand is left for the next start")
    log("stopped")
    if busy:  # Python would wait for the work, and the state on disk makes leaving it safe
        with contextlib.suppress(OSError):  # the terminal has gone
            sys.stderr.flush()
        os._exit(status)
    return status


def must_stop(signals: list[int]) -> bool:
    """Tell whether a signal to stop has come. SIGHUP is not one: it is logged, and taken off the list."""
    received = signals[:]  # a handler may add to the list at any moment
    for _ in range(received.count(signal.SIGHUP)):
        signals.remove(signal.SIGHUP)
        log("SIGHUP ignored", logging.WARNING, cause="settings and keys are read only at a start")
    return any(number != signal.SIGHUP for number in received)


def _guarded(task: Task, stop: threading.Event, statuses: queue.SimpleQueue[int]) -> None:
    """Run a task. If it fails, log why and queue the exit status, which stops the service."""
    try:
        task(stop)
    except ForeshoreError as error:
        log("cannot go on", logging.CRITICAL, cause=str(error))
        statuses.put(2)
    except BaseException:
        log("internal error", logging.CRITICAL, trace=True)
        statuses.put(1)


def _announce(service: Service) -> None:
    log("ready", logging.INFO, trace=False, **service.addresses(), pid=os.getpid())


def _report(service: Service, manager: Manager, announced: bool, ended: Callable[[], bool]) -> None:
    """Keep systemd told of the service's health until `ended`, and log when it is first ready."""
    while not ended():
        ready = service.health.state is State.READY
        manager.tell(service.health)
        if ready and not announced:
            announced = True
            _announce(service)
        time.sleep(0.02)
