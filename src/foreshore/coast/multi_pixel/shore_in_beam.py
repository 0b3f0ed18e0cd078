"""How much shore each beam sees, and how much of the areas beside it."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.support import Beams
from foreshore.earth.places import cross_of, row_of, vertical_at
from foreshore.earth.shoreline import Pieces
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, build_neighbourhood
from foreshore.jit import kernel
from foreshore.vectors import (
    LOG2_E,
    VECTOR,
    counting_from,
    greater,
    if_less,
    lesser,
    load,
    spread,
    total,
    two_to,
)

_PIECE = 9.0  # km across: a piece that a beam's edge runs through counts in part


class SharesOfBeams(NamedTuple):
    """Gain-weighted sums over the pieces' two sizes, with a beam's whole gain as 1.

    For an area, that is the share of the gain that falls on it. For a length of shore, it is the share that
    becomes water per km that the water advances.
    """

    shares: Floats  # (2 sizes, 2, n): by the sea, and by lakes
    centre: Floats  # (n, 3) km: where the first size lies, on average


class PiecesInBeams:
    """Pieces of the shore or of the areas beside it, indexed by place."""

    def __init__(self, pieces: Pieces) -> None:
        count = len(pieces.is_lake)
        self._near = build_neighbourhood(pieces.position, np.zeros(count), np.arange(count))
        sizes, is_lake = pieces.sizes[:, self._near.member], pieces.is_lake[self._near.member]
        self._table = np.zeros((7, count + VECTOR), np.float32)
        self._table[:3, :count] = self._near.points[:, :3].T
        self._table[3::2, :count], self._table[4::2, :count] = sizes * ~is_lake, sizes * is_lake

    def seen_by(self, beams: Beams) -> SharesOfBeams:
        """Sum the pieces under each beam."""
        seen = SharesOfBeams(np.empty((2, 2, len(beams.lat))), np.empty((len(beams.lat), 3)))
        _sum_pieces(self._near, self._table, beams.position, beams.along, beams.sigma, beams.cut, seen)
        return seen


@kernel
def _sum_pieces(
    near: Neighbourhood,
    table: Floats,
    places: Floats,
    axes: Floats,
    sigma: tuple[float, float],
    cut: float,
    seen: SharesOfBeams,
) -> None:
    """Add up size·exp(−q / 2) under each beam, where q is a piece's squared distance in sigmas.

    The rows of `table` are x, y and z, and then each size by the sea and by lakes. `axes` has each beam's
    first axis.
    """
    per_q = max(sigma) / (2 * cut * _PIECE)  # at the beam's edge, one over a piece's extent in q
    whole_gain = 2 * math.pi * sigma[0] * sigma[1] * (1 - math.exp(-(cut**2) / 2))
    for beam in range(len(places)):
        x, y, z = place = row_of(places, beam)
        first = row_of(axes, beam)
        second = cross_of(first, vertical_at(place))
        top, bottom, left, right = bins_around(near, x, y, z, cut * max(sigma) + _PIECE / 2)
        of_x = of_y = of_z = sea = lake = second_sea = second_lake = spread(0.0)
        for row in range(top, bottom):
            end = near.start[row * near.columns + right]
            for i in range(near.start[row * near.columns + left], end, VECTOR):
                dx, dy, dz = load(table, (0, i)) - x, load(table, (1, i)) - y, load(table, (2, i)) - z
                along = dx * first[0] + dy * first[1] + dz * first[2]
                across = dx * second[0] + dy * second[1] + dz * second[2]
                q = along * along * (1 / sigma[0] ** 2) + across * across * (1 / sigma[1] ** 2)
                inside = lesser(greater((cut * cut - q) * per_q + 0.5, 0.0), 1.0)
                gain = if_less(counting_from(0.0), end - i, inside * two_to(q * (-LOG2_E / 2)), 0.0)
                by_sea, by_lake = gain * load(table, (3, i)), gain * load(table, (4, i))
                sea, lake = sea + by_sea, lake + by_lake
                second_sea += gain * load(table, (5, i))
                second_lake += gain * load(table, (6, i))
                of_x += (by_sea + by_lake) * dx
                of_y += (by_sea + by_lake) * dy
                of_z += (by_sea + by_lake) * dz
        for k, each in enumerate((sea, lake, second_sea, second_lake)):
            seen.shares[k // 2, k % 2, beam] = total(each) / whole_gain
        per_size = 1 / (total(sea + lake) + 1e-9)
        for axis, each in enumerate((of_x, of_y, of_z)):
            seen.centre[beam, axis] = place[axis] + total(each) * per_size
