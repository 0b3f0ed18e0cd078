"""Following the granule where it clearly disagrees with our mask about what is land and what is water.

The granule's water fractions come from NASA's mask, and the correction rests on them. Were a cell's surface
taken from a mask with other lakes, a dry lake bed would get no land TB, and a new reservoir no water TB.

There are two steps. The first finds footprints whose fraction differs from our mask's by more than ponds,
shifted shores or another beam could cause. Only around those does the second decide anew for each cell.
"""

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.earth.ellipsoid import length
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.instrument.water_fraction import WaterFraction
from foreshore.interpolation.selection import MISSING
from foreshore.pipeline.swath.footprints import Footprints
from foreshore.pipeline.tile.checks.surroundings import is_near, nearest, shore_zones

# Shares of a beam by which the granule must have more water, or less, beyond what a shifted shore explains.
# The first is the larger because ponds that our mask lacks can cover a sixth of the land.
_CLEARLY_MORE, _CLEARLY_LESS = 0.35, 0.25
# Less will do where the granule has next to none of the surface under a footprint's centre, as when a small
# lake is gone. Then ours must have this much of it, and a third of it, beyond a shifted shore's reach.
_NEXT_TO_NONE, _CLEARLY_SOME = 0.02, 0.06
# A quick first test compares every third footprint with the mask's share of water in a box.
_EVERY, _BOX, _WORTH_INTEGRATING = 3, 20.0, 0.2  # the box reaches this many km each way
_REACH = 60.0  # km from a clear disagreement, within which cells are decided anew: it takes in a lake's bays
_VOTERS, _VOTERS_WITHIN, _VOTER_SIGMA = 8, 30.0, 6.0  # footprints that decide a cell, and km
_UNDECIDED = 0.02  # the weight of a status that favours neither surface: that of a footprint 17 km away


class Overruling:
    """Tells at which places the granule has the other surface than our mask, for one set of footprints."""

    def __init__(self, footprints: Footprints, mask: Mask, integrator: WaterFraction) -> None:
        self._footprints = footprints
        self._mask = mask
        self._integrator = integrator
        self._stated = footprints["surface_water_fraction_mb_v"]
        # Over ice the two masks may differ only in what they call it, so it is no evidence.
        self._telling = np.isfinite(self._stated) & ~footprints.icy()
        found = zip(self._large_disagreements(), self._vanished_surfaces(), strict=True)
        self._wetter, self._drier = map(np.concatenate, found)

        self._ours = np.full(len(footprints), np.nan)
        clear = np.concatenate([self._wetter, self._drier])
        self._voters = np.flatnonzero(is_near(footprints.position, clear, _REACH + _VOTERS_WITHIN))
        if len(self._voters):
            self._ours[self._voters] = self._our_fraction(self._voters)

    def overrules(self, position: Floats, is_water: Bools) -> Bools:
        """Tell which places, (n, 3) in km, have the other surface than `is_water`, which is the mask's."""
        overruled = np.zeros(len(position), bool)
        for mask_has_water, clear in ((False, self._wetter), (True, self._drier)):
            at = np.flatnonzero((is_water == mask_has_water) & is_near(position, clear, _REACH))
            if len(at):
                overruled[at] = self._has_gone(position[at], mask_has_water)
        return overruled

    def _large_disagreements(self) -> tuple[Floats, Floats]:
        """Find the positions of footprints with clearly more water in the granule, and with clearly less."""
        at = np.flatnonzero(self._telling)[::_EVERY]
        roughly = self._mask.water_share(*self._footprints.lat_lon(at), _BOX)
        at = at[abs(self._stated[at] - roughly) > _WORTH_INTEGRATING]
        excess = self._stated[at] - self._our_fraction(at)
        large = abs(excess) > _CLEARLY_LESS
        at, excess = at[large], excess[large]
        may_flood, may_dry = shore_zones(self._mask, *self._footprints.lat_lon(at))
        position = self._footprints.position[at]
        return position[excess > _CLEARLY_MORE + may_flood], position[-excess > _CLEARLY_LESS + may_dry]

    def _vanished_surfaces(self) -> tuple[Floats, Floats]:
        """Find the positions of footprints on an island that the granule lacks, and on such a lake."""
        at = np.flatnonzero(self._telling & (abs(self._stated - 0.5) > 0.5 - _NEXT_TO_NONE))
        on_water = self._mask.surface(*self._footprints.lat_lon(at)) != LAND
        at = at[on_water == (self._stated[at] < 0.5)]
        on_water = self._stated[at] < 0.5
        water = self._our_fraction(at)
        may_flood, may_dry = shore_zones(self._mask, *self._footprints.lat_lon(at))
        ours, may_go = np.where(on_water, water, 1 - water), np.where(on_water, may_dry, may_flood)
        clear = ours - may_go > np.maximum(_CLEARLY_SOME, ours / 3)
        position = self._footprints.position[at]
        return position[clear & ~on_water], position[clear & on_water]

    def _our_fraction(self, at: Ints) -> Floats:
        """Integrate the beams of some footprints over our mask."""
        return self._integrator.of(self._footprints.spacecraft[at], *self._footprints.lat_lon(at))

    def _has_gone(self, position: Floats, mask_has_water: bool) -> Bools:
        """Tell at which places the granule lacks the surface that the mask has there.

        Two shares are weighed, both from the nearest footprints. `by_fraction` is how much of that surface in
        their beams the granule lacks: it is smooth, but blurred. `by_status` is how many of their centres on
        that surface the granule puts on the other: it is sharp, but sparse. The status decides where the
        fraction says between a quarter and three quarters.
        """
        footprints = self._footprints
        chosen = nearest(position, footprints.position[self._voters], _VOTERS, _VOTERS_WITHIN)
        voters = self._voters[chosen]
        distance = length((footprints.position[voters] - position[:, None]).reshape(-1, 3))
        weight = np.exp(-0.5 * (distance.reshape(voters.shape) / _VOTER_SIGMA) ** 2) * (chosen != MISSING)
        weight *= self._telling[voters]

        stated, ours = np.nan_to_num(self._stated[voters]), self._ours[voters]
        if not mask_has_water:
            stated, ours = 1 - stated, 1 - ours
        by_fraction = (weight * (ours - stated)).sum(axis=1) / np.maximum((weight * ours).sum(axis=1), 1e-12)

        status = footprints["footprint_surface_status"][voters]
        on_water = self._mask.surface(*footprints.lat_lon(voters.ravel())).reshape(voters.shape) != LAND
        weight *= np.isfinite(status) & (on_water == mask_has_water)
        against = (weight * (status != mask_has_water)).sum(axis=1)
        by_status = (against + _UNDECIDED / 2) / (weight.sum(axis=1) + _UNDECIDED)
        gone: Bools = (by_fraction + (by_status - 0.5) / 2 > 0.5) & self._telling[voters[:, 0]]
        return gone
