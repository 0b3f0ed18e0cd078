"""A point's series from many full-size products: python -m benchmarks.series [COUNT] [--product FILE]

One simulated half-orbit is processed, and copies of its product stand in for the others. So every file covers
the point, where about one real half-orbit in twenty would. The files are read from the page cache.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.probes import cpu_name

COMMAND = (sys.executable, "-m", "foreshore_service")
POINT, REGION = ("20.5", "-89"), ("15", "25", "-95", "-85")


def measure(*words):
    """Run a command, and give its seconds on the clock, its seconds of CPU and its peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"foreshore {words[0]} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def copy_as_others(product, folder, count, link):
    """Put a product in a folder under the names of `count` half-orbits."""
    folder.mkdir()
    parts = product.name.split("_")
    first = shutil.copy(product, folder.parent / f"{folder.name}.h5")
    for orbit in range(count):
        name = "_".join([*parts[:4], f"{orbit + 1:05d}", *parts[5:]])
        (os.link if link else shutil.copy)(first, folder / name)


def main():
    """Print a row for each job, and fail if the series misses its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=300)
    parser.add_argument("--product", type=Path, help="a whole product to use, in place of simulating one")
    parser.add_argument("--point", nargs=2, default=POINT, help="a place that it covers")
    parser.add_argument("--region", nargs=4, default=REGION, help="a region that it covers")
    parser.add_argument("--link", action="store_true", help="use hard links, which take no room, not copies")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if not (product := arguments.product):
            measure("simulate", "-o", folder / "granules")
            measure("process", folder / "granules", "-o", folder / "made")
            product = min((folder / "made").glob("*.h5"))
        print(
            f"{cpu_name()}; load {os.getloadavg()[0]:.1f}; products of {product.stat().st_size / 1e6:.0f} MB"
        )
        print("| Job | Files | Seconds | CPU seconds | Peak MB |")
        land = ("--region", *arguments.region, "--fields", "cell_tb_v_land,cell_tb_v_land_error")
        for count in (arguments.count // 10, arguments.count):
            copy_as_others(product, files := folder / str(count), count, arguments.link)
            jobs = {
                "series": ("series", files, "--point", *arguments.point, "-o", folder / "series.csv"),
                "export, stack": ("export", files, *land, "-o", folder / "stack.nc"),
                "export, mosaic": ("export", files, *land, "--mosaic", "-o", folder / "mosaic.tif"),
            }
            figures = {job: measure(*words) for job, words in jobs.items()}
            for job, (seconds, cpu, megabytes) in figures.items():
                print(f"| {job} | {count} | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} |", flush=True)
            if (rows := len((folder / "series.csv").read_text().splitlines()) - 1) != count:
                raise SystemExit(f"the series has {rows} rows, and should have {count}")
    seconds, _, megabytes = figures["series"]
    if seconds > 15 * arguments.count / 300 or megabytes > 500:
        raise SystemExit("the series missed its target of 15 s for 300 products, and 500 MB")


if __name__ == "__main__":
    main()
