"""What the active-passive algorithm gains over retrieving from the 36 km TB."""

from collections.abc import Iterator

import numpy as np

from foreshore.arrays import Floats
from foreshore.simulation.radar import sight
from foreshore.simulation.soil import SURFACE
from foreshore.soil.active_passive.blocks import Overpass, as_blocks, on_cells
from foreshore.soil.active_passive.disaggregation import sharpen
from foreshore.soil.active_passive.radar import CHANNELS, FINE
from foreshore.soil.retrieval import retrieve_soil_moisture
from foreshore.study.statistics import Row, summary

VEGETATION = {"light": 0.1, "moderate": 0.25, "dense": 0.5}  # slant opacity


def gain(seed: int, vegetation: float, overpasses: int = 12) -> Iterator[Row]:
    """Yield the soil moisture errors (m³/m³) of 9 km cells, from the 36 km TB and from the sharpened TB.

    Both are retrieved by SCA-V, with the scene's own vegetation.
    """
    sightings = [sight(seed, i, vegetation=vegetation) for i in range(overpasses)]
    passes = []
    for seen in sightings:
        row, column = (index[::3, ::3].ravel() // 3 for index in (seen.row, seen.column))
        fine = (seen.row * FINE.columns + seen.column).ravel()
        power = on_cells(
            {c: (fine, p.ravel()) for c, p in zip(CHANNELS, seen.power, strict=True)}, row, column
        )
        tb = np.array([_to_9_km(seen.tb_v), np.full(len(row), np.nan)])
        passes.append((tb, as_blocks(Overpass(row, column, tb, power))))
    sharpened = [
        sharpen(row, column, tb, now, [other for _, other in passes if other is not now])
        for tb, now in passes
    ]
    truths = [[_to_9_km(x) for x in (seen.moisture, seen.opacity, seen.temperature)] for seen in sightings]
    moisture, opacity, temperature = np.swapaxes(truths, 0, 1)
    for method in ("coarse", "disaggregated"):
        tb = np.array([fields[f"tb_v_{method}"] for fields in sharpened])
        result = retrieve_soil_moisture("sca-v", tb_v=tb, temperature=temperature, opacity=opacity, **SURFACE)
        yield {"tb": method} | summary(result.soil_moisture - moisture)


def _to_9_km(raster: Floats) -> Floats:
    """Average a 3 km raster onto 9 km cells, as a flat array."""
    means: Floats = raster.reshape(len(raster) // 3, 3, -1, 3).mean(axis=(1, 3)).ravel()
    return means
