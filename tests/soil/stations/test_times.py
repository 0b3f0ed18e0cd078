"""Station times have one meaning, or are refused."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from foreshore.soil.stations.readings import Hints
from foreshore.soil.stations.sources import read_stations
from foreshore.soil.stations.times import parse_time


@pytest.mark.parametrize("date", ["13/06/1998", "13.06.1998", "13-06-98", "13-Jun-1998", "13 June 98"])
def test_a_day_first_date_of_1998_stays_in_1998(tmp_path, date):
    path = tmp_path / "stations.csv"
    path.write_text(f"station,lat,lon,time,soil_moisture\nA,10,20,{date} 12:00,0.2\n")
    (station,), _ = read_stations([path], Hints(), pytest.fail)
    assert station.time.tolist() == [datetime(1998, 6, 13, 12, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    ("form", "day_first"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", None),
        ("%Y-%m-%d %H:%M:%S.25 GMT", True),
        ("%Y/%m/%d %H:%M:%S", False),
        ("%d/%m/%Y %H:%M:%S", True),
        ("%d.%m.%y %H:%M:%S", True),
        ("%m/%d/%y %I:%M:%S %p", False),
        ("%m-%d-%Y %H:%M:%S %p", False),
        ("%d-%b-%y %H:%M:%S", None),
        ("%d %B %Y %H:%M:%S utc", False),
    ],
)
def test_a_written_time_is_read_back(form, day_first):
    generator = random.Random(0)
    for _ in range(200):
        moment = datetime(1995, 1, 1, tzinfo=UTC) + timedelta(seconds=generator.randrange(10**9))
        assert parse_time(moment.strftime(form), day_first) == moment.timestamp()


@pytest.mark.parametrize("clock", ["17:30+05:30", "17:30:00 +0530", "7:00 AM -05", "12:00+00:00"])
def test_an_offset_is_east_of_greenwich(clock):
    assert parse_time(f"2025-06-01 {clock}", None) == datetime(2025, 6, 1, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "day_first", "complaint"),
    [
        ("01/02/2025 12:00", None, "could have the day or the month first"),
        ("06/13/2025 12:00", True, "read with the day first"),
        ("13/06/2025 12:00", False, "read with the month first"),
        ("2025-13-06 12:00", True, "not a possible time"),
        ("2025-02-30 12:00", None, "not a possible time"),
        ("2025-06-01 13:00 AM", None, "not a possible time"),
        ("2025-06-01", None, "not a date with a time of day"),
        ("June 2025 12:00", None, "not a date with a time of day"),
        ("13-Mon-2025 12:00", None, "not a date with a time of day"),
        ("010225 12:00", True, "not a date with a time of day"),
        ("2025-06-01 12:00 CST", None, "not a date with a time of day"),
        ("2025-06-01 12:00 UTC+3", None, "not a date with a time of day"),
    ],
)
def test_nothing_is_guessed(text, day_first, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_time(text, day_first)
