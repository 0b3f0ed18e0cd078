"""Finding the footprints near a place, by chord distance, anywhere on Earth.

Footprints are binned on a plane that touches their patch of the globe. Projecting onto a plane never
lengthens a chord, so the bins within r of a place hold every footprint within r of it. Unlike cells of
latitude and longitude, this has no trouble at the poles or at 180°.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import cross, dot, unit
from foreshore.jit import inlined, kernel

# The size of a bin in km. Starting on a new row is the costly part of a search, so bins are tall and narrow.
_HEIGHT, _WIDTH = 20.0, 5.0


class Neighbourhood(NamedTuple):
    """A spatial index of footprints. They are sorted by bin, so adjacent bins of a row form one slice."""

    axes: Floats  # (2, 3): the plane's row and column directions, divided by the bin size
    corner: Floats  # (2,): where the first row and column lie on the plane, in bins
    rows: int
    columns: int
    start: Ints  # (rows × columns + 1,): where each bin begins
    points: Floats  # (n, 4): x, y, z in km, and time in s
    member: Ints  # (n,): each point's index among the caller's footprints


def build_neighbourhood(position: Floats, time: Floats, members: Ints) -> Neighbourhood:
    """Build the spatial index of some footprints from one pass over a patch of the globe.

    `position` is (n, 3), Earth-centred in km, and `time` is (n,) in seconds. `members` holds the indices of
    the footprints to include, in time order.
    """
    points = np.column_stack([position.take(members, axis=0), time[members]])
    axes = _plane(points[::64, :3]) / np.array([[_HEIGHT], [_WIDTH]])
    flat = np.stack([dot(points, axis) for axis in axes])
    corner = np.floor(flat.min(axis=1)) if len(members) else np.zeros(2)
    row, column = (flat - corner[:, None]).astype(np.int64)
    rows, columns = int(row.max(initial=0)) + 1, int(column.max(initial=0)) + 1
    start, order = sort_into_bins(row * columns + column, rows * columns)
    return Neighbourhood(
        axes, corner, rows, columns, start, points.take(order, axis=0), members[order].astype(np.int32)
    )


def sort_into_bins(bins: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort items by their bin numbers, from 0 to `count` − 1, keeping their order within each bin.

    Returns `start`, shaped (count + 1,), and `order`. Bin b holds the items `order[start[b]:start[b + 1]]`.
    """
    start = np.zeros(count + 2, np.int32)
    order = np.empty(len(bins), np.int32)
    _counting_sort(bins, start, order)
    return start[:-1], order


@inlined
def bins_around(near: Neighbourhood, x: float, y: float, z: float, km: float) -> tuple[int, int, int, int]:
    """Find the bins within `km` of a point (x, y, z in km): rows [top, bottom), columns [left, right)."""
    row = x * near.axes[0, 0] + y * near.axes[0, 1] + z * near.axes[0, 2] - near.corner[0]
    column = x * near.axes[1, 0] + y * near.axes[1, 1] + z * near.axes[1, 2] - near.corner[1]
    up, along = km * (1 / _HEIGHT) + 1e-6, km * (1 / _WIDTH) + 1e-6
    left, right = min(max(int(column - along), 0), near.columns), min(int(column + along + 1), near.columns)
    return max(int(row - up), 0), min(int(row + up + 1), near.rows), left, max(left, right)


@inlined
def in_row(near: Neighbourhood, row: int, left: int, right: int) -> range:
    """Give the indices into `near.points` of the footprints in columns [left, right) of a row of bins.

    They are unsigned, which spares every access Numba's test for a negative index.
    """
    return range(
        np.uint64(near.start[row * near.columns + left]), np.uint64(near.start[row * near.columns + right])
    )


@inlined
def squared_distance(near: Neighbourhood, i: int, x: float, y: float, z: float) -> float:
    """Give the squared chord distance, in km², from `near.points[i]` to a point (x, y, z in km)."""
    squared: float = (
        (near.points[i, 0] - x) ** 2 + (near.points[i, 1] - y) ** 2 + (near.points[i, 2] - z) ** 2
    )
    return squared


def _plane(points: Floats) -> Floats:
    """Choose the plane's axes, (2, 3): unit vectors perpendicular to the vertical at the points' middle."""
    up = unit(points.mean(axis=0)) if len(points) else np.array([0.0, 0.0, 1.0])
    first = unit(cross(up, np.eye(3)[np.argmin(abs(up))]))
    return np.stack([first, cross(up, first)])


@kernel
def _counting_sort(bins: Ints, start: Ints, order: Ints) -> None:
    """Count the items in each bin, accumulate the counts into `start`, and list the items by bin in `order`.

    `start` comes in as count + 2 zeros. Counts are stored two places up, so that `start[b + 1]` is bin b's
    next free place while items are placed, and ends as the beginning of bin b + 1.
    """
    for item in range(len(bins)):
        start[bins[item] + 2] += 1
    for i in range(2, len(start)):
        start[i] += start[i - 1]
    for item in range(len(bins)):
        order[start[bins[item] + 1]] = item
        start[bins[item] + 1] += 1
