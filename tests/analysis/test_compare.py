"""`foreshore compare` finds the differences that are planted in NASA's fields, with their size and place."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

import foreshore
from foreshore.analysis.comparison.differences import Differences, Pairs, Places
from foreshore.analysis.comparison.report import Comparison
from foreshore.pictures.differences import difference_map
from foreshore.pipeline.options import Options
from foreshore.pipeline.resources import Resources
from foreshore_service.cli.main import main
from tests.support.granules import AMERICAS, rewrite

V, H, STATUS = "tb_v_surface_corrected", "tb_h_surface_corrected", "footprint_surface_status"
FRACTION_V, FRACTION_H = "surface_water_fraction_mb_v", "surface_water_fraction_mb_h"


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture(scope="module")
def compare():
    resources = Resources(Options(grids=("global", "north")))

    def run(*granules, nasa=()):
        with ThreadPoolExecutor(1) as executor:
            comparison = Comparison(granules, nasa, resources, executor, lambda error: None)
            for half_orbit in comparison.half_orbits:
                comparison.add(half_orbit)
        return strict_json(json.dumps(comparison.to_json()))

    return run


@pytest.fixture(scope="module")
def granule(nasa_like, tmp_path_factory):
    return nasa_like.write(tmp_path_factory.mktemp("granule"))


@pytest.fixture(scope="module")
def baseline(compare, granule):
    return compare(granule)


@pytest.fixture(scope="module")
def product(granule, tmp_path_factory):
    return foreshore.process(granule, tmp_path_factory.mktemp("product"), grids=["global", "north"])[0]


@pytest.fixture
def nasa_file(product, tmp_path):
    """Our product under NASA's name, with its cells in another order and every seventh missing."""
    path = tmp_path / "nasa" / product.name.replace("F00001", "R19240")
    path.parent.mkdir()
    with h5py.File(product) as ours, h5py.File(path, "w") as file:
        for group in ("Global_Projection", "North_Polar_Projection"):
            order = np.random.default_rng(0).permutation(len(ours[group]["cell_row"]))
            for name, values in ours[group].items():
                file[f"{group}/{name}"] = values[()][order[order % 7 > 0]]
    return path


def test_ours_is_near_the_truth_but_is_not_a_copy_of_it(baseline):
    for name, within in ((V, 1.0), (H, 1.0), (FRACTION_V, 0.005), (FRACTION_H, 0.005)):
        assert baseline[name]["count"] > 500
        assert abs(baseline[name]["median"]) < within
    assert baseline[V]["rms"] > 0.5
    assert baseline[STATUS]["rms"] == 0
    assert baseline["notes"] == baseline["refused"] == []


def test_a_shift_in_one_field_moves_its_median_and_no_other(compare, nasa_like, baseline, tmp_path):
    results = compare(nasa_like.changed(**{V: nasa_like.table[V] + 3}).write(tmp_path))
    assert results[V]["median"] == pytest.approx(baseline[V]["median"] - 3, abs=1e-3)
    steps = zip(results["by_water_fraction"][V], baseline["by_water_fraction"][V], strict=True)
    assert [now["median"] - before["median"] for now, before in steps] == pytest.approx([-3] * 10, abs=1e-3)
    assert all(results[name] == baseline[name] for name in (H, FRACTION_V, FRACTION_H, STATUS))


def test_a_local_difference_is_found_in_its_place_and_its_step(compare, nasa_like, baseline, tmp_path):
    table = nasa_like.table
    box = (np.floor(table["tb_lat"]) == 21) & (np.floor(table["tb_lon"]) == -89)
    step = (table[FRACTION_V] > 0.3) & (table[FRACTION_V] < 0.4)
    results = compare(nasa_like.changed(**{H: table[H] - 40 * box, V: table[V] + 9 * step}).write(tmp_path))
    largest = results[H]["largest"]
    assert (largest["lat"], largest["lon"], largest["median"]) == (21.5, -88.5, pytest.approx(40, abs=2))
    steps = zip(results["by_water_fraction"][V], baseline["by_water_fraction"][V], strict=True)
    shifts = [now["median"] - before["median"] for now, before in steps]
    assert shifts == pytest.approx([0, 0, 0, -9, 0, 0, 0, 0, 0, 0], abs=0.5)


