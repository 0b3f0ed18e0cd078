"""Announcing files in the message format of Pytroll's posttroll."""

import getpass
import json
import socket
import threading
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import zmq

from foreshore.stream.wire import Header
from foreshore_service.daemon.send.sockets import Gate, Outlet


class PytrollAnnouncer:
    """A socket that tells Pytroll's subscribers of each new file. Safe to call from any thread.

    `version` is that of posttroll's message format. In "v1.01", times are UTC without a time zone.
    """

    def __init__(self, gate: Gate, address: str, subject: str, version: str, output: Path) -> None:
        self._version = version
        self._outlet = Outlet(gate, zmq.PUB, address, 1000)
        self._lock = threading.Lock()
        self._subject = subject
        self._output = output
        try:
            self._sender = f"{getpass.getuser()}@{socket.gethostname()}"
        except (KeyError, OSError):  # a user with no name
            self._sender = f"foreshore@{socket.gethostname()}"

    def announce(self, kind: str, header: Header) -> None:
        """Announce a product or ocean file in one frame: a second would crash posttroll's subscriber."""
        data: dict[str, Any] = {"uri": str(self._output / header["name"]), "uid": header["name"]}
        data |= {"platform_name": "SMAP", "sensor": "radiometer", "orbit_number": header["orbit"]}
        data |= {key: header[key] for key in ("direction", "revision", "complete") if key in header}
        for name, key in (("start_time", "observation_start"), ("end_time", "observation_end")):
            if header.get(key):
                data[name] = self._time(header[key])
        now = self._time(time.time())
        text = f"pytroll:/{self._subject}/{kind} file {self._sender} {now} {self._version} application/json "
        with self._lock:
            self._outlet.socket.send((text + json.dumps(data)).encode(), zmq.DONTWAIT)

    def report_refusals(self) -> None:
        """Log and count the clients that were refused."""
        with self._lock:
            self._outlet.report_refusals()

    def _time(self, unix: float) -> str:
        """Write a time as this version of the format has it."""
        moment = datetime.fromtimestamp(unix, UTC)
        return (moment.replace(tzinfo=None) if self._version == "v1.01" else moment).isoformat()
