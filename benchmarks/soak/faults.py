"""The soak's faults. Each function takes a few half-orbits through one, and checks that it was noticed."""

import contextlib
import fcntl
import resource
import shutil
import signal
import time
from pathlib import Path

from benchmarks.soak.site import Follower
from tests.support.daemon import COMMAND, free_ports, run, wait_until

BATCH = 5  # half-orbits


def killed_with_a_damaged_kernel_cache(site):
    site.deliver(2)
    site.daemon.wait_for("product published")
    site.daemon.stop(signal.SIGKILL)
    for path in site.kernels.rglob("selection.*.nb?"):
        path.write_bytes(b"")
    site.start_daemon()
    assert "is damaged" in site.daemon.text()


def stopped_during_a_granule_and_started_without_curve(site):
    site.deliver(1)
    wait_until(lambda: any(site.volume.glob(".*.part")) or not any(site.daemon.inbox.iterdir()))
    assert site.daemon.stop() == 0
    assert not site.daemon.log("storage works again")
    site.start_daemon(curve=False)
    wait_until(lambda: site.soil.get("/readyz")[0] == 503, "the soil service to notice")
    site.daemon.stop()
    site.start_daemon()


def restored_from_a_backup_without_its_output(site):
    daemon, backup = site.daemon, site.folder / "backup"
    daemon.stop()
    shutil.copytree(daemon.state, backup)
    site.start_daemon()
    site.deliver(2)
    site.settle()
    site.user.stop()
    daemon.stop()
    shutil.rmtree(daemon.state)
    shutil.copytree(backup, daemon.state)
    with _volume_away(site):
        site.start_daemon(ready=False)
        daemon.wait_for("storage failed; retrying")
    site.deliver(3)
    site.wait_for_products()
    site.user.start()


def soil_service_killed(site):
    site.deliver(2)
    site.wait_for_products()
    site.soil.stop(signal.SIGKILL)
    site.soil.start(command=COMMAND)


def hung_up(site):
    site.deliver(BATCH)
    for service in (site.daemon, site.soil):
        service.process.send_signal(signal.SIGHUP)


def output_away_while_the_user_catches_up(site):
    with _user_behind(site), _volume_away(site):
        site.user.start()
        wait_until(lambda: site.daemon.get("/readyz")[0] == 503, "the daemon to notice")
        time.sleep(2)


def products_locked_while_the_user_catches_up(site):
    with _user_behind(site), contextlib.ExitStack() as locks:
        for path in site.daemon.products()[-BATCH:]:
            fcntl.flock(locks.enter_context(path.open("rb")), fcntl.LOCK_EX)
        site.user.start()
        time.sleep(2)


def no_room_to_write(site):
    """A limit on the size of files stands for a full disk, which would hurt the machine's other users."""
    for service, errors in ((site.daemon, "storage_errors_total"), (site.soil, "soil_storage_errors_total")):
        before = service.metric(errors)
        size = len(service.text()) + 20_000  # enough for the log, and for no product or tile
        _, most = usual = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, most))
        site.deliver(2 if service is site.daemon else BATCH - 2)
        wait_until(
            lambda service=service, errors=errors, before=before: service.metric(errors) > before, errors
        )
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, usual)


def replay_out_of_reach(site):
    cut_off = Follower(site.daemon.publish, f"tcp://127.0.0.1:{free_ports(1)[0]}", **site.keys()).start()
    try:
        site.deliver(BATCH)
        wait_until(lambda: cut_off.received and cut_off.problems, "live tiles and a warning")
    finally:
        cut_off.stop()


def process_in_the_same_folder(site):
    granule, *others = site.arrivals.make(BATCH)
    copy = shutil.copy(granule, site.folder)
    for path in (granule, *others):
        path.rename(site.daemon.inbox / path.name)
    result = run("process", copy, "-o", site.daemon.output, fresh=True)
    assert result.returncode == 0, result.stderr
    site.foreign.add(Path(result.stdout.strip()))
    Path(copy).unlink()


WITH_RESTARTS = (
    killed_with_a_damaged_kernel_cache,
    stopped_during_a_granule_and_started_without_curve,
    restored_from_a_backup_without_its_output,
    soil_service_killed,
)
WHILE_RUNNING = (
    no_room_to_write,
    hung_up,
    output_away_while_the_user_catches_up,
    process_in_the_same_folder,
    products_locked_while_the_user_catches_up,
    replay_out_of_reach,
)


@contextlib.contextmanager
def _volume_away(site):
    away = site.volume.rename(site.volume.with_name("away"))
    try:
        yield
    finally:
        away.rename(site.volume)


@contextlib.contextmanager
def _user_behind(site):
    """Stop the user's subscriber while a batch is published. The block must start it again."""
    site.user.stop()
    site.deliver(BATCH)
    site.wait_for_products()
    yield
