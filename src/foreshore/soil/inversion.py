"""The tau-omega model, and its inversion by one channel (SCA) or two (DCA)."""

import cmath
import math
from typing import NamedTuple

from foreshore.arrays import Array, Floats
from foreshore.jit import inlined, kernel

DRIEST, DENSEST = 0.02, 5.0  # the bounds of moisture and of opacity, besides the porosity and 0
_MIXING = 0.1771  # the DCA's polarization mixing per unit of roughness
_PRIOR = 20.0**2  # K² per unit of opacity², on the DCA's departure from its prior
_DELTA = 1e-6  # m³/m³: the step of a numerical slope, and the tolerance


class Cells(NamedTuple):
    indices: Array  # (3, n) complex: of dry soil, and what a unit of bound and of free water adds
    bound_limit: Floats  # the most moisture that is bound
    porosity: Floats
    cosine: Floats  # of the incidence
    temperature: Floats
    opacity: Floats
    albedo: Floats
    roughness: Floats
    tb: Floats  # (2, n): V and H


class Inverted(NamedTuple):
    moisture: Floats
    opacity: Floats
    gain: Floats  # (2, n): the change in moisture per kelvin of V and of H


@inlined
def _reflectivities(c: Cells, i: int, moisture: float, mixing: float) -> tuple[float, float]:
    """Of the rough soil, in V and H."""
    bound = min(moisture, c.bound_limit[i])
    cosine = c.cosine[i]
    index = c.indices[0, i] + c.indices[1, i] * bound + c.indices[2, i] * (moisture - bound)
    root = cmath.sqrt(index * index - (1 - cosine**2))
    v, h = _fresnel(index * index * cosine, root), _fresnel(cosine + 0j, root)
    smoothness = math.exp(-c.roughness[i] * cosine**2)
    return (v + mixing * (h - v)) * smoothness, (h + mixing * (v - h)) * smoothness


@inlined
def _fresnel(near: complex, root: complex) -> float:
    less, more = near - root, near + root
    return (less.real**2 + less.imag**2) / (more.real**2 + more.imag**2)


@inlined
def _brightness(c: Cells, i: int, reflectivity: float, through: float) -> float:
    canopy = (1 - c.albedo[i]) * (1 - through) * (1 + reflectivity * through)
    tb: float = c.temperature[i] * ((1 - reflectivity) * through + canopy)
    return tb


@kernel
def _excess(c: Cells, i: int, p: int, moisture: float) -> float:
    """The model's TB in one channel, less the measured one. It falls as the soil gets wetter."""
    reflectivity = _reflectivities(c, i, moisture, 0.0)[p]
    excess: float = _brightness(c, i, reflectivity, math.exp(-c.opacity[i])) - c.tb[p, i]
    return excess


@kernel
def _root(c: Cells, i: int, p: int) -> float:
    """By false position, with the Illinois rule; a bound if the root lies beyond it."""
    a = DRIEST
    b = float(c.porosity[i])
    at_a, at_b = _excess(c, i, p, a), _excess(c, i, p, b)
    if at_a <= 0 or at_b >= 0:
        return a if at_a <= 0 else b
    for _ in range(60):
        new = b - at_b * (b - a) / (at_b - at_a)
        at_new = _excess(c, i, p, new)
        step = abs(new - b)
        a, at_a = (b, at_b) if at_new * at_b < 0 else (a, at_a / 2)
        b, at_b = new, at_new
        if step < _DELTA:
            break
    return b


@kernel
def single_channel(c: Cells, p: int, out: Inverted) -> None:
    for i in range(len(c.porosity)):
        moisture = out.moisture[i] = _root(c, i, p)
        out.opacity[i] = c.opacity[i]
        out.gain[p, i] = _DELTA / (_excess(c, i, p, moisture + _DELTA) - _excess(c, i, p, moisture))


@kernel
def _misfits(c: Cells, i: int, moisture: float, opacity: float) -> tuple[float, float, float, float, float]:
    """The DCA's cost, the model's excess in V and H, and the slope of each with opacity."""
    rv, rh = _reflectivities(c, i, moisture, _MIXING * c.roughness[i])
    through = math.exp(-opacity)
    v, h = _brightness(c, i, rv, through) - c.tb[0, i], _brightness(c, i, rh, through) - c.tb[1, i]
    scale = -through * c.temperature[i]
    albedo = c.albedo[i]
    common = 2 * (1 - albedo) * through + albedo
    cost = v * v + h * h + _PRIOR * (opacity - c.opacity[i]) ** 2
    return cost, v, h, scale * (albedo - rv * common), scale * (albedo - rh * common)


@kernel
def dual_channel(c: Cells, out: Inverted) -> None:
    """Gauss-Newton from SCA-V's answer, with steps halved until they help, and held within the bounds."""
    for i in range(len(c.porosity)):
        m = _root(c, i, 0)
        tau = min(c.opacity[i], DENSEST)
        wettest = c.porosity[i]
        here = _misfits(c, i, m, tau)
        for _ in range(100):
            cost, v, h, v_tau, h_tau = here
            wetter = _misfits(c, i, m + _DELTA, tau)
            v_m, h_m = (wetter[1] - v) / _DELTA, (wetter[2] - h) / _DELTA
            mm = v_m**2 + h_m**2 + 1e-12
            mt = v_m * v_tau + h_m * h_tau
            tt = v_tau**2 + h_tau**2 + _PRIOR
            pull_m = -(v_m * v + h_m * h)
            pull_tau = -(v_tau * v + h_tau * h + _PRIOR * (tau - c.opacity[i]))
            scale = 1 / (mm * tt - mt * mt)
            dm, dtau = scale * (tt * pull_m - mt * pull_tau), scale * (mm * pull_tau - mt * pull_m)
            out.gain[0, i], out.gain[1, i] = scale * (tt * v_m - mt * v_tau), scale * (tt * h_m - mt * h_tau)
            if not DRIEST <= m + dm <= wettest:
                dm = min(max(m + dm, DRIEST), wettest) - m
                dtau = (pull_tau - mt * dm) / tt
            if not 0 <= tau + dtau <= DENSEST:
                dtau = min(max(tau + dtau, 0.0), DENSEST) - tau
                dm = min(max(m + (pull_m - mt * dtau) / mm, DRIEST), wettest) - m
            while abs(dm) + abs(dtau) > 10 * _DELTA:
                here = _misfits(c, i, m + dm, tau + dtau)
                if here[0] < cost:
                    break
                dm, dtau = dm / 2, dtau / 2
            m += dm
            tau += dtau
            if not abs(dm) + abs(dtau) > 10 * _DELTA:
                break
        out.moisture[i], out.opacity[i] = m, tau
