"""A cursor passes a product only when it was delivered or is truly gone."""

import json
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager

import h5py
import pytest
import zmq

import foreshore
from foreshore.stream import subscriber as subscribing
from tests.support.daemon import PATIENCE, receive_products, wait_until
from tests.support.granules import AMERICAS


def ask(daemon, **request):
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 1000 * PATIENCE, 0
        socket.connect(daemon.replay)
        socket.send_json(request)
        return json.loads(socket.recv_multipart()[1])


def error_for(daemon, tile):
    """The error with which replay answers a request for a tile, or None."""
    identity = {name: getattr(tile, name) for name in ("orbit", "direction", "grid", "index")}
    return ask(daemon, op="tile", **identity).get("error")


def feed(daemon, coast, *shifts):
    for shift in shifts:
        daemon.feed(coast[:10].renumbered(shift).write(daemon.folder))


def change_ledger(daemon, sql):
    with closing(sqlite3.connect(daemon.state / "ledger.sqlite")) as ledger, ledger:
        ledger.execute(sql)


@contextmanager
def unmounted(daemon, product):
    """An empty folder takes the volume's place, as its mount point does."""
    away = daemon.output.rename(daemon.folder / "away")
    daemon.output.mkdir(exist_ok=True)
    yield
    away.replace(daemon.output)


@contextmanager
def locked(daemon, product):
    with h5py.File(product, "r+"):
        yield


@contextmanager
def being_copied_back(daemon, product):
    content = product.read_bytes()
    product.write_bytes(content[:5000])
    yield
    product.write_bytes(content)


@pytest.mark.parametrize("trouble", [unmounted, locked, being_copied_back])
def test_a_product_out_of_reach_has_failed_and_the_cursor_waits(
    daemon, coast, tmp_path, trouble, monkeypatch
):
    monkeypatch.setattr(subscribing, "_PAUSE", 0.1)
    feed(daemon.start(), coast, 0)
    (product,) = daemon.products()
    tile = next(foreshore.open_product(product).tiles())
    cursor = tmp_path / "cursor.json"
    with daemon.subscriber(cursor=cursor) as subscriber:
        with trouble(daemon, product):
            assert error_for(daemon, tile) == "failed"
            while daemon.metric("replay_requests_total", outcome="failed") < 3:
                assert subscriber.receive(0.1) is None
            assert json.loads(cursor.read_text())["sequence"] == 0
            assert len(daemon.log("replay failed")) == 1
        receive_products(subscriber, product)
    assert daemon.metric("replay_requests_total", outcome="gone") == 0


def test_a_damaged_product_holds_up_no_other_and_is_gone_once_deleted(daemon, coast, tmp_path, monkeypatch):
    monkeypatch.setattr(subscribing, "PATIENCE", 0.5)
    feed(daemon.start(), coast, 0, 2)
    damaged, sound = daemon.products()
    damaged.write_bytes(b"")
    cursor = tmp_path / "cursor.json"

    def place(subscriber):
        subscriber.receive(0.05)
        return json.loads(cursor.read_text())["sequence"]

    with daemon.subscriber(cursor=cursor) as subscriber, pytest.warns(foreshore.StreamWarning) as told:  # noqa: PT031
        receive_products(subscriber, sound)
        wait_until(lambda: place(subscriber) == 0 and len(told))
        damaged.unlink()
        wait_until(lambda: place(subscriber) == 2)
    first, *rest = (str(each.message) for each in told)
    assert "cannot replay 24342_A" in first
    assert {"is lost" in text for text in rest} == {True}


