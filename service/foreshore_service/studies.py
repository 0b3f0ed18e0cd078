"""What `foreshore study` does: each experiment as a table on the screen, CSV files and plots."""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path

from tqdm import tqdm

from foreshore.pictures.curves import Panel, curves_of, draw_panels
from foreshore.study import estimators, interpolation, paper
from foreshore.study.cells import run_scenario
from foreshore.study.regions import Overpass
from foreshore.study.scenarios import SCENARIOS
from foreshore.study.statistics import Row
from foreshore_service.tables import print_table

_AXES = {"distance": "Distance to the shore (km)", "fraction": "Water fraction"}
_STATISTICS = {"mean": "Mean", "std": "Standard deviation", "rms": "RMS"}


def _paper(folder: Path, passes: Sequence[Overpass], seed: int) -> None:
    rows = _save(folder / "paper.csv", list(paper.run(passes, seed)))
    figures = {
        "thresholds": [paper.method_name(threshold, 3) for threshold in paper.THRESHOLDS],
        "boxes": [paper.method_name(0.99, box) for box in paper.BOXES],
    }
    for side in ("land", "water"):
        for name, methods in figures.items():
            wanted = [paper.UNCORRECTED, *methods, *([paper.ALTERNATIVE] if side == "water" else [])]
            chosen = {"side": side, "polarization": "h", "method": wanted}
            panels = [
                [
                    Panel(title, label, "K", curves_of(rows, "method", y, by=by, **chosen), log=y != "mean")
                    for y, title in _STATISTICS.items()
                ]
                for by, label in _AXES.items()
            ]
            title = f"Footprints centred on {side}: H-polarized TB less the 3 dB truth (simulated)"
            draw_panels(folder / f"paper_{side}_{name}.png", title, panels)
    at_shore = [row for row in rows if (row["by"], row["low"], row["polarization"]) == ("distance", 0, "h")]
    print_table(
        "H polarization within 2 km of the shore, in K", at_shore, ["side", "method", "n", *_STATISTICS]
    )


def _exact(folder: Path, passes: Sequence[Overpass], seed: int) -> None:
    rows = _save(folder / "exact.csv", list(interpolation.approximation_errors(seed)))
    print_table("Fast less exact Backus-Gilbert on 20 × 20 cells, in K", rows)


def _points(folder: Path, passes: Sequence[Overpass], seed: int) -> None:
    rows = _save(folder / "points.csv", list(interpolation.more_points(passes, seed)))
    print_table("Coastal interpolation error and noise by the number of footprints, in K", rows)
    curves = {y: ([row["points"] for row in rows], [row[y] for row in rows]) for y in ("rms", "noise")}
    draw_panels(folder / "points.png", "Coastal cells (simulated)", [[Panel("", "Footprints", "K", curves)]])


def _multi_pixel(folder: Path, passes: Sequence[Overpass], seed: int) -> None:
    headlines, rows = [], []
    for name, simulator in tqdm(SCENARIOS.items(), unit=" scenario", disable=None):
        cells, pointing = run_scenario(simulator(seed), passes)
        headlines.append({"scenario": name} | estimators.headline(cells, pointing))
        rows += [{"scenario": name} | row for row in estimators.by_fraction(cells)]
    _save(folder / "multi_pixel.csv", headlines)
    _save(folder / "multi_pixel_by_fraction.csv", rows)
    shown = ["land_single", "land_multi", "land_ratio", "land_over_half_ratio", "water_single", "water_multi"]
    print_table("RMS error at 0.05 < f < 0.95, in K", headlines, ["scenario", *shown, "land_within_2_sigma"])
    columns = {
        "multi": ("RMS error", "K", True, None),
        "ratio": ("Against single-pixel", "Ratio of RMS errors", False, (0, 1)),
        "within_2_sigma": ("Errors within 2σ", "Share", False, (0.9, 0.99)),
    }
    panels = [
        [
            Panel(
                f"{title}, {side}",
                _AXES["fraction"],
                unit,
                curves_of(rows, "scenario", y, side=side),
                log,
                band,
            )
            for y, (title, unit, log, band) in columns.items()
        ]
        for side in ("land", "water")
    ]
    draw_panels(folder / "multi_pixel.png", "The multi-pixel estimate (simulated; grey is the aim)", panels)


def _save(path: Path, rows: list[Row]) -> list[Row]:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return rows


STUDIES: dict[str, Callable[[Path, Sequence[Overpass], int], None]] = {
    "paper": _paper,
    "exact": _exact,
    "points": _points,
    "multi-pixel": _multi_pixel,
}
