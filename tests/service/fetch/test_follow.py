"""`fetch --follow` as a real process: it skips nothing, and stops and starts cleanly."""

import json
import shutil
import signal
import time
from dataclasses import replace

from tests.support.daemon import run, wait_until
from tests.support.earthdata import Reply, iso, unix

DATA = bytes(range(256)) * 400


def stall(_, reply):
    return replace(reply, cut=1000, stall=True)


def test_it_polls_from_a_cursor_with_an_overlap_and_measures_its_delay(nasa, follower):
    first = nasa.publish("a.h5", b"a", revised=time.time() - 100)
    follower.start().receive(first)
    follower.poll()
    assert unix(nasa.seen("search")[-1].query["updated_since"]) == int(first.revised) - 3600
    assert follower.metric("fetch_publication_to_inbox_seconds_sum") >= 100
    follower.receive(nasa.publish("indexed_late.h5", b"b", revised=first.revised - 1800))
    follower.receive(nasa.publish("indexed_days_late.h5", b"c", revised=first.revised - 200_000))
    follower.receive(nasa.publish("misdated.h5", b"d", revised=time.time() + 1e8))
    follower.poll()
    assert nasa.seen("search")[-1].query["updated_since"] < iso(time.time())
    assert (follower.metric("fetch_granules_total"), len(nasa.seen("link"))) == (4, 4)
    assert follower.metric("fetch_downloaded_bytes_total") == 4
    assert follower.get("/readyz") == (200, "ok\n")


def test_a_timed_out_search_does_not_move_the_cursor(nasa, follower):
    newest = nasa.publish("new.h5", b"a")
    partial = json.dumps({"hits": 1, "items": [newest.record]}).encode()
    nasa.always["search"] = Reply(200, partial, {"CMR-Time-Out": "true"})
    hidden = nasa.publish("hidden.h5", b"b", revised=time.time() - 30 * 86_400)
    follower.start().receive(newest)
    wait_until(lambda: follower.get("/readyz")[0] == 503)
    nasa.always.clear()
    follower.receive(hidden)


def test_an_outage_and_a_kill_do_not_slide_a_relative_start_forward(nasa, follower):
    nasa.always["search"] = Reply(503)
    follower.extra = ["--since", "30h"]  # what 6h meant a day ago
    follower.start().stop(signal.SIGKILL)
    nasa.always.clear()
    follower.extra = []
    follower.start().receive(
        nasa.publish("a.h5", b"a", start=time.time() - 90_000, revised=time.time() - 80_000)
    )


def test_a_stop_or_a_kill_during_a_download_is_resumed(nasa, follower):
    granule = nasa.publish("a.h5", DATA)
    nasa.faults["signed"] = [stall, stall]
    for how, size, status in ((signal.SIGKILL, 1000, -signal.SIGKILL), (signal.SIGTERM, 2000, 0)):
        follower.start()
        wait_until(lambda size=size: [p.stat().st_size for p in follower.inbox.glob(".a.h5*")] == [size])
        assert (follower.stop(how), (follower.inbox / "a.h5").exists()) == (status, False)
    follower.start().receive(granule)
    assert nasa.seen("signed")[-1].headers["Range"] == "bytes=2000-"
    second = run("fetch", *follower.flags())
    assert (second.returncode, "give this one its own --state" in second.stderr) == (2, True)
    assert follower.stop() == 0


def test_a_file_that_keeps_failing_blocks_nothing_and_is_not_forgotten(nasa, follower):
    now = time.time()
    bad = nasa.publish("bad.h5", b"a", start=now - 9000, revised=now - 30 * 86_400)
    nasa.publish("../unsafe.h5", b"c")
    nasa.always["signed"] = lambda request, reply: Reply(400) if "bad" in request.path else reply
    follower.start().receive(nasa.publish("good.h5", b"b"))
    wait_until(lambda: follower.metric("fetch_failures_total", stage="granule", reason="server") > 2)
    assert (follower.metric("fetch_pending_granules"), len(follower.log("granule not fetched"))) == (1, 2)
    assert follower.metric("fetch_oldest_pending_seconds") > 0
    follower.stop(signal.SIGKILL)
    nasa.always.clear()
    follower.start().receive(bad)
    wait_until(lambda: follower.metric("fetch_pending_granules") == 0)


def test_only_a_file_gone_from_both_the_host_and_the_catalogue_is_given_up(nasa, follower):
    kept, gone = (nasa.publish(name, b"a") for name in ("kept.h5", "gone.h5"))
    nasa.always["signed"] = Reply(404)
    follower.start().wait_for("granule not fetched", 2)
    nasa.granules.remove(gone)
    assert follower.wait_for("granule withdrawn by NASA before it could be fetched")["name"] == "gone.h5"
    nasa.always.clear()
    follower.receive(kept)


def test_an_unwritable_inbox_makes_it_not_ready_until_that_is_mended(nasa, follower):
    follower.extra = ["--state", str(follower.state)]
    follower.start()
    shutil.rmtree(follower.inbox)
    follower.inbox.touch()
    granule = nasa.publish("a.h5", b"a")
    wait_until(lambda: follower.get("/readyz")[1].startswith("cannot write"))
    follower.inbox.unlink()
    follower.receive(granule)
    wait_until(lambda: follower.get("/readyz")[0] == 200)


def test_it_ends_with_a_cause_if_its_state_is_taken_away(nasa, follower):
    follower.start().poll()
    (follower.inbox / ".foreshore-fetch").rename(follower.folder / "aside")
    nasa.publish("a.h5", b"a")
    assert "removed while in use" in follower.wait_for("cannot go on")["cause"]
    assert follower.process.wait() == 2
