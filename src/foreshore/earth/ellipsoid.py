"""The WGS84 ellipsoid. Lengths are in km and angles in degrees; vectors are Earth-fixed, shaped (n, 3)."""

import numpy as np

from foreshore.arrays import Floats

SEMI_MAJOR = 6378.137
FLATTENING = 1 / 298.257223563
E2 = FLATTENING * (2 - FLATTENING)  # eccentricity squared
ROTATION = 7.292115e-5  # rad/s
KM_PER_DEGREE = 110.57  # the shortest degree of latitude, so km / KM_PER_DEGREE never falls short


def to_cartesian(lat: Floats, lon: Floats) -> Floats:
    """Return the Earth-fixed points on the surface at these geodetic coordinates."""
    phi, lam = np.radians(lat, dtype=np.float64), np.radians(lon, dtype=np.float64)
    sine = np.sin(phi)
    normal_radius = SEMI_MAJOR / np.sqrt(1 - E2 * sine**2)
    ring = normal_radius * np.cos(phi)
    return np.stack([ring * np.cos(lam), ring * np.sin(lam), normal_radius * (1 - E2) * sine], axis=-1)


def to_geodetic(points: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude of points on the surface."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, (1 - E2) * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def intersect(origin: Floats, direction: Floats) -> Floats:
    """Return the points where rays from above first meet the surface.

    With the ellipsoid scaled to a unit sphere, this is the nearer root of |origin + reach·direction|² = 1.
    """
    to_sphere = np.array([1, 1, 1 / (1 - FLATTENING)]) / SEMI_MAJOR
    start, heading = origin * to_sphere, direction * to_sphere
    b, a = dot(start, heading), dot(heading, heading)
    reach: Floats = (-b - np.sqrt(b**2 - a * (dot(start, start) - 1))) / a
    return origin + reach[..., None] * direction


def vertical(points: Floats) -> Floats:
    """The upward normal at points on the surface."""
    return unit(points * np.array([1, 1, 1 / (1 - E2)]))


def turn_east(vectors: Floats, radians: Floats) -> Floats:
    """Rotate vectors eastward about the polar axis."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    cos = np.cos(radians)
    sin = np.sin(radians)
    return np.stack([x * cos - y * sin, x * sin + y * cos, z], axis=-1)


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot product of each pair of rows.

    It avoids BLAS, whose rounding depends on the array's length.
    """
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product of each pair of rows, as `numpy.cross` does but faster."""
    x, y, z = a[..., 0], a[..., 1], a[..., 2]
    u, v, w = b[..., 0], b[..., 1], b[..., 2]
    return np.stack([y * w - z * v, z * u - x * w, x * v - y * u], axis=-1)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]


def wrap_longitude(lon: Floats) -> Floats:
    """Bring longitudes into [−180, 180), leaving those that are already there untouched."""
    return lon - 360 * np.floor((lon.astype(np.float64) + 180) / 360).astype(lon.dtype)
