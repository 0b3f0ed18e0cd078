"""The ocean product's three measures by scan azimuth, and its land correction against the truth."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.earth.ellipsoid import dot
from foreshore.earth.time import from_unix
from foreshore.formats.l1b.reader import read_granule
from foreshore.instrument.pattern import Pattern, scan_axes
from foreshore.jit import default_threads
from foreshore.ocean.along_scan import resample_along_scan
from foreshore.ocean.patches import LAT, LON
from foreshore.ocean.product import resample
from foreshore.pipeline.options import Options
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.footprints import Footprints, gather_footprints
from foreshore.pipeline.swath.stretches import cut_swath
from foreshore.simulation.simulator import Simulator, Table
from foreshore.study.cells import joined
from foreshore.study.regions import Overpass
from foreshore.study.statistics import Row, bins, summary

MEASURES = ("noise_reduction", "cell_size", "fit_quality")
_LAND_FRACTIONS = np.array([0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5])


def resampled(simulator: Simulator, passes: Iterable[Overpass], footprint: int) -> tuple[Table, float]:
    """Make the ocean product of simulated passes.

    Returns both looks of each region's cells beside the truth, and the along-scan step's mean fit quality.
    """
    tables = []
    fits = []
    resources = Resources(Options())
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(default_threads()) as executor:
        for each in passes:
            swath = cut_swath(each.half_orbit, read_granule(each.write(simulator, Path(folder))).revolutions)
            cells = joined(list(resample(resources, swath, footprint, executor).values()))
            cells = {
                k: v[each.region.holds(LAT[cells["row"]], LON[cells["column"]])] for k, v in cells.items()
            }
            time = cells["time"] + from_unix(cells["time"][0]) - cells["time"][0]
            truth = simulator.truth(LAT[cells["row"]], LON[cells["column"]], time)
            tables.append(cells | {f"true_{p}": truth[f"water_{p}"] for p in POLARIZATIONS})
            fits.append(along_scan_fit(gather_footprints(swath.revolutions[:4]), resources.pattern))
    return joined(tables), float(np.mean(fits))


def along_scan_fit(footprints: Footprints, pattern: Pattern) -> float:
    """Measure the along-scan step's fit: the median of ∫|resampled − target| / ∫target for main lobes."""
    seen = resample_along_scan(footprints)
    steps = np.arange(-80.0, 81, 8)
    a, b = (offsets.reshape(-1, 1, 1) for offsets in np.meshgrid(steps, steps))
    outward = np.cross(seen.along, seen.position / np.linalg.norm(seen.position, axis=1, keepdims=True))
    ground = seen.position + a * seen.along + b * outward
    narrow, wide = pattern.ground_sigmas
    axes = scan_axes(footprints.position, footprints.spacecraft)
    target = np.exp(-((a / narrow) ** 2 + (b / wide) ** 2) / 2)[..., 0]
    misfit = 0.0
    for i, weight in zip(seen.combination.chosen.T, seen.combination.coefficients.T, strict=True):
        along, across = (dot(ground - footprints.position[i], axis[i]) for axis in axes)
        misfit = misfit + weight * np.exp(-((along / narrow) ** 2 + (across / wide) ** 2) / 2)
    return float(np.median(abs(misfit - target).sum(axis=0) / target.sum()))


def by_azimuth(cells: Table) -> Iterator[Row]:
    """Yield the mean of each of MEASURES in bins of 10° of scan angle."""
    for bounds, members in bins(cells["scan_angle"], np.arange(0.0, 361, 10), cells["row"] >= 0):
        yield bounds | {name: cells[name][members].mean() for name in MEASURES}


def by_land_fraction(cells: Table, edges: np.ndarray = _LAND_FRACTIONS) -> Iterator[Row]:
    """Yield TB's error (K) in bins of land fraction, before and after correction, with V and H pooled.

    The truth is the TB of the water in the 3 dB footprint.
    """
    usable = np.isfinite(cells["tb_v_land_corrected"] + cells["true_v"])
    for name, suffix in (("before", ""), ("after", "_land_corrected")):
        errors = np.array([cells[f"tb_{p}{suffix}"] - cells[f"true_{p}"] for p in POLARIZATIONS])
        for bounds, members in bins(cells["land_fraction"], edges, usable):
            yield {"correction": name} | bounds | summary(errors[:, members])
