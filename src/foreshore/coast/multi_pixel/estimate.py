"""The multi-pixel estimate: land and water TB, and the shore's displacement, each with its standard error.

Each is kriged from the footprints of both looks near it. `tabulation.py` describes those footprints,
`fit/learning.py` fits the model to them, and `solving.py` solves it.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.multi_pixel.covariance import concentric_mismatch
from foreshore.coast.multi_pixel.fit.learning import RADIUS, learn
from foreshore.coast.multi_pixel.kriging import Patches
from foreshore.coast.multi_pixel.patches import Places, patches
from foreshore.coast.multi_pixel.rows import ROW, ZERO_ROW, join_rows
from foreshore.coast.multi_pixel.solving import group, solve_patches
from foreshore.coast.multi_pixel.tabulation import Observations, Tabulator, Targets, WaterAt
from foreshore.coast.multi_pixel.unmodelled import offset_error, on_land, on_water
from foreshore.coast.support import Supports
from foreshore.interpolation.nearest import select_nearest
from foreshore.interpolation.neighbourhood import build_neighbourhood
from foreshore.jit import kernel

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
    """What is estimated at some places, in float32."""

    tb: Floats  # (2, n) K, for V and H: of each place's own surface
    error: Floats
    shore_offset: Floats  # (n,) km by which the water has advanced; NaN far from a shore
    shore_offset_error: Floats


class _Shores(NamedTuple):
    """Targets that measure the shore's displacement in km, one for each footprint that a patch asks about.

    The displacement is smooth, so a place takes that of the shore in its nearest footprint.
    """

    rows: Array
    patch: Ints
    given: Floats  # the km that each one's estimate counts from
    of_place: Ints  # the target for each place, or −1 if its nearest footprint sees too little shore


class MultiPixel:
    """The model, fitted to one stretch's footprints."""

    def __init__(self, seen: Observations, water: WaterAt, supports: Supports) -> None:
        count = len(seen.spacecraft)
        self._near = build_neighbourhood(seen.places.position, np.zeros(count), np.arange(count))
        learnt = learn(Tabulator(seen, water, supports), self._near)
        self._tabulator, self._first, self._second, self._marsh, self.pointing_equations = learnt
        self._axes = np.array([self._first.axis, self._second.axis])
        self._shores = self._tabulator.mapped_shores

    def estimate(self, places: Places, is_water: Bools, at: Ints, points: int, out: Estimate) -> None:
        """Estimate the own surface of the places `at`, and the shore near them, into `out`.

        Each patch uses `points` footprints. A place with none near is left as it is in `out`.
        """
        nearest = select_nearest(self._near, places.position.take(at, axis=0), 1, _NEAREST_WITHIN)[:, 0]
        at, nearest = at[nearest >= 0], nearest[nearest >= 0]
        if not len(at):
            return
        places, is_water = places.take(at), is_water[at]
        centres, patch = patches(places.lat, places.lon)
        targets = self._tabulator.targets(places, is_water, self._marsh)
        chosen = select_nearest(self._near, centres.position, points, RADIUS)
        own = group(chosen, targets.rows, patch, is_water)

        shores = self._shore_targets(own, nearest)
        kind = np.concatenate([is_water, np.full(len(shores.rows), 2, np.uint8)])
        both = group(
            chosen, join_rows(targets.rows, shores.rows), np.concatenate([patch, shores.patch]), kind
        )
        first = solve_patches(self._first, both, loose_shores=True)
        if self._second.variances.coarse < _NEARLY_FLAT * self._first.variances.coarse:
            own = own._replace(chosen=np.ascontiguousarray(chosen[:, :FEWER_POINTS]))
        second = solve_patches(self._second, own)
        footprints = self._first.rows, self._shores, nearest
        _unmix(self._axes, first, second, targets, shores, footprints, self._tabulator.width, at, out)

    def feels_displaced_shores(self, position: Floats) -> Bools:
        """Tell whether this stretch's displaced shores would change the footprint nearest each place.

        Small lakes have much shore for their area, so this can be so where the water fraction is tiny.
        """
        rows, variances, effects = self._first.rows, self._first.variances, self._first.effects
        advance = np.add(self._tabulator.advance, (effects.sea, effects.lake))
        squared_km = advance**2 + (variances.sea_shore, variances.lake_shore)
        squared_share = squared_km[0] * self._shores[0] ** 2 + squared_km[1] * self._shores[1] ** 2
        felt = np.append(rows["contrast"] ** 2 * squared_share > _FELT**2, False)
        if not felt.any():
            return np.zeros(len(position), bool)
        near: Bools = felt[select_nearest(self._near, position, 1, _NEAREST_WITHIN)[:, 0]]
        return near

    def beam_mismatch(self) -> Floats:
        """Give the variance of a whole beam's mean about that of its 3 dB part: (V and H, land and water)."""
        spreads = self._tabulator.beam_spread, self._tabulator.target_spread
        first, second = (concentric_mismatch(m.variances, *spreads) for m in (self._first, self._second))
        mismatch: Floats = _MISMATCH * (
            np.outer(self._axes[0] ** 2, first) + np.outer(self._axes[1] ** 2, second)
        )
        return mismatch

    def _shore_targets(self, own: Patches, nearest: Ints) -> _Shores:
        """Make the targets for the shores near the places of some patches."""
        room, advance = len(nearest), self._tabulator.advance
        shores = _Shores(
            np.empty(room, ROW), np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
        )
        latest = np.full(len(self._first.rows), -1, np.int32)
        count = _list_shores(own, nearest, self._first.rows, self._shores, advance, latest, shores)
        return _Shores(shores.rows[:count], shores.patch[:count], shores.given[:count], shores.of_place)