def test_fractions_and_status_come_from_our_mask_and_not_from_the_granule(compare, nasa_like, tmp_path):
    table = nasa_like.table
    planted = {FRACTION_H: np.minimum(table[FRACTION_H] + 0.04, 1), STATUS: 1 - table[STATUS]}
    results = compare(nasa_like.changed(**planted).write(tmp_path))
    assert results[FRACTION_H]["median"] == pytest.approx(-0.04, abs=0.003)
    assert results[FRACTION_V]["median"] == pytest.approx(0, abs=0.003)
    assert (results[STATUS]["on_land"]["median"], results[STATUS]["on_water"]["median"]) == (-1, 1)


def test_an_island_that_only_nasa_has_counts_as_a_shore(compare, nasa_like, baseline, tmp_path):
    table = nasa_like.table
    island = (np.floor(table["tb_lat"]) == 23) & (np.floor(table["tb_lon"]) == -88)
    assert table[FRACTION_V][island].min() > 0.99
    results = compare(nasa_like.changed(**{FRACTION_V: table[FRACTION_V] * ~island}).write(tmp_path))
    largest = results[FRACTION_V]["largest"]
    assert (largest["lat"], largest["lon"], largest["median"]) == (23.5, -87.5, pytest.approx(1, abs=0.01))


def test_values_that_only_one_of_us_has_are_counted(compare, nasa_like, baseline, tmp_path):
    results = compare(
        nasa_like.changed(**{V: np.where(nasa_like.table[STATUS] == 1, np.nan, nasa_like.table[V])}).write(
            tmp_path
        )
    )
    assert results[V]["count"] == baseline[V]["on_land"]["count"]
    assert results[V]["only_ours"] == baseline[V]["only_ours"] + baseline[V]["on_water"]["count"]


def test_it_is_said_when_we_have_nothing_to_set_beside_nasas(compare, nasa_like, tmp_path):
    results = compare(nasa_like.changed(sea_ice_fraction=0.5).write(tmp_path))  # ice stops our correction
    assert (results[V]["count"], results[V]["only_nasa"] > 500) == (0, True)
    assert f"no footprint near a shore has both our {V}" in results["notes"][0]


def test_an_old_granule_is_said_to_lack_nasas_fields(compare, coast, tmp_path):
    path = coast.changed(**dict.fromkeys((FRACTION_V, FRACTION_H, STATUS))).write(tmp_path)
    results = compare(path)
    for name in (V, H, FRACTION_V, FRACTION_H, STATUS):
        assert [results[name][key] for key in ("count", "median", "rms", "p95")] == [0, None, None, None]
        assert name in results["notes"][0]
    assert path.name in results["notes"][0]


def test_half_orbits_are_pooled_and_pieces_merged(compare, nasa_like, baseline, tmp_path):
    for piece in (nasa_like[:30], nasa_like[20:], nasa_like.renumbered(2)):
        piece.write(tmp_path)
    results = compare(tmp_path)
    assert len(results["granules"]) == 3
    assert results[FRACTION_V]["count"] == 2 * baseline[FRACTION_V]["count"]


def test_the_overlap_of_neighbouring_granules_counts_once(compare, simulated, tmp_path):
    end = simulated(AMERICAS, slice(740, 760))
    alone = compare(end.write(tmp_path))[STATUS]["away_from_shore"]["count"]
    replace(end, half_orbit=AMERICAS.shifted(1)).write(tmp_path)
    both = compare(tmp_path)
    assert len(both["granules"]) == 2
    assert both[STATUS]["away_from_shore"]["count"] == alone > 4000


