"""Cholesky elimination of one matrix of a hundred rows or so, with its right-hand sides alongside.

Every innermost loop runs along a row, which the compiler vectorises. Columns never mix, so the result in one
does not depend on which others stand beside it.
"""

import math

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel

STEP = 4  # rows taken at a time: the number of rows must be a multiple of it


@kernel
def eliminate(matrix: Floats, rows: int, columns: int) -> None:
    """Turn [K | B] into [Lᵀ | L⁻¹B], where K = LLᵀ.

    K is read, and Lᵀ written, from the start of each diagonal block of STEP rows rightwards.
    """
    for block in range(0, rows, STEP):
        for earlier in range(0, block, STEP):
            _subtract_block(matrix, block, earlier, columns)
            _subtract_block(matrix, block + 2, earlier, columns)
        for i in range(block, block + STEP):
            row = matrix[i, block:columns]
            for k in range(block, i):
                above, factor = matrix[k, block:columns], matrix[k, i]
                for j in range(len(row)):
                    row[j] -= factor * above[j]
            scale = 1 / math.sqrt(matrix[i, i])
            for j in range(len(row)):
                row[j] *= scale


@inlined
def _subtract_block(matrix: Floats, i: int, k: int, columns: int) -> None:
    """Take four finished rows from k out of two rows from i, loading each value once."""
    start = i - i % STEP
    first, second = matrix[i, start:columns], matrix[i + 1, start:columns]
    a, b = matrix[k, start:columns], matrix[k + 1, start:columns]
    c, d = matrix[k + 2, start:columns], matrix[k + 3, start:columns]
    n = i - start
    a0, b0, c0, d0, a1, b1, c1, d1 = a[n], b[n], c[n], d[n], a[n + 1], b[n + 1], c[n + 1], d[n + 1]
    for j in range(len(first)):
        aj, bj, cj, dj = a[j], b[j], c[j], d[j]
        first[j] -= (a0 * aj + b0 * bj) + (c0 * cj + d0 * dj)
        second[j] -= (a1 * aj + b1 * bj) + (c1 * cj + d1 * dj)
