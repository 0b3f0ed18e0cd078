"""Small linear systems, solved many at a time.

One 6 × 6 solve is too short to use a processor's vector units. So every array here ends in an axis of
LANES independent problems, and every innermost loop runs along it, which the compiler vectorises. Lanes
never mix, so a result does not depend on which others share its batch.
"""

import math

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel

LANES = 64


@inlined
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-14, by arithmetic alone: a call to the C library would stop vectorisation."""
    y = min(x, 40.0) * (-1 / 64)
    series = 1 / 5040 + y * (1 / 40320 + y * (1 / 362880 + y * (1 / 3628800 + y * (1 / 39916800))))
    series = 1 + y * (
        1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * series)))))
    )
    for _ in range(6):
        series *= series
    return series


@kernel
def factorise(matrix: Floats) -> None:
    """Cholesky in place on the lower triangle of (n, n, LANES), leaving reciprocals on the diagonal.

    A lane that is not positive definite ends as NaN.
    """
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            for k in range(j):
                for lane in range(LANES):
                    matrix[i, j, lane] -= matrix[i, k, lane] * matrix[j, k, lane]
        for lane in range(LANES):
            matrix[j, j, lane] = 1 / math.sqrt(matrix[j, j, lane])
        for i in range(j + 1, len(matrix)):
            for lane in range(LANES):
                matrix[i, j, lane] *= matrix[j, j, lane]


@kernel
def forward(factor: Floats, vector: Floats) -> None:
    """Replace (n, LANES) by L⁻¹ times it. `backward` after this solves the factorised systems."""
    for i in range(len(factor)):
        for k in range(i):
            for lane in range(LANES):
                vector[i, lane] -= factor[i, k, lane] * vector[k, lane]
        for lane in range(LANES):
            vector[i, lane] *= factor[i, i, lane]


@kernel
def backward(factor: Floats, vector: Floats) -> None:
    """Replace (n, LANES) by L⁻ᵀ times it."""
    for i in range(len(factor) - 1, -1, -1):
        for k in range(i + 1, len(factor)):
            for lane in range(LANES):
                vector[i, lane] -= factor[k, i, lane] * vector[k, lane]
        for lane in range(LANES):
            vector[i, lane] *= factor[i, i, lane]
