"""Soil moisture from a simulated pass, through the real engine, with the truth beside each cell."""

import tempfile
from pathlib import Path

from foreshore.datamodel.revolutions import TURN
from foreshore.formats.geos import PATTERNS, GeosFolder
from foreshore.formats.product.reader import open_product
from foreshore.pipeline.product.batch import process
from foreshore.simulation.simulator import Simulator, Table
from foreshore.simulation.soil import beam_mean
from foreshore.simulation.weather import write_geos
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.half_orbit import Retriever, land_cells
from foreshore.study.cells import joined
from foreshore.study.regions import Overpass


def retrieve_overpass(simulator: Simulator, overpass: Overpass, ancillary: Ancillary) -> Table:
    """Return the soil file's fields for the land of a pass's region, and its moisture as `truth`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (product,) = process(overpass.write(simulator, folder), folder, grids=["global"])
        land = joined([land_cells(tile) for tile in open_product(product).tiles("global")])
        inside = overpass.region.holds(land["latitude"], land["longitude"])
        write_geos(simulator.scene, folder, overpass.revolutions[0] * TURN, overpass.revolutions[-1] * TURN)
        retriever = Retriever(GeosFolder(folder, PATTERNS, {}), ancillary, simulator.mask)
        cells, _ = retriever.retrieve(
            [{k: v[inside] for k, v in land.items()}], overpass.half_orbit.direction
        )
    return cells | {
        "truth": beam_mean(simulator, "moisture", cells["EASE_row_index"], cells["EASE_column_index"])
    }
