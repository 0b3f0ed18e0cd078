"""Six neighbours and weights for five fields, on three grids and two looks: by two peers, and by our kernels.

Each is handed the cells under the swath free of charge, and reads and writes no file.
"""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pykdtree.kdtree import KDTree
from pyresample import geometry, kd_tree

import foreshore
from foreshore.datamodel.fields import LOOKS
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.formats.l1b.reader import read_granule
from foreshore.interpolation.backus_gilbert import Geometry, backus_gilbert
from foreshore.interpolation.combination import Combination, as_table
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.interpolation.selection import select_six
from foreshore.jit import default_threads
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.swath.stretches import cut_swath

FIELDS = ("tb_v", "tb_h", "tb_3", "tb_4", "surface_water_fraction_mb_v")
RADIUS, WIDTH = 30.0, 20.0  # km: of the search, and of the Gaussian weights
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def keep_all_memory():
    """Have this process reuse whatever it frees, much as the daemon does.

    On a virtual machine, faulting their large arrays in afresh can nearly double the peers' time. The
    daemon's `keep_freed_memory` would not do, since it hands back any array over 32 MB, as theirs are.
    """
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_MAX, 0)
    libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


class Job:
    """The footprints of a granule, and the cells of its product."""

    def __init__(self, granule, product):
        revolutions = read_granule(granule).revolutions
        footprints = gather_footprints(revolutions)
        values = np.stack([footprints[name] for name in FIELDS], axis=1)
        self.looks = [
            (*footprints.lat_lon(at), values[at]) for at in (footprints.of_look(look) for look in LOOKS)
        ]
        product = foreshore.open_product(product)
        lat, lon = (
            np.concatenate([product[grid][name] for grid in product]) for name in ("cell_lat", "cell_lon")
        )
        self.cells = geometry.SwathDefinition(lon, lat)
        position = to_cartesian(lat, lon)
        self.positions = position.astype(np.float32)
        # Our kernels take a stretch at a time, so its cells are sorted out free of charge too.
        self.stretches = []
        for stretch in cut_swath(HalfOrbit(product.orbit, product.direction), revolutions).stretches:
            own = (stretch.start.distance(position) >= 0) & (stretch.stop.distance(position) < 0)
            self.stretches.append((stretch.revolutions, position[own]))

    def pykdtree(self):
        for lat, lon, values in self.looks:
            tree = KDTree(to_cartesian(lat, lon).astype(np.float32))
            squared, index = tree.query(self.positions, k=6, distance_upper_bound=RADIUS, sqr_dists=True)
            weights = np.exp(squared * np.float32(-1 / WIDTH**2))
            chosen = values.take(index, axis=0, mode="clip")
            _ = (weights[:, None] @ chosen)[:, 0] / (weights @ np.ones(6, np.float32))[:, None]

    def pyresample(self):
        for lat, lon, values in self.looks:
            swath = geometry.SwathDefinition(lon, lat)
            sigmas = [1000 * WIDTH] * len(FIELDS)
            kd_tree.resample_gauss(swath, values, self.cells, 1000 * RADIUS, sigmas, 6, reduce_data=False)

    def backus_gilbert(self):
        def of_stretch(revolutions, cells):
            footprints = gather_footprints(revolutions)
            table = as_table([footprints[name] for name in FIELDS])
            for look in LOOKS:
                near = build_neighbourhood(footprints.position, footprints.time, footprints.of_look(look))
                chosen = select_six(near, footprints.neighbours, cells)
                weights = backus_gilbert(Geometry(cells, footprints.position, footprints.spacecraft, chosen))
                Combination(np.maximum(chosen, 0), weights.coefficients).values(table, len(FIELDS))

        with ThreadPoolExecutor(default_threads()) as executor:
            list(executor.map(of_stretch, *zip(*self.stretches, strict=True)))
