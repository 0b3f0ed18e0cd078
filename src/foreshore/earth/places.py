"""The geometry of `ellipsoid.py` and `grids.py` for one place at a time, as steps for kernels.

Those two work on whole arrays, and need no compiler. Here a vector is a tuple of x, y and z.
"""

import math

import numpy as np

from foreshore.arrays import Floats, as_doubles
from foreshore.earth.ellipsoid import E2, SEMI_MAJOR
from foreshore.earth.grids import GLOBAL, Q_POLE, RADIUS, SCALE, snyder_q
from foreshore.jit import inlined, kernel

Triple = tuple[float, float, float]

_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_ROWS, _COLUMNS, _CELL = GLOBAL.rows, GLOBAL.columns, GLOBAL.size

q_of_sine = inlined(snyder_q)


def positions(lat: Floats, lon: Floats) -> Floats:
    """Do as `ellipsoid.to_cartesian` does for a list of places, in a quarter of the time."""
    position = np.empty((len(lat), 3))
    _fill_positions(as_doubles(lat), as_doubles(lon), position.ravel())
    return position


@inlined
def sine(degrees: float) -> float:
    """Give the sine of an angle to 1e-15, from its Taylor series about the nearest multiple of 180°.

    A call to the C library would take longer, and would stop the caller's loop from vectorising.
    """
    half_turns = np.rint(degrees * (1 / 180))
    x = (degrees - 180 * half_turns) * (math.pi / 180)
    series = 0.0
    for coefficient in _SINE_SERIES:
        series = series * (x * x) + coefficient
    result: float = x * series if half_turns == 2 * np.rint(half_turns / 2) else -x * series
    return result


@inlined
def cosine(degrees: float) -> float:
    """Give the cosine of an angle, as `sine` does."""
    return sine(90 - abs(degrees))


@inlined
def on_global_grid(lat: float, lon: float) -> tuple[float, float]:
    """Give a place's fractional row and column on the global 9 km grid, as `Grid.locate` does."""
    north = q_of_sine(sine(lat)) * (RADIUS / (2 * SCALE * _CELL))
    return _ROWS / 2 - north, _COLUMNS / 2 + lon * (math.radians(RADIUS) * SCALE / _CELL)


@inlined
def from_pole(pole: int, lat: float, lon: float) -> tuple[float, float]:
    """Give the metres down and across a polar grid from its middle to a place, as in `Grid.locate`."""
    radius = RADIUS * math.sqrt(max(Q_POLE - pole * q_of_sine(sine(lat)), 0.0))
    return pole * radius * cosine(lon), radius * sine(lon)


@inlined
def row_of(vectors: Floats, i: int) -> Triple:
    """Read row i of an (n, 3) array."""
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@inlined
def difference(a: Triple, b: Triple) -> Triple:
    """Give the vector from b to a."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot_of(a: Triple, b: Triple) -> float:
    """Give the dot product of two vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross_of(a: Triple, b: Triple) -> Triple:
    """Give the cross product of two vectors."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def unit_of(a: Triple) -> Triple:
    """Scale a vector to length 1."""
    scale = 1 / math.sqrt(dot_of(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@inlined
def vertical_at(place: Triple) -> Triple:
    """Give the upward normal at a point on the surface."""
    return unit_of((place[0], place[1], place[2] * (1 / (1 - E2))))


@inlined
def east_at(place: Triple) -> Triple:
    """Give the level direction to the east. At a pole it is that of longitude 0."""
    return unit_of((-place[1], place[0] + 1e-30, 0.0))


@kernel
def _fill_positions(lat: Floats, lon: Floats, position: Floats) -> None:
    """position = N·(cos φ·cos λ, cos φ·sin λ, (1 − e²)·sin φ), where N = a / √(1 − e²·sin²φ)."""
    for i in range(len(lat)):
        sin_lat = sine(lat[i])
        normal_radius = SEMI_MAJOR / math.sqrt(1 - E2 * sin_lat**2)
        ring = normal_radius * cosine(lat[i])
        position[3 * i], position[3 * i + 1] = ring * cosine(lon[i]), ring * sine(lon[i])
        position[3 * i + 2] = normal_radius * (1 - E2) * sin_lat
