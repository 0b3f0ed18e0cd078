"""The slope and the curvature of the likelihood in each variance, for a sample of neighbourhoods.

A neighbourhood's covariance is linear in the variances: K = K₀ + Σ θₖKₖ, with a factor θₖ on each part. So
the parts are built once, and each step of the fit only adds them up and solves. With α = K⁻¹y,

    slopeₖ = θₖ·(tr(K⁻¹Kₖ) − αᵀKₖα) / 2            of minus the log likelihood, in log θₖ
    informationₖₗ = θₖθₗ·(Kₖα)ᵀK⁻¹(Kₗα) / 2        the average information of Gilmour et al. (1995)
"""

from collections.abc import Sequence

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.kriging import covariance_matrices
from foreshore.interpolation.elimination import eliminate, room_for, substitute_back
from foreshore.jit import inlined, kernel
from foreshore.vectors import VECTOR, load, spread, store, total

POINTS = 2 * VECTOR  # footprints in each neighbourhood
_TAILS = 40.0  # degrees of freedom: a few wild neighbourhoods, as at a rain front, must not set the rest


class Scorer:
    """Scores factors on some `parts` of the model, beside a `fixed` part. `sample` is (n, POINTS)."""

    def __init__(
        self, rows: Array, values: Floats, sample: Ints, fixed: Variances, parts: Sequence[Variances]
    ) -> None:
        self._parts = covariance_matrices(rows, sample, fixed, parts)
        self._values = np.where(sample >= 0, values[sample], 0).astype(np.float32)
        self._counts = np.count_nonzero(sample >= 0, axis=1)
        self._matrix = room_for(POINTS, POINTS + 1)
        self._vectors = np.zeros((2, len(parts), POINTS), np.float32)

    def score(self, factors: Floats) -> tuple[Floats, Floats]:
        """Give the slope of minus the log likelihood in the log of each factor, and the information."""
        slope, information = np.zeros(len(factors)), np.zeros((len(factors), len(factors)))
        _score(
            self._parts, self._values, self._counts, factors, self._matrix, self._vectors, slope, information
        )
        return factors * slope / 2, np.outer(factors, factors) * information / 2


@inlined
def _dot(first: Floats, second: Floats) -> float:
    return total(load(first, 0) * load(second, 0) + load(first, VECTOR) * load(second, VECTOR))


@inlined
def _solve(parts: Floats, factors: Floats, values: Floats, matrix: Floats) -> None:
    """Turn `matrix` into [· | K⁻¹ | α]."""
    for i in range(POINTS):
        for j in range(0, POINTS, VECTOR):
            covariance = load(parts, (0, i, j))
            for k, factor in enumerate(factors):
                covariance += factor * load(parts, (k + 1, i, j))
            store(matrix, (i, j), covariance)
            store(matrix, (i, POINTS + j), spread(0.0))
        matrix[i, POINTS + i], matrix[i, 2 * POINTS] = 1.0, values[i]
    eliminate(matrix, POINTS, 2 * POINTS + 1)
    substitute_back(matrix, POINTS, 2 * POINTS + 1)


@kernel
def _score(
    parts: Floats,
    values: Floats,
    counts: Ints,
    factors: Floats,
    matrix: Floats,
    vectors: Floats,
    slope: Floats,
    information: Floats,
) -> None:
    """Add up the module's two sums, without their factors θ and ½. Wild neighbourhoods get less weight."""
    pushed, solved = vectors[0], vectors[1]  # Kₖα, and K⁻¹Kₖα
    for n in range(len(parts)):
        _solve(parts[n], factors, values[n], matrix)
        squares = 0.0
        for i in range(POINTS):
            squares += values[n, i] * matrix[i, 2 * POINTS]
        if not squares >= 0:
            continue
        weight = (_TAILS + counts[n]) / (_TAILS + squares)
        as_expected = (counts[n] + 1) / (squares + 1)  # or calm data would make the steps far too long
        for k in range(len(factors)):
            trace = spread(0.0)
            for j in range(0, POINTS, VECTOR):
                column = spread(0.0)
                for i in range(POINTS):
                    part = load(parts, (n, k + 1, i, j))
                    column += matrix[i, 2 * POINTS] * part
                    trace += load(matrix, (i, POINTS + j)) * part
                store(pushed, (k, j), column)
            for j in range(0, POINTS, VECTOR):
                column = spread(0.0)
                for i in range(POINTS):
                    column += pushed[k, i] * load(matrix, (i, POINTS + j))
                store(solved, (k, j), column)
            slope[k] += total(trace) - weight * _dot(solved[k], values[n])
            for other in range(k + 1):
                information[k, other] += as_expected * _dot(pushed[k], solved[other])
                information[other, k] = information[k, other]
