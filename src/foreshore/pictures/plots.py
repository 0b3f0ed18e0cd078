"""The pictures of `foreshore plot`."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from foreshore.arrays import Floats
from foreshore.datamodel.fields import LOOKS, Field
from foreshore.earth.region import Region
from foreshore.errors import ForeshoreError, InputError, printable
from foreshore.formats.maps import MapFile
from foreshore.formats.storage.durable import write_file
from foreshore.pictures.maps import Scale, View


def field_map(source: MapFile, name: str | None, region: Region | None, p: str = "h") -> Figure:
    """Draw a map of one field. With no name, draw the file's main corrected field, in polarization `p`."""
    if name is None:
        field, rasters = _before_and_after(source, p)
        title, raster = rasters.popitem()
        while rasters and np.isnan(raster).all():  # a region of sea ice has no corrected value
            title, raster = rasters.popitem()
        return _maps(source, field, {f"{field.meaning}: {title.lower()}": raster}, region)
    raster = source.raster(name)
    return _maps(source, source.fields[name], {f"{name}\n{source.fields[name].meaning[:70]}": raster}, region)


def before_and_after(source: MapFile, region: Region | None, p: str = "h") -> Figure:
    """Draw maps of a file's main field without and with the coastal correction, on one colour scale."""
    return _maps(source, *_before_and_after(source, p), region)


def shore_offset(source: MapFile, region: Region | None) -> Figure:
    """Draw how far the water has advanced beyond the mapped shore: everywhere, and where that is sure."""
    if "cell_shore_offset" not in source.fields:
        raise InputError(
            source.path, "it has no cell_shore_offset: only a TB product of this version has one"
        )
    offset, error = source.raster("cell_shore_offset"), source.raster("cell_shore_offset_error")
    rasters = {
        "Advance of the water beyond the mapped shore": offset,
        "Where it is over twice its error": np.where(abs(offset) > 2 * error, offset, np.nan),
    }
    return _maps(source, source.fields["cell_shore_offset"], rasters, region)


