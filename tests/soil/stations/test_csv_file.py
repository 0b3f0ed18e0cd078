"""Tables of readings are read as people, USCRN and SCAN write them, and every reading is accounted for."""

from datetime import UTC, datetime

import pytest

from foreshore import InputError
from foreshore.soil.stations.places import read_places
from foreshore.soil.stations.readings import LEFT_OUT, Hints
from foreshore.soil.stations.sources import read_stations
from foreshore.soil.stations.zones import parse_zone

NOON = datetime(2025, 6, 13, 12, tzinfo=UTC)
CLEAN = "station,lat,lon,time,soil_moisture\nLéman,46.5,6.5,2025-06-13T12:00:00Z,0.25\n"
SAVED = {
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "European Excel": "sep=;\nSite;Lat;Long;Date;SM (%)\nLéman;46,5;6,5;13.06.2025 12:00;25\n;;;;\n".encode(
        "cp1252"
    ),
    "American": 'Mine\n\nDate,Time,"ID",LAT,LON,VWC [-]\n6/13/25,12:00 PM,Léman,46.5,6.5,.25\n'.encode(),
    "a named month": CLEAN.replace("2025-06-13T", "13-Jun-25 ").encode(),
    "two spellings": (CLEAN + CLEAN.splitlines()[1].upper()).encode(),
    "an accent typed apart": (CLEAN + CLEAN.splitlines()[1].replace("é", "e\u0301")).encode(),
    "an offset": CLEAN.replace("T12:00:00Z", " 14:00+02:00").encode(),
    "gaps": (CLEAN + "".join(f"Léman,46.5,6.5,2025-06-14 12:00,{v}\n" for v in ("", "NA", "-9999"))).encode(),
    "depths and flags": b"name,lat,lon,utc,depth (cm),sm,flag\n"
    + "".join(
        f"Léman,46.5,6.5,2025-06-13 12:00,{rest}\n" for rest in ("5,.25,G", "10,.3,G", "50,.4,G", "5,.9,D01")
    ).encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_csv_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "x.csv").write_bytes(content)
    ((name, lat, lon, time, moisture),), _ = read_stations([tmp_path / "x.csv"], Hints(), pytest.fail)
    assert name == "Léman"
    assert lat == 46.5
    assert lon == 6.5
    assert time.tolist() == [NOON.timestamp()]
    assert moisture.tolist() == [0.25]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("2025-06-13T12:00:00Z", "01/02/2025 12:00", "line 2: .* --day-first"),
        ("0.25", "25", "line 2: 25 is not m³/m³"),
        ("0.25", "0,25", "line 2 has more values"),
        ("T12:00:00Z", "", "line 2: .* time of day"),
        ("lat,", "y,", "no line names the columns"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=f"x.csv: {complaint}"):
        read(tmp_path, CLEAN.replace(old, new))


def read(folder, text, **hints):
    (folder / "x.csv").write_text(text, encoding="utf-8")
    return read_stations([folder / "x.csv"], Hints(**hints), pytest.fail)


def left_out(tally):
    return {reason: count for (_, action, reason), count in tally.counts.items() if action == LEFT_OUT}


def is_the_one_reading(station):
    return (station.time.tolist(), station.moisture.tolist()) == ([NOON.timestamp()], [pytest.approx(0.25)])


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Timestamp (UTC+02:00)", "2025-06-13 14:00"),
        ('"Date Time, GMT-05:00"', "06/13/25 07:00:00 AM"),
        ("time_utc-6", "2025-06-13 06:00"),
        ("datetime_utc_minus_6", "2025-06-13 06:00"),
        ("Time [UTC\u22123:30]", "2025-06-13 08:30"),
        ("time (+0530)", "2025-06-13 17:30"),
        ("Local time (UTC+10)", "2025-06-13 22:00"),
        ("time (Europe/Zurich)", "2025-06-13 14:00"),
        ("Date,Time (GMT+12)", "2025-06-13,24:00"),
        ("Date (UTC+1),Time", "2025-06-13,13:00"),
        ("time (LST),time (UTC)", "2025-06-13 06:00,2025-06-13 12:00"),
        ("time (LST)", "2025-06-13 06:00-06:00"),
        ("time (UTC-6)", "2025-06-13T12:00Z"),
        ("time,time_zone", "2025-06-13 07:00,America/Chicago"),
        ("time (local),utc_offset", "2025-06-13 06:00,-6"),
        ("LST_DATE,LST_TIME,UTC_DATE,UTC_TIME", "20250613,600,20250613,1200"),
        ("time_utc,time_zone", "2025-06-13 12:00,America/Chicago"),
        ("time (-6)", "2025-06-13 06:00"),
        ("UTC_DATE,UTC_TIME", "20250613.0,1200.0"),
        ("TIMESTAMP", "202506131200"),
        ("Time (yyyy-mm-dd hh:mm)", '"Jun 13, 2025 12:00"'),
    ],
)
def test_a_time_zone_is_honoured(tmp_path, header, value):
    (station,), _ = read(tmp_path, f"station,lat,lon,{header},sm\nA,46.5,6.5,{value},0.25\n")
    assert is_the_one_reading(station)


