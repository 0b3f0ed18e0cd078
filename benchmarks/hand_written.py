"""The hand-written vector type and Cholesky elimination, each beside its plain alternative.

Times are this thread's CPU time, the best of several rounds. It needs SciPy, for LAPACK.
"""

import math
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np
from scipy.linalg import blas, lapack

from benchmarks.probes import cpu_name
from foreshore.interpolation.elimination import factorise, room_for, substitute_back, substitute_forward
from foreshore.jit import kernel
from foreshore.vectors import VECTOR, fade, load, sqrt, store

POINTS, TARGETS = 112, 64  # a patch of the multi-pixel estimate
SCALES = (25.0, 169.0, 1024.0)
F = np.float32


def microseconds(function, repeats=200):
    function()
    rounds = []
    for _ in range(7):
        began = time.thread_time()
        for _ in range(repeats):
            function()
        rounds.append((time.thread_time() - began) / repeats * 1e6)
    return min(rounds)


@kernel
def covariance_with_vectors(rows, out):
    for i in range(len(out)):
        for j in range(i - i % VECTOR, out.shape[1], VECTOR):
            x, y = load(rows, (0, j)) - rows[0, i], load(rows, (1, j)) - rows[1, i]
            squared, spreads = x * x + y * y, load(rows, (2, j)) + rows[2, i]
            total = 300 - sqrt(squared + spreads)
            for scale in SCALES:
                inverse = 1 / (spreads + scale)
                total += scale * inverse * fade(0.5 * squared * inverse)
            store(out, (i, j), total)


@numba.njit(fastmath=True, error_model="numpy", inline="always")
def plain_part(scale, squared, spreads):
    """With a series for the exponential: a call to the C library would stop vectorisation."""
    inverse = F(1) / (spreads + F(scale))
    y = min(F(0.5) * squared * inverse, F(20)) * F(-1 / 32)
    series = F(1) + y * (F(1) + y * (F(1 / 2) + y * (F(1 / 6) + y * F(1 / 24))))
    for _ in range(5):
        series *= series
    return F(scale) * inverse * series


@numba.njit(fastmath=True, error_model="numpy")
def covariance_in_plain_loops(rows, out):
    for i in range(len(out)):
        first = i - i % VECTOR
        east, north, spread, row = rows[0, first:], rows[1, first:], rows[2, first:], out[i, first:]
        x0, y0, spread0 = rows[0, i], rows[1, i], rows[2, i]
        for j in range(len(row)):
            x, y = east[j] - x0, north[j] - y0
            squared, spreads = x * x + y * y, spread[j] + spread0
            total = F(300) - math.sqrt(squared + spreads) + plain_part(SCALES[0], squared, spreads)
            row[j] = total + plain_part(SCALES[1], squared, spreads) + plain_part(SCALES[2], squared, spreads)


@numba.njit(fastmath=True, error_model="numpy")
def eliminate_in_plain_loops(matrix, rows, columns):
    """Turns [K | B] into [U | U⁻ᵀB], with the same four rows at a time."""
    for block in range(0, rows, 4):
        a, b, c, d = (
            matrix[block, block:columns],
            matrix[block + 1, block:columns],
            matrix[block + 2, block:columns],
            matrix[block + 3, block:columns],
        )
        for k in range(block):
            other = matrix[k, block:columns]
            p, q, r, s = other[0], other[1], other[2], other[3]
            for j in range(len(other)):
                a[j] -= p * other[j]
                b[j] -= q * other[j]
                c[j] -= r * other[j]
                d[j] -= s * other[j]
        for i in range(block, block + 4):
            row = matrix[i, i:columns]
            for k in range(block, i):
                other = matrix[k, i:columns]
                factor = other[0]
                for j in range(len(row)):
                    row[j] -= factor * other[j]
            scale = F(1) / math.sqrt(row[0])
            for j in range(len(row)):
                row[j] *= scale


@kernel
def solve_in_panels(matrix, back):
    factorise(matrix, POINTS)
    for panel in range(POINTS // VECTOR, len(matrix)):
        substitute_forward(matrix, POINTS, panel)
        if back:
            substitute_back(matrix, POINTS, panel)


def main():
    random = np.random.default_rng(0)
    columns = POINTS + TARGETS
    rows = random.uniform(20, 100, (3, columns)).astype(F)
    ours, plain = np.zeros((2, POINTS, columns), F)
    covariance_with_vectors(rows, ours)
    covariance_in_plain_loops(rows, plain)
    np.testing.assert_allclose(ours, plain, rtol=1e-4)

    root = random.normal(size=(POINTS, POINTS))
    system = np.hstack([root @ root.T + POINTS * np.eye(POINTS), random.normal(size=(POINTS, TARGETS))])
    system = system.astype(F)
    given, matrix, plain_matrix = room_for(POINTS, TARGETS), room_for(POINTS, TARGETS), system.copy()
    given[:] = system.reshape(POINTS, -1, VECTOR).swapaxes(0, 1)
    square, right = np.asfortranarray(system[:, :POINTS]), np.asfortranarray(system[:, POINTS:].T)

    def by_hand(back=True):
        matrix[:] = given
        solve_in_panels(matrix, back)
        return matrix[POINTS // VECTOR :]

    def in_plain_loops():
        plain_matrix[:] = system
        eliminate_in_plain_loops(plain_matrix, POINTS, columns)
        return plain_matrix[:, POINTS:]

    def by_lapack():
        factor = lapack.spotrf(square, lower=1, clean=0)[0]
        whitened = blas.strsm(1, factor, right, side=1, lower=1, trans_a=1)
        return blas.strsm(1, factor, whitened, side=1, lower=1, overwrite_b=1).T

    np.testing.assert_allclose(np.hstack(by_hand()), by_lapack(), atol=1e-6)
    np.testing.assert_allclose(np.hstack(by_hand(back=False)), in_plain_loops(), atol=1e-5)
    pairs = {
        "Covariances, against plain Numba loops": (
            lambda: covariance_with_vectors(rows, ours),
            lambda: covariance_in_plain_loops(rows, plain),
        ),
        "Elimination, against plain Numba loops": (
            lambda: by_hand(back=False),
            in_plain_loops,
        ),
        "The whole solve, against LAPACK": (by_hand, by_lapack),
    }
    print(f"{cpu_name()}; one patch of {POINTS} footprints and {TARGETS} cells")
    for name, (hand_written, alternative) in pairs.items():
        print(f"  {name:42} {microseconds(hand_written):5.0f} µs against {microseconds(alternative):5.0f}")


if __name__ == "__main__":
    main()
