"""The nearest two revolutions' footprints for a run of neighbouring targets, a Vector of them at a time.

Searching for one target is bound by branches that the processor cannot predict. This has none, but works in
float32, so it says which of its answers are too close to call.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.datamodel.revolutions import TURN
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, in_row
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, Vector, greater, if_less, lesser, load, spread, store

FIRST, SECOND, MARGIN = range(3)  # the rows of a result: two footprints or −1, and km² by which both won
_SPAN = 160.0  # km from a run's first target to its last
_ROOM = 512  # footprints around a run; where there are more, nothing is called


class Run(NamedTuple):
    result: Floats  # (3, VECTOR)
    places: Floats  # (3, VECTOR): the targets, from the first of them
    squares: Floats  # (_ROOM, VECTOR): each candidate's distance² from each target
    candidates: Floats  # (_ROOM, 2): its index, and its time

    @classmethod
    def empty(cls) -> "Run":
        return cls._make(
            np.zeros(shape, np.float32) for shape in (*[(3, VECTOR)] * 2, (_ROOM, VECTOR), (_ROOM, 2))
        )


@inlined
def _take_targets(look: Neighbourhood, targets: Floats, km: float, places: Floats) -> tuple[int, ...]:
    """The run's length, and the bins within `km` of it."""
    length = 0
    top = look.rows
    bottom = 0
    left = look.columns
    right = 0
    for target in targets[:VECTOR]:
        x, y, z = target[0] - targets[0, 0], target[1] - targets[0, 1], target[2] - targets[0, 2]
        if x * x + y * y + z * z > _SPAN**2:
            break
        places[0, length], places[1, length], places[2, length] = x, y, z
        bins = bins_around(look, target[0], target[1], target[2], km)
        top, bottom = min(top, bins[0]), max(bottom, bins[1])
        left, right = min(left, bins[2]), max(right, bins[3])
        length += 1
    return length, top, bottom, left, max(left, right)


@inlined
def _ranked(squared: Vector, least: Vector, runner_up: Vector) -> tuple[Vector, Vector]:
    return lesser(squared, least), lesser(greater(squared, least), runner_up)


@kernel
def search_run(look: Neighbourhood, targets: Floats, km: float, run: Run) -> int:
    """Within `km` of each of the first few targets: the nearest, and the nearest on another revolution.

    Gives how many targets that was.
    """
    length, top, bottom, left, right = _take_targets(look, targets, km, run.places)
    first = second = spread(-1.0)
    least = runner_up = next_least = next_runner_up = spread(km * km)
    count = 0
    first_time = spread(0.0)
    for row in range(top, bottom):
        for i in in_row(look, row, left, right):
            if count == _ROOM:
                store(run.result, (MARGIN, 0), spread(0.0))
                return length
            squared = spread(0.0)
            time = look.points[i, 3] - look.points[0, 3]
            for axis in range(3):
                offset = load(run.places, (axis, 0)) - (look.points[i, axis] - targets[0, axis])
                squared += offset * offset
            first, first_time = if_less(squared, least, i, first), if_less(squared, least, time, first_time)
            least, runner_up = _ranked(squared, least, runner_up)
            store(run.squares, (count, 0), squared)
            run.candidates[count, 0], run.candidates[count, 1] = i, time
            count += 1
    for k in range(count):
        since = first_time - run.candidates[k, 1]
        squared = if_less((TURN / 2) ** 2, since * since, load(run.squares, (k, 0)), km * km)
        second = if_less(squared, next_least, run.candidates[k, 0], second)
        next_least, next_runner_up = _ranked(squared, next_least, next_runner_up)
    store(run.result, (FIRST, 0), first)
    store(run.result, (SECOND, 0), second)
    store(run.result, (MARGIN, 0), lesser(runner_up - least, next_runner_up - next_least))
    return length
