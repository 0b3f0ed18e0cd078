"""A real Dask scheduler and its workers, on loopback."""

import contextlib
import subprocess
import sys

from tests.support.daemon import free_ports

_LOCAL = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster(contextlib.ExitStack):
    """Every process that it starts is killed when its `with` block ends."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
        command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", self.address, *_LOCAL]
        self.scheduler = self.start(*command)

    def start(self, *command, stderr=subprocess.DEVNULL):
        process = self.enter_context(subprocess.Popen(command, stderr=stderr, cwd=self._folder, text=True))
        self.callback(process.kill)
        return process

    def worker(self):
        options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *_LOCAL]
        return self.start(sys.executable, "-m", "distributed.cli.dask_worker", self.address, *options)
