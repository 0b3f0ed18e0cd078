"""The jobs beside the main one, each on a full half-orbit: python -m benchmarks.extras"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import foreshore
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
from foreshore.simulation.orbit import half_orbit_span
from foreshore.simulation.scene import Scene
from foreshore.simulation.weather import write_geos
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.half_orbit import Retriever, land_cells
from foreshore_service.reports.child_daemon import ChildDaemon


def command(*arguments):
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "foreshore_service", *map(str, arguments)], check=True, capture_output=True
    )
    return time.perf_counter() - began


def water_fractions(granule):
    revolutions = read_granule(granule).revolutions
    integrator = Resources(Options()).water_fraction
    with ThreadPoolExecutor(default_threads()) as executor:
        seconds = best(lambda: with_water_fractions(revolutions, integrator, True, executor.map))
    print(f"Water fractions of every footprint: {seconds:.2f} s")


def soil(granule, folder):
    write_geos(Scene(), folder, *half_orbit_span(COASTAL))
    product = foreshore.open_product(foreshore.process(granule, folder, grids="global")[0])
    tiles = list(map(land_cells, product.tiles()))
    retriever = Retriever(GeosFolder(folder, PATTERNS, {}), Ancillary(), load_mask())
    seconds = best(lambda: retriever.retrieve(tiles, "A"))
    cells = sum(len(tile["latitude"]) for tile in tiles)
    print(f"Soil moisture of {cells:,} land cells, by all three algorithms and uncorrected: {seconds:.2f} s")


def long_granule(original, folder):
    with ChildDaemon(folder, folder / "products") as daemon:
        daemon.wait_for("ready")
        granule = original.lengthened(10).write(folder)
        granule.rename(daemon.inbox / granule.name)
        seconds = daemon.wait_for("product published")["seconds"]
        print(f"A granule ten times as long: {seconds:.1f} s, {peak_megabytes(daemon.process.pid):.0f} MB")


def reprocess(original, folder):
    seconds = []
    for count in (2, 12):
        (archive := folder / f"archive{count}").mkdir()
        for i in range(count):
            original.write(archive, later=2 * i)
        seconds.append(command("reprocess", archive, "-o", archive / "products"))
    print(f"reprocess: {np.diff(seconds)[0] / 10 * default_threads():.1f} core-seconds per half-orbit")


def main():
    print(f"{cpu_name()}; simulated")
    original = Original()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        granule = original.write(folder)
        water_fractions(granule)
        soil(granule, folder)
        for footprint in (40, 70):
            seconds = min(command("ocean", granule, "-o", folder, "--footprint", footprint) for _ in range(2))
            print(f"foreshore ocean --footprint {footprint}, from start to exit: {seconds:.1f} s")
        long_granule(original, folder / "long")
        reprocess(original, folder)


if __name__ == "__main__":
    main()
