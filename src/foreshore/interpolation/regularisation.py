"""The least regularisation that keeps an interpolation from amplifying noise (ATBD sections 3 and 7).

The ATBD replaces g⁻¹ by (gᵀg + ωI)⁻¹gᵀ. With g = QΛQᵀ that is Q·diag(λ / (λ² + ω))·Qᵀ, so after one
eigendecomposition each trial ω costs a few divisions. Q is orthogonal, so Σa² can be taken in its basis.
"""

import math

import numpy as np

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel

# ω competes with λ², which runs from 1e7 down to rounding noise.
_LEAST, _GREATEST = 1e-14, 1e12
_STEP = 4.0  # Σa² need not fall steadily with ω, so the first crossing is bracketed from below
_HALVINGS = 24  # brings ω to a part in 1e7


def regularise(g: Floats, v: Floats) -> tuple[Floats, Floats]:
    """The weights a and the least ω for which Σa² ≤ 1, from g (cells, n, n) and v (cells, n)."""
    eigenvalues, basis = np.linalg.eigh(g)
    rotated_v, rotated_u = (basis * v[:, :, None]).sum(axis=1), basis.sum(axis=1)
    rotated_a, omega = np.empty(v.shape), np.empty(len(v))
    _search(eigenvalues, rotated_v, rotated_u, rotated_a, omega)
    return (basis * rotated_a[:, None, :]).sum(axis=2), omega


@inlined
def _noise(eigenvalues: Floats, v: Floats, u: Floats, omega: float, a: Floats) -> float:
    """Σa² at this ω. The weights are left in `a`."""
    u_g_v = u_g_u = 0.0
    for i in range(len(a)):
        a[i] = eigenvalues[i] / (eigenvalues[i] ** 2 + omega)
        u_g_v += u[i] * a[i] * v[i]
        u_g_u += u[i] * a[i] * u[i]
    multiplier = (1 - u_g_v) / u_g_u
    noise = 0.0
    for i in range(len(a)):
        a[i] *= v[i] + multiplier * u[i]
        noise += a[i] ** 2
    return noise


@kernel
def _search(eigenvalues: Floats, v: Floats, u: Floats, a: Floats, omega: Floats) -> None:
    for cell in range(len(a)):
        system = (eigenvalues[cell], v[cell], u[cell])
        low = high = max(_LEAST, 1e-6 * eigenvalues[cell, 0] ** 2)  # any less changes nothing
        while high < _GREATEST and not _noise(*system, high, a[cell]) <= 1:
            low, high = high, high * _STEP
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            if _noise(*system, middle, a[cell]) <= 1:
                high = middle
            else:
                low = middle
        omega[cell] = high
        _noise(*system, high, a[cell])
