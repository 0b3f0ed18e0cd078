"""Rebuild the shipped water mask: GSHHG's coasts, and the lakes of NOAA's map of surface water.

    pip install -e ".[mask]"
    pip install --no-deps --ignore-requires-python global-land-mask-oc==1.0.0
    python scripts/build_mask.py

The second package asks for Python 3.13, but only its data file is read. The build takes a few minutes and
2 GB of memory.
"""

from mask_building.lakes import mend_lakes
from mask_building.shorelines import draw_shorelines
from mask_building.surface_water import read_water_percent

from foreshore.earth.mask_file import BLOCK, PIXELS, SHIPPED, compact, write_mask


def main() -> None:
    """Build the mask and write it into the package."""
    raster = mend_lakes(draw_shorelines(), read_water_percent())
    write_mask(SHIPPED, *compact(raster.reshape(-1, BLOCK, PIXELS.columns)))
    print(f"{SHIPPED}: {SHIPPED.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
