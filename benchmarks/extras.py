"""The jobs beside the main one, each on full half-orbits: python -m benchmarks.extras [PART ...]"""

import argparse
import compileall
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import foreshore
import foreshore_service
from benchmarks.granules import COASTAL, Original
from benchmarks.probes import cpu_name, peak_megabytes
from benchmarks.stages import best
from foreshore.earth.mask import load_mask
from foreshore.formats.geos import PATTERNS, GeosFolder
from foreshore.formats.l1b.reader import read_granule
from foreshore.jit import default_threads
from foreshore.pipeline.options import Options
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.ancillary import with_water_fractions
from foreshore.simulation import orbit
from foreshore.simulation.scene import Scene
from foreshore.simulation.weather import write_geos
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.half_orbit import Retriever, land_cells
from foreshore_service.reports.child_daemon import ChildDaemon

DAY = 29  # half-orbits


def command(*arguments):
    """Run a command, and give its seconds by the clock and of CPU, with those of its workers."""
    before, began = children_cpu(), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "foreshore_service", *map(str, arguments)],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return time.perf_counter() - began, children_cpu() - before


def children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def copies(original, folder, count, padded=True):
    """Fill a new folder with granules of different half-orbits."""
    folder.mkdir(parents=True)
    first = original.write(folder, padded=padded)
    for i in range(1, count):
        original.copy(first, folder, later=2 * i)
    return folder


def process(original, folder):
    granule = original.write(folder)
    runs = [command("process", granule, "-o", folder / "products") for _ in range(8)]
    clock, cpu = zip(*runs[1:], strict=True)  # the first may have had to fill the cache
    print(
        f"foreshore process, from start to exit: {statistics.median(clock):.2f} s "
        f"({min(clock):.2f} to {max(clock):.2f} s), and {statistics.median(cpu):.2f} s of CPU"
    )
    warm = best(lambda: foreshore.process(granule, folder / "products"))
    print(f"foreshore.process, called again in one process: {warm:.2f} s")


def water_fractions(original, folder):
    granule = original.write(folder)
    revolutions = read_granule(granule).revolutions
    integrator = Resources(Options()).water_fraction
    with ThreadPoolExecutor(default_threads()) as executor:
        seconds = best(lambda: with_water_fractions(revolutions, integrator, True, executor.map))
    print(f"Water fractions of every footprint: {seconds:.2f} s")


def soil(original, folder):
    granule = original.write(folder)
    write_geos(Scene(), folder, *orbit.half_orbit_span(COASTAL))
    product = foreshore.open_product(foreshore.process(granule, folder, grids="global")[0])
    tiles = list(map(land_cells, product.tiles()))
    retriever = Retriever(GeosFolder(folder, PATTERNS, {}), Ancillary(), load_mask())
    seconds = best(lambda: retriever.retrieve(tiles, "A"))
    cells = sum(len(tile["latitude"]) for tile in tiles)
    print(f"Soil moisture of {cells:,} land cells, by all three algorithms and uncorrected: {seconds:.2f} s")


def ocean(original, folder):
    granule = original.write(folder)
    for footprint in (40, 70):
        seconds, _ = min(command("ocean", granule, "-o", folder, "--footprint", footprint) for _ in range(2))
        print(f"foreshore ocean --footprint {footprint}, from start to exit: {seconds:.1f} s")


def reprocess(original, folder):
    """Two archives tell what a half-orbit costs apart from what the start does."""
    few, many = 2, DAY + 1
    short, long = (copies(original, folder / f"archive{count}", count) for count in (few, many))
    command("process", next(short.iterdir()), "-o", folder / "products")  # fills the cache
    (clock_few, cpu_few), (clock, cpu) = (command("reprocess", a, "-o", a / "out") for a in (short, long))
    cores = default_threads()
    print(
        f"foreshore reprocess, {many} half-orbits: {clock:.1f} s, which is {clock * cores / many:.2f} "
        f"core-seconds each, of which {cpu / many:.2f} are busy"
    )
    print(
        f"  without its start: {(clock - clock_few) * cores / (many - few):.2f} core-seconds each, "
        f"of which {(cpu - cpu_few) / (many - few):.2f} are busy"
    )


def long_granule(original, folder):
    granule = original.lengthened(10).write(folder)
    with ChildDaemon(folder, folder / "products") as daemon:
        daemon.wait_for("ready")
        began = time.perf_counter()
        granule.rename(daemon.inbox / granule.name)
        daemon.wait_for("product published")
        seconds = time.perf_counter() - began
        print(f"A granule ten times as long: {seconds:.1f} s, {peak_megabytes(daemon.process.pid):.0f} MB")


def backlog(original, folder, days):
    """To spare the disk, the granules have no padding, and the daemon keeps only 2 GB of products."""
    count = round(days * DAY)
    copies(original, folder / "inbox", count, padded=False)
    with ChildDaemon(folder, folder / "products", {"FORESHORE_PRODUCT_GIGABYTES": "2"}) as daemon:
        daemon.wait_for("ready")
        began, times = time.perf_counter(), []
        for _ in range(count):  # no granule has a neighbour, so each gives one product
            daemon.wait_for("product published")
            times.append(time.perf_counter() - began)
        first, last = times[0], times[-1]
        print(
            f"A backlog of {count} half-orbits: the first after {first:.1f} s, all after {last:.0f} s, "
            f"{(last - first) / (count - 1):.2f} s each, {peak_megabytes(daemon.process.pid):.0f} MB"
        )


def main():
    parts = {part.__name__: part for part in (process, water_fractions, soil, ocean, reprocess, long_granule)}
    parts["backlog"] = lambda original, folder: backlog(original, folder, arguments.days)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--days", type=float, default=10, help="of backlog (default: 10, which needs 8 GB)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for package in (foreshore, foreshore_service):  # as pip does, even under PYTHONDONTWRITEBYTECODE
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    print(f"{cpu_name()}; simulated")
    original = Original()
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](original, Path(folder))


if __name__ == "__main__":
    main()
