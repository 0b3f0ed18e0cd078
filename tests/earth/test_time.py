from datetime import datetime

import pytest

from foreshore.earth.time import from_stamp, from_unix, to_iso, to_stamp, to_unix


@pytest.mark.parametrize(
    ("utc", "tai_minus_utc"),
    [
        ("2015-04-01T00:00:00", 35),
        ("2015-06-30T23:59:59", 35),
        ("2015-07-01T00:00:00", 36),
        ("2016-12-31T23:59:59", 36),
        ("2017-01-01T00:00:00", 37),
        ("2026-01-01T00:00:00", 37),
    ],
)
def test_j2000_seconds_count_the_leap_seconds(utc, tai_minus_utc):
    moment = datetime.fromisoformat(utc + "Z")
    seconds = (moment - datetime.fromisoformat("2000-01-01T12:00Z")).total_seconds() + 32.184 + tai_minus_utc
    assert from_unix(moment.timestamp()) == pytest.approx(seconds, abs=1e-5)
    assert to_unix(seconds + 0.25) == pytest.approx(moment.timestamp() + 0.25, abs=1e-5)
    assert to_iso(seconds + 0.25) == utc + ".250Z"
    assert from_stamp(to_stamp(seconds + 0.25)) == pytest.approx(seconds, abs=1e-5)
