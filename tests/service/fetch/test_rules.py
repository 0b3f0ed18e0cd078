"""The fetcher's pure decisions: who gets the token, what a time means, and what a record offers."""

import copy
import json
import random
import time
from email.utils import formatdate
from pathlib import PurePath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from foreshore.earth.time import iso
from foreshore_service.fetch.errors import FetchError
from foreshore_service.fetch.follow import resume
from foreshore_service.fetch.query import Query, parse_moment
from foreshore_service.fetch.remote import hosts
from foreshore_service.fetch.remote.client import retry_after
from foreshore_service.fetch.remote.records import files_of
from foreshore_service.fetch.state import Position

NASA, MIRROR = "https://cmr.earthdata.nasa.gov/search", "http://127.0.0.1:8000/search"


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://data.nsidc.earthdatacloud.nasa.gov/a.h5", True),
        ("HTTPS://URS.EARTHDATA.NASA.GOV:443/", True),
        ("http://127.0.0.1:8000/data/a.h5", True),
        ("http://data.nasa.gov/a.h5", False),
        ("https://d123.cloudfront.example/a.h5?host=x.nasa.gov", False),
        ("https://notnasa.gov/", False),
        ("https://nasa.gov.example.org/", False),
        ("https://data.nasa.gov@example.org/", False),
        ("https://example.org\\@data.nasa.gov/", False),
        ("https://example.org#.nasa.gov", False),
        ("http://127.0.0.1:8001/", False),
        ("https://127.0.0.1:8000/", False),
        ("http://localhost:8000/", False),
        ("s3://data.nasa.gov/a.h5", False),
        ("https://[", False),
        ("", False),
    ],
)
def test_the_token_goes_only_to_nasa_by_https_and_to_the_catalogues_origin(url, allowed):
    assert hosts.may_have_token(url, MIRROR) is allowed


def test_only_nasas_catalogue_leads_to_nasas_other_servers():
    assert hosts.default_login_url(NASA) == "https://urs.earthdata.nasa.gov"
    assert hosts.is_nasa(hosts.default_geos_url(NASA))
    assert (hosts.default_login_url(MIRROR), hosts.default_geos_url(MIRROR)) == (
        "http://127.0.0.1:8000",
        None,
    )


@pytest.mark.parametrize(
    ("text", "since", "until"),
    [
        ("6h", "1970-01-10T18:00:00Z", None),
        ("1.5d", "1970-01-09T12:00:00Z", None),
        ("2025-06-01", "2025-06-01T00:00:00Z", "2025-06-01T23:59:59Z"),
        ("2025-06-01 12:30", "2025-06-01T12:30:00Z", None),
        ("20250601T123000Z", "2025-06-01T12:30:00Z", None),
        ("2025-06-01T00:00+02:00", "2025-05-31T22:00:00Z", None),
    ],
)
def test_times_are_utc_and_a_last_day_is_included(text, since, until):
    assert iso(parse_moment(text, 864_000).unix) == since
    assert iso(parse_moment(text, 864_000, end_of_day=True).unix) == (until or since)


@pytest.mark.parametrize(
    ("west", "east", "boxes"),
    [
        (-12, 5, ["-12,-5,5,10"]),
        (170, -170, ["170,-5,180,10", "-180,-5,-170,10"]),
        (170, 190, ["170,-5,180,10", "-180,-5,-170,10"]),
        (180, 200, ["-180,-5,-160,10"]),
        (-180, 180, ["-180,-5,180,10"]),
        (0, 360, ["-180,-5,180,10"]),
    ],
)
def test_a_region_becomes_boxes_that_do_not_cross_180_degrees(west, east, boxes):
    assert [p["bounding_box"] for p in Query("c", 0, None, (-5, 10, west, east)).parameters()] == boxes


def test_retry_after_is_seconds_or_a_date_and_is_bounded():
    assert [retry_after(text) for text in ("7", "-1", "1e9", "soon", "nan", "")] == [7, 0, 3600, 2, 2, 2]
    assert retry_after(formatdate(time.time() + 1000, usegmt=True)) == pytest.approx(1000, abs=60)


def test_a_restart_keeps_its_start_and_drops_the_cursor_only_if_there_is_more_to_see():
    stored = Position(MIRROR, 100, None, 500)
    assert resume(stored, MIRROR, Query("c", 900), since_is_age=True) == stored
    assert resume(stored, MIRROR, Query("c", 900), since_is_age=False) == (MIRROR, 900, None, 500)
    assert resume(stored, MIRROR, Query("c", 50), since_is_age=True) == (MIRROR, 50, None, None)
    assert resume(stored, NASA, Query("c", 900), since_is_age=True) == (NASA, 100, None, None)
    assert resume(stored._replace(until=700), MIRROR, Query("c", 100), since_is_age=False).cursor is None


def real_record(folder, name):
    return json.loads((folder / name).read_text())["items"][0]


def test_real_records_are_read(reference_data):
    (new,) = files_of(real_record(reference_data, "cmr_reply.json"))
    assert (new.name, new.size) == ("ssh_grids_v2205_2020010212.nc", 9695609)
    assert (new.checksum, iso(new.revised)) == (
        "md5:9002febf17632e5921eba5b8f62237e6",
        "2023-01-11T00:16:28Z",
    )
    (old,) = files_of(real_record(reference_data, "cmr_reply_nsidc.json"))
    assert (old.name, old.size, old.checksum) == ("ATL06_20190221121851_08410203_005_01.h5", None, None)


def test_a_real_record_with_any_part_spoilt_is_read_or_refused(reference_data):
    whole, choose = real_record(reference_data, "cmr_reply.json"), random.Random(1)
    outcomes = set()
    for _ in range(1000):
        part = record = copy.deepcopy(whole)
        while True:
            key = choose.choice(list(part) if isinstance(part, dict) else range(len(part)))
            if not isinstance(part[key], dict | list) or choose.random() < 0.3:
                break
            part = part[key]
        part[key] = choose.choice([None, 7, "", "x", [], {}, [None], float("nan")])
        try:
            outcomes |= {file.name for file in files_of(record)}
        except FetchError:
            outcomes.add("refused")
    assert outcomes == {"ssh_grids_v2205_2020010212.nc", "refused"}


@given(st.lists(st.sampled_from(["a", ".", "..", "/", "\\", "%2F", "%2e", "%00", "%0A", "\x1b", "%25", "-"])))
def test_no_link_gives_a_name_that_leaves_or_hides_in_the_folder(pieces):
    record = {
        "umm": {"RelatedUrls": [{"Type": "GET DATA", "URL": "https://host.invalid/" + "".join(pieces)}]}
    }
    try:
        (file,) = files_of(record)
    except FetchError:
        return
    assert PurePath(file.name).parts == (file.name,)
    assert file.name.isprintable()
    assert file.name[0] not in ".-"
