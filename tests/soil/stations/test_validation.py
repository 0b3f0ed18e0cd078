import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from foreshore import InputError
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import from_unix
from foreshore.soil.files import write_l2
from foreshore.soil.stations.csv_file import read_station_csv
from foreshore_service.cli.main import main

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
    ((name, lat, lon, time, moisture),) = read_station_csv(tmp_path / "x.csv")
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
    (tmp_path / "x.csv").write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"x.csv: {complaint}"):
        read_station_csv(tmp_path / "x.csv")


def as_csv(folder, readings):
    lines = [f"shore,46.5,6.5,{time.isoformat()},{value}" for time, value in readings]
    (folder / "x.csv").write_text("\n".join(["station,lat,lon,time,soil_moisture", *lines]))
    return folder / "x.csv"


def as_ismn(folder, readings):
    (station := folder / "ismn/NET/shore").mkdir(parents=True)
    for depth, excess in ((0.05, 0), (0.5, 0.2)):
        lines = [f"{time:%Y/%m/%d %H:%M} {value + excess:.4f} G M" for time, value in readings]
        header = f"NET NET shore 46.50000 6.50000 372.00 {depth:.2f} {depth:.2f} probe"
        name = f"NET_NET_shore_sm_{depth:.6f}_{depth:.6f}_probe_20250613_20250625.stm"
        (station / name).write_text("\n".join([header, *lines, "2025/06/25 12:10 0.9000 C03 M\n"]))
    return folder / "ismn"


@pytest.mark.filterwarnings("ignore")  # the ismn package's own
@pytest.mark.parametrize("source", [as_csv, as_ismn])
def test_the_station_test_gives_the_metrics_that_were_put_in(tmp_path, source):
    row, column = (index.astype(int) for index in GLOBAL.locate(np.array([46.5]), np.array([6.5])))
    readings = [(NOON + timedelta(days=day), round(0.1 + 0.02 * day, 2)) for day in range(13)]
    for day, (time, value) in enumerate(readings):
        cells = {
            "EASE_row_index": row,
            "EASE_column_index": column,
            "latitude": GLOBAL.centres(row, column)[0],
        }
        numbers = {"soil_moisture": value + 0.01 * (-1) ** day, "soil_moisture_uncorrected": value + 0.1}
        numbers |= {"surface_water_fraction_mb_h": 0.17, "tb_time_seconds": from_unix(time.timestamp() + 600)}
        cells |= {name: np.array([number]) for name, number in numbers.items()} | {
            "retrieval_qual_flag": 0 * row
        }
        write_l2(tmp_path / "l2", HalfOrbit(55000 + 15 * day, "D"), cells, {})
    stations = source(tmp_path, readings[:12])
    assert (
        main(["soil", "validate", str(tmp_path / "l2"), "--stations", str(stations), "-o", str(tmp_path)])
        == 0
    )
    with (tmp_path / "summary.csv").open() as file:
        (summary,) = csv.DictReader(file)
    assert (summary["water_percent"], summary["overpass"], summary["stations"]) == ("15-20", "AM", "1")
    changes = [
        float(summary[f"{name}_change"])
        for name in ("rmsd", "ubrmsd", "bias", "absolute_bias", "correlation")
    ]
    assert changes == pytest.approx([-0.09, 0.01, -0.1, -0.1, -0.0105], abs=3e-4)
