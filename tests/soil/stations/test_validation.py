import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import from_unix
from foreshore.soil.files import write_l2
from foreshore_service.cli.main import main

NOON = datetime(2025, 6, 13, 12, tzinfo=UTC)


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


def write_retrievals(tmp_path, readings):
    row, column = (index.astype(int) for index in GLOBAL.locate(np.array([46.5]), np.array([6.5])))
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


@pytest.mark.parametrize("source", [as_csv, as_ismn])
def test_the_station_test_gives_the_metrics_that_were_put_in(tmp_path, source):
    readings = [(NOON + timedelta(days=day), round(0.1 + 0.02 * day, 2)) for day in range(13)]
    write_retrievals(tmp_path, readings)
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
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")
    pairs = rows_of(tmp_path / "pairs.csv")
    assert [float(pair["station_soil_moisture"]) for pair in pairs] == [value for _, value in readings[:12]]
    assert (pairs[0]["time"], pairs[0]["station_time"]) == ("2025-06-13T12:10:00Z", "2025-06-13T12:00:00Z")
    counts = {row["reason"]: row["count"] for row in rows_of(tmp_path / "counts.csv")}
    assert counts["no reading lies within an hour of it"] == "1"


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def validate(folder, lines, *flags):
    """Run the command on readings, against one retrieval at NOON."""
    write_retrievals(folder, [(NOON, 0.2)])
    (folder / "x.csv").write_text("\n".join(["station,lat,lon,time,sm", *lines]), encoding="utf-8")
    paths = [str(folder / "l2"), "--stations", str(folder / "x.csv"), "-o", str(folder)]
    return main(["soil", "validate", *paths, *flags])


def test_no_name_becomes_a_formula_or_a_number(tmp_path):
    names = ["=1+1", "@home", "007", "$a_$ 湖"]
    assert validate(tmp_path, [f"{name},46.5,6.5,{NOON},0.2" for name in names], "--min-pairs", "1") == 0
    for table in ("stations.csv", "pairs.csv"):
        rows = rows_of(tmp_path / table)
        assert [row["station"] for row in rows] == ["'=1+1", "'@home", "007", "$a_$ 湖"]
        assert rows[2]["label"] == "007 at 46.5, 6.5"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"A,6.5,46.5,{NOON},0.2", "its place is in no land cell"),
        ("A,46.5,6.5,2025-06-13 06:00,0.2", "no reading lies within an hour"),
        ("A,46.5,6.5,2024-06-13 06:00,0.2", "the readings run from 2024-06-13T06:00:00Z to"),
        (f"A,46.5,6.5,{NOON},0.2", "the most is 1; see --min-pairs"),
    ],
)
def test_min_pairs_is_blamed_only_when_it_is_the_cause(tmp_path, capsys, line, cause):
    assert validate(tmp_path, [line]) == 1
    said = capsys.readouterr().err
    assert cause in said
    assert ("--min-pairs" in said) == ("--min-pairs" in cause)
