import csv

import numpy as np
import pytest

from foreshore.emission.dielectric import fresnel, klein_swift, mironov
from foreshore.emission.water import typical_temperature, typical_water_brightness, water_brightness


@pytest.mark.parametrize(
    ("name", "model", "inputs"),
    [
        ("mironov", mironov, ("soil_moisture", "clay_fraction")),
        ("klein", klein_swift, ("temperature_k", "salinity_psu")),
    ],
)
def test_permittivity_and_emissivity_match_independent_programs(reference_data, name, model, inputs):
    with (reference_data / "dielectric_reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"].startswith(name)]
    columns = (*inputs, "eps_real", "eps_imag", "e_v", "e_h")
    first, second, real, imaginary, *emissivity = np.array(
        [[row[c] for c in columns] for row in rows], float
    ).T
    np.testing.assert_allclose(model(first, second), real + 1j * abs(imaginary), rtol=2e-3)
    np.testing.assert_allclose(1 - fresnel(model(first, second)), emissivity, atol=3e-4)


def test_the_sea_is_as_bright_as_the_real_one_and_wind_brightens_it():
    v, h = water_brightness(np.full(40, 293.15), 35.0, np.arange(40.0))
    assert 113 < v[7] < 118
    assert 73 < h[7] < 77
    assert 0 < np.diff(h).min() <= np.diff(h).max() < 1


def test_the_typical_temperature_is_freezing_towards_the_poles_in_any_precision():
    assert typical_temperature(np.float32([-86, 70, 75])) == pytest.approx(273.15)


def test_the_table_for_typical_wind_gives_what_the_model_does():
    temperature = np.linspace(260, 320, 601)
    is_lake = np.arange(601) % 2 == 0
    direct = typical_water_brightness(temperature, is_lake, np.full(601, np.nan))
    np.testing.assert_allclose(typical_water_brightness(temperature, is_lake), direct, atol=1e-4)
