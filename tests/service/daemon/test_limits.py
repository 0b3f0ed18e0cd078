"""The daemon at the limits of inotify and of pipes, and with inputs that it cannot even look at."""

import contextlib
import ctypes
import errno
import json
import os
from pathlib import Path

import pytest
from watchdog.observers import inotify_c

from foreshore_service.daemon.receive import inbox
from tests.support.daemon import wait_until

# The real limits are shared by all of a user's programs, so the C call is made to fail as it does at them.
AT_LIMIT = """
import ctypes, errno
from watchdog.observers import inotify_c
from foreshore_service.daemon.receive import inbox
def refuse(*_):
    with open({tries!r}, "a") as file:
        file.write(".")
    ctypes.set_errno(errno.{error})
    return -1
inotify_c.{call} = refuse
inbox._FIRST_REST = 0.0
"""


@pytest.mark.parametrize(("call", "error"), [("inotify_add_watch", "ENOSPC"), ("inotify_init", "EMFILE")])
def test_at_a_limit_of_inotify_it_rescans_and_leaks_nothing(daemon, coast, tmp_path, call, error):
    tries = tmp_path / "tries"
    daemon.start(prelude=AT_LIMIT.format(tries=str(tries), call=call, error=error), rescan_seconds=0.05)

    def least_in_use():
        counts = []
        for _ in range(10):
            so_far = tries.stat().st_size
            wait_until(lambda so_far=so_far: tries.stat().st_size > so_far)
            counts.append(
                [len(list(Path(f"/proc/{daemon.process.pid}/{n}").iterdir())) for n in ("fd", "task")]
            )
        return [min(column) for column in zip(*counts, strict=True)]

    assert daemon.feed(coast[:6].write(tmp_path))["event"] == "granule processed"  # and its start is over
    before = least_in_use()
    after = least_in_use()
    assert after[0] <= before[0] + 3  # one try's worth, which may be under way
    assert after[1] <= before[1] + 2
    (problem,) = daemon.log("inbox problem")
    assert "only rescanned: inotify" in problem["cause"]


def test_quick_tries_at_the_watch_limit_leave_no_descriptor(tmp_path, monkeypatch):
    def refuse(*_):
        ctypes.set_errno(errno.ENOSPC)
        return -1

    monkeypatch.setattr(inotify_c, "inotify_add_watch", refuse)
    monkeypatch.setattr(inbox, "_FIRST_REST", 0.0)
    with contextlib.closing(inbox.Inbox(tmp_path, {}, 1)) as watched:
        watched.rescan()
        before = len(list(Path("/proc/self/fd").iterdir()))
        for _ in range(100):
            watched.rescan()
        assert len(list(Path("/proc/self/fd").iterdir())) <= before


def test_a_granule_that_cannot_be_looked_at_is_reported_once(daemon, coast, tmp_path):
    link, pipe = (daemon.inbox / coast[:6].name(counter) for counter in (1, 2))
    link.symlink_to(tmp_path / link.name)
    os.mkfifo(pipe)
    daemon.start()
    pipe.unlink()
    coast[:6].write(tmp_path)
    daemon.settle(processed=1)
    daemon.wait_for("inbox works again")
    assert sorted(line["cause"] for line in daemon.log("inbox problem")) == [
        f"{link}: it links to a file that does not exist",
        f"{pipe}: it is not a regular file",
    ]


def test_a_request_larger_than_a_pipe_reaches_the_companions_child(daemon, coast, tmp_path):
    patterns = [f"{number}/{'x' * 200}.%Y%m%d_%H%M.nc4" for number in range(2000)]  # 400 kB
    (config := tmp_path / "foreshore.toml").write_text(f"geos_patterns = {json.dumps(patterns)}\n")
    daemon.words = ("serve", "--config", str(config))
    daemon.start(quicklook="true").feed(coast[:6].write(tmp_path))
    assert Path(daemon.wait_for("quicklook published")["file"]).read_bytes().startswith(b"\x89PNG")


def test_a_granule_renamed_in_from_outside_is_due_without_a_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "_BRIEFLY", 1e6)
    folder = tmp_path / "inbox"
    folder.mkdir()
    granule = tmp_path / "SMAP_L1B_TB_24342_A_20190822T224858_R19240_001.h5"
    granule.write_bytes(b"whole")
    with contextlib.closing(inbox.Inbox(folder, {}, 1e6)) as watched:
        watched.rescan()
        arrived = granule.rename(folder / granule.name)
        assert wait_until(lambda: watched.next(0), "the granule").path == arrived
