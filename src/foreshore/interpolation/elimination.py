"""Cholesky elimination of one float32 matrix of a hundred rows or so, with its right-hand sides alongside.

Columns never mix, so the result in one does not depend on which others stand beside it.
"""

import math

import numpy as np

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, load, store

STEP = 4  # rows taken at a time: the number of rows must be a multiple of it


def room_for(rows: int, right_hand_sides: int) -> Floats:
    """A matrix with spare columns for the last Vector. Rows start on a cache line, for speed."""
    columns = (rows + right_hand_sides) // VECTOR * VECTOR + 2 * VECTOR
    memory = np.zeros(rows * columns + VECTOR, np.float32)
    start = -memory.ctypes.data // memory.itemsize % VECTOR
    return memory[start : start + rows * columns].reshape(rows, columns)


@inlined
def first_column(row: int) -> int:
    """Where the part of a row that is used begins: at the Vector that holds its diagonal."""
    return row - row % VECTOR


@kernel
def eliminate(matrix: Floats, rows: int, columns: int) -> None:
    """Turn [K | B] into [Lᵀ | L⁻¹B], where K = LLᵀ. Columns are taken up to the next multiple of VECTOR."""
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
    """After `eliminate`: turn L⁻¹B into K⁻¹B. There must be room for B up to a multiple of VECTOR."""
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
    """Take finished rows out of the four from i, in the Vector at column j. The four stay in registers."""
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
