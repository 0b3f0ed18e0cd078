import h5py
import numpy as np
import pytest

from foreshore.earth.time import from_stamp
from foreshore.formats.geos import PATTERNS, QUANTITIES, GeosFolder, collections_to_fetch

EVENING = from_stamp("20211231T210000")
ANALYSIS = "GEOS.fp.asm.inst3_2d_asm_Nx.{}.V01.nc4"


def write(path, kelvin, lon=np.arange(-180, 180, 10.0), lat=np.arange(-90, 91, 10.0)):  # noqa: B008
    """Warmer by 0.1 K per degree north, and by 10 K on the meridian of 180°."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.update(lat=lat, lon=lon, TS=(kelvin + 0.1 * lat[:, None] + 10 * (lon % 360 == 180))[None])


def weather(folder, **options):
    return GeosFolder(folder, PATTERNS, {}).weather(
        ["surface_temperature"], EVENING + 60, EVENING + 7200, **options
    )


def at(found, lat, lon, hours):
    return found.at(
        "surface_temperature", np.array([lat]), np.array([lon]), np.array([EVENING + 3600 * hours])
    )[0]


@pytest.mark.parametrize("axes", [{}, {"lon": np.arange(0, 360, 10.0), "lat": np.arange(90, -91, -10.0)}])
def test_it_is_bilinear_in_space_linear_in_time_and_wraps_at_180(tmp_path, axes):
    write(tmp_path / ANALYSIS.format("20211231_2100"), 280, **axes)
    write(tmp_path / "Y2022/M01/D01" / ANALYSIS.format("20220101_0000"), 286, **axes)
    found = weather(tmp_path)
    places = [(13, 21, 0), (90, 0, 3), (0, 175, 1), (0, -177.5, 1), (0, 180, 1)]
    assert [at(found, *place) for place in places] == pytest.approx([281.3, 295, 287, 289.5, 292], abs=1e-4)
    assert np.isnan(at(found, 0, 0, 4))


def test_the_latest_sound_forecast_stands_in_for_a_broken_analysis(tmp_path):
    write(tmp_path / ANALYSIS.format("20211231_2100"), 280)
    (tmp_path / ANALYSIS.format("20220101_0000")).write_text("<html>")
    for run, kelvin in (("00", 250), ("12", 290), ("18", 15)):
        write(tmp_path / f"GEOS.fp.fcst.inst3_2d_asm_Nx.20211231_{run}+20220101_0000.V01.nc4", kelvin)
    assert at(weather(tmp_path), 0, 0, 3) == pytest.approx(290)


def test_a_missing_file_is_named_and_the_day_before_serves_only_on_request(tmp_path):
    for stamp in ("20211231_2100", "20211231_0000"):
        write(tmp_path / ANALYSIS.format(stamp), 280)
    (problem,) = weather(tmp_path).problems
    assert "20220101_0000" in problem
    assert np.isnan(at(weather(tmp_path), 0, 0, 1))
    older = weather(tmp_path, day_before=True)
    assert at(older, 0, 0, 1) == pytest.approx(280)
    assert older.day_old


@pytest.mark.parametrize("subfolder", ["", "forecast/Y2021/M12/D{day}/H00", "Y2021/M12/D{day}/H00"])
def test_forecasts_are_found_under_their_run_in_the_collection_that_forecasts_have(tmp_path, subfolder):
    for day, kelvin, hours in (("27", 250, range(20, 24)), ("29", 290, range(20, 22))):
        for hour in hours:
            name = f"GEOS.fp.fcst.tavg1_2d_slv_Nx.202112{day}_00+20211231_{hour}30.V01.nc4"
            write(tmp_path / subfolder.format(day=day) / name, kelvin)
    write(tmp_path / "das/Y2021/M12/D31/GEOS.fp.asm.tavg1_2d_slv_Nx.20211231_2030.V01.nc4", 270)
    found = weather(tmp_path, day_before=True)
    assert [at(found, 0, 0, hours) for hours in (-0.5, 0.5, 1.5)] == pytest.approx([270, 290, 250])
    assert (found.problems, found.day_old, len(found.files)) == (set(), False, 4)


def test_the_snow_is_found_under_its_newer_name(tmp_path):
    for hour, name in ((20, "FRSNO"), (21, "FRLANDSNO")):
        with h5py.File(tmp_path / f"GEOS.fp.asm.tavg1_2d_lnd_Nx.20211231_{hour}30.V01.nc4", "w") as file:
            file.update({"lat": [0.0, 1], "lon": [0.0, 1], name: np.full((2, 2), hour - 20.0)})
    found = GeosFolder(tmp_path, PATTERNS, {}).weather(["snow"], EVENING, EVENING)
    assert found.at("snow", np.zeros(1), np.zeros(1), np.array([EVENING])) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "lon",
    [np.r_[150:181:10, -180:-49:10], np.r_[150:180:10, -180:-49:10], np.r_[-180:-49:10, 150:180:10]],
    ids=["both 180s", "eastward", "in the grid's order"],
)
def test_a_region_across_180_is_read(tmp_path, lon):
    for stamp in ("20211231_2100", "20220101_0000"):
        write(tmp_path / ANALYSIS.format(stamp), 280, lon=lon.astype(float))
    values = [at(weather(tmp_path), 0, east, 1) for east in (155, 175, -177.5, -50, 0, 140)]
    assert values == pytest.approx([280, 285, 287.5, 280, np.nan, np.nan], nan_ok=True)


def test_the_collections_to_fetch_are_those_that_forecasts_have_unless_the_settings_name_others():
    assert collections_to_fetch(QUANTITIES, {}) == ["tavg1_2d_flx_Nx", "tavg1_2d_lnd_Nx", "tavg1_2d_slv_Nx"]
    assert collections_to_fetch(["snow"], {"snow": "inst1_2d_own/SNOW"}) == ["inst1_2d_own"]
