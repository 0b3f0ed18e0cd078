"""A warm daemon against pyresample, on one full granule in one run: python -m benchmarks.latency"""

import os
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import h5py
import numpy as np
from pyresample import geometry, kd_tree

import foreshore
from benchmarks.granules import Original
from benchmarks.probes import cpu_name, peak_megabytes, scrape
from foreshore.earth.grids import GRIDS
from foreshore_service.reports.child_daemon import ChildDaemon

ROUNDS = 7


def peer(granule):
    """Seconds for six neighbours and Gaussian weights, on three grids and two looks. No file is timed."""
    with h5py.File(granule) as file:
        lat, lon, angle = (
            file[f"Brightness_Temperature/{n}"][()] for n in ("tb_lat", "tb_lon", "antenna_scan_angle")
        )
    aft = (angle >= 90) & (angle <= 270)
    began = time.perf_counter()
    for grid in GRIDS.values():
        x, y = grid.columns * grid.size / 2, grid.rows * grid.size / 2
        area = geometry.AreaDefinition(
            grid.name, "", "", f"EPSG:{grid.epsg}", grid.columns, grid.rows, (-x, -y, x, y)
        )
        for look in (aft, ~aft):
            swath = geometry.SwathDefinition(lon[look & (lat > -99)], lat[look & (lat > -99)])
            distances = kd_tree.get_neighbour_info(swath, area, 30_000, neighbours=6)[3]
            np.exp(-((distances[np.isfinite(distances[:, 0])] / 20_000) ** 2))
    return time.perf_counter() - began


def deliver(daemon, subscriber, granule):
    """Seconds from the rename until a subscriber has the first tile, and until the product is in place."""
    os.sync()
    began = time.perf_counter()
    granule.rename(daemon.inbox / granule.name)
    subscriber.receive(600)
    first = time.perf_counter() - began
    while not daemon.logged("product published"):
        subscriber.receive(0.02)
    whole = time.perf_counter() - began
    while subscriber.receive(0.3):
        pass
    return first, whole


def session(folder, original, rounds, cores=None, between=lambda: None):
    """Prints a daemon's figures, and gives its median seconds to the product. Its first granule warms it."""
    began = time.perf_counter()
    times = []
    environment = {"NUMBA_CACHE_DIR": str(folder.parent / "cache"), "FORESHORE_THREADS": str(cores or "")}
    with ChildDaemon(folder, folder / "products", environment) as daemon:
        ready = daemon.wait_for("ready")
        print(f"  ready after {time.perf_counter() - began:.1f} s")
        for thread in Path(f"/proc/{daemon.process.pid}/task").iterdir() if cores else ():
            os.sched_setaffinity(int(thread.name), sorted(os.sched_getaffinity(0))[:cores])
        with foreshore.Subscriber(ready["publish"], ready["replay"]) as subscriber:
            subscriber.receive(0.5)
            for i in range(rounds + 1):
                times.append(deliver(daemon, subscriber, original.write(folder, later=2 * i)))
                if i % 2:
                    between()
        firsts, wholes = zip(*times[1:], strict=True)
        first, whole = statistics.median(firsts), statistics.median(wholes)
        print(f"  first tile {first:.2f} s, product {whole:.2f} s ({min(wholes):.2f} to {max(wholes):.2f} s)")
        sums = {k[1]: v for k, v in scrape(ready).items() if k[0] == "foreshore_stage_seconds_sum"}
        print("  mean per stage:", ", ".join(f"{k} {total / len(times):.2f} s" for k, total in sums.items()))
        print(f"  peak memory {peak_megabytes(daemon.process.pid):.0f} MB")
    return whole


def main():
    warnings.simplefilter("ignore")  # pyresample warns that there may be more than six neighbours
    print(f"{cpu_name()}; a simulated 779 × 241 granule of 40 MB")
    original = Original()
    peers = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        granule = original.write(folder)
        print("foreshore, first start, one core")
        one = session(folder / "one", original, 3, cores=1)
        print("foreshore, restart, default settings")
        # The two sides take turns, since a shared machine's speed drifts.
        ours = session(folder / "all", original, ROUNDS, between=lambda: peers.append(peer(granule)))
    theirs = statistics.median(peers)
    print(
        f"pyresample {theirs:.1f} s ({min(peers):.1f} to {max(peers):.1f} s), {theirs / ours:.1f} times ours"
    )
    print(f"All cores are {one / ours:.2f} times as fast as one")


if __name__ == "__main__":
    main()