@pytest.mark.parametrize(
    "start",
    [
        "time (LST)",
        "local_time",
        "Time (UTC 06:00)",
        "All times local\ntime",
        "Time CST",
        "time [CEST]",
        "Date/Time (Pacific)",
        "# Time zone: local\ntime",
        "# Timestamps: Central Daylight Time\ntime",
        "Logged in Mountain Time\ntime",
        "# Time: CEST\ntime",
    ],
)
def test_an_unknown_time_zone_is_asked_for(tmp_path, start):
    text = f"{start},lat,lon,sm\n2025-06-13 06:00,46.5,6.5,0.25\n"
    with pytest.raises(InputError, match="offset from UTC is unknown; give it like --time-zone"):
        read(tmp_path, text)
    (station,), tally = read(tmp_path, text, zone=parse_zone("UTC-06:00"))
    assert is_the_one_reading(station)
    assert "1 reading changed (46.5 6.5): converted to UTC from UTC-06:00" in tally.lines()


def test_times_that_a_change_of_the_clocks_leaves_open_are_counted(tmp_path):
    times = ("2025-03-09 02:30", "2025-11-02 01:30", "2025-06-13 07:00")
    text = "# Times are in America/Chicago\nlat,lon,time,sm\n" + "".join(f"1,2,{t},0.25\n" for t in times)
    (station,), tally = read(tmp_path, text)
    assert is_the_one_reading(station)
    assert list(left_out(tally).values()) == [2]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("sm_50cm,sm_5cm,sm_10cm", "0.4,0.25,0.3"),
        ("VWC 0-5 cm (m3/m3),VWC 5-30 cm (m3/m3)", "0.25,0.4"),
        ("SWC_0.05m,SWC_0.5m", "0.25,0.4"),
        ("theta_50mm [cm3 cm-3],theta_500mm [cm3 cm-3]", "0.25,0.4"),
        ("Soil moisture at 2 in (%),Soil moisture at 20 in (%)", "25,40"),
        ("sm_100,sm_5", "0.4,0.25"),
        ("sm_5cm,sm_10cm", "NA,0.25"),
        ("sm_5cm,sm_5cm_flag,sm_10cm,sm_10cm_flag", "0.9,D01,0.25,G"),
        ("depth_in_cm,sm", "5,0.25"),
        ('"Water Content, m³/m³ (LGR S/N: 20512345, SEN S/N: 20498765)"', "0.25"),
        ("sm_5cm_a,sm_5cm_b,sm_10cm", "0.2,0.3,0.4"),
        ("VWC 5 cm probe 1,VWC 5 cm probe 2", "0.2,0.3"),
        ("sm_5cm_a,sm_5cm_b,sm_5cm_a_flag,sm_5cm_b_flag", "0.25,0.9,G,D01"),
        ("SM (1 meter),SM (2 ft),SM (5 centimetres)", "0.4,0.4,0.25"),
        ("depth (mm),sm", "50,0.25"),
        ("depth,sm", "0-5 cm,0.25"),
        ("depth_from,depth_to,sm", "0,0.05,0.25"),
    ],
)
def test_the_shallowest_good_sensor_is_used(tmp_path, header, values):
    (station,), _ = read(tmp_path, f"lat,lon,time,{header}\n46.5,6.5,2025-06-13 12:00,{values}\n")
    assert is_the_one_reading(station)


@pytest.mark.parametrize(
    ("header", "values", "complaint"),
    [
        ("Soil moisture (30 cm)", "0.3", r"too deep: the sensor reaches 0\.3 m"),
        ("VWC_0-30cm", "0.3", r"too deep: the sensor reaches 0\.3 m"),
        ("sm_20", "0.3", "too deep.*taken as the depth in cm"),
        ("depth,sm", "5,0.3", "depths are metres, unless the header says cm"),
        ("sm_1,sm_2", "0.3,0.3", "several columns of soil moisture"),
        ("Soil moisture (g/g)", "0.3", "neither m³/m³ nor percent by volume"),
        ("sm,flag", "0.3,U", "flagged U, which means unchecked"),
    ],
)
def test_a_refusal_gives_the_true_cause(tmp_path, header, values, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, f"lat,lon,time,{header}\n46.5,6.5,2025-06-13 12:00,{values}\n")


@pytest.mark.parametrize("line", ["# Sensor depth: {} cm", "Depth (cm),{},,", '"depth_cm";"0-{}"'])
def test_a_depth_above_the_headers_is_honoured(tmp_path, line):
    others = "# Snow depth: 80 cm\n# Depth to bedrock: 2 m"
    text = f"{others}\n{line}\nlat,lon,time,sm\n46.5,6.5,2025-06-13 12:00Z,0.25\n"
    (station,), tally = read(tmp_path, text.format(5))
    assert is_the_one_reading(station)
    assert tally.lines() == []
    with pytest.raises(InputError, match=r"too deep: the sensor reaches 0\.5 m.*from the line"):
        read(tmp_path, text.format(50))


