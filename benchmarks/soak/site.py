"""An installation for the soak: both services under CURVE, and their subscribers."""

import contextlib
import shutil
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import zmq
import zmq.auth

import foreshore
from benchmarks.soak.arrivals import Arrivals
from foreshore.cache.folder import cache_root
from foreshore.formats.names import stamp_of
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.producer import Producer
from foreshore.pipeline.resources import Resources
from foreshore.simulation.rehearsal import rehearse
from tests.support.daemon import COMMAND, Daemon, SoilDaemon, run, wait_until

_SETTINGS = {
    "grids": "global,north,south",
    "product_gigabytes": 2,
    "rebuild_gigabytes": 1,
    "after_processing": "delete",
}
# inotify's limit is shared by all of a user's programs, so the C call is made to fail as it does there. The
# daemon tries again at every rescan, without its usual rest.
_AT_WATCH_LIMIT = """if True:
    import ctypes, errno
    from foreshore_service.cli.main import main
    import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from watchdog.observers import inotify_c
    from foreshore_service.daemon.receive import inbox
    inotify_c.inotify_add_watch = lambda *_: (ctypes.set_errno(errno.ENOSPC), -1)[1]
    inbox._FIRST_REST = 0.0
    raise SystemExit(main())
"""


class Follower:
    """A Subscriber on a thread of its own, which notes the newest revision of each tile."""

    def __init__(self, *addresses, **options):
        self._subscribe = lambda: foreshore.Subscriber(*addresses, **options)
        self.received = {}
        self.problems = set()
        self._stop = threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._work = None

    def start(self):
        self._stop.clear()
        self._work = self._thread.submit(self._follow)
        return self

    def stop(self):
        self._stop.set()
        self._work.result()

    def _follow(self):
        with self._subscribe() as subscriber:
            while not self._stop.is_set():
                if tile := subscriber.receive(0.2):
                    self.received[tile.orbit, tile.direction, tile.grid, tile.index] = tile.revision
                self.problems |= {subscriber.problem} - {None}


class Site(contextlib.ExitStack):
    """Everything runs until the `with` block ends. The output folder is a link to `volume`."""

    def __init__(self, folder, short):
        super().__init__()
        warnings.simplefilter("ignore", foreshore.StreamWarning)
        self.folder = folder
        self.arrivals = Arrivals(folder, short)
        self.expected = {}  # the revision of every tile of the daemon's newest products
        self.foreign = set()  # the products that other commands wrote
        self.kernels = _own_kernel_cache(folder)
        self._keys = folder / "keys"
        for name in ("server", "stranger", "clients/soil", "clients/user"):
            assert not run("keygen", Path(name).name, "-o", (self._keys / name).parent).returncode
        self.daemon = self.enter_context(Daemon(folder / "daemon"))
        self.soil = self.enter_context(SoilDaemon(folder / "soil", self.daemon))
        self.volume = folder / "volume"
        self.volume.mkdir()
        self.daemon.output.symlink_to(self.volume)

    def start(self):
        self.start_daemon()
        keys = {f"soil_{name}": path for name, path in self.keys("clients/soil").items()}
        self.soil.start(command=COMMAND, geos=self.arrivals.geos, **keys)
        addresses = (self.daemon.publish, self.daemon.replay)
        self.user = Follower(*addresses, cursor=self.folder / "cursor.json", **self.keys()).start()
        self.callback(self.user.stop)
        self.stranger = Follower(*addresses, **self.keys("stranger")).start()
        self.callback(self.stranger.stop)
        self._stall()

    def start_daemon(self, curve=True, ready=True):
        environment = {"NUMBA_CACHE_DIR": str(self.kernels)}
        if curve:
            environment["FORESHORE_SERVER_KEY"] = str(self._keys / "server.key_secret")
            environment["FORESHORE_CLIENT_KEYS"] = str(self._keys / "clients")
        self.daemon.start(environment, ready, [sys.executable, "-c", _AT_WATCH_LIMIT], **_SETTINGS)

    def keys(self, client="clients/user"):
        return {"server_key": self._keys / "server.key", "client_key": self._keys / f"{client}.key_secret"}

    def deliver(self, count):
        """Move the next half-orbits into the inbox together."""
        for path in self.arrivals.make(count):
            path.rename(self.daemon.inbox / path.name)

    def wait_for_products(self):
        def waiting():
            assert self.daemon.process.poll() is None, self.daemon.text()[-2000:]
            return {path.name for path in self.daemon.inbox.iterdir()} - self.arrivals.bad

        wait_until(lambda: not waiting(), "an empty inbox")

    def settle(self):
        """Wait until the user has every tile of the newest products, and each product has its soil file."""
        self.wait_for_products()
        newest = {path.name[14:21]: path for path in self.daemon.products() if path not in self.foreign}
        for path in newest.values():
            with contextlib.suppress(FileNotFoundError), h5py.File(path) as file:  # it was pruned
                for row in file["Metadata/Tiles/table"][()]:
                    tile = (int(path.name[14:19]), path.name[20], row["grid"].decode(), int(row["index"]))
                    self.expected[tile] = int(row["revision"])
        wait_until(lambda: self.expected.items() <= self.user.received.copy().items(), "every tile")
        for half_orbit, path in newest.items():
            pattern = f"SMAP_L2_SM_P_E_{half_orbit}_{stamp_of(path.name)}_*.h5"
            wait_until(lambda pattern=pattern: any(self.soil.output.glob(pattern)), pattern)

    def _stall(self):
        """Connect a client that never reads."""
        stalled = self.enter_context(self.enter_context(zmq.Context()).socket(zmq.SUB))
        stalled.rcvhwm, stalled.linger = 1, 0
        stalled.curve_serverkey = zmq.auth.load_certificate(self.keys()["server_key"])[0]
        stalled.curve_publickey, stalled.curve_secretkey = zmq.auth.load_certificate(
            self.keys()["client_key"]
        )
        stalled.connect(self.daemon.publish)
        stalled.subscribe("")


def _own_kernel_cache(folder):
    """Fill the usual cache, and give a copy of it that may be damaged."""
    with ThreadPoolExecutor(1) as executor:
        rehearse(Producer(Resources(Options()), executor))
    shutil.copytree(cache_root(), folder / "kernels/foreshore")
    return folder / "kernels"
