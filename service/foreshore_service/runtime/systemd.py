"""Telling systemd how the service is doing (sd_notify(3)). Outside systemd this does nothing."""

import logging
import os
import socket

from foreshore.errors import describe, printable
from foreshore_service.runtime.logs import log


def notify(**state: object) -> None:
    """Send assignments such as READY=1 to systemd, without blocking."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    message = "\n".join(f"{key}={printable(str(value))}" for key, value in state.items())
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            target = "\0" + address[1:] if address.startswith("@") else address
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, target)
    except OSError as error:
        log("systemd was not notified", logging.DEBUG, cause=describe(error))


def watchdog_interval() -> float | None:
    """Give the seconds between signs of life to systemd: a quarter of its limit, or None if it has none."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
    return int(microseconds) / 4e6 if microseconds.isdecimal() and pid == str(os.getpid()) else None
