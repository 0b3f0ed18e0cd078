"""Ten days of full-size half-orbits as one backlog, with faults: python -m benchmarks.soak [COUNT]"""

import itertools
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import h5py
import zmq

import foreshore
from benchmarks.granules import COASTAL, Original
from benchmarks.probes import cpu_name, peak_megabytes, scrape
from foreshore.formats.names import parse_granule_name
from foreshore_service.reports.child_daemon import ChildDaemon

SETTINGS = {"FORESHORE_PRODUCT_GIGABYTES": "2", "FORESHORE_REBUILD_GIGABYTES": "1"}
KILLED_AFTER = 10  # products


def fill(inbox, scratch, count):
    """Every tenth half-orbit comes with a fault. Gives the number of files to be refused."""
    originals = [Original(), Original(COASTAL.shifted(3))]
    first = [original.write(scratch, padded=False) for original in originals]
    refused = 0
    for i in range(count):
        original = originals[i % 2]
        later = 6 * (i // 2)
        fault = i // 10 % 5 if i % 10 == 5 else None
        if fault == 0:  # two pieces
            for rows in (slice(400, None), slice(400)):
                original.write(inbox, later, rows, padded=False)
            continue
        path = original.copy(first[i % 2], inbox, later)
        other = path.with_name(path.name.replace("_001.h5", "_002.h5"))
        if fault == 1:  # a duplicate
            shutil.copyfile(path, other)
        elif fault == 2:  # a reissue with a manoeuvre
            with h5py.File(shutil.copyfile(path, other), "r+") as file:
                file["Spacecraft_Data/sc_nadir_angle"][300:340] = 5
        elif fault in (3, 4):
            other.write_bytes(path.read_bytes()[:2_000_000] if fault == 3 else b"<html>Log in</html>")
            refused += 1
    return refused


def follow(daemon, cursor, received, published, until):
    """Receive until so many half-orbits are out, beside a client that never reads. Gives samples of usage."""
    ready = daemon.wait_for("ready")
    samples = []
    with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm, stalled.linger = 1, 0
        stalled.connect(ready["publish"])
        stalled.subscribe("")
        with foreshore.Subscriber(ready["publish"], ready["replay"], cursor=cursor) as subscriber:
            while True:
                expecting = len(published) < until
                tile = subscriber.receive(0.02 if expecting else 8)
                if not tile and not expecting:
                    break
                if tile:
                    received[tile.orbit, tile.direction, tile.grid, tile.index] = tile.revision
                if line := daemon.logged("product published"):
                    with h5py.File(line["file"]) as file:
                        published[Path(line["file"]).name[14:21]] = file["Metadata/Tiles/table"][()]
                    metrics = scrape(ready)
                    usage = (metrics[f"process_{name}",] for name in ("resident_memory_bytes", "open_fds"))
                    samples.append((time.perf_counter(), *usage))
                    if until == KILLED_AFTER == len(published):
                        time.sleep(0.7)
                        daemon.process.kill()
                        return samples, metrics
    return samples, scrape(ready)


def main(count=292):
    print(f"{cpu_name()}; {count} simulated half-orbits of 779 × 241")
    received, published = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "inbox").mkdir()
        refused = fill(folder / "inbox", folder, count)
        half_orbits = {str(parse_granule_name(path.name).half_orbit) for path in (folder / "inbox").iterdir()}
        for until in (KILLED_AFTER, count):
            with ChildDaemon(folder, folder / "products", SETTINGS) as daemon:
                samples, metrics = follow(daemon, folder / "cursor.json", received, published, until)
                peak = peak_megabytes(daemon.process.pid) if until == count else 0
    tenth = len(samples) // 10
    print(f"After a SIGKILL: {len(samples)} products in {(samples[-1][0] - samples[0][0]) / 60:.1f} minutes")
    for name, part in (
        ("second", samples[tenth : 2 * tenth]),
        ("middle", samples[5 * tenth : 6 * tenth]),
        ("last", samples[-tenth:]),
    ):
        times, memory, files = zip(*part, strict=True)
        seconds = statistics.median(b - a for a, b in itertools.pairwise(times))
        megabytes = statistics.median(memory) / 1e6
        descriptors = statistics.median(files)
        print(f"  {name} tenth: {seconds:.2f} s each, {megabytes:.0f} MB, {descriptors:.0f} descriptors")
    expected = {
        (int(name[:5]), name[-1], row["grid"].decode(), int(row["index"])): row["revision"]
        for name, table in published.items()
        for row in table
    }
    rejected = metrics["foreshore_granules_total", "rejected"]
    print(f"  peak memory {peak:.0f} MB; {rejected:.0f} of {refused} bad files refused")
    print(f"  {sum(received.get(k) == r for k, r in expected.items()):,} of {len(expected):,} tiles received")
    assert (received, set(published), rejected) == (expected, half_orbits, refused)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
