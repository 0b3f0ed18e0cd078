import numpy as np
import pytest

from foreshore import retrieve_soil_moisture
from foreshore.emission.land import land_brightness

SURFACE = {
    "temperature": 290.0,
    "opacity": 0.3,
    "albedo": 0.05,
    "roughness": 0.0,
    "clay": 0.2,
    "bulk_density": 1.3,
}
ALGORITHMS = ["sca-h", "sca-v", "dca"]


@pytest.fixture
def nasa(reference_data):
    return np.genfromtxt(reference_data / "nasa_l2_cells.csv", delimiter=",", names=True)


@pytest.mark.parametrize(("option", "algorithm"), list(enumerate(ALGORITHMS, 1)))
def test_nasas_retrievals_are_matched(nasa, option, algorithm):
    own = "_option3" if algorithm == "dca" else ""
    names = {"tb_v": "tb_v_corrected", "tb_h": "tb_h_corrected", "temperature": "surface_temperature"}
    names |= {
        "opacity": f"vegetation_opacity_option{min(option, 2)}",
        "albedo": f"albedo{own}",
        "clay": "clay_fraction",
    }
    names |= {
        "roughness": f"roughness_coefficient{own}",
        "bulk_density": "bulk_density",
        "incidence": "boresight_incidence",
    }
    ours = retrieve_soil_moisture(algorithm, **{key: nasa[name] for key, name in names.items()})
    flag = nasa[f"retrieval_qual_flag_option{option}"].astype(int) & 6
    assert (flag == 0).sum() > 2000
    assert np.mean(abs(ours.soil_moisture - nasa[f"soil_moisture_option{option}"])[flag == 0] < 0.001) >= 0.99
    assert np.mean(abs(ours.opacity - nasa[f"vegetation_opacity_option{option}"])[flag == 0] < 0.003) >= 0.99
    assert np.mean((ours.flag & 6 == flag)[flag != 6]) > 0.97


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_forward_model_is_inverted_and_its_error_carried_through(algorithm):
    random = np.random.default_rng(0)
    moisture = random.uniform(0.08, 0.42, (40, 100))
    tb = land_brightness(290.0, moisture, 0.3, roughness=0.0)
    exact = retrieve_soil_moisture(algorithm, tb_v=tb[0], tb_h=tb[1], **SURFACE)
    np.testing.assert_allclose(exact.soil_moisture, moisture, atol=1e-4)
    assert not exact.flag.any()
    assert np.isnan(exact.error).all()
    v, h = tb + random.multivariate_normal([0, 0], [[1, 1], [1, 4]], moisture.shape).transpose(2, 0, 1) / 2
    noisy = retrieve_soil_moisture(
        algorithm, tb_v=v, tb_h=h, tb_v_error=0.5, tb_h_error=1, error_correlation=0.5, **SURFACE
    )
    assert np.std((noisy.soil_moisture - moisture) / noisy.error) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_bounds_fail_and_missing_inputs_are_not_attempted(algorithm):
    tb = np.ma.array([295, 100, np.nan, -9999, 250], mask=[0, 0, 0, 0, 1])
    result = retrieve_soil_moisture(algorithm, tb_v=tb, tb_h=tb - 5, **SURFACE)
    assert result.flag.tolist() == [5, 5, 7, 7, 7]
    np.testing.assert_allclose(result.soil_moisture, [0.02, 1 - 1.3 / 2.65, np.nan, np.nan, np.nan])
    assert retrieve_soil_moisture(algorithm, tb_v=260, tb_h=230, **SURFACE).soil_moisture.shape == ()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({"algorithm": "x"}, "one of"), ({"tb_h": None}, "needs"), ({"clay": 20}, "percent")],
)
def test_misuse_is_explained(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        retrieve_soil_moisture(**{"tb_v": 260, "tb_h": 230} | SURFACE | change)
