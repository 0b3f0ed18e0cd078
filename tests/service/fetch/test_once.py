"""A single fetch against the mock: searching, downloading, remembering, and failing clearly."""

import contextlib
import io
import json
import os
import random
import re
import resource
import sqlite3
import sys
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import h5py
import pytest

from foreshore_service.cli.main import main
from foreshore_service.fetch.state import State
from tests.support.daemon import free_ports, run
from tests.support.earthdata import HTML, Reply


def hdf5_bytes(seed):
    """An HDF5 file of 300,000 bytes, most of them random padding."""
    h5py.File(buffer := io.BytesIO(), "w").close()
    return (buffer.getvalue() + random.Random(seed).randbytes(300_000))[:300_000]


DATA, OTHER = hdf5_bytes(0), hdf5_bytes(1)


def cut(at, **changes):
    return lambda _, reply: replace(reply, cut=at, **changes)


def timed_out(_, reply):
    return Reply(200, b'{"hits": 0, "items": []}', {"CMR-Time-Out": "true"})


@pytest.mark.parametrize("size", [True, False])
@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256", "SHA-512", None])
def test_a_granule_is_fetched_once_even_after_the_daemon_deletes_it(nasa, fetch, inbox, algorithm, size):
    nasa.publish("a.h5", DATA, algorithm=algorithm, size=size)
    first = fetch()
    assert (first.status, first.files, first.out) == (0, {"a.h5": DATA}, f"{inbox / 'a.h5'}\n")
    assert sorted(path.name for path in inbox.iterdir()) == [".foreshore-fetch", "a.h5"]
    (inbox / "a.h5").unlink()
    again = fetch()
    assert (again.status, again.files, len(nasa.seen("link"))) == (0, {}, 1)
    assert "0 fetched, 1 taken before" in again.err
    assert nasa.seen("search")[0].headers["Client-Id"] == "foreshore"


def test_reissues_are_fetched_but_not_a_new_record_or_provider_of_the_same_bytes(nasa, fetch):
    nasa.publish("a_001.h5", DATA, provider="NSIDC_ECS", algorithm=None, size=False)
    fetch()
    nasa.publish("a_001.h5", DATA, algorithm="SHA-512")
    fetch()
    nasa.publish("a_001.h5", DATA)
    assert (fetch().status, len(nasa.seen("link"))) == (0, 1)
    nasa.publish("a_001.h5", b"other")
    nasa.publish("a_002.h5", b"third")
    assert fetch().files == {"a_001.h5": b"other", "a_002.h5": b"third"}
    nasa.publish("a_001.h5", b"stale", provider="NSIDC_ECS")
    assert (fetch().files["a_001.h5"], len(nasa.seen("link"))) == (b"other", 3)


def test_the_period_collection_and_region_choose_and_share_one_state(nasa, fetch):
    nasa.publish("old.h5", b"1", start=time.time() - 30_000)
    nasa.publish("fiji.h5", b"2", longitudes=(175, 179))
    nasa.publish("samoa.h5", b"3", longitudes=(-175, -171))
    nasa.publish("spain.h5", b"4", longitudes=(-9, 3))
    nasa.publish("soil.h5", b"5", collection="SPL3SMP")
    assert set(fetch("--region", -20, -10, 170, -170).files) == {"fiji.h5", "samoa.h5"}
    assert fetch("--collection", "SPL3SMP").out.endswith("soil.h5\n")
    assert fetch("--since", "1d", "--until", "5h").out.endswith("old.h5\n")
    assert (len(fetch().files), len(nasa.seen("link"))) == (5, 5)
    assert "no granules" in fetch("--collection", "SPL1BTB_NTR").err


def test_real_replies_lead_to_their_files(nasa, fetch, reference_data):
    """The links are pointed at the mock. The reply counts 218 hits, and always offers another page."""
    headers = json.loads((reference_data / "cmr_reply_headers.json").read_text())["headers"]
    reply = json.loads((reference_data / "cmr_reply_nsidc.json").read_text())
    name = "ATL06_20190221121851_08410203_005_01.h5"
    for link in reply["items"][0]["umm"]["RelatedUrls"]:
        link["URL"] = f"{nasa.origin}/protected/NSIDC_CPRD/{link['URL'].rpartition('/')[2]}"
    nasa.publish(name, DATA)
    nasa.always["search"] = Reply(200, json.dumps(reply).encode(), headers)
    result = fetch()
    assert (result.status, result.files) == (0, {name: DATA}), result.err


