"""The real daemon, driven as an operator would."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

import foreshore
from tests.support import forking

COMMAND = [sys.executable, "-m", "foreshore_service"]
PATIENCE = 120  # s: only a failing test waits this long
_SETTLE = 0.3  # s
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_PROGRESS = re.compile(r"^foreshore: [\d,]+ of [\d,]+ [\w-]+ done\n", re.MULTILINE)


def wait_until(condition, what="the condition", patience=PATIENCE):
    """Poll ever less often, since asking takes the cores from the work that is awaited."""
    deadline, pause = time.monotonic() + patience, 0.005
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(pause := min(1.3 * pause, 0.05))
    return result


def run(*arguments, env=None, fresh=False, prelude="", **options):
    """Run `foreshore` to its end. Commands that are slow to start are forked, unless `fresh`.

    Lines of progress are left out of its standard error, since only the clock decides whether they come.
    """
    environment = os.environ | (env or {})
    words = list(map(str, arguments))
    if not fresh and not options and forking.suits(words, environment):
        result = forking.run(words, environment, PATIENCE, prelude)
    else:
        assert not prelude, "only a fork can run a prelude"
        result = subprocess.run(
            [*COMMAND, *words], capture_output=True, text=True, timeout=PATIENCE, env=environment, **options
        )
    result.stderr = _PROGRESS.sub("", result.stderr)
    return result


def free_ports(count):
    """From below the range that the kernel hands out, and apart for each process, so none is snatched."""
    ports = []
    while len(ports) < count:
        port = next(_candidates)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        ports.append(port)
    return ports


def _unclaimed_ports():
    """Claim a hundred at a time by holding the first, since a daemon's ports are free while it restarts."""
    for first in range(20_000, 32_000, 100):
        with socket.socket() as claim:
            try:
                claim.bind(("127.0.0.1", first))
            except OSError:
                continue
            claim.detach()  # it stays bound until this process ends
        yield from range(first + 1, first + 100)


_candidates = _unclaimed_ports()


class Daemon:
    """Keeps its folders and ports across restarts. Only the global grid is made, unless a test asks."""

    words = ("serve",)
    names = ("inbox", "output", "state", "publish", "replay", "metrics")

    def __init__(self, folder):
        self.folder = folder
        self.process = None
        self._log = folder / "daemon.log"
        self.inbox, self.output, self.state = (folder / name for name in ("inbox", "output", "state"))
        self.inbox.mkdir(parents=True)
        publish, replay, metrics = free_ports(3)
        self.publish = f"tcp://127.0.0.1:{publish}"
        self.replay = f"tcp://127.0.0.1:{replay}"
        self.metrics = f"127.0.0.1:{metrics}"
        self.settings = {"grids": "global", "rescan_seconds": 0.3, "settle_seconds": _SETTLE}

    def flags(self):
        return [word for name in self.names for word in (f"--{name}", str(getattr(self, name)))]

    def start(self, env=None, ready=True, command=None, prelude="", **settings):
        """Start it as a fork of a warm process, or as a fresh one if a `command` such as COMMAND is given.

        `prelude` is Python code that a forked daemon runs first.
        """
        self.settings |= settings
        self._let_inbox_settle()
        variables = {f"FORESHORE_{key.upper()}": str(value) for key, value in self.settings.items()}
        environment = {k: v for k, v in (os.environ | variables | (env or {})).items() if v is not None}
        words = [*self.words, *self.flags()]
        with self._log.open("w") as log:
            if command is None and forking.suits(words, environment):
                self.process = forking.Fork(words, environment, stderr=self._log, prelude=prelude)
            else:
                assert not prelude, "only a forked daemon can run a prelude"
                self.process = subprocess.Popen([*(command or COMMAND), *words], stderr=log, env=environment)
        if ready:
            self.wait_for("ready")
        return self

    def _let_inbox_settle(self):
        """A fork starts so quickly that files written just before it would fall due one by one."""
        newest = max((path.lstat().st_ctime for path in self.inbox.rglob("*.h5")), default=0)
        time.sleep(max(newest + _SETTLE - time.time(), 0))

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def log(self, event=None):
        """The lines of this run. Each must be JSON."""
        try:
            lines = [json.loads(line) for line in self.text().split("\n")[:-1]]
        except json.JSONDecodeError as error:
            raise AssertionError(f"a line of the log is not JSON: {error.doc}") from error
        return [line for line in lines if event in (None, line["event"])]

    def text(self):
        return self._log.read_text()

    def wait_for(self, event, count=1, patience=PATIENCE):
        def logged():
            ended = self.process.poll() is not None
            lines = self.log(event)
            assert len(lines) >= count or not ended, f"the daemon ended:\n{self.text()}"
            return lines[count - 1 :]

        return wait_until(logged, f'"{event}" in the log', patience)[0]

    def get(self, route):
        return fetch(f"http://{self.metrics}{route}")

    def samples(self, name):
        """One metric's series. Only its own lines are parsed, which is far quicker."""
        lines = [line for line in self.get("/metrics")[1].splitlines() if name in line and line[0] != "#"]
        found = (s for family in text_string_to_metric_families("\n".join(lines)) for s in family.samples)
        return [s for s in found if s.name.removeprefix("foreshore_") == name]

    def metric(self, name, **labels):
        (value,) = (s.value for s in self.samples(name) if s.labels == labels)
        return value

    def outcomes(self):
        counts = {s.labels["outcome"]: s.value for s in self.samples("granules_total")}
        return [counts[outcome] for outcome in ("processed", "duplicate", "rejected")]

    def settle(self, processed=0, duplicate=0, rejected=0):
        """Wait for so many granules to be dealt with in this run, and check what became of them."""
        expected = [processed, duplicate, rejected]
        wait_until(lambda: sum(self.outcomes()) >= sum(expected), f"{sum(expected)} granules")
        assert self.outcomes() == expected, self.text()

    def feed(self, path):
        """Move a file into the inbox, wait until it is dealt with, and give the line that says how."""
        before = sum(self.outcomes())
        path.rename(self.inbox / path.name)
        wait_until(lambda: sum(self.outcomes()) > before, path.name)
        return [line for line in self.log() if line["event"].startswith("granule ")][-1]

    def products(self):
        return sorted(self.output.glob("SMAP_L*.h5"))

    def subscriber(self, **options):
        return foreshore.Subscriber(self.publish, replay=self.replay, **options)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process and "COVERAGE_PROCESS_CONFIG" in os.environ:  # a killed process saves no coverage
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(10)
        if self.process:
            self.stop(signal.SIGKILL)


class SoilDaemon(Daemon):
    words = ("soil", "serve")
    names = ("output", "state", "publish", "replay", "metrics")

    def __init__(self, folder, source):
        super().__init__(folder)
        self.publish = source.publish
        self.replay = source.replay


def fetch(url):
    """The status and the body; None if nothing listens."""
    try:
        with _OPENER.open(url, timeout=PATIENCE) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return None, ""


def receive_products(subscriber, *paths, tiles=None):
    """Receive until the subscriber has had every tile of these products."""
    tiles = [] if tiles is None else tiles

    def identity(tile):
        return tile.orbit, tile.direction, tile.grid, tile.index, tile.revision

    wanted = {identity(tile) for path in paths for tile in foreshore.open_product(path).tiles()}
    while missing := wanted - set(map(identity, tiles)):
        tiles.append(subscriber.receive(PATIENCE))
        assert tiles[-1] is not None, f"never received {missing}"
    return tiles
