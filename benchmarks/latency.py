"""A warm daemon against its peers, on one full granule in one run: python -m benchmarks.latency"""

import contextlib
import os
import statistics
import tempfile
import time
import warnings
from datetime import datetime
from pathlib import Path

import foreshore
from benchmarks.granules import Original
from benchmarks.peers import Job, keep_all_memory
from benchmarks.probes import cpu_name, peak_megabytes, scrape
from foreshore_service.reports.child_daemon import ChildDaemon

ROUNDS = 15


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


@contextlib.contextmanager
def warm_daemon(title, folder, original, times, cores=None):
    """Give a function that delivers one more granule and adds to `times`. Print the figures afterwards."""
    began = time.perf_counter()
    environment = {"NUMBA_CACHE_DIR": str(folder.parent / "cache"), "FORESHORE_THREADS": str(cores or "")}
    with ChildDaemon(folder, folder / "products", environment) as daemon:
        ready = daemon.wait_for("ready")
        start_up = time.perf_counter() - began
        for thread in Path(f"/proc/{daemon.process.pid}/task").iterdir() if cores else ():
            os.sched_setaffinity(int(thread.name), sorted(os.sched_getaffinity(0))[:cores])
        with foreshore.Subscriber(ready["publish"], ready["replay"]) as subscriber:
            subscriber.receive(0.5)
            deliver(daemon, subscriber, original.write(folder))
            yield lambda: times.append(
                deliver(daemon, subscriber, original.write(folder, later=2 * len(times) + 2))
            )
        firsts, wholes = zip(*times, strict=True)
        print(f"{title}\n  ready after {start_up:.1f} s")
        print(f"  first tile {spread(firsts)} s, product {spread(wholes)} s")
        sums = {k[1]: v for k, v in scrape(ready).items() if k[0] == "foreshore_stage_seconds_sum"}
        means = (f"{stage} {total / (len(times) + 1):.2f} s" for stage, total in sums.items())
        print("  mean per stage:", ", ".join(means))
        print(f"  peak memory {peak_megabytes(daemon.process.pid):.0f} MB")


def spread(values):
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def main():
    warnings.simplefilter("ignore")  # pyresample warns that there may be more than six neighbours
    print(f"{cpu_name()}; a simulated 779 × 241 granule of 40 MB; medians and ranges of {ROUNDS} rounds")
    keep_all_memory()
    original = Original()
    seconds = {"pykdtree": [], "pyresample": [], "backus_gilbert": []}
    on_one, on_all = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        granule = original.write(folder)
        job = Job(granule, foreshore.process(granule, folder / "cells")[0])
        with (
            warm_daemon("foreshore, first start, one core", folder / "one", original, on_one, 1) as time_one,
            warm_daemon("foreshore, restart, default settings", folder / "all", original, on_all) as time_all,
        ):
            for _ in range(ROUNDS):  # all take turns, since a shared machine's speed drifts
                time_one()
                time_all()
                for name, times in seconds.items():
                    began = time.perf_counter()
                    getattr(job, name)()
                    times.append(time.perf_counter() - began)
    one, ours = (statistics.median(whole for _, whole in times) for times in (on_one, on_all))
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    for name, times in seconds.items():
        print(f"{name} alone {spread(times)} s")
    theirs = min(medians["pykdtree"], medians["pyresample"])
    print(f"The faster peer's time over our whole job's: {theirs / ours:.2f}")
    print(f"And over that of our search and Backus-Gilbert alone: {theirs / medians['backus_gilbert']:.2f}")
    print(f"All cores are {one / ours:.2f} times as fast as one")


if __name__ == "__main__":
    main()
