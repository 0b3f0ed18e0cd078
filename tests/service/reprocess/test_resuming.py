"""Whatever changed since the last run, the next ends with the products of a fresh one."""

import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from foreshore.earth.mask_file import LAND, SEA, SHIPPED, read_mask
from tests.support.daemon import PATIENCE, run
from tests.support.granules import AMERICAS
from tests.support.products import assert_same_products

pytestmark = pytest.mark.daemon


@pytest.fixture
def reprocess(cluster, tmp_path):
    """Runs the command on tmp_path/in, and gives the paths that it printed."""

    def reprocess(output="out", **settings):
        environment = {f"FORESHORE_{name.upper()}": str(value) for name, value in settings.items()}
        words = ("-o", tmp_path / output, "--scheduler", cluster.address, "--grids", "global")
        result = run("reprocess", tmp_path / "in", *words, env=environment)
        assert result.returncode == 0, result.stderr
        assert [path.name for path in (tmp_path / output).glob(".*")] == [".reprocess.sqlite"]
        return sorted(map(Path, result.stdout.split()))

    return reprocess


def counters(paths):
    return [int(path.stem[-3:]) for path in paths]


def assert_as_fresh(resumed, fresh):
    for ours, theirs in zip(resumed, fresh, strict=True):
        assert_same_products(ours, theirs)


def write_mask(path, dry=False):
    """The shipped mask, or that with no sea along any shore."""
    blocks, pixels = read_mask(SHIPPED)
    np.savez(path, version=1, blocks=blocks, pixels=np.where(dry & (pixels == SEA), LAND, pixels))
    return path


def test_a_neighbour_that_is_added_fills_the_end_of_a_product(reprocess, simulated, tmp_path):
    simulated(AMERICAS, slice(690, 735)).write(tmp_path / "in")
    (alone,) = reprocess()
    before = alone.read_bytes()
    simulated(AMERICAS.shifted(1), slice(0, 80)).write(tmp_path / "in")
    resumed = reprocess()
    assert counters(resumed) == [2, 1]
    assert alone.read_bytes() == before
    assert_as_fresh(resumed, reprocess("fresh"))


def test_the_running_averages_follow_an_earlier_half_orbit(reprocess, coast, tmp_path):
    coast.renumbered(4).changed(tb_qual_flag_v=1).write(tmp_path / "in")  # it has no open water of its own
    (without,) = reprocess()
    earlier = coast.write(tmp_path / "in")
    resumed = reprocess()
    assert counters(resumed) == [1, 2]
    assert_as_fresh(resumed, reprocess("fresh"))
    earlier.unlink()
    resumed = reprocess()
    assert counters(resumed) == [3]
    assert_as_fresh(resumed, [without])


def test_geos_files_that_are_added_or_changed_are_used(reprocess, coast, geos, tmp_path):
    coast[:12].write(tmp_path / "in")
    (folder := tmp_path / "geos").mkdir()
    reprocess(geos=folder)
    shutil.copytree(geos, folder, dirs_exist_ok=True)
    assert counters(reprocess(geos=folder)) == counters(reprocess(geos=folder)) == [2]
    for path in folder.glob("*inst3*"):
        with h5py.File(path, "r+") as file:
            file["PS"][...] = 7e4
    resumed = reprocess(geos=folder)
    assert counters(resumed) == [3]
    assert_as_fresh(resumed, reprocess("fresh", geos=folder))


def test_a_mask_that_changes_under_its_name_is_used(reprocess, coast, tmp_path):
    granule = coast[:12].write(tmp_path / "in")
    mask = write_mask(tmp_path / "mask.npz")
    reprocess(mask=mask)
    write_mask(mask, dry=True)
    resumed = reprocess(mask=mask)
    assert counters(resumed) == [2]
    fresh = run(
        "process", granule, "-o", tmp_path / "fresh", "--grids", "global", env={"FORESHORE_MASK": str(mask)}
    )
    assert_as_fresh(resumed, [fresh.stdout.strip()])


def test_another_shipped_mask_outdates_the_products_and_the_workers(reprocess, cluster, coast, tmp_path):
    coast[:12].write(tmp_path / "in")
    reprocess()
    mask = write_mask(tmp_path / "mask.npz", dry=True)
    upgrade = f"import pathlib, foreshore.earth.mask_file as m; m.SHIPPED = pathlib.Path({str(mask)!r})"
    code = f"{upgrade}; from foreshore_service.cli.main import main; raise SystemExit(main())"
    command = [sys.executable, "-c", code, "reprocess", "in", "-o", "out", "--grids", "global"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": PATIENCE}
    stale = subprocess.run([*command, "--scheduler", cluster.address], check=False, **options)
    assert stale.returncode == 2
    assert "restart the workers" in stale.stderr
    (tmp_path / "upgrade.py").write_text(upgrade)
    environment = os.environ | {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "upgrade.py")])}
    resumed = subprocess.run([*command, "--workers", "1"], env=environment, check=True, **options)
    assert counters([Path(resumed.stdout.strip())]) == [2]


def test_only_a_change_of_content_makes_a_revision(reprocess, coast, tmp_path):
    granule = coast[:12].write(tmp_path / "in")
    (first,) = reprocess()
    before = granule.stat()
    granule.touch()
    assert reprocess() == [first]
    os.utime(granule, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reprocess() == [first]
    with h5py.File(granule, "r+") as file:  # as `cp -p` of a mended copy would leave it
        file["Spacecraft_Data/sc_nadir_angle"][:2] = 5
    os.utime(granule, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert counters(reprocess()) == [2]


def test_a_file_that_took_a_deleted_products_name_is_not_mistaken_for_it(reprocess, coast, tmp_path):
    coast[:12].write(tmp_path / "in")
    (first,) = reprocess()
    kept = first.rename(tmp_path / first.name)
    other = run("process", coast[:6].write(tmp_path), "-o", first.parent, "--grids", "global")
    assert other.stdout.strip() == str(first)
    resumed = reprocess()
    assert counters(resumed) == [2]
    assert_as_fresh(resumed, [kept])


@pytest.mark.parametrize("placed", [True, False])
def test_a_product_that_the_journal_missed_is_not_made_twice(reprocess, coast, tmp_path, placed):
    coast[:12].write(tmp_path / "in")
    (first,) = reprocess()
    journal = sqlite3.connect(tmp_path / "out/.reprocess.sqlite", isolation_level=None)
    journal.execute("CREATE TRIGGER full BEFORE INSERT ON products BEGIN SELECT raise(FAIL, 'no'); END")
    journal.execute("DELETE FROM products")
    first.unlink()
    with pytest.raises(AssertionError, match=r"\.reprocess\.sqlite: no"):
        reprocess()
    journal.execute("DROP TRIGGER full")
    journal.close()
    made = first.stat().st_mtime_ns
    if not placed:
        first.rename(first.with_name(f".{first.name}.part"))
    assert reprocess() == [first]
    assert first.stat().st_mtime_ns == made
