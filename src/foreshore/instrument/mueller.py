"""A model of the antenna's full polarimetric pattern, as it falls on the ground (ATBD equation 2.2).

SMAP's measured pattern is not public. This one gives each port the scalar pattern, slightly elliptical in
opposite senses, and the pair of cross-polar lobes that any offset reflector has.
"""

import numpy as np

from foreshore.arrays import Array, Floats
from foreshore.earth.ellipsoid import dot, length, unit, vertical
from foreshore.instrument.pattern import ANGLES, Pattern

_ELLIPTICITY = 0.03  # each port's beam is this much wider one way, and narrower the other
_CROSS_POLAR = 0.16  # amplitude relative to the co-polar one at the half-power angle: a peak of −19 dB


def mueller_pattern(pattern: Pattern, spacecraft: Floats, aim: Floats, ground: Floats) -> Floats:
    """Return the antenna's Mueller matrix per unit area at the surface points `ground`, as (4, 4, n).

    The beam runs from `spacecraft` to `aim`. Positions are Earth-fixed, in km. The scale is arbitrary.
    """
    rays = ground - spacecraft
    direction = unit(rays)
    up = vertical(ground)
    boresight = unit(aim - spacecraft)
    sideways = unit(np.cross(boresight, vertical(aim)))
    x, y = (np.degrees(np.arcsin(dot(direction, axis))) for axis in (sideways, np.cross(sideways, boresight)))

    def amplitude(stretch: float) -> Floats:
        """One port's co-polar amplitude, for a beam narrowed by `stretch` in x and widened in y."""
        return np.sqrt(np.interp(np.hypot(x * stretch, y / stretch), ANGLES, pattern.gain, right=0))

    v, h = amplitude(1 + _ELLIPTICITY), amplitude(1 - _ELLIPTICITY)
    leak = 1j * _CROSS_POLAR * x / pattern.half_power_angle
    # Off boresight, the ground's own V and H are turned against the antenna's.
    local_h = unit(np.cross(direction, up))
    turn = np.arctan2(dot(sideways, np.cross(local_h, direction)), dot(sideways, local_h))
    cos, sin = np.cos(turn), np.sin(turn)
    jones = (v * (cos + leak * sin), v * (leak * cos - sin), h * (sin - leak * cos), h * (cos + leak * sin))
    weighted: Floats = from_jones(*jones) * (-dot(direction, up) / length(rays) ** 2)
    return weighted


def from_jones(vv: Array, vh: Array, hv: Array, hh: Array) -> Floats:
    """Convert the four elements of a Jones matrix to the Mueller matrix that acts on (V, H, T3, T4)."""
    v_mix, h_mix, co, cross = vv * vh.conj(), hv * hh.conj(), vv * hh.conj(), vh * hv.conj()
    from_v, from_h = 2 * vv * hv.conj(), 2 * vh * hh.conj()
    return np.array(
        [
            [abs(vv) ** 2, abs(vh) ** 2, v_mix.real, -v_mix.imag],
            [abs(hv) ** 2, abs(hh) ** 2, h_mix.real, -h_mix.imag],
            [from_v.real, from_h.real, (co + cross).real, -(co - cross).imag],
            [from_v.imag, from_h.imag, (co + cross).imag, (co - cross).real],
        ]
    )
