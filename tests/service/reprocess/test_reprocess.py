import signal

import pytest

import foreshore
from tests.support.cluster import Cluster
from tests.support.daemon import PATIENCE, Daemon, run, wait_until
from tests.support.granules import AMERICAS, PACIFIC, rolled
from tests.support.products import assert_is_cut_from, assert_same_products, read

GRIDS = "global,north"


@pytest.fixture(scope="module")
def fed_in_order(whole, coast, simulated, tmp_path_factory):
    """A half-orbit whose end only its neighbour has, and later ones that need the running averages."""
    passes = [
        whole[690:735].changed(sea_ice_fraction=0, tb_v=115, tb_h=75),
        simulated(AMERICAS.shifted(1), slice(0, 80)),
    ]
    passes[1] = passes[1].changed(sea_ice_fraction=0, tb_v=118, tb_h=78, surface_water_fraction_mb_v=0.995)
    passes += [coast.renumbered(2), *(coast.renumbered(n).changed(tb_qual_flag_v=1) for n in (4, 6, 8))]
    with Daemon(tmp_path_factory.mktemp("fed")) as daemon:
        for each in passes:
            each.write(daemon.inbox / "2019")
        daemon.start(grids=GRIDS).settle(processed=6)
    assert 2 in read(daemon.products()[-1])["cell_water_reference_source_fore"]
    return daemon.inbox, daemon.products()[1:]  # the first was revised


def assert_like_the_daemons(folder, expected):
    products = sorted(folder.glob("*.h5"))
    assert [path.name[:-6] for path in products] == [path.name[:-6] for path in expected]
    for ours, theirs in zip(products, expected, strict=True):
        assert_same_products(ours, theirs)
    assert not list(folder.glob(".*.part"))


@pytest.mark.daemon
def test_a_local_cluster_equals_the_daemon_lists_refusals_and_resumes(fed_in_order, coast, tmp_path):
    archive, expected = fed_in_order
    (bad := tmp_path / coast.renumbered(10).name()).write_text("")
    arguments = ("reprocess", archive, bad, "-o", tmp_path / "out", "--workers", 1, "--grids", GRIDS)
    first = run(*arguments, fresh=True)
    assert (first.returncode, first.stderr) == (1, f"foreshore: {bad}: the file is empty\n")
    assert_like_the_daemons(tmp_path / "out", expected)
    *kept, lost = sorted((tmp_path / "out").glob("*.h5"))
    lost.unlink()
    before = [path.stat().st_mtime_ns for path in kept]
    assert sorted(run(*arguments).stdout.split()) == sorted(first.stdout.split())
    assert [path.stat().st_mtime_ns for path in kept] == before
    assert_like_the_daemons(tmp_path / "out", expected)


def test_a_region_takes_its_averages_from_half_orbits_that_miss_it_and_resumes(
    cluster, simulated, coast, tmp_path
):
    region = (19, 22, -91, -86)
    simulated(PACIFIC, slice(380, 420)).write(tmp_path / "in")
    coast.renumbered(10).changed(tb_qual_flag_v=1).write(tmp_path / "in")
    whole = foreshore.process(tmp_path / "in", tmp_path / "whole")[1]
    arguments = (
        "reprocess",
        tmp_path / "in",
        "-o",
        tmp_path / "out",
        "--scheduler",
        cluster.address,
        "--region",
    )
    note = "foreshore: half-orbits with no cell in the region, and so no file: {} of 2\n"

    first = run(*arguments, *region)
    (part,) = (tmp_path / "out").glob("*.h5")
    assert (first.returncode, first.stdout, first.stderr) == (0, f"{part}\n", note.format(1))
    assert assert_is_cut_from(part, whole, region)["global"]
    assert {2, 3} & set(read(part)["cell_water_reference_source_fore"])

    elsewhere = run(*arguments, 40, 50, 0, 10)
    assert (elsewhere.returncode, elsewhere.stdout, elsewhere.stderr) == (0, "", note.format(2))
    for _ in range(2):  # made again and found the same; then read off the journal
        again = run(*arguments, *region)
        assert (again.returncode, again.stdout, again.stderr) == (0, first.stdout, first.stderr)
    assert list((tmp_path / "out").glob("*.h5")) == [part]


def test_bad_geolocation_is_warned_of_and_stays_out_of_the_averages(cluster, coast, tmp_path):
    bad = rolled(coast, 2).write(tmp_path / "in")
    needs_averages = coast.renumbered(2).changed(tb_qual_flag_v=1).write(tmp_path / "in")
    flags = ("--scheduler", cluster.address, "--grids", "global")
    result = run("reprocess", bad.parent, "-o", tmp_path / "out", *flags)
    first, second = sorted((tmp_path / "out").glob("*.h5"))
    (warning,) = result.stderr.splitlines()
    assert result.returncode == 0
    assert f"{first.name}: it is suspect" in warning
    assert "-26 km along the scan" in warning
    assert_same_products(second, foreshore.process(needs_averages, tmp_path / "alone", grids="global")[0])


@pytest.mark.daemon
def test_a_real_scheduler_survives_a_killed_worker(fed_in_order, tmp_path):
    archive, expected = fed_in_order
    with Cluster(tmp_path) as cluster:
        doomed = cluster.worker()
        words = ("reprocess", archive, "-o", "out", "--scheduler", cluster.address, "--grids", GRIDS)
        job = cluster.start(*words)
        wait_until(lambda: list(tmp_path.glob("out/*.h5")) or job.poll() is not None)
        doomed.send_signal(signal.SIGKILL)
        assert len(list(tmp_path.glob("out/*.h5"))) < len(expected)
        cluster.worker()
        assert job.wait(PATIENCE) == 0
    assert_like_the_daemons(tmp_path / "out", expected)


@pytest.mark.daemon
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP], ids=lambda how: how.name)
def test_a_lost_scheduler_is_one_error_and_blames_no_granule(coast, tmp_path, how):
    for number in (0, 2, 4):
        coast[:6].renumbered(number).write(tmp_path / "in")
    impatient = """if True:
        from foreshore_service.reprocess import cluster
        cluster._ASK_AFTER, cluster._ANSWER_WITHIN = 0.2, 3
    """
    with Cluster(tmp_path) as cluster:
        words = ("reprocess", "in", "-o", "out", "--scheduler", cluster.address)
        (said := tmp_path / "said").touch()
        job = cluster.start(*words, stderr=said, prelude=impatient)
        named = f"foreshore: --scheduler {cluster.address}: "
        wait_until(lambda: said.read_text().endswith("\n"))
        assert said.read_text() == f"{named}it has no workers; waiting for one\n"
        cluster.scheduler.send_signal(how)
        assert job.wait(PATIENCE) == 2
        _, error = said.read_text().splitlines()
    assert error.startswith(named)
    assert error.endswith("run the command again to resume")
