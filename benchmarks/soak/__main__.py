"""Both services over many half-orbits, with faults: python -m benchmarks.soak [COUNT] [--short]

The faults that need a restart come first. Both processes then stay up for COUNT half-orbits, with a fault in
every batch, and are measured at rest after each. Last comes a long run of the stateful test of delivery.
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.probes import cpu_name, peak_megabytes
from benchmarks.soak import faults
from benchmarks.soak.site import Site

# How far the last third of the run may lie above the middle one. The first is spent filling caches.
ALLOWED_GROWTH = {"memory, MB": 30, "threads": 1, "descriptors": 2}


def usage(service):
    """Give the least of some samples, since a rescan or a refused client holds more for a moment."""
    process = psutil.Process(service.process.pid)
    samples = []
    for _ in range(10):
        samples.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))
        time.sleep(0.02)
    return [min(column) for column in zip(*samples, strict=True)]


def go_through(site, fault):
    began = time.monotonic()
    fault(site)
    site.settle()
    print(f"  {fault.__name__.replace('_', ' ')}: {time.monotonic() - began:.0f} s", flush=True)


def report(name, service, samples):
    """Print a service's usage in each third of the run, and return what grew."""
    third = len(samples) // 3
    print(f"{name}: peak memory {peak_megabytes(service.process.pid):.0f} MB")
    grown = []
    for (what, allowed), values in zip(ALLOWED_GROWTH.items(), zip(*samples, strict=True), strict=True):
        first, middle, last = map(statistics.median, (values[:third], values[third:-third], values[-third:]))
        print(f"  {what} by thirds: {first:.0f}, {middle:.0f}, {last:.0f}")
        if last > middle + allowed:
            grown.append(f"{name}'s {what}")
    return grown


def main(count, histories, short):
    if count < 3 * faults.BATCH:
        sys.exit(f"COUNT must be at least {3 * faults.BATCH}")
    print(f"{cpu_name()}; simulated half-orbits of {60 if short else 779} × 241")
    with tempfile.TemporaryDirectory() as scratch, Site(Path(scratch), short) as site:
        site.start()
        for fault in faults.WITH_RESTARTS:
            go_through(site, fault)
        services = {"The daemon": site.daemon, "The soil service": site.soil}
        samples = {name: [] for name in services}
        began, bad, rejected = time.monotonic(), len(site.arrivals.bad), site.daemon.outcomes()[2]
        for fault in itertools.islice(itertools.cycle(faults.WHILE_RUNNING), count // faults.BATCH):
            go_through(site, fault)
            for name, service in services.items():
                samples[name].append(usage(service))
        print(f"{count} half-orbits without a restart, in {(time.monotonic() - began) / 60:.1f} minutes")
        grown = [what for name, service in services.items() for what in report(name, service, samples[name])]
        bad, rejected = len(site.arrivals.bad) - bad, site.daemon.outcomes()[2] - rejected
        print(f"All {len(site.expected):,} tiles received; {rejected:.0f} of {bad} bad files refused")
        assert {tile[:2] for tile in site.expected} == set(site.arrivals.half_orbits)
        assert rejected == bad
        assert site.stranger.problems
        assert not site.stranger.received
        assert not grown, f"not flat: {grown}"
    if histories:
        test = Path(__file__).parents[2] / "tests/stream/test_delivery_as_a_whole.py"
        environment = os.environ | {"DELIVERY_HISTORIES": str(histories), "DELIVERY_SEED": "1"}
        subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=environment, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=290, metavar="COUNT")
    parser.add_argument("--histories", type=int, default=100, help="for the test of delivery")
    parser.add_argument("--short", action="store_true", help="sixty revolutions of each half-orbit")
    main(**vars(parser.parse_args()))
