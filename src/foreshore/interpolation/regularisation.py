"""The least regularisation that keeps an interpolation from amplifying noise (ATBD sections 3 and 7).

The ATBD replaces g⁻¹ by (gᵀg + ωI)⁻¹gᵀ. With g = QΛQᵀ that is Q·diag(λ / (λ² + ω))·Qᵀ, so after one
eigendecomposition each trial ω costs a few divisions. Q is orthogonal, so Σa² can be taken in its basis.
Every array ends in an axis of LANES.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.interpolation.lanes import LANES, diagonalise
from foreshore.jit import inlined, kernel
from foreshore.vectors import Vector, aligned_empty, greater, if_less, lesser, load, sqrt, store, total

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
    omega: Floats  # (): the ω that was found

    @classmethod
    def for_points(cls, points: int) -> "Search":
        """Allocate the arrays for systems of `points` footprints."""
        rows = aligned_empty((points + 4, points, LANES), np.float64)
        return cls(rows[:points], rows[-4], rows[-3], rows[-2], rows[-1, 0])


@kernel
def regularise(g: Floats, v: Floats, search: Search) -> None:
    """Replace v by the Backus-Gilbert weights a at the least ω for which Σa² ≤ 1.

    It rotates u = (1, …, 1) and v into the basis of g's eigenvectors, finds ω there, and rotates a back. g is
    (points, points, LANES) and is overwritten, and v is (points, LANES).
    """
    basis = search.basis
    diagonalise(g, basis)
    for i in range(len(g)):
        along_u, along_v = load(basis, (i, 0, 0)), load(basis, (i, 0, 0)) * load(v, (0, 0))
        for j in range(1, len(g)):
            along_u += load(basis, (i, j, 0))
            along_v += load(basis, (i, j, 0)) * load(v, (j, 0))
        store(search.u, (i, 0), along_u)
        store(search.v, (i, 0), along_v)
    _find_omega(g, search)
    for j in range(len(g)):
        weight = load(basis, (0, j, 0)) * load(search.a, (0, 0))
        for i in range(1, len(g)):
            weight += load(basis, (i, j, 0)) * load(search.a, (i, 0))
        store(v, (j, 0), weight)


@inlined
def _try(g: Floats, search: Search, omega: Vector) -> Vector:
    """Put the weights for a trial ω in `search.a`, in the basis of g's eigenvectors, and return Σa².

        Gᵢ = λᵢ / (λᵢ² + ω)      μ = (1 − ΣuᵢGᵢvᵢ) / ΣuᵢGᵢuᵢ      aᵢ = Gᵢ·(vᵢ + μ·uᵢ)

    The eigenvalues λ are on g's diagonal. A sum that is NaN comes back as infinite.
    """
    with_v = with_u = noise = 0 * omega
    for i in range(len(g)):
        eigenvalue, u = load(g, (i, i, 0)), load(search.u, (i, 0))
        inverse = eigenvalue / (eigenvalue * eigenvalue + omega)
        store(search.a, (i, 0), inverse)
        with_v, with_u = with_v + u * inverse * load(search.v, (i, 0)), with_u + u * inverse * u
    multiplier = (1 - with_v) / with_u
    for i in range(len(g)):
        a = load(search.a, (i, 0)) * (load(search.v, (i, 0)) + multiplier * load(search.u, (i, 0)))
        store(search.a, (i, 0), a)
        noise += a * a
    return lesser(noise, np.inf)


@kernel
def _find_omega(g: Floats, search: Search) -> None:
    """Find the least ω for which Σa² ≤ 1, and leave it in `search.omega` with its weights in `search.a`.

    ω climbs by factors of _STEP until it is enough, or passes _GREATEST. The last step is then bisected on a
    logarithmic scale, between an ω known to be too low and one known to be high enough.
    """
    smallest: Vector = load(g, (0, 0, 0)) * load(g, (0, 0, 0))
    for i in range(1, len(g)):
        smallest = lesser(smallest, load(g, (i, i, 0)) * load(g, (i, i, 0)))
    low: Vector = greater(1e-6 * smallest, _LEAST)  # a smaller ω has no effect
    high = low
    while True:
        climbing = if_less(high, _GREATEST, if_less(1.0, _try(g, search, high), 1.0, 0.0), 0.0)
        if not total(climbing):
            break
        low, high = if_less(0.0, climbing, high, low), if_less(0.0, climbing, high * _STEP, high)
    for _ in range(_HALVINGS):
        middle = sqrt(low * high)
        noise = _try(g, search, middle)
        low, high = if_less(1.0, noise, middle, low), if_less(1.0, noise, high, middle)
    _try(g, search, high)
    store(search.omega, 0, high)
