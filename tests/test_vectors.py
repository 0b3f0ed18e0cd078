import numba
import numpy as np
import pytest

from foreshore import vectors as v
from foreshore.interpolation.elimination import factorise, room_for, substitute_back, substitute_forward
from tests.support.reference import applied


def every_operation(floats, octets, out):
    x, y = v.load(floats, (1, 3)), v.load(octets, 2)
    x += 1
    v.store(out, (0, 0), (x - y) * 2.5 / v.sqrt(y + 1) + v.counting_from(-3.0))
    v.store(out, (1, 0), 1 / v.greater(x, 0.5) - v.lesser(x, y) * v.if_less(x, 1, v.spread(v.total(x)), y))
    v.store(out, (2, 0), v.doubled(y + 1, v.rounded(3 * x)))


def arguments():
    random = np.random.default_rng(0)
    return (
        random.normal(size=(2, 19)).astype("f4"),
        random.integers(256, size=18, dtype="u1"),
        np.zeros((3, 16), "f4"),
    )


def test_compiled_vectors_do_what_their_numpy_bodies_say():
    compiled, plain = arguments(), arguments()
    numba.njit(every_operation)(*compiled)
    every_operation(*plain)
    assert plain[2].all()
    np.testing.assert_allclose(compiled[2], plain[2], rtol=1e-6)


def test_vectors_of_float64_keep_their_precision_and_do_not_mix_with_float32():
    x = np.random.default_rng(0).uniform(1, 9, 32)
    np.testing.assert_array_equal(applied(numba.njit(lambda x: v.sqrt(x) / 3), x), np.sqrt(x) / 3)
    with pytest.raises(TypeError, match="do not mix"):
        applied(numba.njit(lambda x: x + v.spread(1.0)), x)


def test_a_vector_that_runs_past_the_end_is_caught_by_the_bounds_checks():
    floats, octets, out = arguments()
    with pytest.raises(IndexError):
        numba.njit(every_operation)(floats, octets[:17], out)


def test_fade_is_the_exponential():
    x = np.linspace(0, 60, 6400, dtype="f4")
    np.testing.assert_allclose(applied(v.fade, x), np.exp(-x), atol=2e-9, rtol=5e-6)


def in_panels(matrix):
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % v.VECTOR)))
    return padded.reshape(len(matrix), -1, v.VECTOR).swapaxes(0, 1)


@pytest.mark.parametrize(("rows", "right"), [(4, 1), (28, 4), (40, 37), (112, 16)])
def test_elimination_solves_as_numpy_does(rows, right):
    random = np.random.default_rng(rows)
    root, b = random.normal(size=(rows, 2 * rows)), random.normal(size=(rows, right))
    matrix, first = room_for(rows, right), len(in_panels(root @ root.T))
    matrix[:] = np.concatenate([in_panels(root @ root.T), in_panels(b)])
    factorise(matrix, rows)
    factor = np.linalg.cholesky(root @ root.T).T
    np.fill_diagonal(factor, 1 / factor.diagonal())
    np.testing.assert_allclose(np.triu(np.hstack(matrix)[:, :rows]), factor, atol=1e-4)
    for panel in range(first, len(matrix)):
        substitute_forward(matrix, rows, panel)
        substitute_back(matrix, rows, panel)
    np.testing.assert_allclose(
        np.hstack(matrix[first:])[:, :right], np.linalg.solve(root @ root.T, b), atol=1e-5
    )
