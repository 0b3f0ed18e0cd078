"""Announcing files in the message format of Pytroll's posttroll."""

import getpass
import json
import socket
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import zmq

from foreshore.stream.wire import Header
from foreshore_service.daemon.send.sockets import Gate, Outlet


class PytrollAnnouncer:
    """A socket that tells Pytroll's subscribers of each new file. Safe to call from any thread."""

    def __init__(self, gate: Gate, address: str, subject: str, output: Path) -> None:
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
                data[name] = datetime.fromtimestamp(header[key], UTC).isoformat()
        now = datetime.now(UTC).isoformat()
        text = f"pytroll:/{self._subject}/{kind} file {self._sender} {now} v1.2 application/json "
        with self._lock:
            self._outlet.socket.send((text + json.dumps(data)).encode(), zmq.DONTWAIT)