@pytest.mark.parametrize("seed", range(6))
def test_no_granule_is_skipped_whatever_the_catalogue_does_between_pages(nasa, fetch, seed):
    choose = random.Random(seed)
    nasa.page_size = 2
    for n in range(7):
        nasa.publish(f"{n}.h5", b"x", revised=time.time() - 5000 * n)

    def reordered(_, reply):
        content = json.loads(reply.body)
        content["items"] = [choose.choice(nasa.granules).record for _ in content["items"]]
        return replace(reply, body=json.dumps(content).encode())

    faults = [reordered, timed_out, cut(20), Reply(502), Reply(429, headers={"Retry-After": "0"})]
    nasa.faults["search"] = choose.sample([*faults, *[lambda _, reply: reply] * 4], 9)
    result = fetch()
    assert (result.status, len(result.files), len(nasa.seen("link"))) == (0, 7, 7)


def test_a_search_that_always_times_out_gives_what_it_found_and_fails(nasa, fetch):
    nasa.publish("a.h5", b"x")
    nasa.always["search"] = lambda _, reply: replace(reply, headers={"CMR-Time-Out": "true"})
    result = fetch()
    assert (result.status, set(result.files)) == (1, {"a.h5"})
    assert "granules may be missing" in result.err


def test_retry_after_is_kept(nasa, fetch):
    nasa.faults["search"] = [Reply(429, headers={"Retry-After": "1"})]
    assert fetch().status == 0
    first, second = nasa.seen("search")
    assert second.time - first.time >= 1
    nasa.always["search"] = Reply(429, headers={"Retry-After": "900"})
    assert ("try again in 900 s" in fetch().err, len(nasa.seen("search"))) == (True, 3)


@pytest.mark.parametrize(
    ("faults", "ranges"),
    [
        ([cut(50_000)] * 5, [f"bytes={50_000 * n}-" for n in range(1, 6)]),
        ([cut(1000, stall=True)], ["bytes=1000-"]),
        ([cut(1000, length=False)], ["bytes=1000-"]),
        ([cut(1000), Reply(200, DATA)], ["bytes=1000-"]),
        ([cut(1000), Reply(416)], ["bytes=1000-", None]),
        (
            [cut(1000), Reply(206, DATA[2000:], {"Content-Range": "bytes 2000-299999/300000"})],
            ["bytes=1000-", None],
        ),
        ([cut(1000), Reply(403)], ["bytes=1000-"] * 2),
        ([Reply(200, OTHER)], [None]),
        ([Reply(200, DATA * 2)], [None]),
        ([Reply(503)], [None]),
    ],
    ids=["cuts", "stall", "no length", "no ranges", "416", "wrong range", "lapsed", "corrupt", "long", "503"],
)
def test_a_broken_download_is_resumed_or_begun_again(nasa, fetch, monkeypatch, faults, ranges):
    if any(callable(fault) and fault(None, Reply()).stall for fault in faults):
        monkeypatch.setenv("FORESHORE_FETCH_TIMEOUT_SECONDS", "1")
    nasa.publish("a.h5", DATA)
    nasa.faults["signed"] = list(faults)
    result = fetch()
    assert (result.status, result.files) == (0, {"a.h5": DATA})
    assert [request.headers.get("Range") for request in nasa.seen("signed")[1:]] == ranges


def test_the_next_run_resumes_but_never_from_another_versions_bytes(nasa, fetch):
    for name in ("a.h5", "b.h5"):
        nasa.publish(name, DATA, algorithm=None)
    nasa.faults["signed"] = [cut(1000), Reply(404)] * 2
    assert fetch().files == {}
    nasa.publish("b.h5", OTHER, algorithm=None, revised=time.time() + 1)
    assert fetch().files == {"a.h5": DATA, "b.h5": OTHER}
    assert [request.headers.get("Range") for request in nasa.seen("signed")[4:]] == ["bytes=1000-", None]


