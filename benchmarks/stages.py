"""Where one core's time goes, beside the least that each stage could take: python -m benchmarks.stages"""

import cProfile
import hashlib
import os
import pstats
import tempfile
import time
import timeit
from concurrent.futures import Future
from pathlib import Path
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from isal import isal_zlib

from benchmarks.granules import COASTAL, Original
from benchmarks.probes import cpu_name
from foreshore.coast.averages import NO_AVERAGES
from foreshore.coast.multi_pixel import kriging
from foreshore.formats.l1b.reader import read_granule
from foreshore.formats.storage.durable import write_file
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.producer import Order, Producer
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.stretches import cut_swath
from foreshore_service.runtime.heap import keep_freed_memory

# Each stage's functions, as (file, name).
STAGES = {
    "Read and checksum": [("reader", "read_granule")],
    "Find the cells": [("cells", "cells_under"), ("footprints", "gather_footprints"), ("footprints", "only")],
    "Select six": [("interpolate", "select"), ("interpolate", "__init__")],
    "Backus-Gilbert": [("interpolate", "weigh")],
    "Weighted sums, to the surface": [("interpolate", "fields")],
    "Single-pixel correction": [("single_pixel", "correct_looks"), ("footprints", "open_water")],
    "Multi-pixel estimate": [("multi_pixel", "__init__"), ("multi_pixel", "fields")],
    "Checks of the mask and geolocation": [
        ("contradiction", "find_contradictions"),
        ("overruling", "__init__"),
        ("geolocation", "measure_geolocation"),
    ],
    "Pack and digest": [("encode", "encode_tiles"), ("tile", "digest")],
    "Compress, write and sync": [("writer", "add"), ("writer", "flush"), ("writer", "write")],
}


class Inline:
    map = staticmethod(map)

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def best(function):
    return min(timeit.repeat(function, number=1, repeat=5))


def kriging_flops(run):
    """Count the arithmetic of every patch that `run` solves: 100 for a covariance, and the eliminations."""
    with mock.patch.object(kriging, "_krige", wraps=kriging._krige) as kernel:
        run()
    flops = 0
    for patches in (call.args[2] for call in kernel.call_args_list):
        count, n = patches.chosen.shape
        flops += count * (n**3 / 3 + 100 * n**2 / 2) + len(patches.members) * (2 * n**2 + 100 * n)
    return flops


def floors(granule, product, tiles, kriged):
    """From this machine's rates of copying memory and multiplying matrices, and from the bare libraries."""
    block = np.ones(25_000_000)
    matrix = np.ones((600, 600))
    raw = granule.read_bytes()
    per_byte = best(block.copy) / block.nbytes
    per_flop = best(lambda: matrix @ matrix) / (2 * 600**3)
    cells, size = sum(t.cells for t in tiles), sum(a.nbytes for t in tiles for a in t.fields.values())
    sample = tiles[8].fields["cell_tb_v_fore"].view("u1").reshape(-1, 4).T.copy()
    stored = product.read_bytes()
    deflated = isal_zlib.compress(sample.data, 1)
    inflating = best(lambda: isal_zlib.decompress(deflated)) / sample.size * 779 * 241 * 25 * 4
    deflating = best(lambda: isal_zlib.compress(sample.data, 1)) / sample.size * size
    return [
        best(lambda: hashlib.sha256(raw)) + inflating,
        per_byte * cells * 58,
        per_byte * 2 * cells * (24 + 24 + 16 * 32 / 8),
        per_flop * 2 * cells * (21 * 35 + 72 + 2 * 72 + 7 * 12),
        per_byte * 2 * cells * (72 + 2 * 19 * 4),
        per_byte * 4 * cells * 18,
        per_flop / 2 * kriged,  # in float32
        per_byte * 779 * 241 * 3 * 6 * 4,
        per_byte * size,
        deflating + best(lambda: write_file(product.with_name("copy"), stored)),
    ]


def main():
    keep_freed_memory()
    print(f"{cpu_name()}; one thread")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        producer = Producer(Resources(Options()), Inline())
        runs, tiles = [], []
        granule = Original().write(folder)

        def run(name="product"):
            tiles.clear()
            swath = cut_swath(COASTAL, read_granule(granule).revolutions)
            order = Order(swath, NO_AVERAGES, 1, folder=folder)
            producer.produce(order, lambda tile, _: tiles.append(tile)).write(folder / name)

        kriged = kriging_flops(run)
        for i in range(5):
            began = time.perf_counter()
            with cProfile.Profile() as profile:
                run(str(i))
            total = time.perf_counter() - began
            spent = {}
            for (file, _, name), timing in pstats.Stats(profile).stats.items():
                spent[Path(file).stem, name] = spent.get((Path(file).stem, name), 0) + timing[3]
            runs.append([*(sum(spent[f] for f in functions) for functions in STAGES.values()), total])
        least = floors(granule, folder / ".0.part", tiles, kriged)
    for stage, seconds, floor in zip(
        [*STAGES, "All"], np.median(runs, axis=0), [*least, sum(least)], strict=True
    ):
        print(f"  {stage:36} {seconds:5.2f} s, floor {floor:5.2f} s")


if __name__ == "__main__":
    main()
