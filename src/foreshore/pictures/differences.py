"""The maps of `foreshore compare`: where our values differ from NASA's, and by how much."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from foreshore.analysis.comparison.differences import Differences, Places
from foreshore.arrays import Floats
from foreshore.earth.grids import GLOBAL
from foreshore.earth.region import Region
from foreshore.pictures.maps import View

_CLOSE_UP = 3.0  # degrees of latitude each way
# The colours span at least this much each way, so that rounding is not drawn as if it were a difference.
_LEAST_SPAN = {"K": 0.5, "1": 0.01}
_BOX = 0.5  # degrees
_HEIGHT = 5.5  # inches


def difference_map(name: str, differences: Differences) -> Figure:
    """Draw one field's differences along all its shores, beside a close-up of where they are largest.

    Parameters
    ----------
    name
        NASA's name for the field.
    differences
        Ours less NASA's. It must hold at least one sample near a shore.

    Returns
    -------
    matplotlib.figure.Figure
        Red is where ours is higher, and blue where NASA's is.
    """
    places, values = differences.samples()
    largest = differences.largest()
    lat, lon = (largest["lat"], largest["lon"]) if largest else (float(places.lat[-1]), float(places.lon[-1]))
    across = _CLOSE_UP / np.cos(np.radians(min(abs(lat), 70)))
    close = Region("", max(lat - _CLOSE_UP, -90), min(lat + _CLOSE_UP, 90), lon - across, lon + across)
    row, column = (np.floor(index).astype(int) for index in GLOBAL.locate(places.lat, places.lon))
    row = np.clip(row, 0, GLOBAL.rows - 1)
    views = View(GLOBAL, row, column), View(GLOBAL, row, column, close)
    span = max(float(np.percentile(abs(values), 98)), largest["rms"] if largest else 0.0)
    span = max(span, _LEAST_SPAN.get(differences.units, 0.01))

    widths = [float(np.clip(_HEIGHT / view.aspect, 2, 9)) for view in views]
    figure = Figure(figsize=(sum(widths) + 2.4, _HEIGHT + 1.2), layout="compressed")
    whole, detail = figure.subplots(1, 2, width_ratios=widths)
    nothing = np.broadcast_to(np.nan, (GLOBAL.rows, GLOBAL.columns))
    views[0].draw(whole, nothing, f"Samples near a shore, coloured\nby the mean of their {_BOX}° box")
    title = "Where it differs most near a shore" if largest else "Nothing differs near a shore"
    views[1].draw(detail, nothing, title)
    colours = Normalize(-span, span)
    _dots(whole, places, _box_means(places, values), colours, size=5)
    dots = _dots(detail, places, values, colours, size=24)
    dots.set(edgecolor="0.45", linewidth=0.2)
    corner = (_on_axis(whole, np.array([lon]))[0] - across, close.south)
    whole.add_artist(Rectangle(corner, 2 * across, close.north - close.south, fill=False, edgecolor="green"))
    units = "" if differences.units == "1" else f" {differences.units}"
    label = "Ours less NASA's" + (f" ({differences.units})" if units else "")
    figure.colorbar(dots, ax=[whole, detail], label=label, extend="both", shrink=0.85, aspect=30)
    summary = differences.summary()
    away = summary["away_from_shore"]
    not_drawn = f"\n{away['count']:,} away from shores, not drawn: RMS {away['rms'] or 0:.3f}{units}"
    figure.suptitle(
        f"{name}\n{len(values):,} samples near a shore: "
        f"median {summary['median']:+.3f}{units}, RMS {summary['rms']:.3f}{units}"
        + (not_drawn if away["count"] else "")
    )
    return figure


def _dots(axes: Axes, places: Places, values: Floats, colours: Normalize, size: float) -> PathCollection:
    """Draw a dot for each sample under the coastline, leaving the map's frame as it is."""
    axes.set_autoscale_on(False)
    x = _on_axis(axes, places.lon)
    order = np.argsort(abs(values))  # the largest are drawn last, so that nothing hides them
    return axes.scatter(x[order], places.lat[order], size, values[order], cmap="RdBu_r", norm=colours, lw=0)


def _box_means(places: Places, values: Floats) -> Floats:
    """Give each sample the mean of its box. Where dots overlap, noise would otherwise hide a bias."""
    _, box = np.unique(places.lat // _BOX * 1000 + places.lon // _BOX, return_inverse=True)
    means: Floats = np.bincount(box, values) / np.bincount(box)
    return means[box]


def _on_axis(axes: Axes, lon: Floats) -> Floats:
    """Return longitudes as a map has them, whose axis may run on past 180°."""
    west = axes.get_xlim()[0]
    return west + (lon - west) % 360
