import importlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before Numba is imported, here and in every process that a test starts.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

pytest.register_assert_rewrite("tests.support")

# No test, and no process that a test starts, may reach beyond this machine.
_guard = Path(importlib.import_module("tests.support.offline.sitecustomize").__file__).parent
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_guard), os.environ.get("PYTHONPATH")]))
os.environ["no_proxy"] = "*"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("FORESHORE_REFERENCE_DATA")
    if not folder:
        pytest.skip("FORESHORE_REFERENCE_DATA does not name the folder of NASA's reference values")
    return Path(folder)


@pytest.fixture(scope="session")
def simulated(tmp_path_factory, worker_id):
    """`simulated(half_orbit, rows)` gives a Pass. Each is simulated once, whichever worker asks first."""
    from tests.support.granules import Library

    base = tmp_path_factory.getbasetemp()
    return Library(base if worker_id == "master" else base.parent).get


@pytest.fixture(scope="session")
def coast(simulated):
    """Fifty revolutions over Yucatán, in which fore and aft looks overlap."""
    from tests.support.granules import AMERICAS

    return simulated(AMERICAS, slice(445, 495))


@pytest.fixture(scope="session")
def whole(simulated):
    from tests.support.granules import AMERICAS

    return simulated(AMERICAS, slice(None))


@pytest.fixture
def daemon(tmp_path):
    """A daemon that has not been started. It is stopped when the test ends."""
    from tests.support.daemon import Daemon

    with Daemon(tmp_path) as daemon:
        yield daemon


@pytest.fixture
def nasa(tmp_path, monkeypatch):
    """The stand-in for NASA's servers, with its token in the environment in place of any real login."""
    from tests.support.earthdata import Earthdata

    for name in [name for name in os.environ if name.startswith("EARTHDATA_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("NETRC", str(tmp_path / ".netrc"))
    with Earthdata() as nasa:
        monkeypatch.setenv("EARTHDATA_TOKEN", nasa.token)
        yield nasa


@pytest.fixture
def follower(nasa, tmp_path):
    """A following fetcher that has not been started."""
    from tests.support.earthdata import Follower

    with Follower(tmp_path, nasa) as follower:
        yield follower


def pytest_sessionfinish(session):
    """In CI a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def geos(tmp_path_factory):
    """The simulated scene's GEOS-FP files, for the half-orbit over the Americas."""
    from foreshore.simulation.orbit import half_orbit_span
    from foreshore.simulation.scene import Scene
    from foreshore.simulation.weather import write_geos
    from tests.support.granules import AMERICAS

    folder = tmp_path_factory.mktemp("geos")
    write_geos(Scene(), folder, *half_orbit_span(AMERICAS))
    return folder
