"""The multi-pixel estimate: land and water TB, and the shore's displacement, each with its standard error.

Each is kriged from the footprints of both looks near it. `tabulation.py` describes those footprints,
`learning.py` fits the model to them, and `patches.py` solves it.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.multi_pixel.covariance import concentric_mismatch
from foreshore.coast.multi_pixel.learning import RADIUS, learn
from foreshore.coast.multi_pixel.patches import patches, solve_patches
from foreshore.coast.multi_pixel.rows import join_rows, plain_rows
from foreshore.coast.multi_pixel.tabulation import Observations, Places, Tabulator, WaterAt
from foreshore.coast.multi_pixel.unmodelled import Circumstances, offset_error
from foreshore.coast.support import Supports
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.interpolation.selection import select_nearest

# Taking out the beam's blur needs a wide ring of footprints: with 24 the error is a fifth larger.
POINTS = 112  # footprints per patch
FEWER_POINTS = 40  # enough away from any shore, and for a mixture that is nearly flat
_NEARLY_FLAT = 0.15  # the second mixture's variance over the first's
_NEAREST_WITHIN = 25.0  # km: further from every trusted footprint, a place is not in any of their beams
_LEAST_SHORE = 0.003  # per km: what a beam sees of a straight shore 36 km away. With less it gives no offset
_FELT = 0.7  # K: displaced shores that change a footprint by less than this are left to its noise
_OF_THE_GIVEN = 0.4  # the share of a tabulated mean advance that is as doubtful as any other displacement
_MISMATCH = 1.5  # sidelobes and the sharp edge at 3 dB set a beam further from its core than Gaussians are


class Estimate(NamedTuple):
    """What is estimated at some places. It is NaN where no footprint is near."""

    tb: Floats  # (2, n) K, for V and H: of each place's own surface
    error: Floats
    shore_offset: Floats  # (n,) km by which the water has advanced; NaN far from a shore
    shore_offset_error: Floats


class MultiPixel:
    """The model, fitted to one stretch's footprints."""

    def __init__(self, seen: Observations, water: WaterAt, supports: Supports) -> None:
        count = len(seen.spacecraft)
        self._near = build_neighbourhood(seen.places.position, np.zeros(count), np.arange(count))
        learnt = learn(Tabulator(seen, water, supports), self._near)
        self._tabulator, self._first, self._second, self._marsh, self.pointing_equations = learnt
        self._axes = np.array([self._first.axis, self._second.axis])
        self._shore = self._tabulator.mapped_shores.sum(axis=0)

    def estimate(self, places: Places, is_water: Bools, points: int = POINTS) -> Estimate:
        """Estimate each place's own surface, and the shore near it, from `points` footprints per patch."""
        nearest = select_nearest(self._near, places.position, 1, _NEAREST_WITHIN)[:, 0]
        result = Estimate(*np.full((2, 2, len(nearest)), np.nan), *np.full((2, len(nearest)), np.nan))
        at = np.flatnonzero(nearest >= 0)
        nearest, is_water = nearest[at], is_water[at]
        centres, patch = patches(places.lat[at], places.lon[at])
        targets = self._tabulator.targets(places.take(at), is_water, self._marsh)
        chosen = select_nearest(self._near, centres.position, points, RADIUS)

        # The displacement is smooth, so a place takes that of the shore in its nearest footprint.
        by_shore = np.flatnonzero(self._shore[nearest] > _LEAST_SHORE)
        footprints = max(len(self._shore), 1)
        pairs, pair = np.unique(patch[by_shore] * footprints + nearest[by_shore], return_inverse=True)
        shore_rows, given = self._shore_targets(pairs % footprints)
        rows, of_rows = join_rows(targets.rows, shore_rows), np.r_[patch, pairs // footprints]
        values, variances = solve_patches(self._first, chosen, rows, of_rows, loose_shores=True)
        offset, offset_variance = (given + values[len(at) :])[pair], variances[len(at) :][pair]
        result.shore_offset[at[by_shore]] = offset
        result.shore_offset_error[at[by_shore]] = offset_error(offset, offset_variance)

        flat = self._second.variances.coarse < _NEARLY_FLAT * self._first.variances.coarse
        nearer = np.ascontiguousarray(chosen[:, :FEWER_POINTS]) if flat else chosen
        second_values, second_variances = solve_patches(self._second, nearer, targets.rows, patch)
        result.tb[:, at] = targets.assumed + self._unmixed(values[: len(at)], second_values)
        variance = self._unmixed(variances[: len(at)], second_variances, power=2)

        changed = np.zeros(len(at))
        linear = offset - (1 - _OF_THE_GIVEN) * given[pair]
        changed[by_shore] = np.sqrt(linear**2 + offset_variance) * self._shore[nearest[by_shore]]
        around = Circumstances(
            targets.land, self._first.rows["land"][nearest], changed, self._tabulator.width
        )
        result.error[:, at] = np.sqrt(np.where(is_water, around.on_water(variance), around.on_land(variance)))
        return result

    def feels_displaced_shores(self, position: Floats) -> Bools:
        """Tell whether this stretch's displaced shores would change the footprint nearest each place.

        Small lakes have much shore for their area, so this can be so where the water fraction is tiny.
        """
        rows, variances, effects = self._first.rows, self._first.variances, self._first.effects
        advance = np.add(self._tabulator.advance, (effects.sea, effects.lake))
        squared_km = advance**2 + (variances.sea_shore, variances.lake_shore)
        squared_share = (squared_km[:, None] * self._tabulator.mapped_shores**2).sum(axis=0)
        felt = np.append(rows["contrast"] ** 2 * squared_share > _FELT**2, False)
        near: Bools = felt[select_nearest(self._near, position, 1, _NEAREST_WITHIN)[:, 0]]
        return near

    def beam_mismatch(self, is_water: Bools) -> Floats:
        """Give the variance of a whole beam's mean about that of its 3 dB part, (2, n), over one surface."""
        spreads = self._tabulator.beam_spread, self._tabulator.target_spread
        first, second = (concentric_mismatch(m.variances, *spreads) for m in (self._first, self._second))
        land, water = self._unmixed(np.array(first), np.array(second), power=2).T
        mismatch: Floats = _MISMATCH * np.where(is_water, water[:, None], land[:, None])
        return mismatch

    def _shore_targets(self, footprints: Ints) -> tuple[Array, Floats]:
        """Make targets that measure, in km, the displacement of the shore in each of some footprints.

        Also returns the km that their estimates count from.
        """
        seen, shore = self._first.rows.take(footprints), self._shore[footprints]
        rows = plain_rows(seen["shore_centre"], np.zeros(len(seen)), 0.0)
        rows["land"], rows["contrast"] = 0.0, -1.0
        sea, lake = self._tabulator.mapped_shores[:, footprints] / shore
        rows["sea_shore"], rows["lake_shore"] = sea, lake
        rows["wide_lake_shore"] = seen["wide_lake_shore"] / shore
        rows["gradient"] = seen["gradient"] / shore[:, None]
        return rows, sea * self._tabulator.advance[0] + lake * self._tabulator.advance[1]

    def _unmixed(self, first: Floats, second: Floats, power: int = 1) -> Floats:
        """Turn the two mixtures back into V and H, (2, n); or with `power` 2, their variances."""
        weights = self._axes**power
        unmixed: Floats = weights[0, :, None] * first + weights[1, :, None] * second
        return unmixed
