"""Solving K·X = B by Cholesky elimination, for a symmetric positive definite K of a hundred rows or so.

The float32 matrix is kept in panels of VECTOR columns, each small enough for the processor's nearest cache:
the element at row i and column j is `matrix[j // VECTOR, i, j % VECTOR]`. K's panels come first, and panels
of right-hand sides follow. All is solved in place: `factorise` once, and then `substitute_forward` and
`substitute_back` for each panel of B. No column's solution depends on which others stand beside it.

Why this is hand-written: at this size it is clearly faster than plain Numba loops and than LAPACK, and LAPACK
would make SciPy a dependency. "Hand-written parts" in docs/performance.md has the measurements.
"""

import math

import numpy as np

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel, unsigned
from foreshore.vectors import VECTOR, Vector, aligned_zeros, load, store

STEP = 4  # rows taken at a time: the number of rows must be a multiple of it

Four = tuple[Vector, Vector, Vector, Vector]


def room_for(rows: int, right_hand_sides: int) -> Floats:
    """Allocate a zeroed matrix for a K that is `rows` square, and a B that is `right_hand_sides` wide."""
    return aligned_zeros((math.ceil(rows / VECTOR) + math.ceil(right_hand_sides / VECTOR), rows, VECTOR))


@inlined
def panels_for(columns: int) -> int:
    """Count the panels that hold so many columns. For K's, that is also the number of B's first panel."""
    return (columns + VECTOR - 1) // VECTOR


@inlined
def rows_in(panel: int, rows: int) -> int:
    """Count the rows of one of K's panels that must be filled in: those down to the diagonal."""
    return min((panel + 1) * VECTOR, rows)


@kernel
def factorise(matrix: Floats, rows: int) -> None:
    """Turn K into U, where K = UᵀU, but with 1 / Uᵢᵢ on the diagonal so that solving needs no division.

        Uᵢ = (Kᵢ − Σₖ Uₖᵢ·Uₖ) / √(Kᵢᵢ − Σₖ Uₖᵢ²),   summed over the finished rows k < i

    Only K's upper triangle matters. If K is not positive definite, the result is not finite.
    """
    for p in range(panels_for(rows)):
        substitute_forward(matrix, p * VECTOR, p)
        panel = matrix[p]
        for first in range(p * VECTOR, rows_in(p, rows), STEP):
            for n, row in enumerate(_less_rows_above(panel, panel, first)):
                store(panel, (first + n, 0), row)
            for i in range(first, first + STEP):
                lane, row = unsigned(i % VECTOR), load(panel, (i, 0))
                pivot = panel[i, lane]
                for k in range(first, i):
                    pivot -= panel[k, lane] * panel[k, lane]
                    row -= panel[k, lane] * load(panel, (k, 0))
                scale = np.float32(1) / math.sqrt(pivot)
                store(panel, (i, 0), row * scale)
                panel[i, lane] = scale


@kernel
def substitute_forward(matrix: Floats, rows: int, p: int) -> None:
    """Turn panel p from B into Y = U⁻ᵀB:  Yᵢ = (Bᵢ − Σₖ Uₖᵢ·Yₖ) / Uᵢᵢ, over k < i."""
    panel = matrix[p]
    for first in range(0, rows, STEP):
        factor = matrix[first // VECTOR]
        a, b, c, d = _less_rows_above(panel, factor, first)
        u = factor[first:, first % VECTOR :]
        a = a * u[0, 0]
        b = (b - u[0, 1] * a) * u[1, 1]
        c = (c - u[0, 2] * a - u[1, 2] * b) * u[2, 2]
        d = (d - u[0, 3] * a - u[1, 3] * b - u[2, 3] * c) * u[3, 3]
        for n, row in enumerate((a, b, c, d)):
            store(panel, (first + n, 0), row)


@kernel
def substitute_back(matrix: Floats, rows: int, p: int) -> None:
    """Turn panel p from Y into X = K⁻¹B:  Xᵢ = (Yᵢ − Σₖ Uᵢₖ·Xₖ) / Uᵢᵢ, over k > i."""
    panel = matrix[p]
    for first in range(rows - STEP, -1, -STEP):
        a, b, c, d = _four_rows(panel, first)
        for q in range(panels_for(rows) - 1, (first + STEP) // VECTOR - 1, -1):
            factor, below = matrix[q], panel[q * VECTOR :]
            for_a, for_b, for_c, for_d = (
                factor[first],
                factor[first + 1],
                factor[first + 2],
                factor[first + 3],
            )
            lanes = max(first + STEP - q * VECTOR, 0), min(rows - q * VECTOR, VECTOR)
            for k in range(unsigned(lanes[0]), unsigned(lanes[1])):
                other = load(below, (k, 0))
                a, b = a - for_a[k] * other, b - for_b[k] * other
                c, d = c - for_c[k] * other, d - for_d[k] * other
        u = matrix[first // VECTOR, first:, first % VECTOR :]
        d = d * u[3, 3]
        c = (c - u[2, 3] * d) * u[2, 2]
        b = (b - u[1, 3] * d - u[1, 2] * c) * u[1, 1]
        a = (a - u[0, 3] * d - u[0, 2] * c - u[0, 1] * b) * u[0, 0]
        for n, row in enumerate((a, b, c, d)):
            store(panel, (first + n, 0), row)


@inlined
def _four_rows(panel: Floats, i: int) -> Four:
    return load(panel, (i, 0)), load(panel, (i + 1, 0)), load(panel, (i + 2, 0)), load(panel, (i + 3, 0))


@inlined
def _less_rows_above(panel: Floats, factor: Floats, first: int) -> Four:
    """Give the four rows i of a panel from `first`, each less Σₖ Uₖᵢ·(row k) over the rows k above them.

    `factor` is the panel of U with those four columns. The four rows stay in registers, so each row above is
    loaded once for all of them.
    """
    a, b, c, d = _four_rows(panel, first)
    lane = unsigned(first % VECTOR)
    for k in range(unsigned(first)):
        other, u = load(panel, (k, 0)), factor[k, lane:]
        a, b = a - u[0] * other, b - u[1] * other
        c, d = c - u[2] * other, d - u[3] * other
    return a, b, c, d
