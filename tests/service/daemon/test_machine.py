"""Faults of the host."""

import os
import resource
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

import foreshore
import foreshore_service
from foreshore import StreamWarning
from tests.support.daemon import COMMAND, PATIENCE, Daemon, receive_products, run, wait_until
from tests.support.granules import AMERICAS, YUCATAN
from tests.support.products import assert_same_products, assert_same_within_rounding


@pytest.mark.parametrize("room", [100_000, 1_200_000], ids=["for the state", "for the product"])
def test_without_room_it_is_not_ready_marks_nothing_done_and_recovers(daemon, coast, tmp_path, room):
    granule = coast.write(tmp_path)
    (expected,) = foreshore.process(granule, tmp_path / "batch", grids=["global"])
    pid = daemon.start().process.pid
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, -1))
    granule.rename(daemon.inbox / granule.name)
    wait_until(lambda: daemon.metric("storage_errors_total") >= 2)
    assert (daemon.get("/readyz")[0], daemon.get("/healthz")[0]) == (503, 200)
    assert (daemon.outcomes(), list(daemon.output.iterdir())) == ([0, 0, 0], [])
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (-1, -1))
    daemon.settle(processed=1)
    wait_until(lambda: daemon.get("/readyz")[0] == 200)
    (product,) = daemon.products()
    assert_same_products(product, expected)
    assert len(daemon.log("storage failed; retrying")) == 1


def test_an_unusable_output_folder_delays_readiness_until_it_is_mended(daemon, coast):
    daemon.output.write_text("in the way")
    coast[:8].write(daemon.inbox)
    assert daemon.start(ready=False).wait_for("storage failed; retrying")["file"] == str(daemon.output)
    assert (daemon.get("/readyz")[0], daemon.log("ready")) == (503, [])
    daemon.output.unlink()
    daemon.wait_for("ready")
    daemon.settle(processed=1)


def refusal(daemon):
    result = run("serve", *daemon.flags())
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    return line


def test_a_damaged_ledger_is_explained_and_the_stated_way_back_works(daemon, coast, tmp_path):
    daemon.start().feed(coast[:20].write(tmp_path))
    with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber:
        receive_products(subscriber, *daemon.products())
    daemon.stop()
    with (daemon.state / "ledger.sqlite").open("r+b") as file:
        file.seek(4096)
        file.write(b"damage" * 3000)
    assert "ledger.sqlite: the ledger is damaged" in refusal(daemon)
    daemon.state.rename(tmp_path / "aside")
    daemon.start().settle(processed=1)
    assert [path.name[-6:] for path in daemon.products()] == ["001.h5", "002.h5"]
    with (
        daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber,
        pytest.warns(StreamWarning, match="reset"),
    ):
        receive_products(subscriber, daemon.products()[1])


def test_a_second_daemon_on_the_same_state_is_refused(daemon, tmp_path):
    second = Daemon(tmp_path / "second")
    second.state = daemon.start().state
    assert "another foreshore is using this state folder" in refusal(second)
    assert daemon.get("/readyz")[0] == 200


@pytest.mark.parametrize("name", ["publish", "replay", "metrics"])
def test_a_port_in_use_is_named(daemon, name):
    address = getattr(daemon, name)
    with socket.create_server(("127.0.0.1", int(address.rpartition(":")[2]))):
        assert f"{address}: Address already in use" in refusal(daemon)


@pytest.mark.own_compilation
def test_the_production_build_runs_unprivileged_read_only_and_uncached_and_gives_the_same_product(
    daemon, simulated, tmp_path
):
    """With no home and no cache every kernel compiles anew, so this also tries them without bounds checks."""
    site = tmp_path / "site"
    for package in (foreshore, foreshore_service):
        folder = Path(package.__file__).parent
        shutil.copytree(folder, site / folder.name, ignore=shutil.ignore_patterns("__pycache__"))
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    env = {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(site), "NUMBA_THREADING_LAYER": "workqueue"}
    env |= {"HOME": None, "NUMBA_CACHE_DIR": None, "NUMBA_BOUNDSCHECK": None}
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    try:
        daemon.start(
            env, ready=False, command=[*unprivileged, *COMMAND], grids="global,north", diagnostics=True
        )
        daemon.wait_for("ready", patience=10 * PATIENCE)  # a busy host compiles for minutes
        granule = simulated(AMERICAS, YUCATAN).write(tmp_path)
        (checked,) = foreshore.process(granule, tmp_path / "checked", grids="global,north", diagnostics=True)
        daemon.feed(granule)
        assert daemon.outcomes() == [1, 0, 0]
        assert not list(site.rglob("*.nbi"))
        assert_same_within_rounding(*daemon.products(), checked)
    finally:
        subprocess.run(["chmod", "-R", "u+w", site], check=True)
