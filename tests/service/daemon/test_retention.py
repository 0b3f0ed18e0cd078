import shutil
import sqlite3
from contextlib import closing

import pytest

from foreshore import StreamWarning
from tests.support.daemon import receive_products, wait_until


def pruned(daemon, count):
    wait_until(lambda: daemon.metric("pruned_files_total", kind="product") >= count)
    return [path.name[14:21] + path.name[-7:-3] for path in daemon.products()]


def test_age_counts_from_publication_and_superseded_revisions_go_first(daemon, coast, tmp_path):
    daemon.start(superseded_days=1e-9)
    (daemon.output / "SMAP_L1C_TB_E_00001_A_someone_elses.h5").write_text("kept")
    for rows in (slice(0, 10), slice(10, 20)):
        daemon.feed(coast[rows].write(tmp_path))
    assert pruned(daemon, 1) == ["00001_Alses", "24342_A_002"]
    assert len(list(daemon.inbox.iterdir())) == 2


def test_the_size_limit_takes_the_oldest_and_a_subscriber_is_told_of_its_gap(daemon, coast, tmp_path):
    daemon.start(product_gigabytes=1e-9).feed(coast[:10].write(tmp_path))
    with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber:
        receive_products(subscriber, *daemon.products())
    for shift in (2, 4):
        daemon.feed(coast[:10].renumbered(shift).write(tmp_path))
    assert pruned(daemon, 2) == ["24344_A_001"]
    gap = pytest.warns(StreamWarning, match="gap older than the daemon's retention")
    with daemon.subscriber(cursor=tmp_path / "cursor.json") as subscriber, gap:
        receive_products(subscriber, *daemon.products())


def test_pruning_everything_does_not_get_an_old_granule_processed_again(daemon, coast, tmp_path):
    daemon.start(product_days=1e-9, rebuild_days=1e-9, ledger_days=1e-9).feed(coast[:10].write(tmp_path))
    assert pruned(daemon, 1) == []
    wait_until(lambda: not list((daemon.state / "granules").iterdir()))
    daemon.stop()
    with closing(sqlite3.connect(daemon.state / "ledger.sqlite")) as ledger:
        assert ledger.execute("SELECT 1 FROM arrivals UNION SELECT 1 FROM products").fetchall() == []
    daemon.start().feed(coast[:10].write(tmp_path))
    assert (daemon.outcomes(), daemon.products()) == ([0, 2, 0], [])


def test_companions_count_towards_the_size_limit(daemon, coast, tmp_path):
    daemon.start(product_gigabytes=0.005)
    for shift in (0, 4):
        daemon.feed(coast[:10].renumbered(shift).write(tmp_path))
    first, second = daemon.products()
    first.with_suffix(".png").write_bytes(bytes(5_000_000))
    assert daemon.wait_for("product pruned")["limit"] == "product_gigabytes"
    assert list(daemon.output.glob("SMAP*")) == [second]


def test_products_on_a_volume_that_is_away_are_reported_and_pruned_only_when_it_is_back(
    daemon, coast, tmp_path
):
    daemon.start().feed(coast[:10].write(tmp_path))
    daemon.stop()
    volume = daemon.output.rename(tmp_path / "volume")
    daemon.start(product_days=1e-9)  # it makes an empty folder, like a mount point
    assert daemon.wait_for("products are out of reach")["count"] == 1
    assert daemon.metric("unreachable_products") == 1
    daemon.feed(coast[:10].renumbered(4).write(tmp_path))
    assert "24344_A" in daemon.wait_for("product pruned")["file"]
    assert len(daemon.log("product pruned")) == len(daemon.log("products are out of reach")) == 1
    volume.replace(daemon.output)
    assert pruned(daemon, 2) == []
    assert daemon.metric("unreachable_products") == 0


def test_unknown_products_are_reported_and_pruned_in_order_of_age_if_asked(daemon, coast, tmp_path):
    daemon.start().feed(coast[:10].write(tmp_path))
    daemon.stop()
    (forgotten,) = daemon.products()
    forgotten.with_suffix(".png").write_text("its quick-look")
    nasas = shutil.copy(forgotten, forgotten.with_name(forgotten.name.replace("_F00001", "_R19240")))
    shutil.rmtree(daemon.state)
    (granule,) = daemon.inbox.iterdir()
    granule.unlink()

    daemon.start(product_gigabytes=1e-9).feed(coast[:10].renumbered(4).write(tmp_path))
    (line,) = daemon.log("products that the ledger does not know")
    assert (line["level"], line["file"], line["count"]) == ("warning", str(forgotten), 1)
    assert daemon.metric("unknown_products") == 1
    daemon.stop()
    assert forgotten.exists()

    daemon.start(prune_unknown=True)
    assert pruned(daemon, 1) == ["24342_A_001", "24344_A_001"]
    assert list(daemon.output.glob("*24342_A*")) == [nasas]
    wait_until(lambda: daemon.metric("unknown_products") == 0)
