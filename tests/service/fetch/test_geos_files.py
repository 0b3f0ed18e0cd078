"""`fetch --geos`: the right hours from the right stream, before the granule, and pruned."""

import io
import os
import time
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from foreshore.earth.time import from_unix
from foreshore.formats.geos import PATTERNS, QUANTITIES, GeosFolder
from tests.support.daemon import free_ports, wait_until
from tests.support.earthdata import HTML, Reply, unix

COLLECTIONS = ("tavg1_2d_flx_Nx", "tavg1_2d_lnd_Nx", "tavg1_2d_slv_Nx")
NETCDF = b"\x89HDF\r\n\x1a\n and so on"
HOURS = ("20240101_0030", "20240101_0130", "20240101_0230")
DAY = ("--since", "2023-12-25", "--until", "2024-01-01")


def analyses(hours):
    return {
        f"das/Y{h[:4]}/M{h[4:6]}/D{h[6:8]}/GEOS.fp.asm.{c}.{h}.V01.nc4": NETCDF
        for c in COLLECTIONS
        for h in hours
    }


def forecasts(run, hours):
    folder = f"forecast/Y{run[:4]}/M{run[4:6]}/D{run[6:8]}/H{run[9:]}"
    return {f"{folder}/GEOS.fp.fcst.{c}.{run}+{h}.V01.nc4": NETCDF for c in COLLECTIONS for h in hours}


def names(paths):
    return {os.fspath(path).rpartition("/")[2] for path in paths}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "geos"


@pytest.fixture
def granule(nasa):
    return nasa.publish("a.h5", b"a", start=unix("2024-01-01T01:00Z"))


def test_the_latest_forecast_comes_before_the_granule_and_the_analysis_replaces_it(
    nasa, fetch, folder, granule
):
    latest = forecasts("20231229_12", HOURS)
    nasa.geos = forecasts("20231229_00", HOURS) | latest
    assert fetch(*DAY, "--geos", folder).status == 0
    assert names(folder.iterdir()) == names(latest)
    assert nasa.seen("geos")[-1].time < nasa.seen("link")[0].time
    nasa.geos |= analyses(HOURS[:2])
    assert fetch(*DAY, "--geos", folder).status == 0
    assert names(folder.iterdir()) == names(analyses(HOURS[:2]) | forecasts("20231229_12", HOURS[2:]))


def test_the_settings_choose_the_collections(nasa, fetch, folder, granule, monkeypatch):
    monkeypatch.setenv("FORESHORE_GEOS_VARIABLES", "pressure=inst3_2d_asm_Nx/PS")
    own = {f"das/Y2024/M01/D01/GEOS.fp.asm.inst3_2d_asm_Nx.20240101_0{h}00.V01.nc4": NETCDF for h in (0, 3)}
    nasa.geos = analyses(HOURS) | own
    assert (fetch(*DAY, "--geos", folder).status, names(folder.iterdir())) == (0, names(nasa.geos))


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(404), "neither an analysis nor a forecast"),
        (Reply(200, HTML), "an HTML page in place of data"),
        (Reply(200, b"Service unavailable"), "not a netCDF file"),
        (Reply(500), "HTTP 500"),
        (None, "cannot reach"),
    ],
)
def test_a_failing_portal_is_reported_and_does_not_hold_back_the_granule(
    nasa, fetch, folder, granule, reply, cause
):
    nasa.always["geos"] = reply
    result = fetch(
        *DAY, "--geos", folder, *([] if reply else ["--geos-url", f"http://127.0.0.1:{free_ports(1)[0]}"])
    )
    assert (result.status, set(result.files), list(folder.iterdir())) == (1, {"a.h5"}, [])
    assert cause in result.lines[0]
    assert len(nasa.seen("geos")) <= 9 * 22


def test_only_its_own_old_files_are_pruned(nasa, fetch, folder, granule):
    nasa.geos = analyses(HOURS)
    folder.mkdir()
    users = {min(names(nasa.geos)), *names(forecasts("20231231_00", HOURS[:1])), "notes.txt"}
    for name in users:
        (folder / name).write_bytes(NETCDF)
    fetch(*DAY, "--geos", folder)
    fetch("--since", "2020-01-01", "--until", "2020-02-01", "--geos", folder)
    assert len(list(folder.iterdir())) == len(users) + 6
    for path in folder.iterdir():
        os.utime(path, (0, time.time() - 4 * 86_400))
    fetch("--since", "2020-01-01", "--until", "2020-02-01", "--geos", folder)
    assert names(folder.iterdir()) == users


def test_the_reader_finds_all_that_it_needs_in_what_was_fetched(nasa, fetch, folder, granule):
    variables = {
        "slv": {"PS": 1e5, "T2M": 280, "QV2M": 0.01, "TS": 280, "U10M": 1, "V10M": 1},
        "flx": {"FRSEAICE": 0},
        "lnd": {"SFMC": 0.2, "TSOIL1": 280, "TSOIL2": 280, "FRSNO": 0},
    }
    for path in analyses(HOURS[:1]) | forecasts("20231231_18", HOURS[1:]):
        with h5py.File(buffer := io.BytesIO(), "w") as file:
            file["lat"] = file["lon"] = [0.0, 1.0]
            for name, value in variables[path.partition("_2d_")[2][:3]].items():
                file[name] = np.full((1, 2, 2), value, "f4")
        nasa.geos[path] = buffer.getvalue()
    assert fetch(*DAY, "--geos", folder).status == 0
    start = from_unix(unix("2024-01-01T01:00Z"))
    weather = GeosFolder(folder, PATTERNS, {}).weather(QUANTITIES, start, start + 2900)
    assert (set(weather.series), weather.problems) == (set(QUANTITIES), set())


def test_a_portal_that_answers_for_missing_files_with_a_page_still_gives_its_forecasts(
    nasa, fetch, folder, granule
):
    nasa.geos = forecasts("20231230_00", HOURS)
    nasa.always["geos"] = lambda _, reply: Reply(200, reply.body)
    assert (fetch(*DAY, "--geos", folder).status, names(folder.iterdir())) == (0, names(nasa.geos))


def test_a_follower_keeps_the_coming_hours_and_takes_analyses_when_they_come(nasa, follower, folder):
    now = time.time()
    hours = [f"{datetime.fromtimestamp(now + 3600 * h, UTC):%Y%m%d_%H}30" for h in range(-4, 5)]
    nasa.geos = forecasts(f"{datetime.fromtimestamp(now - 86_400, UTC):%Y%m%d}_00", hours)
    follower.extra = ["--geos", str(folder), "--since", "2h"]
    follower.start()
    wait_until(lambda: len(list(folder.glob(f"*fcst*+{hours[5]}*.nc4"))) == 3)
    nasa.geos |= analyses(hours[:3])
    wait_until(lambda: {p.name[8:11] for p in folder.glob(f"GEOS*{hours[2]}*")} == {"asm"})
    assert follower.metric("fetch_geos_files_total", stream="analysis") >= 3


def test_every_file_that_a_failing_portal_withholds_is_counted(nasa, fetch, folder, granule):
    nasa.always["geos"] = Reply(503)
    problem, counts = fetch(*DAY, "--geos", folder).lines
    assert "and 8 more" in problem
    assert counts.endswith("1 fetched, 0 taken before; GEOS files missing: 9")
