"""Whole products against the brute-force reference, where the geometry is hardest."""

import numpy as np
import pytest

from foreshore.earth.grids import GRIDS
from tests.support.granules import AMERICAS, PACIFIC
from tests.support.products import made_from
from tests.support.reference import Reference, xyz

CASES = {
    "a coast": (AMERICAS, slice(445, 495), "global"),
    "180°": (PACIFIC, slice(380, 420), "global"),
    "south pole": (AMERICAS, slice(20, 70), "south"),
    "north pole": (AMERICAS.shifted(1), slice(20, 70), "north"),
    "top of the global grid": (AMERICAS.shifted(1), slice(20, 70), "global"),
}


@pytest.fixture(scope="module", params=CASES)
def case(request, simulated, tmp_path_factory):
    half_orbit, rows, grid = CASES[request.param]
    folder = tmp_path_factory.mktemp("case")
    granule = simulated(half_orbit, rows).write(folder)
    fields = made_from(folder, granule, grid=grid, diagnostics=True)
    if request.param == "180°":
        assert {0, 3855} <= set(fields["cell_column"].tolist())
    if "pole" in request.param:
        assert abs(fields["cell_lat"]).max() > 86
    return Reference(granule), fields, GRIDS[grid]


def awkward_cells(fields, look):
    """Some at random, and some from each difficult kind."""
    random = np.random.default_rng(0)
    rows = fields[f"bg_rev_{look}"]
    kinds = [
        np.ones(len(rows), bool),
        abs(fields["cell_lon"]) > 179.8,
        abs(fields["cell_lat"]) > np.quantile(abs(fields["cell_lat"]), 0.99),
        (rows[:, 0] != rows[:, 1]) | (rows[:, 0] != rows[:, 2]),  # the seam between rows
        fields[f"regularization_factor_{look}"] > 0,
        np.isnan(fields[f"cell_tb_v_{look}"]),
    ]
    assert kinds[3].any()
    return np.concatenate([random.permutation(np.flatnonzero(kind))[:40] for kind in kinds])


@pytest.mark.parametrize("look", ["fore", "aft"])
def test_cells_equal_the_brute_force_reference(case, look):
    reference, fields, grid = case
    lat, lon = grid.centres(fields["cell_row"], fields["cell_column"])
    of_look = {name.removesuffix(f"_{look}"): values for name, values in fields.items()}
    regularised = 0
    for cell in awkward_cells(fields, look):
        ours = {name: values[cell] for name, values in of_look.items()}
        solution = reference.solve(lat[cell], lon[cell], look)
        assert (solution is None) == np.isnan(ours["cell_tb_v"])
        if solution is None:
            continue
        assert np.array_equal(ours["bg_rev"].astype(int) * reference.width + ours["bg_scan"], solution.slots)
        a = solution.weights()
        omega = float(ours["regularization_factor"])
        if omega:
            regularised += 1
            assert a @ a > 1
            assert np.sum(ours["bg_coefficients"] ** 2) == pytest.approx(1, abs=1e-4), "more ω than needed"
            if omega > 1e-4:  # below that the reference's normal equations are too ill-conditioned to judge
                np.testing.assert_allclose(ours["bg_coefficients"], solution.weights(omega), atol=2e-3)
            continue
        raw = {name: values[solution.slots] for name, values in reference.raw.items()}
        expected = reference.surface_tb(solution.slots, a)
        np.testing.assert_allclose([ours["cell_tb_v"], ours["cell_tb_h"]], expected, atol=0.01)
        assert ours["cell_tb_4"] == pytest.approx(a @ raw["tb_4"], abs=0.01)
        assert ours["cell_tb_error_h"] == pytest.approx(np.linalg.norm(a * raw["nedt_h"]), abs=1e-3)
        assert ours["cell_tb_time_seconds"] == pytest.approx(a @ raw["tb_time_seconds"], abs=0.01)
        assert ours["cell_tb_qual_flag_v"] == np.bitwise_or.reduce(raw["tb_qual_flag_v"])
        direction = a @ np.exp(1j * np.radians(raw["antenna_scan_angle"]))
        assert abs(np.angle(direction / np.exp(1j * np.radians(ours["cell_antenna_scan_angle"])))) < 1e-4
    assert regularised


def test_no_cell_that_the_reference_can_fill_is_left_out(case):
    reference, fields, grid = case
    present = set(zip(fields["cell_row"].tolist(), fields["cell_column"].tolist(), strict=True))
    around = {(r + dr, (c + dc) % grid.columns) for r, c in present for dr in (-1, 0, 1) for dc in (-1, 0, 1)}
    absent = np.array(sorted(cell for cell in around - present if 0 <= cell[0] < grid.rows))
    checked = 0
    for lat, lon in zip(*grid.centres(*np.random.default_rng(0).permutation(absent)[:150].T), strict=True):
        # Near a pole the swath runs on into the neighbouring half-orbit, which has those cells.
        if abs(lat) < 60 or _far_from_the_start(reference, lat, lon):
            checked += 1
            assert reference.solve(lat, lon, "fore") is None
            assert reference.solve(lat, lon, "aft") is None
    assert checked > 20


def _far_from_the_start(reference, lat, lon):
    track = np.transpose(reference.track)
    return np.linalg.norm(track - xyz(lat, lon), axis=1).argmin() > 15


@pytest.mark.parametrize("look", ["fore", "aft"])
def test_weights_sum_to_one_and_never_amplify_noise(case, look):
    a = case[1][f"bg_coefficients_{look}"].astype(float)
    a = a[np.isfinite(a[:, 0])]
    assert abs(a.sum(axis=1) - 1).max() < 1e-5
    assert (a**2).sum(axis=1).max() < 1 + 1e-5
