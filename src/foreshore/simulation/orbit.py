"""SMAP's orbit and scan. Orbit numbers, times and longitudes follow the real mission's exact repeat."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import E2, ROTATION, dot, turn_east, unit
from foreshore.earth.time import from_unix
from foreshore.pipeline.swath.ephemeris import PERIOD

# One equator crossing, from the Metadata of NASA's granule 24342_A: 2019-08-22T23:15:38.138Z.
_ORBIT = 24342
_NODE_TIME = from_unix(1566515738.138)
_NODE_LON = np.radians(-78.956665)
_RADIUS = 7063.0  # km
_INCLINATION = np.radians(98.12)
_ECCENTRICITY = 0.00116  # frozen, with the perigee over the north
_RATE = 2 * np.pi / PERIOD  # rad/s along the orbit
_DAY = 2 * np.pi / 86_400  # rad/s: the orbit plane keeps pace with the sun

LOOK_ANGLE = 35.5  # degrees off nadir
SLOTS = 241
_FOOTPRINTS_PER_TURN = 239.6
_INTERVAL = 0.017  # s between footprints, which leaves a pause of 3° in each turn
_ROW_START = 270.0  # degrees: the scan angle at which a granule's row begins
_BEFORE, _REVOLUTIONS = 120.0, 779  # a granule starts this many seconds early, and has this many rows


class Scan(NamedTuple):
    """The time and scan angle of each footprint slot in some revolutions, shaped (revolutions, SLOTS)."""

    time: Floats  # NaN in the slots left over
    angle: Floats  # degrees anticlockwise from ahead


def half_orbit_span(half_orbit: HalfOrbit) -> tuple[float, float]:
    """Return a half-orbit's start and end in J2000 seconds: from one extreme of latitude to the other."""
    start = _NODE_TIME + (half_orbit.number - 2 * _ORBIT - 0.5) * PERIOD / 2 - 2 * _ECCENTRICITY / _RATE
    return start, start + PERIOD / 2


def half_orbit_at(time: float) -> HalfOrbit:
    """Return the half-orbit that is under way at a J2000 time."""
    first = HalfOrbit(_ORBIT, "A")
    return first.shifted(int((time - half_orbit_span(first)[0]) // (PERIOD / 2)))


def granule_revolutions(half_orbit: HalfOrbit) -> Ints:
    """Return the numbers of the revolutions in a half-orbit's granule.

    Revolutions are numbered from J2000, so that neighbouring granules share theirs exactly.
    """
    return int((half_orbit_span(half_orbit)[0] - _BEFORE) // TURN) + np.arange(_REVOLUTIONS)


def scan(revolutions: Ints) -> Scan:
    """Lay out the footprints of numbered revolutions. Each holds 239 or 240, so some slots stay empty."""
    whole, part = np.divmod(revolutions * _FOOTPRINTS_PER_TURN, 1)
    count = np.floor((revolutions + 1) * _FOOTPRINTS_PER_TURN) - whole
    slot = np.arange(SLOTS)
    since = (slot + 1 - part[:, None]) * _INTERVAL
    time = np.where(slot < count[:, None], revolutions[:, None] * TURN + since, np.nan)
    return Scan(time, (_ROW_START + since / TURN * 360) % 360)


def position(time: Floats) -> Floats:
    """Return the spacecraft's Earth-fixed position in km at J2000 times, to first order in eccentricity."""
    since = time - _NODE_TIME
    mean_angle = _RATE * since + 2 * _ECCENTRICITY
    from_node = mean_angle - 2 * _ECCENTRICITY * np.cos(mean_angle)
    radius = _RADIUS * (1 - _ECCENTRICITY * np.sin(from_node))
    sine = np.sin(from_node)
    direction = np.stack(
        [np.cos(from_node), sine * np.cos(_INCLINATION), sine * np.sin(_INCLINATION)], axis=-1
    )
    return turn_east(radius[..., None] * direction, _NODE_LON - _DAY * since)


def velocity(time: Floats) -> Floats:
    """Return the spacecraft's Earth-fixed velocity in km/s at J2000 times."""
    return position(time + 0.5) - position(time - 0.5)


def boresight(time: Floats, scan_angle: Floats, look_angle: Floats | float = LOOK_ANGLE) -> Floats:
    """Unit vectors along the beam, for a spacecraft that keeps its axis on the local vertical.

    `scan_angle` is in degrees anticlockwise from ahead, and `look_angle` in degrees off nadir.
    """
    here = position(time)
    up = unit(here * np.array([1, 1, 1 / (1 - E2 * 6378 / _RADIUS)]))
    inertial = velocity(time) + np.cross([0, 0, ROTATION], here)
    ahead = unit(inertial - dot(inertial, up)[..., None] * up)
    azimuth, tilt = np.radians(scan_angle)[..., None], np.radians(look_angle)[..., None]
    return (
        np.sin(tilt) * (np.cos(azimuth) * ahead + np.sin(azimuth) * np.cross(up, ahead)) - np.cos(tilt) * up
    )
