"""Line plots of a study's tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

Row = Mapping[str, Any]
_MARKERS = "osv^Dx+*P<"  # so that curves can be told apart without colour


class Panel(NamedTuple):
    """One plot: its labels, and each named curve's x and y values."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    log: bool = False
    band: tuple[float, float] | None = None  # shaded: where the curves ought to lie


def curves_of(
    rows: Sequence[Row], label: str, y: str, **wanted: Any
) -> dict[str, tuple[list[float], list[float]]]:
    """Turn a table's binned rows into a curve of column `y` for each value of column `label`.

    x is the middle of each bin. `wanted` keeps only the rows whose columns have the given value or values.
    """
    curves: dict[str, tuple[list[float], list[float]]] = {}
    for row in rows:
        if all(row[key] in (value if isinstance(value, list) else [value]) for key, value in wanted.items()):
            xs, ys = curves.setdefault(str(row[label]), ([], []))
            xs.append((row["low"] + row["high"]) / 2)
            ys.append(row[y])
    return curves


def draw_panels(path: Path, title: str, panels: Sequence[Sequence[Panel]]) -> None:
    """Draw rows of panels to a picture file. A curve looks the same in every panel, under one legend."""
    figure = Figure(figsize=(4.3 * len(panels[0]), 3.3 * len(panels) + 1), layout="constrained")
    figure.suptitle(title)
    lines: dict[str, Any] = {}
    grid = figure.subplots(len(panels), len(panels[0]), squeeze=False)
    for axes, panel in zip(grid.flat, (panel for row in panels for panel in row), strict=True):
        for name, (x, y) in panel.curves.items():
            i = [*lines, name].index(name)
            (lines[name],) = axes.plot(x, y, color=f"C{i}", marker=_MARKERS[i % len(_MARKERS)], markersize=4)
        if panel.band:
            axes.axhspan(*panel.band, color="0.9", zorder=0)
        if panel.log:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
        axes.grid(alpha=0.3)
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=min(len(lines), 5))
    figure.savefig(path, dpi=100)
