"""The manual's examples run, and its tables follow the code."""

import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from foreshore import Tile
from foreshore.datamodel.fields import DIAGNOSTIC, OF_CELL, OF_LOOK, REST_OF_NASA, WEATHER
from foreshore.formats.geos import QUANTITIES
from foreshore.simulation import orbit
from foreshore_service.cli.main import build_parser, main
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.fetch.metrics import FetchMetrics
from foreshore_service.runtime.health import Health
from tests.support.daemon import PATIENCE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def examples(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
    ]


def run_shell_examples(pages, revolutions, monkeypatch):
    """Run the pages' commands in order. For speed, `simulate` makes only some revolutions of each granule."""
    whole = orbit.granule_revolutions
    monkeypatch.setattr(orbit, "granule_revolutions", lambda half_orbit: whole(half_orbit)[revolutions])
    lines = "".join(examples("sh", pages)).splitlines()
    assert len(lines) > 5
    for line in lines:
        program, *words = shlex.split(line, comments=True)
        arguments = [str(match) for word in words for match in (Path().glob(word) if "*" in word else [word])]
        assert "fetch" not in words, line
        assert (program, main(arguments)) == ("foreshore", 0), line


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # rasterio's
def test_the_tutorial_ends_with_a_map_and_a_series_that_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_shell_examples([TUTORIAL], slice(565, 605), monkeypatch)
    with Path("station.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["time"][:10] for row in rows] == ["2025-06-01", "2025-06-05"]
    with rasterio.open("lakes.tif") as raster:
        place = Transformer.from_crs(4326, raster.crs.to_wkt()).transform(49.6, -98.0)
        (bands,) = raster.sample([place])
    newest = [float(rows[-1][name]) for name in ("soil_moisture", "soil_moisture_total_error")]
    assert bands == pytest.approx(newest, abs=1e-4)
    assert sorted(path.stem for path in Path().glob("*.png")) == ["lakes", "quality", "station"]


@pytest.mark.slow
def test_every_other_shell_example_runs_and_then_the_python_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    run_shell_examples([page for page in PAGES if page != TUTORIAL], slice(450, 490), monkeypatch)
    (code,) = examples("python", [ROOT / "docs/usage.md"])
    exec(code, names := {})
    assert names["result"].flag == 0


def test_fetch_examples_are_parsed_and_never_run():
    assert not re.search(r"\bfetch\b", "".join(examples("sh")))
    commands = re.findall(r"(?m)foreshore (fetch .*?)(?: *&.*)?$", "".join(examples("console")))
    assert len(commands) > 3
    for command in commands:
        build_parser().parse_args(shlex.split(command, comments=True))


def test_both_subscriber_examples_receive_tiles(daemon, coast, tmp_path):
    daemon.start()
    ours, plain = (
        code.replace("tcp://127.0.0.1:5570", daemon.publish).replace("tcp://127.0.0.1:5571", daemon.replay)
        for code in examples("python", [ROOT / "docs/stream.md"])
    )
    assert len(plain.splitlines()) <= 20
    with subprocess.Popen([sys.executable, "-c", plain], stdout=subprocess.PIPE, text=True) as client:
        try:
            daemon.feed(coast.write(tmp_path))
            output = subprocess.check_output(
                [sys.executable, "-c", ours], cwd=tmp_path, text=True, timeout=PATIENCE
            )
            daemon.feed(coast.renumbered(2).write(tmp_path))  # by now the plain client has connected
            assert client.stdout.readline().endswith("land cells\n")
        finally:
            client.kill()
    assert output.startswith("24342 A")


def test_the_subscriber_example_takes_an_empty_tile_and_one_without_land(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tiles = [
        Tile(
            7, "A", "global", index, 2, True, {"cell_row": np.zeros(len(tb)), "cell_tb_v_land": np.array(tb)}
        )
        for index, tb in enumerate([[], [-9999.0], [-9999.0, 280.0]])
    ]
    monkeypatch.setattr("foreshore.Subscriber.receive", lambda self, timeout: tiles.pop(0) if tiles else None)
    code = examples("python", [ROOT / "docs/stream.md"])[0]
    exec(code.replace("tcp://127.0.0.1:", f"ipc://{tmp_path}/"), {})
    assert capsys.readouterr().out.splitlines() == ["7 A 0 2 no land", "7 A 1 2 no land", "7 A 2 2 280.0"]


def test_the_tables_name_every_field_metric_and_quantity(tmp_path):
    metrics = [family.name for family in Metrics(Health(), tmp_path, tmp_path).registry.collect()]
    fetching = [family.name for family in FetchMetrics(Health(), tmp_path, tmp_path).registry.collect()]
    wanted = {
        "fetch": [name.removeprefix("foreshore_fetch_") for name in fetching if "_fetch_" in name],
        "product": [field.name for field in OF_CELL + OF_LOOK + DIAGNOSTIC + REST_OF_NASA + WEATHER],
        "operation": [name.removeprefix("foreshore_") for name in metrics if name.startswith("foreshore_")],
        "settings": QUANTITIES,
    }
    for page, names in wanted.items():
        assert [name for name in names if f"`{name}" not in (ROOT / f"docs/{page}.md").read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            assert f" {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower().replace(
                "-", " "
            )
