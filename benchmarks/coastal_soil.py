"""Score the coastal cells that `retrieval_qual_flag_coastal` recommends, on simulated, displaced shores.

python -m benchmarks.coastal_soil
"""

import numpy as np

from foreshore.datamodel.revolutions import TURN
from foreshore.formats.soil_layout import SurfaceFlag
from foreshore.simulation.shores import REALISTIC
from foreshore.simulation.simulator import Simulator
from foreshore.simulation.soil import MappedScene, SceneAncillary
from foreshore.soil.ancillary import Ancillary
from foreshore.study.cells import joined
from foreshore.study.regions import REGIONS, overpass
from foreshore.study.soil import retrieve_overpass
from foreshore.study.statistics import rms
from foreshore_service.reports.tables import print_table

WATER = int(SurfaceFlag.WATER | SurfaceFlag.NEAR_COAST)


def with_known_parameters(flight):
    simulator = Simulator(shores=REALISTIC)
    return retrieve_overpass(simulator, flight, SceneAncillary(simulator))


def with_defaults(flight):
    simulator = Simulator(MappedScene(time=flight.revolutions[0] * TURN), shores=REALISTIC)
    return retrieve_overpass(simulator, flight, Ancillary())


def groups(cells):
    """Split the retrievals that have nothing against them but water."""
    usable = (cells["retrieval_qual_flag"] & 2 == 0) & (cells["surface_flag"] | WATER == WATER)
    coastal = usable & (cells["surface_flag"] > 0)
    recommended = cells["retrieval_qual_flag_coastal"] == 0
    return {
        "Inland, recommended": recommended & ~coastal,
        "Coast, recommended": recommended & coastal,
        "The same, over 0.3 of water": recommended & (cells["surface_water_fraction_mb_h"] > 0.3),
        "Coast, not recommended": coastal & ~recommended,
    }


def score(name, cells, at):
    error = (cells["soil_moisture"] - cells["truth"])[at]
    covered = np.mean(abs(error) < 2 * cells["soil_moisture_total_error"][at])
    return {"": name, "cells": int(at.sum()), "RMS": rms(error), "within 2σ": covered}


def main():
    flights = [overpass(region) for region in REGIONS]
    for title, run in (("The scene's own parameters", with_known_parameters), ("Defaults", with_defaults)):
        tables = [run(flight) for flight in flights]
        cells = joined(tables)
        rows = [score(name, cells, at) for name, at in groups(cells).items()]
        for region, table in zip(REGIONS, tables, strict=True):
            rows.append(
                score(f"Coast, recommended: {region.name}", table, groups(table)["Coast, recommended"])
            )
        print_table(f"{title}: error in m³/m³", rows)


if __name__ == "__main__":
    main()