def test_a_folder_counts_as_removed_if_it_was_copied_or_long_replaced(daemon, coast, tmp_path):
    feed(daemon.start(), coast, 0, 2)
    first, second = daemon.products()
    tile = next(foreshore.open_product(first).tiles())
    away = daemon.output.rename(tmp_path / "away")
    daemon.output.mkdir(exist_ok=True)
    feed(daemon, coast, 4)
    daemon.stop()
    assert error_for(daemon.start(), tile) == "failed"
    shutil.copy(away / second.name, second)
    assert error_for(daemon, tile) == "gone"
    second.unlink()
    assert error_for(daemon, tile) == "failed"
    change_ledger(daemon, "UPDATE eras SET began = began - 86400")
    assert error_for(daemon, tile) == "gone"


def test_a_copy_of_the_folder_is_still_known_when_its_last_product_is_deleted(daemon, coast, tmp_path):
    feed(daemon.start(), coast, 0)
    daemon.stop()
    shutil.copytree(daemon.output.rename(tmp_path / "old"), daemon.output)
    (product,) = daemon.start().products()
    tile = next(foreshore.open_product(product).tiles())
    product.unlink()
    assert error_for(daemon, tile) == "gone"


@pytest.mark.parametrize("folders", [["state"], ["state", "output"]])
def test_after_a_restore_a_subscriber_that_was_away_gets_every_new_product(daemon, coast, tmp_path, folders):
    cursor = tmp_path / "cursor.json"
    feed(daemon.start(after_processing="delete"), coast, 0)
    daemon.stop()
    subprocess.run(["tar", "-czf", "backup.tar.gz", *folders], cwd=tmp_path, check=True)
    feed(daemon.start(), coast, 2, 4)
    with daemon.subscriber(cursor=cursor) as subscriber:
        receive_products(subscriber, *daemon.products())
    stream = ask(daemon, op="list", after=0)["stream"]
    daemon.stop()
    for folder in folders:
        shutil.rmtree(tmp_path / folder)
    subprocess.run(["tar", "-xzf", "backup.tar.gz"], cwd=tmp_path, check=True)
    feed(daemon.start(), coast, 6, 8, 10)
    # The daemon can tell by itself only if the output shows it. Otherwise the cursor's mark must.
    assert (ask(daemon, op="list", after=0)["stream"] == stream) == ("output" in folders)
    with (
        daemon.subscriber(cursor=cursor) as subscriber,
        pytest.warns(foreshore.StreamWarning, match="backup"),
    ):
        receive_products(subscriber, *daemon.products()[-3:])
    daemon.stop()
    with daemon.start().subscriber(cursor=cursor) as subscriber:  # it happens once
        assert subscriber.receive(0.3) is None


def test_products_that_others_put_in_the_output_are_no_sign_of_a_restore(daemon, coast):
    feed(daemon.start(), coast, 0)
    stream = ask(daemon, op="list", after=0)["stream"]
    (product,) = daemon.products()
    shutil.copy(product, str(product).replace("24342", "24350"))
    daemon.stop()
    time.sleep(0.02)  # file times are coarse
    shutil.copy(product, str(product).replace("24342", "24351"))
    assert ask(daemon.start(), op="list", after=0)["stream"] == stream


@pytest.mark.parametrize("row_lost_earlier", [False, True])
def test_tiles_outlive_the_row_of_the_product_that_first_had_them(
    daemon, coast, simulated, tmp_path, row_lost_earlier
):
    daemon.start(superseded_days=1e-9, ledger_days=1e-9).feed(coast[:10].write(tmp_path))
    feed(daemon, coast, 2)
    daemon.feed(simulated(AMERICAS, slice(200, 210)).write(tmp_path))
    wait_until(lambda: daemon.metric("pruned_files_total", kind="product"))
    if row_lost_earlier:  # as release 23d866e left its ledger
        change_ledger(daemon, "DELETE FROM products WHERE NOT on_disk")
    revised = foreshore.open_product(daemon.products()[0])
    assert {tile.revision for tile in revised.tiles()} == {1, 2}
    tiles = []
    for product in reversed(daemon.products()):  # it restarts halfway
        with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber:
            receive_products(subscriber, product, tiles=tiles)
