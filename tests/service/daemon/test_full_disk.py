"""A disk that really is full, and the runbook's ways out."""

import re
import shutil
import signal
import tomllib
from pathlib import Path

import pytest

from tests.support.daemon import SoilDaemon, wait_until
from tests.support.small_disk import SmallDisk

ROOT = Path(__file__).parents[3]
SHIPPED = ROOT / "config/foreshore.toml"


@pytest.fixture
def disk(tmp_path):
    with SmallDisk(tmp_path / "disk", 24) as disk:
        yield disk


def move_onto(disk, daemon, *names):
    for name in names:
        setattr(daemon, name, disk.folder / name)


def deliver(disk, daemon, granule):
    before = sum(daemon.outcomes())
    shutil.copy(granule, disk.seen(daemon.inbox) / ".arriving")
    (disk.seen(daemon.inbox) / ".arriving").rename(disk.seen(daemon.inbox) / granule.name)
    wait_until(lambda: sum(daemon.outcomes()) > before, granule.name)


def orbits(disk, service):
    return sorted(re.search(r"\d{5}", path.name)[0] for path in disk.seen(service.output).glob("SMAP*.h5"))


def wait_for_full(service):
    wait_until(lambda: "cannot write" in service.get("/readyz")[1], "/readyz to report the disk")
    assert (service.get("/readyz")[0], service.get("/healthz")[0]) == (503, 200)


def test_it_is_not_ready_while_full_and_each_of_the_runbooks_steps_gets_it_going(
    daemon, disk, coast, tmp_path
):
    move_onto(disk, daemon, "inbox", "output", "state")
    daemon.start(prelude=disk.prelude)
    assert "on a disk of 0.0252 GB" in daemon.wait_for("the disk may fill")["cause"]
    for shift in (0, 4, 8):
        deliver(disk, daemon, coast[:20].renumbered(shift).write(tmp_path))
    disk.fill()
    wait_for_full(daemon)  # although it is idle
    assert daemon.metric("ready") == 0

    def restart_full(how, **settings):
        daemon.stop(how)
        disk.fill()
        daemon.start(prelude=disk.prelude, ready=bool(settings), **settings)

    restart_full(signal.SIGTERM)
    wait_for_full(daemon)
    wait_until(lambda: daemon.metric("storage_errors_total") > 2)
    assert (len(daemon.log("storage failed; retrying")), len(orbits(disk, daemon))) == (1, 3)
    assert daemon.stop() == 0

    restart_full(signal.SIGTERM, product_gigabytes=1e-9)
    assert orbits(disk, daemon) == ["24346"]
    restart_full(signal.SIGKILL, rebuild_gigabytes=1e-9)
    assert list(disk.seen(daemon.state / "granules").iterdir()) == []
    restart_full(signal.SIGTERM, after_processing="delete")
    assert list(disk.seen(daemon.inbox).iterdir()) == []

    disk.ballast.unlink()  # three small granules freed less than a product needs
    deliver(disk, daemon, coast[:8].renumbered(12).write(tmp_path))
    wait_until(lambda: orbits(disk, daemon) == ["24348"])
    with daemon.subscriber() as subscriber:
        assert subscriber.receive(30).orbit == 24348


def test_the_oldest_products_make_way_when_something_else_fills_the_disk(daemon, disk, coast, tmp_path):
    move_onto(disk, daemon, "output")
    daemon.start(prelude=disk.prelude, keep_free_gigabytes=3)
    for shift in (0, 4, 8):
        daemon.feed(coast[:20].renumbered(shift).write(tmp_path))
    assert len(orbits(disk, daemon)) == 3  # a small disk keeps only a tenth free
    room = shutil.disk_usage(disk.seen(disk.folder))
    disk.ballast.write_bytes(bytes(room.free - room.total // 10 + 8192))
    line = daemon.wait_for("product pruned")
    assert (line["level"], line["limit"]) == ("warning", "keep_free_gigabytes")
    wait_until(lambda: daemon.metric("pruned_files_total", kind="product"))
    assert (orbits(disk, daemon), daemon.get("/readyz")[0]) == (["24344", "24346"], 200)
    assert daemon.log("the disk may fill") == []


def test_the_soil_service_is_not_ready_while_full_and_a_lower_limit_gets_it_going(
    daemon, disk, coast, geos, tmp_path
):
    daemon.start().feed(coast[:20].write(tmp_path))
    daemon.feed(coast[:20].renumbered(60).write(tmp_path))  # which has no GEOS files, and so waits
    with SoilDaemon(tmp_path / "soil", daemon) as soil:
        move_onto(disk, soil, "output", "state")
        soil.start(prelude=disk.prelude, geos=geos).wait_for("soil moisture published")
        soil.wait_for("nothing retrieved yet")
        disk.fill()
        wait_for_full(soil)
        assert soil.stop() == 0
        disk.fill()
        soil.start(command=disk.command, ready=False, soil_gigabytes=1e-9)
        assert soil.wait_for("half-orbit dropped before it could be retrieved")["half_orbit"] == "24372_A"
        assert soil.metric("soil_last_publish_timestamp_seconds") > 0  # from before the restart
        disk.ballast.unlink()
        wait_until(lambda: soil.get("/readyz")[0] == 200)
        assert orbits(disk, soil) == ["24342"]


def test_the_fetcher_is_not_ready_while_full_even_with_nothing_to_fetch(follower, disk):
    move_onto(disk, follower, "inbox")
    follower.start(command=disk.command)
    disk.fill()
    wait_for_full(follower)
    disk.ballast.unlink()
    follower.wait_for("storage works again")
    wait_until(lambda: follower.get("/readyz")[0] == 200)


def test_the_deployment_pages_budget_is_the_shipped_settings_and_fits_its_host():
    page = (ROOT / "docs/deployment.md").read_text()
    shipped = tomllib.loads(SHIPPED.read_text())
    rows = re.findall(r"(?m)^\| [^|]+ \| (\d+) \| (?:`(\w+_gigabytes)`)?", page)
    limits = {name: value for name, value in shipped.items() if name.endswith("_gigabytes")}
    assert {name: int(size) for size, name in rows if name} == {
        name: value for name, value in limits.items() if name != "keep_free_gigabytes"
    }
    disk = int(re.search(r"(\d+) GB of disk", page)[1])
    assert sum(int(size) for size, _ in rows) + 5 < disk  # 5 GB is where the alert fires


def test_under_the_shipped_settings_a_scaled_down_host_takes_twice_its_size(daemon, coast, tmp_path):
    megabytes = 12
    shipped = tomllib.loads(SHIPPED.read_text())
    scaled = {
        name: size * megabytes / 60_000 for name, size in shipped.items() if name.endswith("_gigabytes")
    }
    with SmallDisk(tmp_path / "disk", megabytes) as disk:
        move_onto(disk, daemon, "inbox", "output")  # the ledger does not scale down
        daemon.start({"FORESHORE_CONFIG": str(SHIPPED)}, prelude=disk.prelude, **scaled)
        passed = count = 0
        while passed < 2e6 * megabytes:
            granule = coast.renumbered(2 * count).write(tmp_path)
            deliver(disk, daemon, granule)
            passed += (
                granule.stat().st_size
                + disk.seen(Path(daemon.log("product published")[-1]["file"])).stat().st_size
            )
            count += 1
        assert (daemon.outcomes(), daemon.metric("storage_errors_total")) == ([count, 0, 0], 0)
        assert {line["limit"] for line in daemon.log("product pruned")} == {"product_gigabytes"}
