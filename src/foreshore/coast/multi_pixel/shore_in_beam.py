"""How much shore each beam sees, and how much of the areas beside it."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.coast.support import Beams
from foreshore.earth.ellipsoid import cross, vertical
from foreshore.earth.shoreline import Pieces
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, build_neighbourhood
from foreshore.jit import kernel
from foreshore.vectors import VECTOR, counting_from, fade, greater, if_less, lesser, load, spread, total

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
        sums = np.zeros((7, len(beams.lat)))
        across = cross(beams.along, vertical(beams.position))
        axes = np.stack([beams.along / beams.sigma[0], across / beams.sigma[1]], axis=1)
        _sum_pieces(self._near, self._table, beams.position, axes, max(beams.sigma), beams.cut, sums)
        whole_gain = 2 * math.pi * math.prod(beams.sigma) * (1 - math.exp(-(beams.cut**2) / 2))
        centre = beams.position + (sums[:3] / (sums[3] + sums[4] + 1e-9)).T
        return SharesOfBeams(sums[3:].reshape(2, 2, -1) / whole_gain, centre)


@kernel
def _sum_pieces(
    near: Neighbourhood, table: Floats, places: Floats, axes: Floats, sigma: float, cut: float, sums: Floats
) -> None:
    """Add up size·exp(−q / 2) under each beam, where q is a piece's squared distance in sigmas.

    The rows of `table` are x, y and z, and then each size by the sea and by lakes. The rows of `sums` match
    them: the first three get the first size times the piece's offset.
    """
    per_q = sigma / (2 * cut * _PIECE)  # at the beam's edge, one over a piece's extent in q
    for beam, (x, y, z) in enumerate(places):
        top, bottom, left, right = bins_around(near, x, y, z, cut * sigma + _PIECE / 2)
        of_x = of_y = of_z = sea = lake = second_sea = second_lake = spread(0.0)
        for row in range(top, bottom):
            end = near.start[row * near.columns + right]
            for i in range(near.start[row * near.columns + left], end, VECTOR):
                dx, dy, dz = load(table, (0, i)) - x, load(table, (1, i)) - y, load(table, (2, i)) - z
                along = dx * axes[beam, 0, 0] + dy * axes[beam, 0, 1] + dz * axes[beam, 0, 2]
                across = dx * axes[beam, 1, 0] + dy * axes[beam, 1, 1] + dz * axes[beam, 1, 2]
                q = along * along + across * across
                inside = lesser(greater((cut * cut - q) * per_q + 0.5, 0.0), 1.0)
                gain = if_less(counting_from(0.0), end - i, inside * fade(0.5 * q), 0.0)
                by_sea, by_lake = gain * load(table, (3, i)), gain * load(table, (4, i))
                sea, lake = sea + by_sea, lake + by_lake
                second_sea += gain * load(table, (5, i))
                second_lake += gain * load(table, (6, i))
                of_x += (by_sea + by_lake) * dx
                of_y += (by_sea + by_lake) * dy
                of_z += (by_sea + by_lake) * dz
        for k, each in enumerate((of_x, of_y, of_z, sea, lake, second_sea, second_lake)):
            sums[k, beam] = total(each)
