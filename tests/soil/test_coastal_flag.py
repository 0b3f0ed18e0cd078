"""The flag that lets the corrected coast be used, and the surfaces that stay ruled out."""

import numpy as np
import pytest

import foreshore
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import load_mask
from foreshore.formats.geos import PATTERNS, GeosFolder
from foreshore.simulation.shores import REALISTIC
from foreshore.simulation.simulator import Simulator
from foreshore.simulation.soil import SceneAncillary
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.doubts import Quality
from foreshore.soil.half_orbit import Retriever, land_cells
from foreshore.study.cells import joined
from foreshore.study.regions import REGIONS, overpass
from foreshore.study.soil import retrieve_overpass


@pytest.fixture(scope="module")
def land(coast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("land")
    (product,) = foreshore.process(coast.write(folder), folder, grids="global")
    return joined([land_cells(tile) for tile in foreshore.open_product(product).tiles("global")])


@pytest.fixture
def retrieve(geos):
    retriever = Retriever(GeosFolder(geos, PATTERNS, {}), Ancillary(), load_mask())
    return lambda cells, *verdict: retriever.retrieve([cells], "A", *verdict)[0]


@pytest.mark.slow
def test_the_recommended_coast_meets_the_requirement_on_displaced_shores():
    simulator = Simulator(shores=REALISTIC)
    cells = retrieve_overpass(simulator, overpass(REGIONS[2]), SceneAncillary(simulator))
    coast = (cells["surface_water_fraction_mb_h"] > 0.2) & (cells["retrieval_qual_flag"] == 1)
    recommended = coast & (cells["retrieval_qual_flag_coastal"] == 0)
    assert recommended.sum() > 0.7 * coast.sum() > 100
    assert np.sqrt(np.mean((cells["soil_moisture"] - cells["truth"])[recommended] ** 2)) < 0.03


def test_only_water_is_forgiven_and_only_while_its_error_is_small(land, retrieve):
    cells = retrieve(land)
    ours, nasas = cells["retrieval_qual_flag_coastal"], cells["retrieval_qual_flag"]
    forgiven = ours != nasas
    assert forgiven.sum() > 20
    assert (set(ours[forgiven]), set(nasas[forgiven])) == ({0}, {1})
    assert set(cells["surface_flag"][forgiven]) <= {1, 4, 5}
    for error in (30.0, np.nan):
        noisy = retrieve(land | {f"tb_{p}_error": np.full(len(ours), error) for p in "vh"})
        np.testing.assert_array_equal(noisy["retrieval_qual_flag_coastal"], nasas)
    assert (retrieve(land, Quality("its looks disagree"))["retrieval_qual_flag_coastal"] & 1).all()
    retrieved = np.isfinite(cells["soil_moisture"])
    np.testing.assert_array_equal(
        cells["soil_moisture_total_error"] >= cells["soil_moisture_error"], retrieved
    )


def test_nothing_is_attempted_on_an_ice_shelf(land, retrieve):
    sound = retrieve(land)["retrieval_qual_flag"] < 2
    cells = {name: values[sound][:1] for name, values in land.items()}
    row, column = (index.astype(int) for index in GLOBAL.locate(np.array([-81.0]), np.array([-175.0])))
    found = retrieve(cells | {"EASE_row_index": row, "EASE_column_index": column})  # under warm weather
    assert found["surface_flag"][0] & 64
    assert found["retrieval_qual_flag"][0] == found["retrieval_qual_flag_coastal"][0] == 7