def test_a_refused_granule_is_still_tested(compare, nasa_like, tmp_path):
    path = rewrite(nasa_like.write(tmp_path), lambda name, v: v / 1000 if name.endswith("_pos") else v)
    results = compare(path)
    assert [refusal["file"] for refusal in results["refused"]] == [str(path)]
    verdicts = {finding["name"]: finding["verdict"] for finding in results["assumptions"]}
    assert (verdicts["spacecraft"], verdicts["surface_status"]) == ("does not hold", "holds")


def test_cells_are_matched_by_row_and_column(compare, granule, nasa_file):
    planted = {
        "cell_tb_h_aft": 2,
        "cell_surface_water_fraction_mb_v_fore": 0.03,
        "cell_antenna_scan_angle_fore": 359,
    }
    with h5py.File(nasa_file, "r+") as file:
        for name, shift in planted.items():
            values = file["Global_Projection"][name]
            values[...] = np.where(values[()] == -9999, -9999, values[()] + shift)
        del file["Global_Projection/cell_tb_4_aft"]
    results = compare(granule, nasa=[nasa_file.parent])
    assert [results["cell_tb_h_aft"][key] for key in ("median", "rms", "p95")] == pytest.approx(
        [-2, 2, 2], abs=1e-3
    )
    assert results["cell_surface_water_fraction_mb_v_fore"]["median"] == pytest.approx(-0.03, abs=0.003)
    assert results["cell_antenna_scan_angle_fore"]["median"] == pytest.approx(1, abs=1e-3)
    for name in ("cell_tb_h_fore", "cell_tb_v_surface_corrected_aft", "cell_grid_surface_status"):
        assert results[name]["rms"] == 0
        assert results[name]["only_ours"] == pytest.approx(results[name]["count"] / 6, rel=0.2)
    assert results["other_grids"]["north"]["cell_tb_h_aft"]["rms"] == 0
    assert results["notes"] == [f"{nasa_file.name}: it lacks cell_tb_4_aft"]


def test_nasa_files_that_do_not_fit_are_refused_with_the_cause(compare, granule, nasa_file):
    other = shutil.copy(nasa_file, nasa_file.with_name(nasa_file.name.replace("24342_A", "24343_D")))
    coarse = shutil.copy(nasa_file, nasa_file.with_name(nasa_file.name.replace("_001", "_003")))
    with h5py.File(coarse, "r+") as file:
        for name in ("cell_row", "cell_column"):
            file["Global_Projection"][name][...] //= 4
    older = shutil.copy(nasa_file, nasa_file.with_name(nasa_file.name.replace("R19240", "R18290")))
    results = compare(granule, nasa=[other, coarse, older, granule, nasa_file])
    causes = {refusal["file"]: refusal["cause"] for refusal in results["refused"]}
    assert len(causes) == 3
    assert "half-orbit 24343_D" in causes[str(other)]
    assert "not on the 9 km grid" in causes[str(coarse)]
    assert "not an L1C_TB_E" in causes[str(granule)]
    assert results["nasa_files"] == [nasa_file.name]
    assert results["notes"][0].startswith(f"{older}: passed over")


@pytest.mark.slow
def test_the_command_names_a_bad_file_and_uses_the_rest(granule, baseline, tmp_path, capsys):
    bad = tmp_path / granule.name.replace("24342", "24350")
    bad.write_text("<html>Log in</html>")
    output = tmp_path / "out"
    output.mkdir()
    (output / "difference_cell_tb_v_fore.png").touch()
    (output / "difference_of_mine.png").touch()
    assert main(["compare", str(bad), str(granule), "-o", str(output), "--threads", "1"]) == 1
    printed = capsys.readouterr()
    assert printed.err.count(bad.name) == 1
    assert "HTML" in printed.err
    for words in ("by water fraction", "0.3-0.4", "These hold: ", "cannot be told: "):
        assert words in printed.out
    results = strict_json((output / "comparison.json").read_text())
    assert (results["format"], results[V]) == (1, baseline[V])
    maps = {f"difference_{name}.png" for name in (V, H, FRACTION_V, FRACTION_H, STATUS)}
    assert {path.name for path in output.glob("*.png")} == maps | {"difference_of_mine.png"}
    assert imread(output / f"difference_{V}.png").std() > 0.05


