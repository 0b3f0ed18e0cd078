import csv

import pytest

from tests.support.daemon import run


@pytest.mark.slow
def test_the_papers_experiment_reaches_its_conclusions(tmp_path):
    assert run("study", "-o", tmp_path, "--only", "paper", "--regions", "Yucatan,great lakes").returncode == 0
    with (tmp_path / "paper.csv").open(encoding="utf-8") as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if (row["by"], row["low"], row["polarization"]) == ("distance", "0.0", "h")
        ]
    land, water = (
        {r["method"]: float(r["rms"]) for r in rows if r["side"] == side} for side in ("land", "water")
    )
    assert land["threshold 0.99, 3°"] < land["threshold 0.9, 3°"] < land["threshold 0.8, 3°"] < 10
    assert land["threshold 0.99, 3°"] < 4 < 25 < land["uncorrected"]
    assert min(water, key=water.get) == "corrected land, 1°"
    assert len(list(tmp_path.glob("paper_*.png"))) == 4
