"""The simulated orbit and scan against the real mission's."""

from datetime import datetime

import h5py
import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.propagation import gstime

from foreshore.earth.time import from_unix
from foreshore.simulation import orbit
from tests.support.granules import AMERICAS
from tests.support.reference import xyz


def test_the_orbit_follows_smaps_published_elements(reference_data):
    lines = [
        line for line in (reference_data / "smap.tle").read_text().splitlines() if line[:2] in ("1 ", "2 ")
    ]
    satellite = Satrec.twoline2rv(*lines[:2])
    for days in satellite.jdsatepochF + np.linspace(0, 0.07, 12):
        x, y, z = satellite.sgp4(satellite.jdsatepoch, days)[1]
        turned = (x + 1j * y) * np.exp(-1j * gstime(satellite.jdsatepoch + days))
        time = from_unix((satellite.jdsatepoch - 2440587.5 + days) * 86_400)
        track = orbit.position(time + np.arange(-120.0, 120, 0.5))  # the real one drifts along its track
        assert np.linalg.norm(track - [turned.real, turned.imag, z], axis=1).min() < 40


def test_half_orbits_start_when_nasas_do(reference_data):
    with h5py.File(next(reference_data.glob("SMAP_L2_SM_P_NRT_24342_A_*.h5"))) as file:
        start = np.ravel(file["Metadata/OrbitMeasuredLocation"].attrs["halfOrbitStartDateTime"])[0]
    start = start.decode() if isinstance(start, bytes) else str(start)
    real = from_unix(datetime.fromisoformat(start).timestamp())
    assert orbit.half_orbit_span(AMERICAS)[0] == pytest.approx(real, abs=3)


def test_a_granule_has_the_shape_and_statistics_of_a_real_one(whole):
    table = whole.table
    located = np.isfinite(table["tb_lat"])
    assert located.shape == (779, 241)
    assert located.sum(axis=1).mean() == pytest.approx(239.6, abs=0.05)
    assert np.isnan(table["tb_v"][located]).mean() == pytest.approx(0.009, abs=0.002)
    assert np.nanmax(abs(table["tb_lat"])) == pytest.approx(86.5, abs=0.3)
    assert np.nanmax(abs(table["earth_boresight_incidence"] - 40.1)) < 0.3
    row = xyz(table["tb_lat"][400, :239], table["tb_lon"][400, :239])
    assert 12.5 < np.median(np.linalg.norm(np.diff(row, axis=0), axis=1)) < 14
    assert np.nanstd((table["tb_v"] - table["true_tb_v"])[table["tb_qual_flag_v"] == 0]) == pytest.approx(
        1, abs=0.05
    )


def test_neighbouring_granules_share_their_revolutions_exactly(whole, simulated):
    following = simulated(AMERICAS.shifted(1), slice(0, 80))
    shared = len(np.intersect1d(whole.revolutions, following.revolutions))
    assert 58 <= shared <= 62
    for name, values in whole.table.items():
        np.testing.assert_array_equal(values[-shared:], following.table[name][:shared], name)
