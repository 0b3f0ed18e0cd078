"""A coast before and after correction, beside the truth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from foreshore.arrays import Array, Bools, Floats
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.region import Region

_NO_VALUE = "0.82"  # grey
_ERROR_RANGE = 15  # K


def draw_coast(
    path: Path,
    region: Region,
    panels: Mapping[str, Floats],
    fields: Mapping[str, Array],
    land: Bools,
    fraction: Floats,
) -> dict[str, float]:
    """Map each panel over its difference from the first, and give each one's RMS error on coastal land."""
    (_, truth), *estimates = panels.items()
    scored = land & (fraction > 0.05) & np.isfinite(list(panels.values())).all(axis=0)
    errors = {title: float(np.sqrt(np.mean((tb - truth)[scored] ** 2))) for title, tb in estimates}

    figure = Figure(figsize=(3.9 * len(panels) + 1, 7.6), layout="constrained")
    figure.suptitle(
        f"H-polarized TB, {region.name} (simulated; grey is fill; the specks are flagged interference)"
    )
    top, bottom = figure.subplots(2, len(panels))
    for axes, (title, tb) in zip(top, panels.items(), strict=True):
        brightness = _map(axes, region, fields, tb, title, "turbo", (70, 270))
    for axes, (title, tb) in zip(bottom[1:], estimates, strict=True):
        caption = f"Error: {errors[title]:.1f} K RMS on coastal land"
        difference = _map(axes, region, fields, tb - truth, caption, "RdBu_r", (-_ERROR_RANGE, _ERROR_RANGE))
    figure.colorbar(brightness, ax=top, label="TB (K)")
    figure.colorbar(difference, ax=bottom, label="TB minus truth (K)", extend="both")
    _by_fraction(bottom[0], fraction[scored], {title: (tb - truth)[scored] for title, tb in estimates})
    figure.savefig(path, dpi=100)
    return errors


def _map(
    axes: Axes,
    region: Region,
    fields: Mapping[str, Array],
    values: Floats,
    title: str,
    colours: str,
    limits: tuple[float, float],
) -> QuadMesh:
    row, column = fields["cell_row"].astype(int), fields["cell_column"].astype(int)
    raster = np.full((np.ptp(row) + 1, np.ptp(column) + 1), np.nan)
    raster[row - row.min(), column - column.min()] = values
    edges = (np.arange(index.min(), index.max() + 2) - 0.5 for index in (row, column))
    lat, lon = GLOBAL.centres(*edges)
    mesh = axes.pcolormesh(lon, lat, raster, cmap=colours, vmin=limits[0], vmax=limits[1])
    lon, lat = np.meshgrid(
        np.linspace(region.west, region.east, 700), np.linspace(region.south, region.north, 700)
    )
    axes.contour(lon, lat, load_mask().surface(lat, lon) == LAND, [0.5], colors="black", linewidths=0.4)
    axes.set(title=title, facecolor=_NO_VALUE, aspect=1 / np.cos(np.radians(lat.mean())))
    axes.set(xlim=(region.west, region.east), ylim=(region.south, region.north))
    axes.xaxis.set_major_formatter(lambda x, _: f"{abs(x):g}°{'W' if x < 0 else 'E'}")
    axes.yaxis.set_major_formatter(lambda y, _: f"{abs(y):g}°{'S' if y < 0 else 'N'}")
    return mesh


def _by_fraction(axes: Axes, fraction: Floats, errors: Mapping[str, Floats]) -> None:
    tenth = (fraction * 10).astype(int)
    tenths = [t for t in range(10) if np.count_nonzero(tenth == t) >= 5]
    for title, error in errors.items():
        rms = [np.sqrt(np.mean(error[tenth == t] ** 2)) for t in tenths]
        axes.semilogy((np.array(tenths) + 0.5) / 10, rms, "o-", label=title)
    axes.set(title="Land cells", xlabel="Water fraction", ylabel="RMS error (K)", ylim=(0.5, 400))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize="small")
