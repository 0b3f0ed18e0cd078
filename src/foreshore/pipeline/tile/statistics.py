"""A half-orbit's statistics: its open water's TB, its pointing, and whether it can be trusted."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.averages import SHAPE, OpenWater, sum_open_water
from foreshore.datamodel.fields import POLARIZATIONS
from foreshore.pipeline.swath.stretches import Stretch
from foreshore.pipeline.tile.checks.geolocation import Geolocation
from foreshore.pipeline.tile.interpolate import Interpolator

# K. NASA's assimilation drops a half-orbit beyond this: a wrong antenna azimuth puts the looks in different
# places, so that one sees land where the other sees sea.
FORE_AFT_LIMIT = 20.0
_EVERY = 13  # one fore footprint in this many is compared: some 6,000 in a half-orbit
_ENOUGH = 30  # comparisons
_POINTING_KNOWN = 0.1  # km: the formal error, which is hopeful, up to which an estimate is reported


@dataclass(frozen=True, eq=False)
class Statistics:
    """What a stretch, or a whole half-orbit, shows about the instrument and the open water."""

    open_water: Floats  # sums, as the running averages keep them
    differences: Floats  # fore − aft, (2, n) for V and H
    # The normal equations for the beam's offset: a 2 × 2 matrix, and its right-hand side in the last column.
    pointing_equations: Floats = field(default_factory=lambda: np.zeros((2, 3)))
    geolocation: Geolocation = field(default_factory=Geolocation)

    @classmethod
    def total(cls, parts: Iterable["Statistics"]) -> "Statistics":
        """Combine the statistics of some stretches."""
        parts = [cls(np.zeros(SHAPE), np.empty((2, 0))), *parts]
        differences = np.concatenate([part.differences for part in parts], axis=1)
        equations = np.sum([part.pointing_equations for part in parts], axis=0)
        geolocation = Geolocation.total(part.geolocation for part in parts)
        return cls(np.sum([part.open_water for part in parts], axis=0), differences, equations, geolocation)

    @functools.cached_property
    def _large_offset(self) -> float | None:
        return self.geolocation.large_offset()

    @property
    def pointing(self) -> tuple[float | None, float | None]:
        """Where the beam truly lay, in km from the stated place: along the scan, and outward across it.

        The multi-pixel fit holds only for small offsets. A large one is known along the scan alone.
        """
        if self._large_offset is not None:
            return self._large_offset, None
        if self.geolocation.surfaces_swapped():
            return None, None
        matrix, vector = self.pointing_equations[:, :2], self.pointing_equations[:, 2]
        if np.linalg.eigvalsh(matrix)[0] < 1 / _POINTING_KNOWN**2:
            return None, None
        along, cross = np.linalg.solve(matrix, vector).tolist()
        return along, cross

    @property
    def fore_aft_spread(self) -> float | None:
        """The standard deviation of fore − aft in K, in the polarization where it is larger."""
        return float(self.differences.std(axis=1).max()) if self.differences.shape[1] >= _ENOUGH else None

    @property
    def looks_disagree(self) -> bool:
        """Whether the fore and aft looks differ too much to have seen the same ground."""
        return (self.fore_aft_spread or 0.0) > FORE_AFT_LIMIT

    @property
    def suspect_cause(self) -> str:
        """Why the half-orbit must not be trusted, in words. It is empty for a sound one."""
        causes = []
        if self._large_offset is not None:
            causes.append(f"its geolocation is off by {self._large_offset:+.0f} km along the scan")
        elif self.geolocation.surfaces_swapped():
            causes.append(
                "its geolocation is off by an unknown distance: land and water have each other's TB"
            )
        if self.looks_disagree:
            causes.append(f"its fore and aft looks disagree by {self.fore_aft_spread:.0f} K")
        return "; ".join(causes)

    @property
    def suspect(self) -> bool:
        """Whether the half-orbit must not be trusted, for any cause."""
        return bool(self.suspect_cause)

    @property
    def contribution(self) -> Floats:
        """The open-water sums that go into the running averages: none, if the half-orbit is suspect."""
        return np.zeros(SHAPE) if self.suspect else self.open_water


def measure(stretch: Stretch, interpolator: Interpolator, water: OpenWater, seen_at: Floats) -> Statistics:
    """Sum a stretch's open water, and compare a sample of its fore footprints with the aft look there.

    Only what lies between the stretch's own ends counts, so that stretches add up. `seen_at` has the times of
    `water`. Both are read off the footprints, so they are the same whichever grids are made.
    """
    own = (seen_at >= stretch.start.time) & (seen_at < stretch.stop.time)
    sums = sum_open_water(OpenWater._make(array[..., own] for array in water))

    footprints = interpolator.footprints
    inside = stretch.holds(footprints.position)
    tb = np.stack([footprints[f"tb_{p}"] for p in POLARIZATIONS])
    tb[:, ~footprints.unflagged()] = np.nan
    fore = footprints.of_look("fore")
    fore = fore[inside[fore]][::_EVERY]
    places = footprints.position[fore]
    aft = interpolator.weigh(places, interpolator.select("aft", places)).combination.of(*tb)
    differences = (tb[:, fore] - aft).astype(np.float64)
    return Statistics(sums, differences[:, np.isfinite(differences[0])])
