"""A warm daemon against its peers, on one full granule in one run: python -m benchmarks.latency"""

import os
import statistics
import tempfile
import time
import warnings
from datetime import datetime
from pathlib import Path

import foreshore
from benchmarks.granules import Original
from benchmarks.peers import Job
from benchmarks.probes import cpu_name, peak_megabytes, scrape
from foreshore_service.reports.child_daemon import ChildDaemon

ROUNDS = 7


def deliver(daemon, subscriber, granule):
    """Seconds from the rename until a subscriber has the first tile, and until the product is in place."""
    os.sync()
    began = time.time()
    granule.rename(daemon.inbox / granule.name)
    subscriber.receive(600)
    first = time.time() - began
    while not (published := daemon.logged("product published")):
        subscriber.receive(0.02)
    whole = datetime.fromisoformat(published["time"]).timestamp() - began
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
    seconds = {"pykdtree": [], "pyresample": [], "backus_gilbert": []}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        granule = original.write(folder)
        job = Job(granule, foreshore.process(granule, folder / "cells")[0])

        def peers():
            for name, times in seconds.items():
                began = time.perf_counter()
                getattr(job, name)()
                times.append(time.perf_counter() - began)

        print("foreshore, first start, one core")
        one = session(folder / "one", original, 3, cores=1)
        print("foreshore, restart, default settings")
        # The two sides take turns, since a shared machine's speed drifts.
        ours = session(folder / "all", original, ROUNDS, between=peers)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    for name, times in seconds.items():
        print(f"{name} alone {medians[name]:.2f} s ({min(times):.2f} to {max(times):.2f} s)")
    theirs = min(medians["pykdtree"], medians["pyresample"])
    print(f"The faster peer's time over our whole job's: {theirs / ours:.2f}")
    print(f"And over that of our search and Backus-Gilbert alone: {theirs / medians['backus_gilbert']:.2f}")
    print(f"All cores are {one / ours:.2f} times as fast as one")


if __name__ == "__main__":
    main()
