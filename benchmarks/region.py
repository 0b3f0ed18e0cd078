"""The time of a region 10° square beside that of the whole half-orbit: python -m benchmarks.region"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import foreshore
from benchmarks.granules import Original
from benchmarks.probes import cpu_name

REGIONS = {
    "The whole half-orbit": None,
    "The Great Lakes": (40, 50, -100, -90),
    "Yucatán": (14, 24, -94, -84),
    "A region that it misses": (40, 50, 0, 10),
}
TARGET = 1 / 3


def measure(granule, folder, region):
    """The seconds on the clock and of CPU, from the granule's file to the product's, and the cells made."""
    began = np.array([time.perf_counter(), time.process_time()])
    paths = foreshore.process(granule, folder, region=region)
    seconds = np.array([time.perf_counter(), time.process_time()]) - began
    cells = sum(len(grid["cell_row"]) for path in paths for grid in foreshore.open_product(path).values())
    for path in paths:
        path.unlink()
    return *seconds, cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("granule", type=Path, nargs="?", help="one that benchmarks.granules made before")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    print(f"{cpu_name()}; simulated; medians of {arguments.rounds} rounds after one to warm up")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        granule = arguments.granule or Original().write(folder)
        rounds = [
            [measure(granule, folder / "products", region) for region in REGIONS.values()]
            for _ in range(1 + arguments.rounds)
        ]
    medians = np.median(rounds[1:], axis=0)
    shares = medians[:, :2] / medians[0, :2]
    for name, (clock, cpu, cells), (of_clock, of_cpu) in zip(REGIONS, medians, shares, strict=True):
        print(
            f"{name}: {cells:,.0f} cells, {clock:.2f} s ({of_clock:.0%}), {cpu:.2f} s of CPU ({of_cpu:.0%})"
        )
    print(f"Every region under {TARGET:.0%} of the whole: {'yes' if (shares[1:] < TARGET).all() else 'no'}")


if __name__ == "__main__":
    main()
