"""Small linear systems, solved many at a time.

One 6 × 6 solve is too short to use a processor's vector units. So every array here is float64 and ends in an
axis of LANES independent problems, which one Vector holds. Lanes never mix, so a result does not depend on
which others share its batch.
"""

import math

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel
from foreshore.vectors import LOG2_E, VECTOR, Vector, doubled, if_less, lesser, load, rounded, sqrt, store

LANES = VECTOR
_TAYLOR = tuple(math.log(2) ** n / math.factorial(n) for n in range(11))  # of 2^x


@inlined
def decay(x: Vector) -> Vector:
    """Compute exp(−x) for x ≥ 0, with a relative error under 4e-13 up to x = 40, beyond which it is flat.

    It works as `vectors.two_to` does. The terms are paired so that few of them wait on each other.
    """
    power = lesser(x, 40.0) * -LOG2_E
    whole = rounded(power)
    y, c = power - whole, _TAYLOR
    square = y * y
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * (c[8] + square * c[10]))))
    odd = c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9])))
    return doubled(even + y * odd, whole)


@kernel
def factorise(matrix: Floats) -> None:
    """Replace symmetric matrices A, shaped (n, n, LANES), by their Cholesky factors L, where A = LLᵀ.

        Lⱼⱼ = √(Aⱼⱼ − Σₖ Lⱼₖ²)      Lᵢⱼ = (Aᵢⱼ − Σₖ Lᵢₖ·Lⱼₖ) / Lⱼⱼ,   k < j < i

    Only the lower triangle is used. The diagonal is left holding 1 / Lⱼⱼ, so that solving needs no division.
    A lane that is not positive definite ends as NaN.
    """
    for j in range(len(matrix)):
        scale = 1 / sqrt(_less_products(matrix, j, j))
        store(matrix, (j, j, 0), scale)
        for i in range(j + 1, len(matrix)):
            store(matrix, (i, j, 0), _less_products(matrix, i, j) * scale)


@inlined
def _less_products(matrix: Floats, i: int, j: int) -> Vector:
    """Give Aᵢⱼ − Σₖ Lᵢₖ·Lⱼₖ, over k < j."""
    rest = load(matrix, (i, j, 0))
    for k in range(j):
        rest -= load(matrix, (i, k, 0)) * load(matrix, (j, k, 0))
    return rest


@kernel
def solve(factor: Floats, vector: Floats) -> None:
    """Turn b, shaped (n, LANES), into x = A⁻¹b, by substituting forward and then back.

        yᵢ = (bᵢ − Σₖ Lᵢₖ·yₖ) / Lᵢᵢ, over k < i        xᵢ = (yᵢ − Σₖ Lₖᵢ·xₖ) / Lᵢᵢ, over k > i

    `factor` comes from `factorise`.
    """
    for i in range(len(factor)):
        rest = load(vector, (i, 0))
        for k in range(i):
            rest -= load(factor, (i, k, 0)) * load(vector, (k, 0))
        store(vector, (i, 0), rest * load(factor, (i, i, 0)))
    for i in range(len(factor) - 1, -1, -1):
        rest = load(vector, (i, 0))
        for k in range(len(factor) - 1, i, -1):
            rest -= load(factor, (k, i, 0)) * load(vector, (k, 0))
        store(vector, (i, 0), rest * load(factor, (i, i, 0)))


@kernel
def diagonalise(matrix: Floats, basis: Floats) -> None:
    """Find the eigenvalues and eigenvectors of symmetric matrices, A = QΛQᵀ, by Jacobi's method.

    A sweep zeroes each element A[q, p] below the diagonal in turn, by a rotation through φ, where

        tan 2φ = 2·A[q, p] / (A[q, q] − A[p, p])

    `matrix` is (n, n, LANES), of which only the lower triangle is used, and ends with Λ on its diagonal.
    `basis`, of the same shape, receives an eigenvector in each row. The number of sweeps is fixed, so that no
    lane depends on how soon the others converge.
    """
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            store(basis, (i, j, 0), 1.0 if i == j else 0.0)
    for _ in range(6 if n <= 6 else 12):
        for q in range(n):
            for p in range(q):
                first, second = load(matrix, (p, p, 0)), load(matrix, (q, q, 0))
                between, gap = load(matrix, (q, p, 0)), second - first
                root = sqrt(gap * gap + 4 * between * between) + 1e-300
                tangent = 2 * between / if_less(gap, 0.0, gap - root, gap + root)
                cos = 1 / sqrt(1 + tangent * tangent)
                sin = tangent * cos
                store(matrix, (p, p, 0), first - between * tangent)
                store(matrix, (q, q, 0), second + between * tangent)
                store(matrix, (q, p, 0), 0.0)
                for k in range(n):
                    if k != p and k != q:
                        _rotate(matrix, (max(k, p), min(k, p), 0), (max(k, q), min(k, q), 0), cos, sin)
                for k in range(n):
                    _rotate(basis, (p, k, 0), (q, k, 0), cos, sin)


@inlined
def _rotate(array: Floats, one: tuple[int, ...], other: tuple[int, ...], cos: Vector, sin: Vector) -> None:
    """Rotate a pair of elements in place, through the angle with this cosine and sine."""
    x, y = load(array, one), load(array, other)
    store(array, one, cos * x - sin * y)
    store(array, other, sin * x + cos * y)
