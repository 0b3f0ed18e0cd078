import numpy as np
import pytest

import foreshore
from tests.support.daemon import run


@pytest.mark.slow
def test_process_names_each_refused_file_and_does_the_rest(coast, tmp_path):
    coast[:10].write(tmp_path / "in/2019.08.22")
    bad = tmp_path / "in" / coast.name(counter=2)
    bad.write_text("<html>Log in</html>")
    result = run("process", tmp_path / "in", tmp_path / "absent.h5", "-o", tmp_path / "out", fresh=True)
    assert result.returncode == 1
    assert result.stdout.split() == [str(path) for path in (tmp_path / "out").iterdir()]
    html, absent = result.stderr.splitlines()
    assert html.startswith(f"foreshore: {bad}: it is an HTML page")
    assert absent == f"foreshore: {tmp_path / 'absent.h5'}: no such file"


def test_the_function_raises_once_the_rest_is_done(coast, tmp_path):
    with pytest.raises(foreshore.RefusedError, match=r"absent\.h5") as refusal:
        foreshore.process([tmp_path / "absent.h5", coast[:10].write(tmp_path)], tmp_path)
    assert [path.exists() for path in refusal.value.products] == [True]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["serve"], "the inbox folder is not set"),
        (["process", "x.h5", "-o", "out", "--grids", "polar"], "--grids"),
        (["process", "x.h5", "-o", "out", "--config", "absent.toml"], "absent.toml: No such file"),
        (["subscribe", "--publish", "5570"], "'5570' is not an address"),
        (["simulate", "-o", "out", "--azimuth", "181"], "--azimuth"),
        (["simulate", "-o", "out", "--pointing", "0", "11"], "--pointing"),
        (["simulate", "-o", "out", "--start", "1999-01-01"], "--start"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(tmp_path, arguments, complaint):
    result = run(*arguments, cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, complaint in line) == (2, True), line


def test_simulate_writes_a_granule_with_its_truth(whole, tmp_path):
    rows = [0, *range(465, 480), 778]  # both ends, and a shore
    fewer = f"""if True:
        from foreshore.simulation import orbit
        every = orbit.granule_revolutions
        orbit.granule_revolutions = lambda half_orbit: every(half_orbit)[{rows}]
    """
    result = run(
        "simulate", "-o", tmp_path, "--start", "2019-08-22T23:15", "--shores", "exact", prelude=fewer
    )
    assert result.stdout.strip() == str(tmp_path / whole.name())
    with np.load((tmp_path / whole.name()).with_suffix(".truth.npz")) as truth:
        np.testing.assert_array_equal(truth["land_v"], whole[rows].table["true_land_v"])
