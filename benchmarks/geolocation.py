"""Count the geolocation check's false alarms and misses, and time it.

usage: python benchmarks/geolocation.py FOLDER      FOLDER holds granules from `foreshore simulate`

Each granule's TB is spoilt in ways that leave its geolocation sound, then moved along the scan. The check
runs on the whole granule, and on random pieces and boxes of it.
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from foreshore.earth.ellipsoid import length, to_cartesian
from foreshore.earth.mask import load_mask
from foreshore.pipeline.swath.archive import Archive
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.swath.index import RevolutionIndex
from foreshore.pipeline.tile.checks.geolocation import Geolocation, measure_geolocation
from foreshore.simulation.noise import fractal

SPACING = 13.2  # km between footprints
BEAM = 16.0  # km: the beam's standard deviation
CONTRAST = 160.0  # K
OFFSETS = (0, 4, -4, 10, -10, 27, -99, 800, 1580)  # km
PARTS = 12  # pieces, and as many boxes, for each granule, scene and offset


def scenes(footprints, rng):
    """Yield each sound scene's name, and what it adds to TB."""
    fraction = footprints["surface_water_fraction_mb_v"].astype(float)
    field = fractal(footprints.position, (1, 1), 512, 64)
    patches = ndtr(4 * (field - 0.3))

    def advance(km):
        return CONTRAST * (fraction - ndtr(ndtri(fraction.clip(0, 1)) + km / BEAM))

    yield "as simulated", 0 * fraction
    yield "shores 2 km RMS off", advance(2 * field)
    yield "all water 2 km larger", advance(2)
    yield "all water 15 km smaller", advance(-15)
    yield "40% of water frozen or dry", 150 * fraction * patches
    yield "rough land", 25 * (1 - fraction) * fractal(footprints.position, (1, 2), 128, 32)
    yield "interference", (rng.random(len(fraction)) < 0.02) * rng.exponential(60, len(fraction))


def spoilt(footprints, warmer, km):
    """Warm the footprints' TB, and give each the TB of `km` further along the scan."""
    fields = dict(footprints.revolutions.footprints)
    for name in ("tb_v", "tb_h"):
        later = footprints.time + 0.017 * km / SPACING
        fields[name] = fields[name].copy()
        fields[name].put(footprints.slots, np.interp(later, footprints.time, footprints[name] + warmer))
    return replace(footprints, revolutions=replace(footprints.revolutions, footprints=fields))


def parts(footprints, rng):
    """Yield the whole, and pieces of 5 to 100 revolutions and boxes 100 to 1,000 km wide, each on a shore."""
    yield "whole", footprints
    shore = np.flatnonzero(abs(footprints["surface_water_fraction_mb_v"] - 0.5) < 0.3)
    for at in rng.choice(shore, PARTS):
        yield "piece", footprints.only(abs(footprints.time - footprints.time[at]) < rng.uniform(10, 205))
        centre = to_cartesian(footprints["tb_lat"][at], footprints["tb_lon"][at])
        yield "box", footprints.only(length(footprints.position - centre) < rng.uniform(50, 500))


def main(folder):
    mask, rng = load_mask(), np.random.default_rng(0)
    archive = Archive([folder], print)
    tried, flagged, worst, seconds = Counter(), Counter(), 0.0, []
    for half_orbit in archive.half_orbits:
        swath = RevolutionIndex(archive.read).swath(half_orbit)
        stretches = [(stretch, gather_footprints(stretch.revolutions)) for stretch in swath.stretches]
        for _ in range(5):
            start = time.thread_time()
            Geolocation.total(measure_geolocation(*stretch, mask) for stretch in stretches).large_offset()
            seconds.append(time.thread_time() - start)
        footprints = gather_footprints(swath.revolutions)
        for scene, warmer in scenes(footprints, rng):
            for km in OFFSETS:
                for kind, part in parts(spoilt(footprints, warmer, km), rng):
                    found = measure_geolocation(swath.whole(), part, mask)
                    offset = found.large_offset()
                    suspect = offset is not None or found.surfaces_swapped()
                    tried[abs(km), kind] += 1
                    flagged[abs(km), kind] += suspect
                    if suspect != (abs(km) >= 10) and (suspect or kind == "whole"):
                        print("wrong:", half_orbit, scene, km, kind, len(part), offset)
                    if kind == "whole" and offset and abs(km) < 100:
                        worst = max(worst, abs(offset - km))
    for km, kind in tried:
        print(f"{km:5} km, {kind:5}: {flagged[km, kind]} of {tried[km, kind]} suspect")
    print(f"worst offset of a whole granule, up to 99 km: {worst:.1f} km off")
    print(f"median time per granule: {1000 * np.median(seconds):.0f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
