"""Full-size simulated granules for the benchmarks."""

import h5py
import numpy as np

from foreshore.earth.time import to_stamp
from foreshore.formats.names import HalfOrbit, Rank, granule_name
from foreshore.formats.revolutions import TURN
from foreshore.pipeline.ephemeris import PERIOD
from foreshore.simulation import orbit
from foreshore.simulation.granule import write_granule
from foreshore.simulation.simulator import Simulator

# From Antarctica over Yucatán, the Great Lakes and the Canadian Arctic: half of its footprints see a shore.
COASTAL = HalfOrbit(55201, "A")
_NASA_BYTES = 40e6


class Original:
    """One simulated half-orbit, from which any number of granules can be written."""

    def __init__(self, half_orbit=COASTAL, length=1):
        self.half_orbit = half_orbit
        self.revolutions = orbit.granule_revolutions(half_orbit)[0] + np.arange(779 * length)
        self.table = Simulator().footprints(self.revolutions)

    def write(self, folder, later=0, rows=slice(None), counter=1, without=()):
        """As if flown an even number of half-orbits `later`, and padded with unread fields to NASA's size."""
        half_orbit, delay = self.half_orbit.shifted(later), round(later * PERIOD / 2 / TURN) * TURN
        revolutions = self.revolutions[rows]
        path = folder / granule_name(
            half_orbit, Rank(True, 19240, counter, to_stamp(revolutions[0] * TURN + delay))
        )
        table = {name: values[rows] for name, values in self.table.items() if not name.startswith(without)}
        write_granule(path, half_orbit, revolutions, table, delay)
        padding = int(_NASA_BYTES * len(revolutions) / 779) - path.stat().st_size
        with h5py.File(path, "r+") as file:
            file["padding"] = np.random.default_rng(0).integers(256, size=padding, dtype=np.uint8)
        return path
