"""A water mask against NASA's water fractions: python -m benchmarks.water_mask [MASK]

FORESHORE_REFERENCE_DATA must name the folder that holds NASA's cells. docs/mask.md explains the figures.
"""

import argparse
import os
from pathlib import Path

from foreshore.earth.mask import load_mask
from tests.support.nasa_water import compare_with_nasa


def main():
    """Print one row for each group of cells."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mask", nargs="?", type=Path, help="a mask to use in place of the shipped one")
    path = parser.parse_args().mask
    folder = os.environ.get("FORESHORE_REFERENCE_DATA")
    if not folder:
        parser.error("FORESHORE_REFERENCE_DATA is not set")
    print("| Cells | Number | NASA's mean | Mean | RMS difference | Off by over 0.1 |")
    for name, row in compare_with_nasa(load_mask(path), Path(folder)).items():
        print(
            f"| {name} | {row.cells:,} | {row.nasa_mean:.3f} | {row.our_mean:.3f} | {row.rms:.3f} "
            f"| {row.far_off} |"
        )


if __name__ == "__main__":
    main()