@kernel
def _list_shores(
    own: Patches,
    nearest: Ints,
    footprints: Array,
    mapped: Floats,
    advance: tuple[float, float],
    latest: Ints,
    shores: _Shores,
) -> int:
    """Fill in `shores`, and count its targets. `latest` remembers the last one made for each footprint."""
    count = 0
    for patch in range(len(own.chosen)):
        first_of_patch = count
        for place in own.members[own.start[patch] : own.start[patch + 1]]:
            i = nearest[place]
            shore = mapped[0, i] + mapped[1, i]
            if shore > _LEAST_SHORE and latest[i] < first_of_patch:
                shores.rows[count] = ZERO_ROW[0]
                row, seen = shores.rows[count], footprints[i]
                row.contrast, row.sea_shore, row.lake_shore = -1.0, mapped[0, i] / shore, mapped[1, i] / shore
                row.wide_lake_shore = seen.wide_lake_shore / shore
                for axis in range(3):
                    row.centre[axis] = row.land_centre[axis] = row.shore_centre[axis] = seen.shore_centre[
                        axis
                    ]
                    row.gradient[axis] = seen.gradient[axis] / shore
                shores.given[count] = row.sea_shore * advance[0] + row.lake_shore * advance[1]
                shores.patch[count], latest[i] = patch, count
                count += 1
            shores.of_place[place] = latest[i]
    return count


@kernel
def _unmix(
    axes: Floats,
    first: Floats,
    second: Floats,
    targets: Targets,
    shores: _Shores,
    footprints: tuple[Array, Floats, Ints],
    width: float,
    at: Ints,
    out: Estimate,
) -> None:
    """Turn the two mixtures' values and variances back into V and H, and add what the model leaves out.

        TB = assumed + w₁·first + w₂·second        variance = w₁²·(the first's) + w₂²·(the second's)

    The shores' targets follow the places' in `first`. `footprints` has their rows, their mapped shores, and
    the nearest one to each place.
    """
    rows, mapped, nearest = footprints
    for t, place in enumerate(at):
        i, shore, changed = nearest[t], shores.of_place[t], 0.0
        if shore >= 0:
            given, variance = shores.given[shore], first[1, len(at) + shore]
            offset = given + first[0, len(at) + shore]
            out.shore_offset[place], out.shore_offset_error[place] = offset, offset_error(offset, variance)
            linear = offset - (1 - _OF_THE_GIVEN) * given
            changed = math.sqrt(linear**2 + variance) * (mapped[0, i] + mapped[1, i])
        for p in range(2):
            out.tb[p, place] = targets.assumed[p, t] + axes[0, p] * first[0, t] + axes[1, p] * second[0, t]
            variance = axes[0, p] ** 2 * first[1, t] + axes[1, p] ** 2 * second[1, t]
            if targets.rows[t].water:
                variance = on_water(variance, rows[i].land, changed, width)
            else:
                variance = on_land(variance, targets.land[t], rows[i].land, changed, width)
            out.error[p, place] = math.sqrt(variance)