@pytest.mark.parametrize("seed", range(5))
def test_the_statistics_are_those_of_the_pooled_pairs(seed):
    random = np.random.default_rng(seed)
    differences, expected = Differences("K"), []
    for count in random.integers(0, 300, 3):
        ours, nasa = np.where(random.random((2, count)) < 0.2, np.nan, random.normal(200, 5, (2, count)))
        near = random.random(count) < 0.6
        places = Places(
            *random.uniform(-90, 90, (2, count)), random.random(count), random.random(count) < 0.5
        )
        differences.add(Pairs("tb", "K", places, ours, nasa, near))
        expected += [a - b for a, b, counts in zip(ours, nasa, near, strict=True) if counts and a + b > 0]
    summary = differences.summary()
    assert summary["count"] == len(expected) == sum(step["count"] for step in differences.by_water_fraction())
    assert summary["median"] == pytest.approx(np.median(expected))
    assert summary["rms"] == pytest.approx(np.linalg.norm(expected) / len(expected) ** 0.5)
    assert np.mean(np.abs(expected) <= summary["p95"]) == pytest.approx(0.95, abs=0.02)


def test_the_close_up_shows_the_largest_difference_even_across_180_degrees():
    lon = np.tile([178.5, 179.5, -179.5, -178.5], 10)
    places = Places(np.linspace(-17, -16.1, 40), lon, np.full(40, 0.5), lon > 0)
    differences = Differences("K")
    differences.add(Pairs("tb", "K", places, 5.0 * (lon == -179.5), 0 * lon, lon != 0))
    close_up = difference_map("tb", differences).axes[1]
    dots = close_up.collections[-1]
    assert np.mean(close_up.get_xlim()) == pytest.approx(-179.5)
    assert set(dots.get_offsets()[:, 0].round(6)) == {-181.5, -180.5, -179.5, -178.5}
    assert set(dots.get_offsets()[dots.get_array() == 5, 0].round(6)) == {-179.5}


def test_a_difference_inland_is_printed_in_a_short_report(
    nasa_like, nasa_file, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("foreshore.pictures.maps._PIXELS", 60)  # it draws a map for every field
    table = nasa_like.table
    path = nasa_like.changed(**{H: table[H] + 20 * (table[FRACTION_H] < 0.01)}).write(tmp_path / "in")
    path = path.rename(f"{path}?token=SECRET")
    flags = ["--nasa", str(nasa_file), "--grids", "global", "-o", str(tmp_path / "out")]
    assert main(["compare", str(path), *flags]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Assumptions")
    assert len(lines) < 60
    away = {name: float(next(x for x in lines if x.split()[:1] == [name]).split()[-1]) for name in (V, H)}
    assert away[H] > away[V] + 3
    assert "SECRET" not in (tmp_path / "out" / "comparison.json").read_text()


def test_a_map_does_not_hide_a_difference_away_from_shores():
    lon = np.linspace(-89, -88, 20)
    near = lon < -88.5
    differences = Differences("K")
    differences.add(Pairs("tb", "K", Places(lon + 110, lon, near / 2, near), 20.0 * ~near, 0 * lon, near))
    figure = difference_map("tb", differences)
    assert "10 away from shores, not drawn: RMS 20.000 K" in figure.get_suptitle()
    assert all("near a shore" in axes.get_title() + axes.get_title("left") for axes in figure.axes[:2])


def test_it_is_said_when_nasa_has_taken_the_granule(tmp_path, capsys):
    assert main(["compare", "--nasa", "theirs.h5", "granule.h5", "-o", str(tmp_path)]) == 2
    assert "put the granules before it" in capsys.readouterr().err


def test_a_granule_with_only_its_footprints_cut_is_compared(compare, nasa_like, tmp_path):
    path = rewrite(nasa_like.write(tmp_path), lambda _, values: values[5:25] if values.ndim == 2 else values)
    results = compare(path)
    assert (results["refused"], results["notes"]) == ([], [])
    assert "does not hold" not in {finding["verdict"] for finding in results["assumptions"]}
