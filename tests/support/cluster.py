"""A real Dask scheduler and its workers, on loopback."""

import contextlib
import os

from tests.support.daemon import free_ports
from tests.support.forking import Fork

_LOCAL = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Its samplers feed only the dashboard, and would take much of a core.
_UNSAMPLED = """if True:
    import dask
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"})
"""


class Cluster(contextlib.ExitStack):
    """Every process that it starts is killed when its `with` block ends."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
        self.scheduler = self._dask("scheduler", "--host", self.address)

    def start(self, *words, stderr=None, prelude="", **options):
        """Fork `foreshore WORDS` in the cluster's folder."""
        prelude = f"import os; os.chdir({str(self._folder)!r})\n{prelude}"
        process = Fork(list(map(str, words)), dict(os.environ), os.devnull, stderr, prelude, **options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def worker(self):
        return self._dask("worker", self.address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny")

    def _dask(self, program, *words):
        log, module = self._folder / "dask.log", f"distributed.cli.dask_{program}"
        return self.start(*words, *_LOCAL, stderr=log, prelude=_UNSAMPLED, module=module)
