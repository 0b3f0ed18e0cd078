"""The footprints that a cell is estimated from: the ATBD's six (section 3.1), or simply the nearest."""

import math

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.datamodel.revolutions import TURN
from foreshore.interpolation.neighbourhood import Neighbourhood, bins_around, in_row, squared_distance
from foreshore.interpolation.runs import FIRST, MARGIN, SECOND, Run, search_run
from foreshore.jit import inlined, kernel

NEAREST_WITHIN = 18.0  # km: half the diagonal between footprints is 16, so only gaps and edges exceed it
SECOND_WITHIN = 60.0  # km: bridges one lost revolution
NEIGHBOUR_WITHIN = 0.15  # s: bridges the pause for calibration in each turn
_USUAL_SECOND = 30.0  # km: revolutions are 28 apart, so a search this wide nearly always finds both
_TIE = 0.005  # km²: ten times what float32 can be wrong by in a run
MISSING = -1


def scan_neighbours(time: Floats, usable: Bools) -> Ints:
    """Each usable footprint's predecessor and successor along the scan, counted among the usable ones.

    `time` ascends, across rows. Where a neighbour is unusable the next but one stands in for it.
    """
    place = np.flatnonzero(usable)
    linked = (np.diff(place) <= 2) & (np.diff(time[place]) <= NEIGHBOUR_WITHIN)
    neighbours = np.full((len(place), 2), MISSING, np.int32)
    earlier = np.flatnonzero(linked)
    neighbours[earlier + 1, 0] = earlier
    neighbours[earlier, 1] = earlier + 1
    return neighbours


def select_six(look: Neighbourhood, neighbours: Ints, targets: Floats) -> Ints:
    """For each target: the nearest footprint, its two neighbours, then the same on another revolution.

    A row is all MISSING if any of the six is.
    """
    chosen = np.full((len(targets), 6), MISSING, np.int32)
    _select_six(look, neighbours, targets, Run.empty(), chosen)
    return chosen


def select_nearest(near: Neighbourhood, targets: Floats, points: int, km: float) -> Ints:
    """For each target: the nearest footprints within `km`, in order, and MISSING where they run out."""
    chosen = np.full((len(targets), points), MISSING, np.int32)
    _select_nearest(near, targets, km, np.empty(points), chosen)
    return chosen


@kernel
def _nearest_two(look: Neighbourhood, target: Floats, km: float) -> tuple[int, int]:
    """Within `km`: the nearest footprint, and the nearest on another revolution.

    One pass finds both, because footprints of one look this close are either a moment or whole turns apart.
    """
    x, y, z = target[0], target[1], target[2]
    first = MISSING
    second = MISSING
    least = km * km
    next_least = km * km
    first_time = -np.inf
    top, bottom, left, right = bins_around(look, x, y, z, km)
    for row in range(top, bottom):
        for i in in_row(look, row, left, right):
            squared = squared_distance(look, i, x, y, z)
            if squared < next_least:
                elsewhen = abs(look.points[i, 3] - first_time) > TURN / 2
                if squared < least:
                    if elsewhen:
                        second, next_least = first, least
                    first = int(np.int64(i))
                    least = squared
                    first_time = look.points[i, 3]
                elif elsewhen:
                    second = int(np.int64(i))
                    next_least = squared
    return first, second


@kernel
def _select_six(look: Neighbourhood, neighbours: Ints, targets: Floats, run: Run, chosen: Ints) -> None:
    start = 0
    while start < len(targets):
        length = search_run(look, targets[start:], _USUAL_SECOND, run)
        for lane, target in enumerate(targets[start : start + length]):
            first, second = int(run.result[FIRST, lane]), int(run.result[SECOND, lane])
            if run.result[MARGIN, lane] < _TIE:  # as it also is where either was not found
                first, second = _nearest_two(look, target, NEAREST_WITHIN)
                if first != MISSING:
                    first, second = _nearest_two(look, target, SECOND_WITHIN)
            if (
                second == MISSING
                or squared_distance(look, first, target[0], target[1], target[2]) >= NEAREST_WITHIN**2
            ):
                continue
            a, b = look.member[first], look.member[second]
            six = (a, neighbours[a, 0], neighbours[a, 1], b, neighbours[b, 0], neighbours[b, 1])
            if min(six[1], six[2], six[4], six[5]) != MISSING:
                for j in range(6):
                    chosen[start + lane, j] = six[j]
        start += length


@inlined
def _insert_all(near: Neighbourhood, target: Floats, km: float, distances: Floats, chosen: Ints) -> int:
    """Keep the nearest within `km`, by insertion, and give their number."""
    x = target[0]
    y = target[1]
    z = target[2]
    found = 0
    limit = km * km
    top, bottom, left, right = bins_around(near, x, y, z, km)
    for row in range(top, bottom):
        for i in in_row(near, row, left, right):
            squared = squared_distance(near, i, x, y, z)
            if squared < limit:
                found = min(found + 1, len(chosen))
                place = found - 1
                while place and distances[place - 1] > squared:
                    distances[place], chosen[place] = distances[place - 1], chosen[place - 1]
                    place -= 1
                distances[place] = squared
                chosen[place] = near.member[i]
                if found == len(chosen):
                    limit = distances[-1]
    return found


@kernel
def _select_nearest(near: Neighbourhood, targets: Floats, km: float, distances: Floats, chosen: Ints) -> None:
    guess = km  # what served the last target nearly always serves the next, and saves most of the sorting
    for cell in range(len(targets)):
        found = _insert_all(near, targets[cell], guess, distances, chosen[cell])
        if found < len(distances) and guess < km:
            found = _insert_all(near, targets[cell], km, distances, chosen[cell])
        guess = min(1.12 * math.sqrt(distances[-1]), km) if found == len(distances) else km
