import pytest

import foreshore


@pytest.fixture(scope="session")
def product(coast, tmp_path_factory):
    """The coast's product on the global grid. Tests must not change it."""
    folder = tmp_path_factory.mktemp("product")
    return foreshore.process(coast.write(folder), folder, grids="global")[0]
