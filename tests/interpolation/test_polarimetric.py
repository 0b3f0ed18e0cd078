import numpy as np
import pytest

from foreshore.instrument.mueller import from_jones
from foreshore.interpolation.polarimetric import solve_both
from foreshore.study.interpolation import approximation_errors, more_points
from foreshore.study.regions import REGIONS, overpass


def test_the_mueller_matrix_does_to_stokes_vectors_what_the_jones_matrix_does_to_fields():
    def stokes(v, h):
        return [abs(v) ** 2, abs(h) ** 2, 2 * (v * h.conj()).real, 2 * (v * h.conj()).imag]

    values = np.random.default_rng(0).normal(size=(6, 2)) @ [1, 1j]
    jones = values[:4].reshape(2, 2)
    wave = values[4:]
    np.testing.assert_allclose(from_jones(*jones.ravel()) @ stokes(*wave), stokes(*jones @ wave))


def test_each_constraint_gives_the_solution_of_its_lagrange_system():
    beams = np.random.default_rng(0).uniform(size=(7, 4, 4, 5))
    flat = beams.reshape(7, -1)
    power = beams[:, :2, :2].sum(axis=(1, 3))
    for a, u in zip(solve_both(beams), (power, power.sum(axis=1)[:, None]), strict=True):
        system = np.block([[flat[:6] @ flat[:6].T, u[:6]], [u[:6].T, np.zeros((u.shape[1],) * 2)]])
        np.testing.assert_allclose(a, np.linalg.solve(system, [*flat[:6] @ flat[6], *u[6]])[:6])


@pytest.mark.slow
def test_the_fast_weights_are_within_a_third_of_a_kelvin_of_the_exact_ones():
    rows = list(approximation_errors(seed=0, side=6))
    assert len(rows) == 8
    assert all(0.001 < row["rms"] < 0.3 and row["mean"] == pytest.approx(0, abs=0.1) for row in rows)


@pytest.mark.slow
def test_24_points_cut_the_coastal_error_to_six_tenths_with_no_more_noise():
    six, many = more_points([overpass(REGIONS[2])], seed=0, counts=(6, 24))
    assert many["rms"] < 0.6 * six["rms"]
    assert many["noise"] <= six["noise"]
