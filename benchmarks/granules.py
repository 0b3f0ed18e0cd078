"""Full-size simulated granules for the benchmarks."""

import copy
import shutil

import h5py
import numpy as np

from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import intersect, to_geodetic
from foreshore.earth.time import to_stamp
from foreshore.formats.names import granule_name
from foreshore.pipeline.swath.ephemeris import PERIOD
from foreshore.simulation import orbit
from foreshore.simulation.granule import write_granule
from foreshore.simulation.shores import REALISTIC
from foreshore.simulation.simulator import Simulator

# From Antarctica over Yucatán, the Great Lakes and the Canadian Arctic: half of its footprints see a shore.
COASTAL = HalfOrbit(55201, "A")
_NASA_BYTES = 40e6


class Original:
    """One simulated half-orbit, from which any number of granules can be written."""

    def __init__(self, half_orbit=COASTAL, rows=slice(None)):
        self.half_orbit = half_orbit
        self.revolutions = orbit.granule_revolutions(half_orbit)[rows]
        self.table = Simulator(shores=REALISTIC).footprints(self.revolutions)

    def lengthened(self, times):
        """Flown on for so many times as long, with the same measurements over again."""
        longer = copy.copy(self)
        longer.revolutions = self.revolutions[0] + np.arange(times * len(self.revolutions))
        longer.table = {name: np.tile(values, (times, 1)) for name, values in self.table.items()}
        scan, further = orbit.scan(longer.revolutions), slice(len(self.revolutions), None)
        ground = intersect(orbit.position(scan.time), orbit.boresight(scan.time, scan.angle))
        longer.table["tb_time_seconds"] = scan.time
        longer.table["tb_lat"][further], longer.table["tb_lon"][further] = to_geodetic(ground[further])
        return longer

    def write(self, folder, later=0, rows=slice(None), padded=True):
        """As if flown an even number of half-orbits `later`. Padding, never read, gives it NASA's size."""
        revolutions = self.revolutions[rows]
        table = {name: values[rows] for name, values in self.table.items()}
        path = self._path(folder, later, revolutions[0])
        write_granule(path, self.half_orbit.shifted(later), revolutions, table, _delay(later))
        if padded:
            size = int(_NASA_BYTES * len(revolutions) / 779) - path.stat().st_size
            with h5py.File(path, "r+") as file:
                file["padding"] = np.random.default_rng(0).integers(256, size=size, dtype=np.uint8)
        return path

    def copy(self, written, folder, later):
        """A quicker `write`, from a file that it made."""
        path = shutil.copyfile(written, self._path(folder, later, self.revolutions[0]))
        with h5py.File(path, "r+") as file:
            file["Metadata/OrbitMeasuredLocation"].attrs["revNumber"] = self.half_orbit.shifted(later).orbit
            for name in ("Brightness_Temperature/tb_time_seconds", "Spacecraft_Data/antenna_scan_time"):
                times = file[name][()]
                file[name][...] = np.where(times > 0, times + _delay(later), times)
        return path

    def _path(self, folder, later, first):
        rank = Rank(True, 19240, 1, to_stamp(first * TURN + _delay(later)))
        return folder / granule_name(self.half_orbit.shifted(later), rank)


def _delay(half_orbits):
    return round(half_orbits * PERIOD / 2 / TURN) * TURN
