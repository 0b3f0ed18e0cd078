"""Telling systemd how the service is doing (sd_notify(3)). Outside systemd this does nothing."""

import functools
import logging
import os
import socket
import time

from foreshore.errors import describe, printable
from foreshore_service.runtime.health import Health, State
from foreshore_service.runtime.logs import log


class Manager:
    """Keeps systemd told of one process's health."""

    def __init__(self) -> None:
        self._feed_every = _watchdog_interval()
        self._fed = 0.0
        self._status: str | None = ""
        self._start_is_over = False

    def tell(self, health: Health) -> None:
        """Send what has changed, and feed the watchdog if there has been a sign of life.

        A blocked service has finished starting too. If systemd were left waiting, it would restart the
        service every few minutes, which mends nothing, and hold up the units that come after it.
        """
        if not self._start_is_over and health.state in (State.READY, State.BLOCKED):
            self._start_is_over = notify(READY=1)
        if (problem := health.problem) != self._status and notify(STATUS=problem or "ready"):
            self._status = problem
        now = time.monotonic()
        alive = health.last_progress > self._fed if health.started else self._start_is_over
        if self._feed_every and now - self._fed >= self._feed_every and alive:
            self._fed = now
            notify(WATCHDOG=1)

    def stopping(self) -> None:
        """Say that the service is ending."""
        notify(STOPPING=1)


def notify(**state: object) -> bool:
    """Send assignments such as READY=1 to systemd without blocking. Return False if they must be resent."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return True
    message = "\n".join(f"{key}={printable(str(value))}" for key, value in state.items())
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            target = "\0" + address[1:] if address.startswith("@") else address
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, target)
    except OSError as error:
        _warn_once(describe(error))
        return False
    return True


@functools.cache
def _warn_once(cause: str) -> None:
    log("systemd was not notified", logging.WARNING, cause=cause)


def _watchdog_interval() -> float | None:
    """Give the seconds between signs of life to systemd: a quarter of its limit, or None if it has none."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
    return int(microseconds) / 4e6 if microseconds.isdecimal() and pid == str(os.getpid()) else None
