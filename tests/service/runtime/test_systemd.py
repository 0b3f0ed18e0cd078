import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import COMMAND, PATIENCE
from tests.support.earthdata import Reply
from tests.support.small_disk import SmallDisk

UNITS = sorted((Path(__file__).parents[3] / "systemd").glob("*.service"))
analyze = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")


@pytest.fixture
def manager(tmp_path_factory):
    """The socket that systemd would listen on."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path_factory.mktemp("n") / "notify"))
        listener.settimeout(PATIENCE)
        yield listener


def until(manager, message):
    heard = []
    while message not in heard:
        heard.append(manager.recv(4096).decode())
    return heard


def environment(manager):
    return {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "200000"}


def test_it_says_ready_once_it_serves_feeds_the_watchdog_and_says_stopping(daemon, manager):
    daemon.start(env=environment(manager), ready=False, command=COMMAND)
    until(manager, "READY=1")
    assert daemon.get("/readyz")[0] == 200
    for _ in range(3):
        until(manager, "WATCHDOG=1")
    daemon.process.terminate()
    until(manager, "STOPPING=1")
    assert daemon.process.wait() == 0


def test_the_fetcher_is_ready_and_feeds_the_watchdog_even_while_nasa_is_down(nasa, follower, manager):
    nasa.always["search"] = Reply(429, headers={"Retry-After": "100"})
    follower.start(env=environment(manager), ready=False)
    until(manager, "READY=1")
    for _ in range(5):
        until(manager, "WATCHDOG=1")
    follower.process.terminate()
    until(manager, "STOPPING=1")
    assert follower.process.wait() == 0


def test_a_start_with_an_unwritable_output_ends_with_its_cause_so_systemd_does_not_restart_it(
    daemon, manager
):
    daemon.output.write_text("in the way")
    daemon.start(env=environment(manager), ready=False)
    until(manager, "READY=1")
    until(manager, f"STATUS=cannot write: File exists: {daemon.output}")
    for _ in range(3):
        until(manager, "WATCHDOG=1")
    assert (daemon.get("/readyz")[0], daemon.metric("ready")) == (503, 0)
    daemon.output.unlink()
    until(manager, "STATUS=ready")


def test_a_start_on_a_full_disk_ends_too_and_the_watchdog_is_fed_until_it_works(daemon, manager, tmp_path):
    with SmallDisk(tmp_path / "disk", 2) as disk:
        daemon.state = disk.folder
        disk.fill()
        daemon.start(env=environment(manager), ready=False, command=disk.command)
        until(manager, "READY=1")
        until(manager, f"STATUS=cannot write: No space left on device: {daemon.state}")
        until(manager, "WATCHDOG=1")
        disk.ballast.unlink()
        until(manager, "STATUS=starting")
        assert "WATCHDOG=1" in until(manager, "STATUS=ready")


def test_the_watchdog_starves_while_the_worker_hangs(daemon, manager, coast):
    code = """if True:
        import threading
        from foreshore_service.daemon.receive import copies
        from foreshore_service.runtime import systemd
        copies.GranuleCopies.read = lambda *_: systemd.notify(HUNG=1) and threading.Event().wait()
    """
    coast[:8].write(daemon.inbox)
    daemon.start(env=environment(manager), ready=False, prelude=code)
    until(manager, "HUNG=1")
    manager.settimeout(1.0)  # twenty times the feeding interval
    with pytest.raises(TimeoutError):  # one feed may still be owed for the progress before the hang
        [until(manager, "WATCHDOG=1") for _ in range(3)]
    assert daemon.get("/metrics")[0] == 200


@analyze
@pytest.mark.parametrize("unit", UNITS, ids=lambda path: path.name)
def test_the_unit_verifies_and_is_hardened(unit, tmp_path):
    installed = tmp_path / unit.name
    installed.write_text(unit.read_text().replace("/opt/foreshore/bin", str(Path(sys.executable).parent)))
    verdict = subprocess.run(["systemd-analyze", "verify", installed], capture_output=True, text=True)
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False), verdict.stderr
    report = subprocess.check_output(["systemd-analyze", "security", "--offline=true", installed], text=True)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5
