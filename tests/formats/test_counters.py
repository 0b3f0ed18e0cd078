import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest

from foreshore.formats.counters import next_counter

SERIES = "SMAP_L1C_TB_E_24342_A"


def name(counter):
    return f"{SERIES}_20190822T000000_F00001_{counter:03d}.h5"


def test_the_counter_follows_the_files_the_holders_and_what_is_known_to_be_used(tmp_path):
    (tmp_path / name(4)).touch()
    (tmp_path / name(9).replace("_A_", "_D_")).touch()
    with next_counter(tmp_path, SERIES) as first, next_counter(tmp_path, SERIES) as second:
        assert (first, second) == (5, 6)
    with next_counter(tmp_path, SERIES, after=7) as counter:
        assert counter == 8
    assert len(list(tmp_path.iterdir())) == 2


def test_racing_writers_never_share_a_counter(tmp_path):
    def write(_):
        with next_counter(tmp_path, SERIES) as counter:
            (tmp_path / name(counter)).touch(exist_ok=False)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(200)))
    assert len(list(tmp_path.iterdir())) == 200


def test_a_killed_writer_wastes_no_counter(tmp_path):
    code = f"""if True:
        import os, pathlib
        from foreshore.formats.counters import next_counter
        with next_counter(pathlib.Path(), {SERIES!r}):
            os.kill(os.getpid(), 9)
    """
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == -signal.SIGKILL
    )
    with next_counter(tmp_path, SERIES) as counter:
        assert counter == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_simultaneous_runs_each_get_a_product_that_states_its_own_name(tmp_path, coast):
    granule = coast[:8].write(tmp_path)
    command = [sys.executable, "-m", "foreshore_service", "process", granule, "-o", tmp_path / "out"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    printed = sorted(run.communicate()[0].strip() for run in runs)
    products = sorted((tmp_path / "out").iterdir())
    assert printed == list(map(str, products))
    assert [path.stem[-3:] for path in products] == ["001", "002", "003"]
    for path in products:
        with h5py.File(path) as file:
            stated = file["Metadata/DatasetIdentification"].attrs["fileName"]
        assert (stated.decode() if isinstance(stated, bytes) else stated) == path.name