def against_water_fraction(source: MapFile, region: Region | None, p: str = "h") -> Figure:
    """Plot coastal cells against their water fraction, as in figure 9 of Chaubell et al. 2019.

    A good correction leaves no slope, so it can be judged without any truth.
    """
    field, rasters = _before_and_after(source, p)
    is_product = "cell_row" in source.fields
    fraction = (
        _mean_of_looks(source, f"cell_surface_water_fraction_mb_{p}")
        if is_product
        else source.raster(f"surface_water_fraction_mb_{p}")
    )
    row, column = np.nonzero((fraction > 0.01) & (fraction < 0.99))
    if region:
        inside = region.holds(*source.grid.centres(row, column))
        row, column = row[inside], column[inside]
    if not len(row):
        raise InputError(source.path, "it has no coastal cells" + (" in that region" if region else ""))
    status = source.raster("cell_grid_surface_status" if is_product else "grid_surface_status")[row, column]
    sides = {"Land cells": 0, "Water cells": 1} if is_product else {"Land cells": 0}
    figure = _figure(source, (5.5 * len(sides) + 1, 5))
    for axes, (title, side) in zip(
        figure.subplots(1, len(sides), squeeze=False)[0], sides.items(), strict=True
    ):
        x = fraction[row, column][status == side]
        for i, (label, raster) in enumerate(rasters.items()):
            y = raster[row, column][status == side]
            every = len(x) // 4000 + 1
            axes.plot(x[::every], y[::every], ".", color=f"C{i}", markersize=2, alpha=0.25)
            bins = [np.isfinite(y) & (x // 0.05 == k) for k in range(20)]
            medians = [np.median(y[members]) if members.sum() >= 10 else np.nan for members in bins]
            axes.plot(np.arange(0.025, 1, 0.05), medians, "o-", color=f"C{i}", markersize=4, label=label)
        axes.set(
            title=f"{title} (lines are medians)", xlabel="Water fraction", ylabel=_label(field), xlim=(0, 1)
        )
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    kind = path.suffix.removeprefix(".").lower()
    image = io.BytesIO()
    if kind not in ("png", "pdf", "svg", "jpg"):
        raise ForeshoreError(f"{path}: a picture's name must end in .png, .pdf, .svg or .jpg")
    figure.savefig(image, format=kind, dpi=110)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, image.getbuffer())


def _before_and_after(source: MapFile, p: str) -> tuple[Field, dict[str, Floats]]:
    """Return a file's main field, and its rasters by title: uncorrected first, and best corrected last."""
    if "cell_row" not in source.fields:
        evening_only = "soil_moisture_pm" in source.fields and np.isnan(source.raster("soil_moisture")).all()
        side = "_pm" if evening_only else ""
        names = {
            "Without the coastal correction": "soil_moisture_uncorrected",
            "Corrected at the coast": "soil_moisture",
        }
        rasters = {
            title: source.raster(name + side)
            for title, name in names.items()
            if name in source.fields or name == "soil_moisture"
        }
        return Field("soil_moisture", "<f4", "m³/m³", None, "Soil moisture"), rasters
    return Field("cell_tb", "<f4", "K", None, f"{p.upper()}-polarized TB"), {
        "Before correction": _mean_of_looks(source, f"cell_tb_{p}"),
        "Single-pixel correction": _mean_of_looks(source, f"cell_tb_{p}_surface_corrected"),
        "Land and water apart": np.fmax(
            source.raster(f"cell_tb_{p}_land"), source.raster(f"cell_tb_{p}_water")
        ),
    }


def _mean_of_looks(source: MapFile, name: str) -> Floats:
    """Return the raster of a field's mean over the fore and aft looks."""
    fore, aft = (source.raster(f"{name}_{look}") for look in LOOKS)
    mean: Floats = (np.fmin(fore, aft) + np.fmax(fore, aft)) / 2  # or the one look that there is
    return mean


def _maps(source: MapFile, field: Field, rasters: Mapping[str, Floats], region: Region | None) -> Figure:
    """Draw rasters of one field as maps with a shared colour bar. Raises InputError if all are empty."""
    row, column = np.nonzero(np.any([np.isfinite(raster) for raster in rasters.values()], axis=0))
    view = View(source.grid, row, column, region) if len(row) else None
    shown = np.array([view.sample(raster) for raster in rasters.values()] if view else [])
    if view is None or np.isnan(shown).all():
        where = "in that region" if region else f"on the {source.grid.name} grid"
        raise InputError(source.path, f"it has no value of {field.name} {where}")
    count = len(rasters)
    across = count if view.aspect > 0.6 else 1
    width = min(13 / across, 8 / view.aspect, 10) if across > 1 or count == 1 else 9
    figure = _figure(
        source, (max(across * width + 2, 7.5), count / across * (width * view.aspect + 0.8) + 0.6)
    )
    panels = figure.subplots(count // across, across, squeeze=False).ravel()
    for axes, (title, raster) in zip(panels, rasters.items(), strict=True):
        image = view.draw(axes, raster, title, **_scale(field, shown)._asdict())
    figure.colorbar(image, ax=panels, label=_label(field), extend="both", shrink=0.85, aspect=30)
    return figure


def _scale(field: Field, shown: Floats) -> Scale:
    """Choose a field's colours, and a range that leaves out the 0.5% of floats at each extreme."""
    low, high = np.nanpercentile(shown, [0.5, 99.5] if field.dtype[1] == "f" else [0, 100]).tolist()
    if field.name == "cell_shore_offset":  # blue where water has advanced, and red where it has retreated
        limit = max(-low, high, 1.0)
        return Scale("Spectral", -limit, limit)
    return Scale(
        "YlGnBu" if "moisture" in field.name else "turbo" if field.units == "K" else "viridis", low, high
    )


def _label(field: Field) -> str:
    """Return a short label for a field's axis or colour bar, with its units."""
    return (
        field.name
        if field.units == "1"
        else f"{field.meaning if len(field.meaning) < 25 else field.name} ({field.units})"
    )


def _figure(source: MapFile, size: tuple[float, float]) -> Figure:
    """Start a figure of a size in inches, titled with the file's name."""
    figure = Figure(figsize=size, layout="compressed")
    figure.suptitle(printable(source.path.name), fontsize="medium", parse_math=False)
    return figure
