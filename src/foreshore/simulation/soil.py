"""The simulated scene, as a soil moisture retrieval needs and is judged by it."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.earth.ellipsoid import KM_PER_DEGREE, to_cartesian
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask_file import LAND
from foreshore.simulation.simulator import Simulator
from foreshore.soil.ancillary import Ancillary

SURFACE = {"clay": 0.2, "albedo": 0.05, "roughness": 0.13, "bulk_density": 1.3}  # everywhere in a Scene
_BEAM = 20.0 * np.sqrt((np.arange(60) + 0.5) / 60) * np.exp(2.4j * np.arange(60))  # km: the 3 dB beam


class SceneAncillary(Ancillary):
    """The scene's own parameters, so that the only errors are those of TB."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__()
        self._simulator = simulator

    def at(self, row: Ints, column: Ints, time: float) -> dict[str, Array]:
        one = np.ones(len(row))
        opacity = beam_mean(self._simulator, "opacity", row, column)
        fields: dict[str, Array] = {
            "clay_fraction": SURFACE["clay"] * one,
            "bulk_density": SURFACE["bulk_density"] * one,
        }
        for own in ("", "_option3"):
            fields |= {
                f"albedo{own}": SURFACE["albedo"] * one,
                f"roughness_coefficient{own}": SURFACE["roughness"] * one,
            }
        fields |= {"opacity": opacity, "vegetation_water_content": 6 * opacity}
        return super().at(row, column, time) | fields | {"ancillary_flag": np.zeros(len(row), np.uint16)}


def beam_mean(simulator: Simulator, quantity: str, row: Ints, column: Ints) -> Floats:
    """The scene's "moisture" or "opacity" over the land in a 3 dB beam on each 9 km cell."""
    lat, lon = GLOBAL.centres(row, column)
    steps = np.append(_BEAM, 0)[:, None] / KM_PER_DEGREE
    lat, lon = lat + steps.real, lon + steps.imag / np.cos(np.radians(lat))
    values = getattr(simulator.scene, quantity)(to_cartesian(lat, lon).reshape(-1, 3)).reshape(lat.shape)
    mean: Floats = np.average(values, axis=0, weights=(simulator.mask.surface(lat, lon) == LAND) + 1e-9)
    return mean
