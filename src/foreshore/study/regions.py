"""The six regions of Chaubell et al. 2019, and a simulated pass over each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Ints
from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import length, to_cartesian
from foreshore.earth.region import Region
from foreshore.earth.time import to_stamp
from foreshore.formats.names import granule_name
from foreshore.simulation import orbit
from foreshore.simulation.granule import write_granule
from foreshore.simulation.simulator import Simulator

# The paper shows its regions but does not give their bounds.
REGIONS = (
    Region("Madagascar", -26.0, -11.0, 42.0, 51.0),
    Region("Great Lakes", 41.0, 49.5, -92.5, -76.0),
    Region("Yucatán", 15.0, 23.5, -93.5, -84.0),
    Region("Arabian Sea", 11.0, 27.0, 50.0, 61.0),
    Region("Baja California", 22.0, 34.0, -119.0, -108.0),
    Region("United Kingdom", 49.5, 62.5, -11.0, 2.5),
)
_FIRST = HalfOrbit(55201, "A")
_CYCLE = 234  # half-orbits, after which the ground track repeats
_MARGIN = 22  # revolutions: a look reaches 74 s ahead or behind


class Overpass(NamedTuple):
    """The revolutions of one half-orbit that cover a region."""

    region: Region
    half_orbit: HalfOrbit
    revolutions: Ints

    def write(self, simulator: Simulator, folder: Path) -> Path:
        """Simulate the pass, write it as a granule in `folder`, and return the path."""
        table = simulator.footprints(self.revolutions)
        path = folder / granule_name(self.half_orbit, Rank(stamp=to_stamp(self.revolutions[0] * TURN)))
        write_granule(path, self.half_orbit, self.revolutions, table)
        return path


def overpass(region: Region) -> Overpass:
    """Find the pass that flies most nearly over a region's middle."""

    def distances(half_orbit: HalfOrbit, lat: float) -> Ints:
        place = to_cartesian(np.array(lat), np.array((region.west + region.east) / 2))
        return length(orbit.position(orbit.granule_revolutions(half_orbit) * TURN) - place).astype(int)

    candidates = map(_FIRST.shifted, range(_CYCLE))
    best = min(candidates, key=lambda h: distances(h, (region.south + region.north) / 2).min())
    first, last = sorted(int(distances(best, lat).argmin()) for lat in (region.south, region.north))
    return Overpass(region, best, orbit.granule_revolutions(best)[first - _MARGIN : last + _MARGIN])
