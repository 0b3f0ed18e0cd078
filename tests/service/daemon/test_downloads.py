"""The daemon, fed as subsetters and download tools feed it."""

import gzip
import shutil

import foreshore
from foreshore_service.ledger.report import read_status
from tests.support.daemon import wait_until
from tests.support.deliveries import box, with_times
from tests.support.granules import rewrite
from tests.support.products import assert_same_products


def test_downloads_under_any_name_are_processed_and_a_box_takes_nothing_away(daemon, coast, tmp_path):
    granule = coast[:20].write(tmp_path)
    daemon.start()
    for ending in (".part", ".iso.xml"):
        shutil.copy(granule, daemon.inbox / f"{granule.name}{ending}")
    other_epoch = with_times(granule, tmp_path / f"{granule.name}.1", lambda times: times - 7e7)
    assert "disagree" in daemon.feed(other_epoch)["cause"]
    (packed := tmp_path / f"{granule.name}.gz?token=1").write_bytes(gzip.compress(granule.read_bytes(), 1))
    daemon.feed(packed)
    daemon.feed(box(granule, 7, 10, 25, -89, -86))
    assert daemon.outcomes() == [2, 0, 1]
    (product,) = daemon.products()
    assert_same_products(product, foreshore.process(granule, tmp_path, grids=["global"])[0])


def test_a_piece_too_small_for_a_cell_is_reported_and_still_used_when_the_rest_comes(daemon, coast, tmp_path):
    assert "too few" in daemon.start().feed(coast[:1].write(tmp_path))["cause"]
    assert daemon.products() == []
    daemon.feed(coast[1:9].write(tmp_path))
    expected = foreshore.process(coast[:9].write(tmp_path / "whole"), tmp_path, grids=["global"])[0]
    assert_same_products(daemon.products()[0], expected)


def test_a_bare_name_is_read_and_a_token_is_never_shown(daemon, coast, tmp_path):
    granule = rewrite(coast[:20].write(tmp_path), lambda name, v: None if "water_fraction" in name else v)
    (daemon.inbox / "notes").write_bytes(bytes(1000))
    shutil.copy(granule, daemon.inbox / "partial_k3j2x9ab")
    (bad := tmp_path / f"{granule.name}?token=SECRET").write_text("oops")
    daemon.start().feed(granule.rename(tmp_path / "download?token=SECRET"))
    wait_until(lambda: daemon.metric("backlog_granules") == 0)
    # Counted before the bad file comes, since that is read again if it had not settled the first time.
    assert daemon.metric("stage_seconds_count", stage="copy") == 1
    assert daemon.feed(bad)["file"] == str(daemon.inbox / granule.name)
    assert daemon.outcomes() == [1, 0, 1]
    assert [line["level"] for line in daemon.log("water fractions integrated")] == ["warning"]
    assert "SECRET" not in daemon.text() + str(read_status(daemon.state, 10))
    daemon.stop()
    daemon.start().feed(coast[20:30].write(tmp_path))
    # The ledger knows the others by their full names, so neither is read again.
    assert daemon.outcomes() == [1, 1, 0]
    assert daemon.metric("stage_seconds_count", stage="copy") == 1