def test_a_download_that_was_whole_at_a_crash_is_not_brought_again(nasa, fetch, monkeypatch):
    nasa.publish("a.h5", DATA, size=False)
    with monkeypatch.context() as patch:
        patch.setattr(State, "deliver", Mock(side_effect=KeyboardInterrupt))
        assert fetch().files == {}
    assert fetch().files == {"a.h5": DATA}
    assert [request.headers.get("Range") for request in nasa.seen("signed")] == [None, "bytes=300000-"]


def test_files_whose_refusals_end_a_run_go_last_in_the_next(nasa, fetch):
    for n in range(4):
        nasa.publish(f"{n}.h5", b"x", start=time.time() - 5000 + n)
    nasa.always["link"] = lambda request, reply: reply if "3.h5" in request.path else Reply(401)
    assert [(result.status, result.files) for result in (fetch(), fetch())] == [(1, {}), (1, {"3.h5": b"x"})]


def test_an_hdf5_file_of_no_stated_length_is_not_taken_cut_short(nasa, fetch):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["x"] = range(5000)
    nasa.publish("a.h5", buffer.getvalue(), algorithm=None, size=False)
    nasa.faults["signed"] = [cut(9000, length=False), cut(None, length=False)]
    assert fetch().files == {"a.h5": buffer.getvalue()}


@pytest.mark.parametrize(
    ("route", "reply", "advice"),
    [
        ("signed", Reply(200, HTML), "an HTML page in place of data; check your login"),
        ("signed", Reply(200, b"other"), "checksum is not the catalogue's"),
        ("signed", Reply(500), "is failing (HTTP 500)"),
        ("signed", Reply(404), "does not have it"),
        ("signed", Reply(302, headers={"Location": "/signed/NSIDC_CPRD/0.h5"}), "redirects without end"),
        ("link", Reply(303, headers={"Location": "file:///a.h5"}), "not an http address"),
        (
            "search",
            Reply(200, HTML, {"Content-Type": "text/html"}),
            "an HTML page in place of search results",
        ),
        ("search", Reply(400, b'{"errors": ["bad token-secret-1\\n"]}'), "refused the search (HTTP 400"),
    ],
)
def test_a_lasting_fault_gets_one_line_and_loses_nothing(nasa, fetch, route, reply, advice):
    for n in range(2):
        nasa.publish(f"{n}.h5", b"right")
    nasa.always[route] = reply
    result = fetch()
    assert (result.status, result.files, len(result.lines)) == (1, {}, 1 if route == "search" else 2)
    assert advice in result.lines[0]
    assert route == "search" or result.lines[1].endswith("0 fetched, 0 taken before, 2 to go")
    assert len(nasa.requests) < 30
    nasa.always.clear()
    assert fetch().files == {"0.h5": b"right", "1.h5": b"right"}


def test_an_unreachable_server_gets_one_line_without_the_signed_link(nasa, fetch):
    closed = f"http://127.0.0.1:{free_ports(1)[0]}"
    nasa.publish("a.h5", b"x")
    nasa.always["link"] = Reply(303, headers={"Location": f"{closed}/a.h5?Signature=s1gnature-secret"})
    for result, lines in ((fetch(), 2), (fetch("--cmr-url", closed), 1)):
        assert (result.status, len(result.lines)) == (1, lines)
        assert f"cannot reach {closed} (Connection refused)" in result.err


@pytest.mark.parametrize(
    "name", ["../up.h5", "/root.h5", "..", ".hidden.h5", "a\n\x1b[2J.h5", "a\0.h5", "x" * 300]
)
def test_an_unsafe_name_is_refused_and_the_others_are_fetched(nasa, fetch, tmp_path, name):
    nasa.publish(name, b"bad")
    nasa.publish("good.h5", b"good")
    result = fetch()
    assert (result.status, result.files, len(nasa.seen("link"))) == (1, {"good.h5": b"good"}, 1)
    assert "is not safe to use" in result.lines[0]
    assert all(line.isprintable() for line in result.lines)
    assert len(list(tmp_path.iterdir())) == 1


