"""A regional product is the whole product with the other cells left out."""

import json

import h5py
import numpy as np
import pytest

import foreshore
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.batch import PassingHistory, run_batch
from foreshore.pipeline.swath.archive import Archive
from tests.support.granules import AMERICAS, PACIFIC, TB, rolled
from tests.support.products import GROUPS, assert_is_cut_from, read

ELSEWHERE = (40, 50, 0, 10)


def run(folder, *granules, history=None, **options):
    archive = Archive(granules, pytest.fail)
    return list(run_batch(archive, folder, Options(**options), history or PassingHistory()))


@pytest.fixture(scope="module")
def yucatan(coast, tmp_path_factory):
    """The granule, and its whole product."""
    folder = tmp_path_factory.mktemp("yucatan")
    granule = coast.write(folder)
    return granule, foreshore.process(granule, folder / "whole")[0]


@pytest.mark.parametrize("seed", range(5))
def test_any_box_on_a_coast_has_the_whole_products_bits(yucatan, tmp_path, seed):
    granule, whole = yucatan
    cells, random = read(whole), np.random.default_rng(seed)
    at_shore = (cells["cell_grid_surface_status"] == 1) & (
        cells["cell_surface_water_fraction_mb_v_fore"] < 0.8
    )
    centre = random.choice(np.flatnonzero(at_shore))
    lat, lon = float(cells["cell_lat"][centre]), float(cells["cell_lon"][centre])
    # Some edges pass through the very centre of a water cell, whose land then lies outside.
    reach = random.permutation([0, 0.1, *random.uniform(0.2, 3, 2)])
    region = (lat - reach[0], lat + reach[1], lon - reach[2], lon + reach[3])
    (part,) = foreshore.process(granule, tmp_path, region=region)
    assert assert_is_cut_from(part, whole, region)["global"] > 0


@pytest.mark.parametrize(
    ("half_orbit", "rows", "regions", "grids"),
    [
        (PACIFIC, slice(380, 420), [(-20, 20, 179, -179), (-20, 20, 179, 181)], GROUPS),
        (AMERICAS, slice(725, 765), [(80, 90, -180, 180), (78, 84, 170, -60)], ("global", "north")),
        (AMERICAS, slice(10, 50), [(-90, -80, 0, 360), (-86, -75, -135, 45)], ("global", "south")),
    ],
)
def test_across_180_and_at_the_poles(simulated, tmp_path, half_orbit, rows, regions, grids):
    granule = simulated(half_orbit, rows).write(tmp_path)
    (whole,) = foreshore.process(granule, tmp_path)
    for region in regions:
        (part,) = foreshore.process(granule, tmp_path, region=region)
        counts = assert_is_cut_from(part, whole, region)
        assert all(counts[grid] for grid in grids), counts


def test_the_metadata_has_the_region_and_the_whole_half_orbits_verdict(coast, tmp_path):
    granule = rolled(coast, 3).write(tmp_path)
    region = (20, 21, -88, -87)
    (whole,), (part,) = (run(tmp_path, granule, grids=("global",), region=r) for r in (None, region))
    whole, part = (foreshore.open_product(path).metadata for path in (whole, part))
    assert part["DataQuality"]["suspect"] == 1
    assert part["DataQuality"] == whole["DataQuality"]
    assert (
        list(part["Extent"]["region"]) == json.loads(part["ProcessStep"]["settings"])["region"] == [*region]
    )
    assert "region" not in whole["Extent"]
    assert "region" not in json.loads(whole["ProcessStep"]["settings"])


@pytest.mark.parametrize("region", [ELSEWHERE, (20, 21, -88, -87), (20.0001, 20.0002, -88.0002, -88.0001)])
def test_all_the_open_water_counts_whether_or_not_there_is_a_file(yucatan, tmp_path, region):
    whole, part = PassingHistory(), PassingHistory()
    run(tmp_path / "whole", yucatan[0], history=whole, grids=("south",))
    (made,) = run(tmp_path / "part", yucatan[0], history=part, region=region)
    assert (made is not None) == (region[0] == 20)
    assert list((tmp_path / "part").iterdir()) == [made] * (made is not None)
    (expected,), (actual,) = (h.contributions_before(AMERICAS.shifted(2)) for h in (whole, part))
    assert expected.sums.any()
    assert actual.sums.tobytes() == expected.sums.tobytes()


def test_a_short_piece_elsewhere_is_a_miss_and_an_unusable_one_is_still_refused(coast, tmp_path):
    assert foreshore.process(coast[:4].write(tmp_path / "a"), tmp_path, region=ELSEWHERE) == []
    with pytest.raises(foreshore.RefusedError, match="too few or too far apart"):
        foreshore.process(coast[:1].write(tmp_path / "b"), tmp_path, region=ELSEWHERE)


def test_corrected_footprints_keep_their_slots_and_are_fill_outside(yucatan, tmp_path):
    options = {"grids": ("global",), "footprint_product": True}
    (whole,), (part,) = (run(tmp_path, yucatan[0], region=r, **options) for r in (None, (19, 22, -89, -86)))
    with h5py.File(whole) as whole, h5py.File(part) as part:
        lat, lon, tb = (whole[TB][name][()] for name in ("tb_lat", "tb_lon", "tb_v_surface_corrected"))
        inside = (lat >= 19) & (lat <= 22) & (lon >= -89) & (lon <= -86)
        assert (tb[inside] > 0).sum() > 100
        np.testing.assert_array_equal(part[TB]["tb_v_surface_corrected"], np.where(inside, tb, -9999))


@pytest.mark.parametrize(
    "region", [(), (1, 2, 3), (50, 40, 0, 10), (0, 1, 5, 5), (0, np.nan, 0, 1), "1234", 5]
)
def test_a_wrong_region_is_refused_before_any_work(tmp_path, region):
    with pytest.raises(ValueError, match="SOUTH NORTH WEST EAST"):
        foreshore.process(tmp_path / "nothing.h5", tmp_path, region=region)
