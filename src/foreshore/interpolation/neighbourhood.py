"""Finding the footprints near a place, by chord distance, anywhere on Earth.

Footprints are binned on a plane that touches their patch of the globe. Projecting onto a plane never
lengthens a chord, so the bins within r of a place hold every footprint within r of it. Unlike cells of
latitude and longitude, this has no trouble at the poles or at 180°.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints, as_doubles
from foreshore.earth.places import dot_of, row_of
from foreshore.jit import inlined, kernel, unsigned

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
    position, time, count = as_doubles(position).reshape(-1, 3), as_doubles(time), len(members)
    members = members.astype(np.int32)
    axes, corner, bins = _plane(position[members[::64]]), np.zeros(2), np.empty(count, np.int32)
    rows, columns = _find_bins(position, members, axes, corner, np.empty((count, 2)), bins)
    start, order = sort_into_bins(bins, rows * columns)
    near = Neighbourhood(axes, corner, rows, columns, start, np.empty((count, 4)), members[order])
    _copy_points(position, time, near)
    return near


def sort_into_bins(bins: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort items by their bin numbers, from 0 to `count` − 1, keeping their order within each bin.

    Returns `start`, shaped (count + 1,), and `order`. Bin b holds the items `order[start[b]:start[b + 1]]`.
    """
    start = np.zeros(count + 2, np.int32)
    order = np.empty(len(bins), np.int32)
    _counting_sort(bins.astype(np.int32, copy=False), start, order)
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
    """Give the indices into `near.points` of the footprints in columns [left, right) of a row of bins."""
    return range(
        unsigned(near.start[row * near.columns + left]), unsigned(near.start[row * near.columns + right])
    )


@inlined
def squared_distance(near: Neighbourhood, i: int, x: float, y: float, z: float) -> float:
    """Give the squared chord distance, in km², from `near.points[i]` to a point (x, y, z in km)."""
    squared: float = (
        (near.points[i, 0] - x) ** 2 + (near.points[i, 1] - y) ** 2 + (near.points[i, 2] - z) ** 2
    )
    return squared


def _plane(points: Floats) -> Floats:
    """Choose the plane's axes, (2, 3): north and east at the points' middle, each over the size of a bin."""
    x, y, z = points.sum(axis=0).tolist()
    lat, lon = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    north = -math.sin(lat) * math.cos(lon), -math.sin(lat) * math.sin(lon), math.cos(lat)
    axes: Floats = np.array([north, (-math.sin(lon), math.cos(lon), 0.0)]) / ((_HEIGHT,), (_WIDTH,))
    return axes


@kernel
def _find_bins(
    position: Floats, members: Ints, axes: Floats, corner: Floats, flat: Floats, bins: Ints
) -> tuple[int, int]:
    """Set the plane's `corner` and each member's bin, and count the rows and columns. `flat` is scratch."""
    if not len(members):
        return 1, 1
    top, left, bottom, right = np.inf, np.inf, -np.inf, -np.inf
    for i, member in enumerate(members):
        place = row_of(position, member)
        row, column = dot_of(place, row_of(axes, 0)), dot_of(place, row_of(axes, 1))
        flat[i, 0], flat[i, 1] = row, column
        top, bottom, left, right = min(top, row), max(bottom, row), min(left, column), max(right, column)
    corner[0], corner[1] = np.floor(top), np.floor(left)
    columns = int(right - corner[1]) + 1
    for i in range(len(members)):
        bins[i] = int(flat[i, 0] - corner[0]) * columns + int(flat[i, 1] - corner[1])
    return int(bottom - corner[0]) + 1, columns


@kernel
def _copy_points(position: Floats, time: Floats, near: Neighbourhood) -> None:
    for i, member in enumerate(near.member):
        near.points[i, 0], near.points[i, 1], near.points[i, 2] = row_of(position, member)
        near.points[i, 3] = time[member]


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
