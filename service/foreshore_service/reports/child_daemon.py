"""The real daemon as a child process on free ports, for the demo and the benchmarks."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foreshore.errors import ForeshoreError


class ChildDaemon:
    """A running daemon whose log can be waited on. Leaving its ``with`` block stops it.

    Its inbox, state and log lie in `folder`. Settings other than the defaults come from `environment`.
    """

    def __init__(self, folder: Path, output: Path, environment: Mapping[str, str] | None = None) -> None:
        self.inbox = folder / "inbox"
        self._log = folder / "daemon.log"
        self.inbox.mkdir(parents=True, exist_ok=True)
        self._events = queue.SimpleQueue[dict[str, Any] | None]()
        command = [sys.executable, "-m", "foreshore_service", "serve", "--metrics", "127.0.0.1:0"]
        command += ["--publish", "tcp://127.0.0.1:*", "--replay", "tcp://127.0.0.1:*"]
        command += ["--inbox", str(self.inbox), "--output", str(output), "--state", str(folder / "state")]
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("FORESHORE_")}
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env={**inherited, **(environment or {})}
        )
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def wait_for(self, event: str, timeout: float = 600) -> dict[str, Any]:
        """Wait up to `timeout` seconds for the next log line of an event, passing over other lines."""
        deadline = time.monotonic() + timeout
        try:
            while (line := self._events.get(timeout=max(deadline - time.monotonic(), 0))) is not None:
                if line["event"] == event:
                    return line
        except queue.Empty:
            raise TimeoutError(f'the daemon did not log "{event}" within {timeout:.0f} s') from None
        raise ForeshoreError(f"the daemon ended: {self._log.read_text().strip().splitlines()[-1:]}")

    def logged(self, event: str) -> dict[str, Any] | None:
        """Give the next log line of an event if it has already come, or else None."""
        try:
            return self.wait_for(event, timeout=0)
        except TimeoutError:
            return None

    def __enter__(self) -> "ChildDaemon":
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.terminate()
        self.process.wait()
        self._reader.join()

    def _read_log(self) -> None:
        """Copy the daemon's log to its file, and queue each event, then None when the daemon ends."""
        assert self.process.stderr is not None
        with self.process.stderr as lines, self._log.open("a", buffering=1) as log:
            for line in lines:
                log.write(line)
                if line.startswith("{"):
                    self._events.put(json.loads(line))
        self._events.put(None)
