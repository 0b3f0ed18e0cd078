import numba
import numpy as np
import pytest

from foreshore import vectors as v
from foreshore.interpolation.elimination import eliminate, room_for, substitute_back


def every_operation(floats, octets, out):
    x, y = v.load(floats, (1, 3)), v.load(octets, 2)
    x += 1
    v.store(out, (0, 0), (x - y) * 2.5 / v.sqrt(y + 1) + v.counting_from(-3.0))
    v.store(out, (1, 0), 1 / v.greater(x, 0.5) - v.lesser(x, y) * v.if_less(x, 1, v.spread(v.total(x)), y))


def arguments():
    random = np.random.default_rng(0)
    return (
        random.normal(size=(2, 19)).astype("f4"),
        random.integers(256, size=18, dtype="u1"),
        np.zeros((2, 16), "f4"),
    )


def test_compiled_vectors_do_what_their_numpy_bodies_say():
    compiled, plain = arguments(), arguments()
    numba.njit(every_operation)(*compiled)
    every_operation(*plain)
    assert plain[2].all()
    np.testing.assert_allclose(compiled[2], plain[2], rtol=1e-6)


def test_a_vector_that_runs_past_the_end_is_caught_by_the_bounds_checks():
    floats, octets, out = arguments()
    with pytest.raises(IndexError):
        numba.njit(every_operation)(floats, octets[:17], out)


def test_fade_is_the_exponential():
    x = np.linspace(0, 60, 601, dtype="f4")
    np.testing.assert_allclose(v.fade.py_func(x), np.exp(-x), atol=3e-6, rtol=0)


@pytest.mark.parametrize(("rows", "right"), [(4, 1), (28, 4), (40, 37), (112, 16)])
def test_elimination_solves_as_numpy_does(rows, right):
    random = np.random.default_rng(rows)
    root, b = random.normal(size=(rows, 2 * rows)), random.normal(size=(rows, right))
    matrix = room_for(rows, right)
    matrix[:, : rows + right] = np.hstack([root @ root.T, b])
    eliminate(matrix, rows, rows + right)
    np.testing.assert_allclose(np.triu(matrix[:, :rows]), np.linalg.cholesky(root @ root.T).T, atol=1e-4)
    substitute_back(matrix, rows, rows + right)
    np.testing.assert_allclose(matrix[:, rows : rows + right], np.linalg.solve(root @ root.T, b), atol=1e-5)
