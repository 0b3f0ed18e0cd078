import h5py
import numpy as np
import pytest

from foreshore import InputError
from foreshore.earth.ellipsoid import intersect, to_geodetic, unit
from foreshore.earth.mask import load_mask
from foreshore.instrument.atmosphere import Atmosphere
from foreshore.instrument.faraday import rotate, unrotate
from foreshore.instrument.pattern import Pattern, load_pattern
from foreshore.instrument.water_fraction import WaterFraction
from foreshore.simulation import orbit
from tests.support.granules import AMERICAS, PACIFIC


def table(folder, name):
    return np.genfromtxt(folder / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def test_faraday_rotation_is_undone_as_in_rss_pixels(reference_data):
    pixels = table(reference_data, "rss_chain_pixels.csv")
    below = unrotate(pixels["tb_toi_v"], pixels["tb_toi_h"], pixels["tb_toi_3"])
    np.testing.assert_allclose(below, [pixels["tb_toa_v"], pixels["tb_toa_h"]], atol=0.002)
    np.testing.assert_allclose(unrotate(*rotate(*below, np.linspace(-30, 30, 10))), below)


def test_the_atmosphere_is_removed_as_in_rss_pixels(reference_data):
    pixels = table(reference_data, "rss_chain_pixels.csv")[[0, 2, 7]]  # those of open sea, far from land
    for p in "vh":
        surface = Atmosphere(pixels["tran"], pixels["tbup"]).remove(
            pixels[f"tb_toa_{p}"], pixels["sst_k"], sky=3.0
        )
        np.testing.assert_allclose(surface, pixels[f"tb_sur_{p}"], atol=0.005)


def test_the_atmosphere_is_near_a_line_by_line_model(reference_data):
    rows = table(reference_data, "atmosphere_reference.csv")
    ours = Atmosphere.of(rows["t_k"], rows["p_hpa"], rows["rho_v_gm3"])
    assert abs(ours.emission - rows["pyrtlib_tb_atm_k"]).max() < 0.22
    assert abs(ours.transmittance - np.exp(-rows["pyrtlib_tau_slant"])).max() < 0.0015


def brute_force(pattern, spacecraft, aim):
    """The gain over the mask on a plain polar grid of directions."""
    theta, phi = np.meshgrid(np.radians(np.arange(0.02, 10, 0.04)), np.radians(np.arange(0, 360, 1.0)))
    boresight = unit(aim - spacecraft)
    x = unit(np.cross(boresight, [0, 0, 1]))
    across = np.cos(phi)[..., None] * x + np.sin(phi)[..., None] * np.cross(boresight, x)
    ground = intersect(spacecraft, np.cos(theta)[..., None] * boresight + np.sin(theta)[..., None] * across)
    gain = np.interp(np.degrees(theta), np.linspace(0, 10, len(pattern.gain)), pattern.gain) * np.sin(theta)
    return np.average(load_mask().surface(*to_geodetic(ground)) > 0, weights=gain)


@pytest.mark.parametrize(
    ("half_orbit", "width"), [(AMERICAS, 2.4), (PACIFIC, 2.7), (AMERICAS.shifted(25), 2.4)]
)
def test_water_fractions_are_within_half_a_percent_of_brute_force(half_orbit, width):
    scan = orbit.scan(orbit.granule_revolutions(half_orbit))
    pattern = Pattern.model(width)
    time, angle = scan.time[:, :239].ravel()[::23], scan.angle[:, :239].ravel()[::23]
    aim = intersect(orbit.position(time), orbit.boresight(time, angle))
    lat, lon = to_geodetic(aim)
    ours = WaterFraction(load_mask(), pattern).of(orbit.position(time), lat, lon)
    mixed = np.flatnonzero((ours > 0.01) & (ours < 0.99))
    random = np.random.default_rng(0)
    hardest = [mixed[np.argsort(-abs(x[mixed]))[:6]] for x in (lat, lon)]
    for i in np.concatenate([*hardest, random.choice(mixed, 20), random.choice(len(ours), 8)]):
        assert ours[i] == pytest.approx(brute_force(pattern, orbit.position(time[i]), aim[i]), abs=0.005)


def test_nasas_pattern_file_is_read_as_a_beam_and_anything_else_refused(tmp_path):
    theta = np.arange(0, 18, 0.1)
    with h5py.File(tmp_path / "pattern.h5", "w") as file:
        file["Grid/theta"] = theta
        file["Grid/phi"] = np.arange(0, 360, 10)
        for name in (f"Gain/G{i}{p}" for i in "1234" for p in "hv"):
            file[name] = np.tile(0.5 ** ((theta / 1.35) ** 2 / 2), (36, 1))
    pattern = load_pattern(tmp_path / "pattern.h5", 2.4)
    assert pattern.half_power_angle == pytest.approx(1.35, abs=0.005)
    assert load_pattern(tmp_path / "pattern.h5", 2.4) is pattern
    with h5py.File(tmp_path / "pattern.h5", "r+") as file:
        del file["Gain/G3v"]
    with pytest.raises(InputError, match=r"pattern\.h5: .* lacks Gain/G3v"):
        load_pattern(tmp_path / "pattern.h5", 2.4)
