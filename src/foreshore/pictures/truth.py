"""Estimates beside the simulator's truth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from foreshore.arrays import Bools, Floats, Ints
from foreshore.earth.grids import GLOBAL
from foreshore.earth.region import Region
from foreshore.pictures.maps import Scale, View


class Comparison(NamedTuple):
    """The truth and several named estimates of it, on a region's cells of the global grid."""

    region: Region
    row: Ints
    column: Ints
    fraction: Floats
    scored: Bools
    truth: Floats
    estimates: Mapping[str, Floats]

    def errors(self) -> dict[str, Floats]:
        """Return each estimate less the truth, at scored cells where all have a value; NaN elsewhere."""
        usable = self.scored & np.isfinite([self.truth, *self.estimates.values()]).all(axis=0)
        return {
            title: np.where(usable, values - self.truth, np.nan) for title, values in self.estimates.items()
        }

    def coastal_rms(self) -> dict[str, float]:
        """Return each estimate's RMS error over the cells with more than 5% water."""
        return {title: _rms(errors[self.fraction > 0.05]) for title, errors in self.errors().items()}


def beside_truth(cells: Comparison, title: str, units: str, scale: Scale, error_range: float) -> Figure:
    """Draw maps of the truth and each estimate, with the errors beneath: mapped, and by water fraction."""
    view = View(GLOBAL, cells.row, cells.column, cells.region)
    count = len(cells.estimates) + 1

    def raster(values: Floats) -> Floats:
        whole = np.full((GLOBAL.rows, GLOBAL.columns), np.nan, np.float32)
        whole[cells.row, cells.column] = values
        return whole

    figure = Figure(figsize=(4.1 * count + 1, 2 * (3.4 * view.aspect + 0.9)), layout="constrained")
    figure.suptitle(f"{title}, {cells.region.name} (simulated; grey land has no value)")
    top, bottom = figure.subplots(2, count)
    for axes, (name, values) in zip(top, {"Truth": cells.truth, **cells.estimates}.items(), strict=True):
        image = view.draw(axes, raster(values), name, **scale._asdict())
    for axes, (name, rms) in zip(bottom[1:], cells.coastal_rms().items(), strict=True):
        caption = f"Coastal land: {rms:.2g} {units} RMS"
        errors = raster(cells.estimates[name] - cells.truth)
        difference = view.draw(axes, errors, caption, cmap="RdBu_r", vmin=-error_range, vmax=error_range)
    figure.colorbar(image, ax=top, label=units)
    figure.colorbar(difference, ax=bottom, label=f"Error ({units})", extend="both")
    _by_fraction(bottom[0], cells, units)
    return figure


def _by_fraction(axes: Axes, cells: Comparison, units: str) -> None:
    """Plot each estimate's RMS error in tenths of water fraction."""
    for title, errors in cells.errors().items():
        bins = [errors[cells.fraction // 0.1 == tenth] for tenth in range(10)]
        axes.semilogy(np.arange(0.05, 1, 0.1), list(map(_rms, bins)), "o-", label=title)
    axes.set(title="Land cells", xlabel="Water fraction", ylabel=f"RMS error ({units})")
    axes.set_ylim(top=8 * axes.get_ylim()[1])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize="small")


def _rms(errors: Floats) -> float:
    """Return the RMS of the finite errors, or NaN if there are fewer than five."""
    return float(np.sqrt(np.nanmean(errors**2))) if np.isfinite(errors).sum() >= 5 else np.nan
