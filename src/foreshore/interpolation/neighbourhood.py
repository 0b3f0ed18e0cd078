"""Finding the footprints near a place, by chord distance, anywhere on Earth.

Footprints are binned on a plane that touches their patch of the globe. Projecting onto a plane never
lengthens a chord, so the bins within r of a place hold every footprint within r of it. Unlike cells of
latitude and longitude, this has no trouble at the poles or at 180°.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import dot, unit
from foreshore.jit import inlined, kernel

# km. A search costs most for each row that it starts on, so bins are tall and narrow.
_HEIGHT, _WIDTH = 20.0, 5.0


class Neighbourhood(NamedTuple):
    """Footprints sorted by bin, so that a run of bins along a row is one run of footprints."""

    axes: Floats  # (2, 3): the plane's row and column directions, divided by the bin size
    corner: Floats  # (2,), in bins
    rows: int
    columns: int
    start: Ints  # (rows × columns + 1,): where each bin begins
    points: Floats  # (n, 4): x, y, z in km, and time
    member: Ints  # (n,): each one's place among the caller's footprints


def build_neighbourhood(position: Floats, time: Floats, members: Ints) -> Neighbourhood:
    """Index the footprints `members`, in time order, of one pass over a patch of the globe."""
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
    """A stable counting sort: where each of `count` bins starts, and the order that sorts the items."""
    start = np.zeros(count + 2, np.int32)
    order = np.empty(len(bins), np.int32)
    _counting_sort(bins, start, order)
    return start[:-1], order


@inlined
def bins_around(near: Neighbourhood, x: float, y: float, z: float, km: float) -> tuple[int, int, int, int]:
    """The rows [top, bottom) and columns [left, right) of the bins within `km` of a point."""
    row = x * near.axes[0, 0] + y * near.axes[0, 1] + z * near.axes[0, 2] - near.corner[0]
    column = x * near.axes[1, 0] + y * near.axes[1, 1] + z * near.axes[1, 2] - near.corner[1]
    up, along = km * (1 / _HEIGHT) + 1e-6, km * (1 / _WIDTH) + 1e-6
    left, right = min(max(int(column - along), 0), near.columns), min(int(column + along + 1), near.columns)
    return max(int(row - up), 0), min(int(row + up + 1), near.rows), left, max(left, right)


@inlined
def in_row(near: Neighbourhood, row: int, left: int, right: int) -> range:
    """The footprints in a run of bins. Unsigned indices spare every access a test for negative ones."""
    return range(
        np.uint64(near.start[row * near.columns + left]), np.uint64(near.start[row * near.columns + right])
    )


@inlined
def squared_distance(near: Neighbourhood, i: int, x: float, y: float, z: float) -> float:
    squared: float = (
        (near.points[i, 0] - x) ** 2 + (near.points[i, 1] - y) ** 2 + (near.points[i, 2] - z) ** 2
    )
    return squared


def _plane(points: Floats) -> Floats:
    """Two directions at right angles to the vertical in the middle of the points."""
    up = unit(points.mean(axis=0)) if len(points) else np.array([0.0, 0.0, 1.0])
    first = unit(np.cross(up, np.eye(3)[np.argmin(abs(up))]))
    return np.stack([first, np.cross(up, first)])


@kernel
def _counting_sort(bins: Ints, start: Ints, order: Ints) -> None:
    for item in range(len(bins)):
        start[bins[item] + 2] += 1
    for i in range(2, len(start)):
        start[i] += start[i - 1]
    for item in range(len(bins)):
        order[start[bins[item] + 1]] = item
        start[bins[item] + 1] += 1
