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
    """Compute exp(−x) for x ≥ 0, with an absolute error under 1e-13.

        exp(−x) = exp(−x / 128)¹²⁸, with the inner exponential from its Taylor series to the seventh power

    It uses arithmetic alone, because a call to the C library would stop the caller's loop from vectorising.
    """
    y = min(x, 40.0) * (-1 / 128)
    square = y * y  # the terms are paired so that few of them wait on each other
    low = (1 + y) + square * (1 / 2 + y * (1 / 6))
    high = (1 / 24 + y * (1 / 120)) + square * (1 / 720 + y * (1 / 5040))
    series = low + square * square * high
    for _ in range(7):
        series *= series
    return series


@kernel
def factorise(matrix: Floats) -> None:
    """Replace symmetric matrices A, shaped (n, n, LANES), by their Cholesky factors L, where A = LLᵀ.

        Lⱼⱼ = √(Aⱼⱼ − Σₖ Lⱼₖ²)      Lᵢⱼ = (Aᵢⱼ − Σₖ Lᵢₖ·Lⱼₖ) / Lⱼⱼ,   k < j < i

    Only the lower triangle is used. The diagonal is left holding 1 / Lⱼⱼ, so that solving needs no division.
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
    """Solve L·y = b by forward substitution: yᵢ = (bᵢ − Σₖ Lᵢₖ·yₖ) / Lᵢᵢ, over k < i.

    `factor` comes from `factorise`. `vector`, (n, LANES), comes in as b and leaves as y. Calling `backward`
    on it next gives A⁻¹b.
    """
    for i in range(len(factor)):
        for k in range(i):
            for lane in range(LANES):
                vector[i, lane] -= factor[i, k, lane] * vector[k, lane]
        for lane in range(LANES):
            vector[i, lane] *= factor[i, i, lane]


@kernel
def backward(factor: Floats, vector: Floats) -> None:
    """Solve Lᵀ·x = y by back substitution: xᵢ = (yᵢ − Σₖ Lₖᵢ·xₖ) / Lᵢᵢ, over k > i.

    `factor` comes from `factorise`. `vector`, (n, LANES), comes in as y and leaves as x.
    """
    for i in range(len(factor) - 1, -1, -1):
        for k in range(i + 1, len(factor)):
            for lane in range(LANES):
                vector[i, lane] -= factor[k, i, lane] * vector[k, lane]
        for lane in range(LANES):
            vector[i, lane] *= factor[i, i, lane]


@kernel
def diagonalise(matrix: Floats, basis: Floats, scratch: Floats) -> None:
    """Find the eigenvalues and eigenvectors of symmetric matrices, A = QΛQᵀ, by Jacobi's method.

    A sweep zeroes each element A[q, p] below the diagonal in turn, by a rotation through φ, where

        tan 2φ = 2·A[q, p] / (A[q, q] − A[p, p])

    `matrix` is (n, n, LANES), of which only the lower triangle is used, and ends with Λ on its diagonal.
    `basis`, of the same shape, receives an eigenvector in each row. `scratch` is at least (2, LANES). The
    number of sweeps is fixed, so that no lane depends on how soon the others converge.
    """
    n = len(matrix)
    cos = scratch[0]
    sin = scratch[1]
    for i in range(n):
        for j in range(n):
            basis[i, j] = i == j
    for _ in range(6 if n <= 6 else 12):
        for q in range(n):
            for p in range(q):
                first, second, between = matrix[p, p], matrix[q, q], matrix[q, p]
                for lane in range(LANES):
                    gap = second[lane] - first[lane]
                    twice = 2 * between[lane]
                    tangent = twice / (
                        gap + math.copysign(math.sqrt(gap * gap + twice * twice) + 1e-300, gap)
                    )
                    cos[lane] = 1 / math.sqrt(1 + tangent * tangent)
                    sin[lane] = tangent * cos[lane]
                for lane in range(LANES):
                    shift = between[lane] * sin[lane] / cos[lane]
                    first[lane] = first[lane] - shift
                    second[lane] = second[lane] + shift
                    between[lane] = 0.0
                for k in range(n):
                    _rotate(basis[p, k], basis[q, k], cos, sin)
                    if k != p and k != q:
                        _rotate(matrix[max(k, p), min(k, p)], matrix[max(k, q), min(k, q)], cos, sin)


@inlined
def _rotate(x: Floats, y: Floats, cos: Floats, sin: Floats) -> None:
    """Rotate the pair (x, y) in place in each lane, through the angle with this cosine and sine."""
    for lane in range(LANES):
        x[lane], y[lane] = (
            cos[lane] * x[lane] - sin[lane] * y[lane],
            sin[lane] * x[lane] + cos[lane] * y[lane],
        )
