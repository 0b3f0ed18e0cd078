import importlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before Numba is imported, here and in every process that a test starts.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Containers often set this, and every process that a test starts would then compile our modules again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

pytest.register_assert_rewrite("tests.support")

# No test, and no process that a test starts, may reach beyond this machine.
_guard = Path(importlib.import_module("tests.support.offline.sitecustomize").__file__).parent
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_guard), os.environ.get("PYTHONPATH")]))
os.environ["no_proxy"] = "*"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

REFERENCE_DATA = (_named := os.environ.get("FORESHORE_REFERENCE_DATA")) and Path(_named).absolute()
NO_REFERENCE_DATA = "FORESHORE_REFERENCE_DATA is not set; see docs/development.md"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real data and independent values. Naming one that does not exist is an error."""
    if not REFERENCE_DATA:
        pytest.skip(NO_REFERENCE_DATA)
    if not REFERENCE_DATA.is_dir():
        pytest.fail(f"FORESHORE_REFERENCE_DATA names {REFERENCE_DATA}, which is not a folder", pytrace=False)
    return REFERENCE_DATA


@pytest.fixture(scope="session")
def simulated(tmp_path_factory, worker_id):
    """`simulated(half_orbit, rows)` gives a Pass. Each is simulated once, whichever worker asks first."""
    from tests.support.granules import Library

    base = tmp_path_factory.getbasetemp()
    return Library(base if worker_id == "master" else base.parent).get


@pytest.fixture(scope="session")
def coast(simulated):
    """Fifty revolutions over Yucatán, in which fore and aft looks overlap."""
    from tests.support.granules import AMERICAS, YUCATAN

    return simulated(AMERICAS, YUCATAN)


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


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A Dask scheduler. Its one worker outlives every run, as on a shared cluster."""
    from tests.support.cluster import Cluster

    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.worker()
        yield cluster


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


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that `make quick` leaves out, and keep two workers from compiling the same kernels."""
    for item in items:
        if {"daemon", "follower", "cluster"} & set(item.fixturenames):
            item.add_marker(pytest.mark.daemon)
        elif "whole" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    yield  # -m and -k select here
    # The second worker begins halfway down the list. While it is busy there, the first fills the cache.
    apart = [
        item for name in ("own_compilation", "no_kernels") for item in items if item.get_closest_marker(name)
    ]
    middle = len(items) // 2
    items[:] = [item for item in items if item not in apart]
    items[middle:middle] = apart


def pytest_sessionfinish(session):
    """In CI, fail the run if a test was skipped for any reason but the lack of reference data."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if not os.environ.get("CI") or not reporter or hasattr(session.config, "workerinput"):
        return
    for report in reporter.stats.get("skipped", []):
        if REFERENCE_DATA or not report.longrepr[2].endswith(NO_REFERENCE_DATA):
            reporter.write_line(f"\nCI allows no such skip: {report.nodeid}", red=True)
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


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


@pytest.fixture(scope="session")
def results(coast, geos, tmp_path_factory):
    """A folder with the coast's TB, soil moisture, daily and ocean files. Tests must not change it."""
    from tests.support.results import make_results

    return make_results(coast, geos, tmp_path_factory.mktemp("results"))
