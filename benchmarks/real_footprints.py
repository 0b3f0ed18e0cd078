"""The coastal estimates on a real SSM/I swath: python -m benchmarks.real_footprints [PICTURE.png]

FORESHORE_REFERENCE_DATA must name the folder that holds the swath. docs/validation.md explains the figures.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from foreshore.earth.grids import GRIDS
from foreshore.earth.region import Region
from foreshore.pictures.maps import View
from tests.support.coastal_strip import plant_strip, recovered_share
from tests.support.hinterland import METHODS, compare_with_hinterland
from tests.support.products import read
from tests.support.ssmi import BEAM_WIDTH, SWATH, process_ssmi, write_ssmi_granule

BEAM_WIDTHS = (1.0, 1.1, BEAM_WIDTH, 1.5, 2.0)  # degrees
STRIP_WIDTHS = (10, 20, 40)  # km
PICTURED = Region("", 35.5, 56, -11.5, 2.5)
LAND_PANELS = {
    "Land, uncorrected": "cell_tb_h_fore",
    "Land, single-pixel": "cell_tb_h_surface_corrected_fore",
    "Land, multi-pixel": "cell_tb_h_land",
}


def print_methods(granule, comparison, folder):
    """Print each method's difference from the land behind, and how much it finds of each planted strip."""
    recovered = []
    for width in STRIP_WIDTHS:
        product = process_ssmi(plant_strip(granule, folder / f"strip{width}", width), folder / f"made{width}")
        recovered.append(
            recovered_share(comparison, compare_with_hinterland(product, comparison.pairs), width)
        )
    distance = comparison.pairs.distance
    print(f"{len(distance)} coastal cells, a median of {np.median(distance):.0f} km from pure land")
    fill = ", ".join(f"{method} {np.isnan(tb).sum()}" for method, tb in comparison.coast.items())
    print(f"{comparison.scored().sum()} values scored in V and H, at beam_width {BEAM_WIDTH}. Fill: {fill}\n")
    print(f"{'':22}{'mean, K':>9}{'RMS, K':>9}", *(f"{width:>4} km strip" for width in STRIP_WIDTHS))
    for method in METHODS:
        shares = (f"{of_strip[method]:13.0%}" for of_strip in recovered)
        print(
            f"{method:22}{comparison.differences(method).mean():9.1f}{comparison.rms(method):9.1f}", *shares
        )
    control = comparison.control()
    print(f"{'control':22}{control.mean():9.1f}{comparison.control_rms():9.1f}   ({len(control)} values)\n")


def print_beam_widths(granule, pairs, folder):
    """Print the mean and RMS difference at the same cells, for several assumed beams."""
    print(f"{'beam_width':10}{'single: mean':>14}{'RMS':>6}{'multi: mean':>14}{'RMS':>6}")
    for width in BEAM_WIDTHS:
        comparison = compare_with_hinterland(process_ssmi(granule, folder / f"beam{width}", width), pairs)
        columns = (
            f"{comparison.differences(method).mean():14.1f}{comparison.rms(method):6.1f}"
            for method in ("single-pixel", "multi-pixel")
        )
        print(f"{width:<10}", *columns, sep="")


def draw(product, path):
    """Map TB in H: every cell as interpolated, then the land before correction and after each method."""
    fields = read(product)
    grid = GRIDS["global"]
    view = View(grid, fields["cell_row"], fields["cell_column"], PICTURED)
    land = fields["cell_grid_surface_status"] == 0

    def draw_panel(axes, title, tb, coldest, colours):
        raster = np.full((grid.rows, grid.columns), np.nan, np.float32)
        raster[fields["cell_row"], fields["cell_column"]] = tb
        image = view.draw(axes, raster, title, cmap=colormaps[colours].resampled(35), vmin=coldest, vmax=275)
        axes.locator_params(axis="x", nbins=3)
        return image

    figure = Figure(figsize=(11, 6.4), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(LAND_PANELS), sharey=True)
    bar = {"location": "bottom", "extend": "both", "label": "37 GHz H, on L-band's scale (K)"}
    image = draw_panel(first, "Every cell", fields["cell_tb_h_fore"], 65, "magma")
    figure.colorbar(image, ax=first, aspect=13, **bar)
    for axes, (title, name) in zip(others, LAND_PANELS.items(), strict=True):
        image = draw_panel(axes, title, np.where(land, fields[name], np.nan), 205, "viridis")
    figure.colorbar(image, ax=others, aspect=40, **bar)
    figure.savefig(path, dpi=100, bbox_inches="tight")
    with Image.open(path) as picture:  # a palette makes the file much smaller
        smaller = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    smaller.save(path, optimize=True)


def main():
    """Process the swath in a temporary folder, print the tables, and draw the picture if asked to."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", type=Path, help="a PNG file to draw the maps in")
    picture = parser.parse_args().picture
    reference_data = Path(os.environ.get("FORESHORE_REFERENCE_DATA", ""))
    if not (reference_data / SWATH).is_file():
        parser.error(f"FORESHORE_REFERENCE_DATA must name the folder that holds {SWATH}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        granule = write_ssmi_granule(reference_data, folder)
        product = process_ssmi(granule, folder / "made")
        comparison = compare_with_hinterland(product)
        print_methods(granule, comparison, folder)
        print_beam_widths(granule, comparison.pairs, folder)
        if picture:
            draw(product, picture)


if __name__ == "__main__":
    main()