def test_the_group_can_read_what_comes_under_any_umask(nasa, fetch, inbox):
    nasa.publish("a.h5", b"x")
    before = os.umask(0o077)
    try:
        fetch()
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in (inbox, inbox / "a.h5")] == [0o750, 0o640]


def test_a_disk_that_takes_no_more_is_reported_and_nothing_is_marked_done(nasa, fetch, inbox):
    nasa.publish("a.h5", DATA)
    full = run(
        *("fetch", "-o", inbox, *nasa.flags()),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    assert (full.returncode, full.stderr.count("\n")) == (1, 2)
    assert full.stderr.endswith("0 fetched, 0 taken before, 1 to go\n")
    assert "a.h5: cannot write: File too large" in full.stderr
    assert [path.name for path in inbox.iterdir()] == [".foreshore-fetch"]
    assert fetch().files == {"a.h5": DATA}


@pytest.mark.parametrize("renamed", [False, True])
def test_a_crash_on_either_side_of_the_rename_neither_loses_nor_repeats(nasa, fetch, monkeypatch, renamed):
    def crash(path, target):
        if renamed:
            path.unlink()  # as if the daemon had already dealt with it
        raise KeyboardInterrupt

    nasa.publish("a.h5", DATA)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", crash)
        assert fetch().status == 130
    assert (fetch().files, len(nasa.seen("link"))) == ({} if renamed else {"a.h5": DATA}, 1)


def test_a_damaged_state_says_the_way_back_and_that_way_works(nasa, fetch, inbox):
    nasa.publish("a.h5", DATA)
    fetch()
    state = inbox / ".foreshore-fetch/fetch.sqlite"
    whole = state.read_bytes()
    for damaged in (b"junk" * 999, whole[:5000], whole[:4096] + bytes(len(whole) - 4096)):
        state.write_bytes(damaged)
        result = fetch()
        assert (result.status, len(result.lines)) == (2, 1)
        assert f"{state}: the state is damaged" in result.err
    state.unlink()
    assert (fetch().status, len(nasa.seen("link"))) == (0, 1)


def test_a_state_in_use_or_from_a_later_release_is_refused(fetch, tmp_path):
    with contextlib.closing(State(tmp_path / "state")):
        assert "another foreshore is using this state folder" in fetch("--state", tmp_path / "state").err
    with contextlib.closing(sqlite3.connect(tmp_path / "state/fetch.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    assert "this version reads format 1" in fetch("--state", tmp_path / "state").err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--since", "yesterday"], "--since 'yesterday': it must look like"),
        (["--until", "2020-01-01"], "is before --since"),
        (["--region", 50, 40, 0, 10], "--region: .*SOUTH must be less than NORTH"),
        (["--poll-seconds", 0], "--poll-seconds"),
        (["--cmr-url", "http://ada:pass-W0RD-secret@127.0.0.1/"], "without a login"),
    ],
)
def test_wrong_usage_is_refused_before_any_request(nasa, fetch, flags, complaint):
    result = fetch(*flags)
    assert (result.status, nasa.requests) == (2, [])
    assert re.search(complaint, result.err)


def test_another_catalogue_never_falls_back_on_nasas_geos_portal(nasa, tmp_path, capsys):
    assert main(["fetch", "-o", str(tmp_path), "--cmr-url", nasa.cmr_url, "--geos", str(tmp_path)]) == 2
    assert ("give --geos-url" in capsys.readouterr().err, nasa.requests) == (True, [])


def test_a_terminal_gets_a_progress_bar(nasa, fetch, monkeypatch):
    nasa.publish("a.h5", DATA)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert re.search(r"0 of 1 done; a.h5: +\d+%\|.*/300k", fetch().err)


@pytest.mark.parametrize(("name", "size"), [("a.h5", False), ("a.nc4", False), ("a.h5", True)])
def test_without_a_checksum_only_hdf5_passes_for_it(nasa, fetch, name, size):
    nasa.publish(name, b'{"message":"oops"}', algorithm=None, size=size)
    result = fetch()
    assert (result.status, result.files) == (1, {})
    assert "what came is not an HDF5 file" in result.lines[0]
