"""How good the interpolation is: against exact Backus-Gilbert, and against the truth as points are added."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.grids import GLOBAL
from foreshore.formats.l1b.reader import read_granule
from foreshore.interpolation.backus_gilbert import Geometry
from foreshore.interpolation.polarimetric import exact_weights
from foreshore.pipeline.options import SIX, Options
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.tile.interpolate import Interpolator
from foreshore.simulation.scene import Scene
from foreshore.simulation.simulator import Simulator
from foreshore.study.cells import gridded, joined
from foreshore.study.regions import REGIONS, Overpass, overpass
from foreshore.study.statistics import Row, rms, summary

POINTS = (SIX, 12, 16, 24, 32)
_PATCHES = {"inland": (18.3, -89.8), "coast": (19.6, -87.7)}  # both under the pass over Yucatán


def approximation_errors(seed: int, side: int = 20) -> Iterator[Row]:
    """Reproduce the ATBD's Table 1: fore-look TB with the fast weights, less TB with the exact ones."""
    simulator = Simulator(Scene(seed))
    with tempfile.TemporaryDirectory() as folder:
        granule = read_granule(overpass(REGIONS[2]).write(simulator, Path(folder)))
    footprints = gather_footprints(granule.revolutions)
    interpolator = Interpolator(footprints, Options())
    for patch, centre in _PATCHES.items():
        row, column = (int(i) + np.arange(side) - side // 2 for i in GLOBAL.locate(*np.array(centre)))
        targets = to_cartesian(*GLOBAL.centres(*(index.ravel() for index in np.meshgrid(row, column))))
        seen, (chosen, fast), _ = interpolator.weigh(targets, interpolator.select("fore", targets))
        began = time.perf_counter()
        geometry = Geometry(targets[seen], footprints.position, footprints.spacecraft, chosen[seen])
        exact = exact_weights(geometry, simulator.pattern)
        seconds = time.perf_counter() - began
        for constraint, a in exact.items():
            for p in POLARIZATIONS:
                errors = ((fast[seen] - a) * footprints[f"tb_{p}"][chosen[seen]]).sum(axis=1)
                labels = {"patch": patch, "constraint": constraint, "polarization": p}
                yield labels | summary(errors) | {"seconds": seconds}


def more_points(passes: Iterable[Overpass], seed: int, counts: Iterable[int] = POINTS) -> Iterator[Row]:
    """Yield the error and noise (K) of coastal cells' fore-look TB, for each count of footprints used.

    The truth is what a noiseless beam aimed at the cell would have measured.
    """
    simulator = Simulator(Scene(seed))
    counts = list(counts)
    tables = []
    with tempfile.TemporaryDirectory() as folder:
        for each in passes:
            granule = each.write(simulator, Path(folder))
            runs = [gridded(granule, each.region, points)[0] for points in counts]
            keys = [run["cell_row"].astype(int) * GLOBAL.columns + run["cell_column"] for run in runs]
            shared = [np.logical_and.reduce([np.isin(key, other) for other in keys]) for key in keys]
            table = {k: np.stack([r[k][s] for r, s in zip(runs, shared, strict=True)], 1) for k in runs[0]}
            place = (table[name][:, 0] for name in ("cell_lat", "cell_lon", "cell_tb_time_seconds_fore"))
            tables.append(table | simulator.truth(*place))
    cells = joined(tables)
    coastal = (abs(cells["water_fraction"] - 0.5) < 0.45) & ~(cells["cell_tb_qual_flag_v_fore"] & 1).any(
        axis=1
    )
    for i, points in enumerate(counts):
        errors = np.stack([cells[f"cell_tb_{p}_fore"][:, i] - cells[f"tb_{p}"] for p in POLARIZATIONS])
        noise = rms(cells["cell_tb_error_v_fore"][coastal, i])
        yield {"points": points, "n": int(coastal.sum()), "rms": rms(errors[:, coastal]), "noise": noise}
