"""How much shore each beam sees, and how much of the margin behind it."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats
from foreshore.coast.support import Beams
from foreshore.earth.ellipsoid import vertical
from foreshore.earth.shoreline import Pieces
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, build_neighbourhood, in_row
from foreshore.jit import kernel

_PIECE = 9.0  # km across: a piece that a beam's edge runs through counts in part


class Seen(NamedTuple):
    """Gain-weighted sums over pieces, with the beam's whole gain as 1.

    For shore, that is the share of the gain that becomes water per km that the water advances. For the
    margin, it is the share of the gain that falls on it.
    """

    sea: Floats
    lake: Floats
    centre: Floats  # (n, 3) km: where it lies, on average


class PiecesInBeams:
    """Pieces of shore or of margin, indexed by place."""

    def __init__(self, pieces: Pieces) -> None:
        count = len(pieces.size)
        self._near = build_neighbourhood(pieces.position, pieces.size, np.arange(count))
        self._is_lake = pieces.is_lake[self._near.member]

    def seen_by(self, beams: Beams) -> Seen:
        """Sum the pieces under each beam."""
        sums = np.zeros((len(beams.lat), 5))
        across = np.cross(beams.along, vertical(beams.position))
        axes = np.stack([beams.along / beams.sigma[0], across / beams.sigma[1]], axis=1)
        _sum_pieces(self._near, self._is_lake, beams.position, axes, max(beams.sigma), beams.cut, sums)
        whole_gain = 2 * math.pi * math.prod(beams.sigma) * (1 - math.exp(-(beams.cut**2) / 2))
        centre = beams.position + sums[:, 2:] / (sums[:, :1] + sums[:, 1:2] + 1e-9)
        return Seen(sums[:, 0] / whole_gain, sums[:, 1] / whole_gain, centre)


@kernel
def _sum_pieces(
    near: Neighbourhood, is_lake: Bools, places: Floats, axes: Floats, sigma: float, cut: float, sums: Floats
) -> None:
    """For each beam: Σ size·exp(−q / 2) over sea and over lake, and the same times the piece's offset.

    q is the squared distance in sigmas. The fourth column of `near.points` holds each piece's size.
    """
    edge = 2 * cut * _PIECE / sigma  # a piece's extent in q, at the beam's edge
    for beam, (x, y, z) in enumerate(places):
        top, bottom, left, right = bins_around(near, x, y, z, cut * sigma + _PIECE / 2)
        for row in range(top, bottom):
            for i in in_row(near, row, left, right):
                dx, dy, dz = near.points[i, 0] - x, near.points[i, 1] - y, near.points[i, 2] - z
                along = dx * axes[beam, 0, 0] + dy * axes[beam, 0, 1] + dz * axes[beam, 0, 2]
                across = dx * axes[beam, 1, 0] + dy * axes[beam, 1, 1] + dz * axes[beam, 1, 2]
                q = along * along + across * across
                inside = min((cut * cut - q) / edge + 0.5, 1.0)
                if inside > 0:
                    weight = near.points[i, 3] * inside * math.exp(-q / 2)
                    sums[beam, int(is_lake[i])] += weight
                    sums[beam, 2] += weight * dx
                    sums[beam, 3] += weight * dy
                    sums[beam, 4] += weight * dz
