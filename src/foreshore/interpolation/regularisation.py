"""The least regularisation that keeps an interpolation from amplifying noise (ATBD sections 3 and 7).

The ATBD replaces g⁻¹ by (gᵀg + ωI)⁻¹gᵀ. With g = QΛQᵀ that is Q·diag(λ / (λ² + ω))·Qᵀ, so after one
eigendecomposition each trial ω costs a few divisions. Q is orthogonal, so Σa² can be taken in its basis.
Every array ends in an axis of LANES.
"""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.interpolation.lanes import LANES, diagonalise
from foreshore.jit import kernel

# The range searched for ω. It is wide because ω is added to λ², which runs from 1e7 down to rounding noise.
_LEAST, _GREATEST = 1e-14, 1e12
_STEP = 4.0  # Σa² need not fall steadily with ω, so the first crossing is bracketed from below
_HALVINGS = 20  # bisections, which fix ω to about a part in a million


class Search(NamedTuple):
    """Scratch arrays for the search for ω. Each has a last axis of LANES after the shape given here."""

    basis: Floats  # (points, points): an eigenvector in each row
    u: Floats  # (points,): u, v and the weights a are expressed in that basis
    v: Floats
    a: Floats
    omega: Floats  # (3,): an ω known to be too small, one known to be enough, and the one on trial
    sums: Floats  # (3,): uᵀGv, uᵀGu and Σa²

    @classmethod
    def for_points(cls, points: int) -> "Search":
        """Allocate the arrays for systems of `points` footprints."""
        u, v, a = np.empty((3, points, LANES))
        return cls(np.empty((points, points, LANES)), u, v, a, np.empty((3, LANES)), np.empty((3, LANES)))


@kernel
def regularise(g: Floats, v: Floats, search: Search) -> None:
    """Replace v by the Backus-Gilbert weights a at the least ω for which Σa² ≤ 1.

    It rotates u = (1, …, 1) and v into the basis of g's eigenvectors, finds ω there, and rotates a back. g is
    (points, points, LANES) and is overwritten, and v is (points, LANES). ω is left in `search.omega[1]`.
    """
    diagonalise(g, search.basis, search.sums)
    search.u[:] = search.v[:] = 0.0
    for i in range(len(g)):
        for j in range(len(g)):
            for lane in range(LANES):
                search.u[i, lane] += search.basis[i, j, lane]
                search.v[i, lane] += search.basis[i, j, lane] * v[j, lane]
    _find_omega(g, search)
    v[:] = 0.0
    for i in range(len(g)):
        for j in range(len(g)):
            for lane in range(LANES):
                v[j, lane] += search.basis[i, j, lane] * search.a[i, lane]


@kernel
def _try(g: Floats, search: Search, omega: Floats) -> None:
    """Compute the weights for a trial ω, shaped (LANES,), in the basis of g's eigenvectors.

        Gᵢ = λᵢ / (λᵢ² + ω)      μ = (1 − ΣuᵢGᵢvᵢ) / ΣuᵢGᵢuᵢ      aᵢ = Gᵢ·(vᵢ + μ·uᵢ)

    The eigenvalues λ are on g's diagonal. The weights go to `search.a`, and Σa² to `search.sums[2]`.
    """
    _, u, v, a, _, sums = search
    sums[:] = 0.0
    for i in range(len(g)):
        for lane in range(LANES):
            a[i, lane] = g[i, i, lane] / (g[i, i, lane] ** 2 + omega[lane])
            sums[0, lane] += u[i, lane] * a[i, lane] * v[i, lane]
            sums[1, lane] += u[i, lane] * a[i, lane] * u[i, lane]
    for lane in range(LANES):
        sums[0, lane] = (1 - sums[0, lane]) / sums[1, lane]
    for i in range(len(g)):
        for lane in range(LANES):
            a[i, lane] *= v[i, lane] + sums[0, lane] * u[i, lane]
            sums[2, lane] += a[i, lane] ** 2


@kernel
def _find_omega(g: Floats, search: Search) -> None:
    """Find the least ω for which Σa² ≤ 1, and leave it in `search.omega[1]` with its weights in `search.a`.

    ω climbs by factors of _STEP until it is enough, or passes _GREATEST. The last step is then bisected on a
    logarithmic scale.
    """
    low = search.omega[0]
    high = search.omega[1]
    middle = search.omega[2]
    noise = search.sums[2]
    for lane in range(LANES):
        smallest = abs(g[0, 0, lane])
        for i in range(len(g)):
            smallest = min(smallest, abs(g[i, i, lane]))
        low[lane] = high[lane] = max(_LEAST, 1e-6 * smallest**2)  # a smaller ω has no effect
    climbing = True
    while climbing:
        _try(g, search, high)
        climbing = False
        for lane in range(LANES):
            if high[lane] < _GREATEST and not noise[lane] <= 1:
                low[lane] = high[lane]
                high[lane] = high[lane] * _STEP
                climbing = True
    for _ in range(_HALVINGS):
        for lane in range(LANES):
            middle[lane] = math.sqrt(low[lane] * high[lane])
        _try(g, search, middle)
        for lane in range(LANES):
            enough = noise[lane] <= 1
            low[lane] = low[lane] if enough else middle[lane]
            high[lane] = middle[lane] if enough else high[lane]
    _try(g, search, high)