@pytest.mark.parametrize("unit", ["m^3/m^3", ""])
def test_a_campbell_logger_has_two_rows_under_its_headers(tmp_path, unit):
    text = (
        '"TOA5","A","CR1000","1234","CR1000.Std.32","CPU:soil.CR1","1","Hourly"\n'
        '"TIMESTAMP","RECORD","lat","lon","VWC_5cm_Avg"\n'
        f'"TS","RN","","","{unit}"\n'
        '"","","Smp","Smp","Avg"\n'
        '"2025-06-13 12:00:00",1,46.5,6.5,0.25\n'
    )
    (station,), _ = read(tmp_path, text)
    assert is_the_one_reading(station)


def test_every_reading_is_kept_or_counted(tmp_path):
    rows = ["0.05,0.2,good", "0.05,0.3,G", "NA,0.2,G", ",0.2,G", "0.1,0.2,G", "0.5,0.2,G", "0.05,-9999,G"]
    rows += ["0.05,-0.01,G", "0.05,0.2,D03"]
    text = "station,lat,lon,time,depth,sm,flag\n" + "".join(f"B,1,2,2025-06-13 12:00,{r}\n" for r in rows)
    (station,), tally = read(tmp_path, text)
    assert is_the_one_reading(station)
    assert sum(left_out(tally).values()) == len(rows) - 2
    assert left_out(tally)["the depth is missing"] == 2
    assert "2 readings changed (B): averaged with others of the same time and depth" in tally.lines()


def test_names_stay_text_and_hemispheres_are_honoured(tmp_path):
    names = ["3.10", "3.1", "007", "7", "NA", "#1"]
    rows = "".join(f"{name},33.5 S,70.5,2025-06-13 12:00,0.2\n" for name in names)
    stations, _ = read(tmp_path, f"station,lat,Longitude (°W),time,sm\n{rows}")
    assert [station[:3] for station in stations] == [(name, -33.5, -70.5) for name in names]


@pytest.mark.parametrize(
    ("before", "after"), [(20, "0.300 0.350 0.360 0.370" + " 15.0" * 5), (9, "15.0 990 0 1.20 0")]
)
def test_uscrn_files_have_no_headers(tmp_path, before, after):
    lines = [
        f"03047 20250613 {hour}00 20250613 0600  2.623 -102.81   31.62{'    21.5' * before} {value} {after}"
        for hour, value in ((12, "  0.250"), (13, "-99.000"), (14, "  0.251"))
    ]
    (tmp_path / "HEADERS.txt").write_text("1 2 3")
    (tmp_path / "CRNH0203-2025-TX_Somewhere.txt").write_text("\n".join(lines)[: -len(after) - 3])
    (station,), tally = read_stations([tmp_path], Hints(), pytest.fail)
    assert station[:3] == ("03047", 31.62, -102.81)
    assert is_the_one_reading(station)
    assert left_out(tally)["the value is missing"] == 1
    assert "the line is cut short" in left_out(tally)


SCAN = {
    "report": "# Soil moisture, date\n#\tSCAN 2999: Long Field, AL\n#\n"
    "# As of: Jun 14, 2025 1:00:00 PM GMT-08:00\n"
    "Date,Soil Moisture Percent -2in (pct),Soil Moisture Percent -8in (pct)\n2025-06-13 06:00,25.0,31\n",
    "a column per station": "Date,Long Field (2999) Soil Moisture Percent -2in (pct),"
    "Elsewhere (1) Soil Moisture Percent -2in (pct)\n2025-06-13 06:00,25.0,\n",
    "sensor codes": "\nSite Id,Date,Time (CDT),SMS.I-1:-2 (pct)  (loam),"
    "SMS.I-1:-4 (pct)  (loam),STO.I-1:-2 (degC) ,\n"
    "2999,2025-06-13,07:00,    25.0,   -99.9,  21.0,\n",
}


@pytest.mark.parametrize("text", SCAN.values(), ids=SCAN)
def test_scan_exports_take_their_place_and_zone_from_a_list(tmp_path, text):
    with pytest.raises(InputError, match="--places"):
        read(tmp_path, text)
    (tmp_path / "places.csv").write_text(
        "site_name,latitude,longitude,time_zone\nLong Field (2999),34.9,-86.6,-6"
    )
    (station,), _ = read(tmp_path, text, places=read_places(tmp_path / "places.csv"))
    assert "2999" in station.name
    assert station[1:3] == (34.9, -86.6)
    assert is_the_one_reading(station)


def test_scan_times_without_a_zone_get_a_warning(tmp_path):
    text = "Station Id,Latitude,Longitude,Date,Soil Moisture Percent -2in (pct)\n1,2,3,2025-06-13 12:00,25\n"
    (station,), tally = read(tmp_path, text)
    assert is_the_one_reading(station)
    assert any("SCAN exports local standard time" in line for line in tally.lines())
