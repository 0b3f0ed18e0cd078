"""The picture of retrievals against stations' readings."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from foreshore.errors import printable
from foreshore.soil.stations.readings import Station
from foreshore.soil.stations.validation import Pair, label

_MOST_STATIONS = 6  # that get a panel of their own
_STYLES = {"uncorrected": ("C1", "x"), "corrected": ("C0", "o")}  # colour and marker


def draw_pairs(path: Path, series: Sequence[tuple[Station, str, list[Pair]]]) -> None:
    """Draw all pairs against the line of equality, and the series of the stations that have the most.

    `series` holds each station's pairs for the morning and for the evening.
    """
    by_label: dict[str, list[Pair]] = {}
    for station, _, pairs in series:
        by_label.setdefault(label(station), []).extend(pairs)
    shown = sorted(by_label, key=lambda name: -len(by_label[name]))[:_MOST_STATIONS]
    figure = Figure(figsize=(9, 4.8 + 1.9 * len(shown)), layout="constrained")
    grid = figure.add_gridspec(1 + len(shown), 2, height_ratios=[2.6] + [1] * len(shown))
    some = f"; below, the {len(shown)} with the most pairs" * (len(shown) < len(by_label))
    figure.suptitle(f"Soil moisture at {len(by_label):,} station{'s' * (len(by_label) > 1)}, in m³/m³{some}")
    everything = [pair for pairs in by_label.values() for pair in pairs]
    for i, kind in enumerate(_STYLES):
        _scatter(figure.add_subplot(grid[0, i]), everything, kind)
    for i, name in enumerate(shown, 1):
        axes = figure.add_subplot(grid[i, :])
        _series(axes, sorted(by_label[name]))
        axes.set_title(printable(name)[:90], loc="left", fontsize="medium", parse_math=False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(path, dpi=100)


def _scatter(axes: Axes, pairs: list[Pair], kind: str) -> None:
    """Draw one kind of retrieval against the readings, on axes that suit both kinds."""
    ground, retrieved = np.array([(pair.reading, getattr(pair, kind)) for pair in pairs]).T
    top = 1.05 * max(0.5, *(max(pair.reading, pair.corrected, pair.uncorrected) for pair in pairs))
    colour, marker = _STYLES[kind]
    axes.plot([0, top], [0, top], color="0.6", linewidth=1)
    axes.plot(ground, retrieved, marker, color=colour, markersize=4, alpha=0.7 if len(pairs) < 500 else 0.2)
    error = retrieved - ground
    figures = f"RMSD {np.sqrt(np.mean(error**2)):.3f}, bias {error.mean():+.3f}, n = {len(pairs):,}"
    axes.set_title(f"{kind.capitalize()}\n{figures}", fontsize="medium")
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Station", ylabel="Retrieval", aspect="equal")
    axes.grid(alpha=0.3)


def _series(axes: Axes, pairs: list[Pair]) -> None:
    """Draw one station's pairs through time."""
    time = np.array([round(pair.time) for pair in pairs], "datetime64[s]")
    axes.plot(time, [pair.reading for pair in pairs], "k.-", linewidth=1, label="Station")
    for kind, (colour, marker) in _STYLES.items():
        values = [getattr(pair, kind) for pair in pairs]
        axes.plot(time, values, marker, color=colour, markersize=4, label=kind.capitalize())
    margin = max(np.timedelta64(1, "D"), (time[-1] - time[0]) / 30)
    axes.set_xlim(time[0] - margin, time[-1] + margin)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.grid(alpha=0.3)
