"""A real file system of a few megabytes, in memory, that a test may fill. Only its own processes see it."""

import contextlib
import subprocess
from pathlib import Path

import pytest

from tests.support.daemon import COMMAND

_MOUNT = 'mount -t tmpfs -o size="$1"m small "$2" && echo mounted && exec cat'
_JOIN = """if True:
    import ctypes
    for kind in ("user", "mnt"):
        with open(f"/proc/{pid}/ns/{{kind}}") as namespace:
            assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
"""


class SmallDisk:
    """Mounted on `folder` for processes started with `command` or `prelude`. The test uses `seen`."""

    def __init__(self, folder, megabytes):
        folder.mkdir()
        self.folder = folder
        self._holder = subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", "sh", "-c", _MOUNT, "sh", str(megabytes), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not self._holder.stdout.readline():
            self.__exit__()
            pytest.skip("this host allows no user namespaces")
        self.command = [
            "nsenter",
            f"--target={self._holder.pid}",
            "-U",
            "-m",
            "--preserve-credentials",
            *COMMAND,
        ]
        self.prelude = _JOIN.format(pid=self._holder.pid)
        self.ballast = self.seen(folder / "ballast")

    def seen(self, path):
        return Path(f"/proc/{self._holder.pid}/root{path}")

    def fill(self):
        with self.ballast.open("ab", buffering=0) as file, contextlib.suppress(OSError):
            for _ in range(10_000):  # bounded, so that a mistake cannot fill a real disk
                file.write(bytes(4096))
            pytest.fail("the small disk does not fill")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._holder.communicate()
