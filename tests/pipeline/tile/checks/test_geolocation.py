"""A half-orbit that is far off along the scan is suspect, and a sound one never is."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import foreshore
from foreshore.instrument.pattern import Pattern
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.producer import Producer
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.archive import Archive
from foreshore.pipeline.swath.index import RevolutionIndex
from foreshore.simulation.simulator import Misjudgements, Simulator
from tests.support.granules import AMERICAS, MEASURED, rewrite, rolled, simulate
from tests.support.ssmi import BEAM_WIDTH, write_ssmi_granule

ROWS = slice(445, 495)
SPACING = 13.15  # km between footprints
PER_DEGREE = 8.85  # km along the scan


def statistics(path, **options):
    """What the first pass of `reprocess` finds in a granule."""
    archive = Archive([path], pytest.fail)
    swath = RevolutionIndex(archive.read).swath(archive.half_orbits[0])
    with ThreadPoolExecutor(1) as executor:
        return Producer(Resources(Options(grids=("global",), **options)), executor).statistics(swath)


def boxed(flight, south, north, west, east):
    lat, lon = flight.table["tb_lat"], flight.table["tb_lon"]
    inside = (lat > south) & (lat < north) & (lon > west) & (lon < east)
    return replace(flight, table={k: np.where(inside, v, np.nan) for k, v in flight.table.items()})


def with_errors(**errors):
    return simulate(AMERICAS, ROWS, Simulator(rays=128, errors=Misjudgements(**errors)))


@pytest.mark.parametrize("km", [10, -10, 99, -700])
def test_a_turned_antenna_is_suspect_with_its_offset_and_adds_nothing_to_the_averages(km, tmp_path):
    found = statistics(with_errors(azimuth=km / PER_DEGREE).write(tmp_path))
    assert found.pointing == (pytest.approx(km, abs=1, rel=0.01), None)
    assert f"geolocation is off by {found.pointing[0]:+.0f} km" in found.suspect_cause
    assert not found.contribution.any()


def test_the_offset_has_the_sign_of_the_small_pointing_offset(tmp_path):
    assert statistics(with_errors(pointing=(10, 0)).write(tmp_path)).pointing[0] == pytest.approx(10, abs=1)


def test_a_half_turn_is_found(tmp_path):
    found = statistics(with_errors(azimuth=180).write(tmp_path))
    assert abs(found.pointing[0]) == pytest.approx(180 * PER_DEGREE, rel=0.01)


def test_wrong_places_are_found_though_the_fractions_fit_the_tb(coast, tmp_path):
    moved = rolled(coast, 1, ("tb_lat", "tb_lon", "antenna_scan_angle"))
    assert statistics(moved.write(tmp_path)).pointing[0] == pytest.approx(SPACING, abs=1.5)


def test_a_box_whose_true_ground_lies_outside_it_is_suspect_without_an_offset(coast, tmp_path):
    middle = np.nanmedian(coast.table["tb_lon"])
    found = statistics(boxed(rolled(coast, 120), -90, 90, -180, middle - 1.5).write(tmp_path))
    assert "unknown distance" in found.suspect_cause
    assert found.pointing == (None, None)


@pytest.mark.parametrize(
    "errors", [{"pointing": (4, 0)}, {"pointing": (-4, 4)}, {"pattern": Pattern.model(3.2)}]
)
def test_small_pointing_errors_and_a_wrong_beam_are_not_suspect(errors, tmp_path):
    found = statistics(with_errors(**errors).write(tmp_path))
    assert found.suspect_cause == ""
    assert found.contribution.any()


@pytest.mark.parametrize("km", [2, -2, 20, -20])
def test_water_that_has_spread_or_shrunk_is_not_suspect_in_any_box(coast, km, tmp_path):
    fraction = coast.table["surface_water_fraction_mb_v"]
    changed = coast.warmer(160 * (fraction - ndtr(ndtri(fraction) + km / 16)))
    rng = np.random.default_rng(abs(km))
    shore = abs(fraction - 0.5) < 0.2
    for i, degrees in enumerate([90, 3, 2, 1]):
        at = rng.integers(shore.sum())
        lat, lon = (coast.table[name][shore][at] for name in ("tb_lat", "tb_lon"))
        box = boxed(changed, lat - degrees, lat + degrees, lon - degrees, lon + degrees)
        assert not statistics(box.write(tmp_path / str(i))).suspect


@pytest.mark.parametrize("north_of", [0, 20, 23])
def test_undeclared_ice_is_not_suspect(coast, north_of, tmp_path):
    ice = ndtr((coast.table["tb_lat"] - north_of) * 111 / 16) * coast.table["surface_water_fraction_mb_v"]
    assert not statistics(coast.warmer(150 * ice).write(tmp_path)).suspect


def test_a_pass_with_no_shore_is_not_suspect(coast, tmp_path):
    sea = coast.changed(tb_v=115, tb_h=75, surface_water_fraction_mb_v=1, surface_water_fraction_mb_h=1)
    assert not statistics(sea.write(tmp_path)).suspect


def test_the_real_ssmi_swath_is_sound_until_its_tb_is_moved(reference_data, tmp_path):
    granule = write_ssmi_granule(reference_data, tmp_path)
    assert not statistics(granule, beam_width=BEAM_WIDTH).suspect
    offsets = []
    for steps in (1, -2):  # one footprint to one side, then one to the other
        rewrite(granule, lambda name, values, n=steps: np.roll(values, n, 1) if name in MEASURED else values)
        offsets.append(statistics(granule, beam_width=BEAM_WIDTH).pointing[0])
    # Its footprints are 25 km apart. The difference takes out the swath's own small offset.
    assert abs(offsets[0] - offsets[1]) / 2 == pytest.approx(25, abs=1)


@pytest.mark.parametrize("steps", [0, 2])
def test_process_warns_and_the_product_gives_the_cause(coast, steps, tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        (path,) = foreshore.process(rolled(coast, steps).write(tmp_path), tmp_path / "out", grids="global")
    quality = foreshore.open_product(path).metadata["DataQuality"]
    cause = "its geolocation is off by -26 km along the scan" if steps else ""
    assert (quality["suspect"], quality["suspectCause"]) == (bool(steps), cause)
    assert quality["foreAftDisagree"] == 0
    assert quality["pointingOffsetAlongScan"] == pytest.approx(-steps * SPACING, abs=1)
    assert [cause in message for message in caplog.messages if "suspect" in message] == [True] * bool(steps)
