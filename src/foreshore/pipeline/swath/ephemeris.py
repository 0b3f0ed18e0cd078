"""Where the spacecraft is along its orbit.

A state is a position and a velocity: Earth-fixed, in km and km/s, each shaped (n, 3).
"""

from dataclasses import replace

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.datamodel.revolutions import BORROW_WITHIN, TURN, Revolutions, nearest
from foreshore.earth.ellipsoid import ROTATION, dot, length, turn_east, unit
from foreshore.jit import kernel

PERIOD = 8 * 86_400 / 117  # s: the ground track repeats after 117 orbits in 8 days
_SPIN = np.array([0, 0, ROTATION])


def phase(revolutions: Revolutions, direction: str) -> Floats:
    """Compute the degrees flown since the start of an "A" or "D" half-orbit, from −90 to 270."""
    up, ahead, _ = _orbit_frame(revolutions.position, revolutions.velocity)
    from_node: Floats = np.degrees(np.arctan2(up[:, 2], ahead[:, 2]))
    return (from_node + (180 if direction == "A" else 0)) % 360 - 90


def propagate(position: Floats, velocity: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Carry states forward by some seconds along a circular orbit, while the Earth turns beneath.

    In the inertial frame r(t) = |r|·(up·cos ωt + ahead·sin ωt), with ω the orbit's angular rate.
    """
    up, ahead, rate = _orbit_frame(position, velocity)
    radius, angle = length(position)[:, None], (rate * seconds)[:, None]
    moved = turn_east(radius * (up * np.cos(angle) + ahead * np.sin(angle)), -ROTATION * seconds)
    inertial = radius * rate[:, None] * (ahead * np.cos(angle) - up * np.sin(angle))
    return moved, turn_east(inertial, -ROTATION * seconds) - np.cross(_SPIN, moved)


def with_states(revolutions: Revolutions) -> Revolutions:
    """Give revolutions that lack a spacecraft state a neighbour's, and drop those that have none near."""
    known = np.isfinite(revolutions.position[:, 0])
    if known.all():
        return revolutions
    if not known.any():
        return revolutions[:0]
    donor = np.flatnonzero(known)[nearest(revolutions.time[known], revolutions.time)]
    seconds = revolutions.time - revolutions.time[donor]
    position, velocity = propagate(revolutions.position[donor], revolutions.velocity[donor], seconds)
    position[known], velocity[known] = revolutions.position[known], revolutions.velocity[known]
    return replace(revolutions, position=position, velocity=velocity)[abs(seconds) <= BORROW_WITHIN]


def spacecraft_at(revolutions: Revolutions, row: Ints, time: Floats) -> Floats:
    """Find the spacecraft's position at each time, given the row of the revolution that it falls in.

    It moves in a straight line to the next revolution's position, or before a gap to a propagated one.
    """
    position = revolutions.position
    step = np.diff(revolutions.time, append=np.inf)
    alone = step > 1.5 * TURN
    following = np.roll(position, -1, axis=0)
    step[alone] = TURN
    following[alone] = propagate(position[alone], revolutions.velocity[alone], step[alone])[0]
    slope = (following - position) / step[:, None]
    moved = np.empty((len(row), 3))
    _move(np.column_stack([position, slope, revolutions.time]), row, time, moved)
    return moved


@kernel
def _move(states: Floats, row: Ints, time: Floats, moved: Floats) -> None:
    """Set moved = position + slope·(time − start), where `states` has those three side by side."""
    for i in range(len(row)):
        state = states[row[i]]
        for axis in range(3):
            moved[i, axis] = state[axis] + state[3 + axis] * (time[i] - state[6])


def _orbit_frame(position: Floats, velocity: Floats) -> tuple[Floats, Floats, Floats]:
    """Return unit vectors up and ahead in the inertial orbit plane, and the angular rate in rad/s."""
    up = unit(position)
    inertial = velocity + np.cross(_SPIN, position)
    level = inertial - dot(inertial, up)[:, None] * up
    return up, unit(level), length(level) / length(position)
