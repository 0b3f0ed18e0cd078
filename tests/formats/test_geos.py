import h5py
import numpy as np
import pytest

from foreshore.earth.time import from_stamp
from foreshore.formats.geos import PATTERNS, GeosFolder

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
