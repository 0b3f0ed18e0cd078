"""The estimators on scenes that share no code with the simulator, over the Great Lakes."""

import numpy as np
import pytest

from tests.support.granules import AMERICAS
from tests.support.plain_scene import SIZE, PlainScene, smooth_field
from tests.support.products import made_from, rms

pytestmark = pytest.mark.slow


@pytest.fixture
def product_of(simulated, tmp_path):
    flown = simulated(AMERICAS, slice(535, 605))
    return lambda scene: made_from(tmp_path, scene.observed(flown).write(tmp_path))


def ratio_and_coverage(scene, fields):
    errors = scene.errors(fields)
    assert len(errors["multi"]) > 1000
    return rms(errors["multi"]) / rms(errors["single"]), np.mean(abs(errors["multi"]) < 2 * errors["sigma"])


def offset_misses(scene, fields):
    """The estimated offset less the true one, and its stated error, on the cells at the shore."""
    true = scene.sample(scene.advance + np.zeros((SIZE, SIZE)), fields["cell_lat"], fields["cell_lon"])
    misses = fields["cell_shore_offset"] - true
    at = np.isfinite(misses) & (abs(fields["cell_surface_water_fraction_mb_h_fore"] - 0.5) < 0.3)
    assert at.sum() > 500
    return misses[at], fields["cell_shore_offset_error"][at]


@pytest.mark.parametrize("rough", [{}, {"smoothness": 0.5, "km": 80, "bias": (0.33, -0.44), "jitter": 0.3}])
def test_with_an_exact_mask_it_wins_knows_its_error_and_finds_no_offset(product_of, rough):
    scene = PlainScene(**rough)
    fields = product_of(scene)
    ratio, within = ratio_and_coverage(scene, fields)
    assert ratio < 0.7
    assert 0.9 < within < 0.99
    assert rms(offset_misses(scene, fields)[0]) < 0.15


def test_it_finds_shores_that_are_displaced_by_a_kilometre(product_of):
    scene = PlainScene(smooth_field(np.random.default_rng(1), 50))
    fields = product_of(scene)
    ratio, within = ratio_and_coverage(scene, fields)
    assert ratio < 0.4
    assert 0.9 < within < 0.99
    misses, error = offset_misses(scene, fields)
    assert rms(misses) < 0.45
    assert np.mean(abs(misses) < 2 * error) > 0.85


@pytest.mark.parametrize("km", [-2.0, 2.0])
def test_it_finds_lakes_that_have_grown_or_shrunk(product_of, km):
    scene = PlainScene(km)
    fields = product_of(scene)
    ratio, within = ratio_and_coverage(scene, fields)
    assert ratio < 0.3
    assert within > 0.88
    assert rms(offset_misses(scene, fields)[0]) < 0.3


def test_it_finds_one_lake_that_has_grown_while_the_others_have_not(product_of):
    north, east = np.mgrid[:SIZE, :SIZE] - SIZE / 2
    scene = PlainScene(2.0 * np.exp(-(((north + 220) / 130) ** 4) - ((east + 170) / 130) ** 4))
    fields = product_of(scene)
    true = scene.sample(scene.advance, fields["cell_lat"], fields["cell_lon"])
    assert (
        1.2 < np.nanmedian(fields["cell_shore_offset"][true > 1.8]) < 2.5
    )  # the others draw it towards zero
    assert np.nanmedian(abs(fields["cell_shore_offset"][true < 0.01])) < 0.3
