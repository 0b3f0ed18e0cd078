"""Solving K·X = B by Cholesky elimination, for a symmetric positive definite K of a hundred rows or so.

K and the right-hand sides B stand side by side in one float32 matrix, [K | B], which is solved in place:
`eliminate` first, then `substitute_back`. The solution for one column of B does not depend on which other
columns stand beside it.

Why this is hand-written: at this size it is clearly faster than plain Numba loops and than LAPACK, and LAPACK
would make SciPy a dependency. "Hand-written parts" in docs/performance.md has the measurements.
"""

import math

import numpy as np

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, load, store

STEP = 4  # rows taken at a time: the number of rows must be a multiple of it


def room_for(rows: int, right_hand_sides: int) -> Floats:
    """Allocate a zeroed float32 matrix for [K | B], with K `rows` square and B `right_hand_sides` wide.

    Spare columns let the last Vector of a row run past the end of B. Rows start on a cache line, for speed.
    """
    columns = (rows + right_hand_sides) // VECTOR * VECTOR + 2 * VECTOR
    memory = np.zeros(rows * columns + VECTOR, np.float32)
    start = -memory.ctypes.data // memory.itemsize % VECTOR
    return memory[start : start + rows * columns].reshape(rows, columns)


@inlined
def first_column(row: int) -> int:
    """Give the first column that a row needs filled in: the start of the Vector that holds its diagonal."""
    return row - row % VECTOR


@kernel
def eliminate(matrix: Floats, rows: int, columns: int) -> None:
    """Factorise K = LLᵀ and substitute forward, turning [K | B] into [Lᵀ | L⁻¹B] in place.

    With M the matrix, each row i in turn becomes

        Mᵢ ← (Mᵢ − Σₖ Mₖᵢ·Mₖ) / √(Mᵢᵢ − Σₖ Mₖᵢ²),   summed over the finished rows k < i

    K is (rows, rows), and only its upper triangle matters. `columns` counts those of K and B together, and is
    rounded up to a multiple of VECTOR. If K is not positive definite, the result is not finite.
    """
    for block in range(0, rows, STEP):
        for j in range(first_column(block), columns, VECTOR):
            _subtract_rows(matrix, matrix, block, j, range(block))
        for i in range(block, block + STEP):
            pivot = matrix[i, i]
            for k in range(block, i):
                pivot -= matrix[k, i] * matrix[k, i]
            scale = 1 / math.sqrt(pivot)
            for j in range(first_column(block), columns, VECTOR):
                row = load(matrix, (i, j))
                for k in range(block, i):
                    row -= matrix[k, i] * load(matrix, (k, j))
                store(matrix, (i, j), row * scale)


@kernel
def substitute_back(matrix: Floats, rows: int, columns: int) -> None:
    """Finish the solve after `eliminate`, turning [Lᵀ | L⁻¹B] into [Lᵀ | K⁻¹B] in place.

    With X the columns from `rows` to `columns`, each row i from the last to the first becomes

        Xᵢ ← (Xᵢ − Σₖ Lₖᵢ·Xₖ) / Lᵢᵢ,   summed over the finished rows k > i

    The matrix must have room for the width of B rounded up to a multiple of VECTOR.
    """
    for block in range(rows - STEP, -1, -STEP):
        for j in range(rows, columns, VECTOR):
            _subtract_rows(matrix, matrix.T, block, j, range(block + STEP, rows))
            for i in range(block + STEP - 1, block - 1, -1):
                row = load(matrix, (i, j))
                for k in range(i + 1, block + STEP):
                    row -= matrix[i, k] * load(matrix, (k, j))
                store(matrix, (i, j), row * (1 / matrix[i, i]))


@inlined
def _subtract_rows(matrix: Floats, factors: Floats, i: int, j: int, finished: range) -> None:
    """Subtract multiples of the `finished` rows from rows i to i + 3, in the Vector at column j.

        matrix[i + n] −= Σₖ factors[k, i + n] · matrix[k],   n = 0 … 3

    The four rows stay in registers, so each finished row is loaded once for all of them.
    """
    a, b = load(matrix, (i, j)), load(matrix, (i + 1, j))
    c, d = load(matrix, (i + 2, j)), load(matrix, (i + 3, j))
    for k in finished:
        other = load(matrix, (k, j))
        factor = factors[np.uint64(k), i:]
        a -= factor[0] * other
        b -= factor[1] * other
        c -= factor[2] * other
        d -= factor[3] * other
    for n, row in enumerate((a, b, c, d)):
        store(matrix, (i + n, j), row)
