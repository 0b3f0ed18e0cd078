"""The simulated scene's side of a soil moisture retrieval: its ancillary inputs, and the true answer."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.earth.ellipsoid import KM_PER_DEGREE, to_cartesian
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask_file import LAND
from foreshore.simulation.simulator import Simulator
from foreshore.soil.ancillary import Ancillary

SURFACE = {"clay": 0.2, "albedo": 0.05, "roughness": 0.13, "bulk_density": 1.3}  # everywhere in a Scene
# Points spread evenly over the 3 dB beam: km north as the real part, and km east as the imaginary.
_BEAM = 20.0 * np.sqrt((np.arange(60) + 0.5) / 60) * np.exp(2.4j * np.arange(60))


class SceneAncillary(Ancillary):
    """Ancillary data taken from the scene itself, so that a retrieval's only errors are those of TB."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__()
        self._simulator = simulator

    def at(self, row: Ints, column: Ints, time: float) -> dict[str, Array]:
        """Return the usual ancillary fields of 9 km cells, with the scene's soil and vegetation in them."""
        one = np.ones(len(row))
        opacity = beam_mean(self._simulator, "opacity", row, column)
        fields: dict[str, Array] = {
            "clay_fraction": SURFACE["clay"] * one,
            "bulk_density": SURFACE["bulk_density"] * one,
        }
        for suffix in ("", "_option3"):
            fields |= {
                f"albedo{suffix}": SURFACE["albedo"] * one,
                f"roughness_coefficient{suffix}": SURFACE["roughness"] * one,
            }
        fields |= {"opacity": opacity, "vegetation_water_content": 6 * opacity}
        return super().at(row, column, time) | fields | {"ancillary_flag": np.zeros(len(row), np.uint16)}


def beam_mean(simulator: Simulator, quantity: str, row: Ints, column: Ints) -> Floats:
    """Average the scene's "moisture" or "opacity" over the land in a 3 dB beam on each 9 km cell."""
    lat, lon = GLOBAL.centres(row, column)
    steps = np.append(_BEAM, 0)[:, None] / KM_PER_DEGREE
    lat, lon = lat + steps.real, lon + steps.imag / np.cos(np.radians(lat))
    values = getattr(simulator.scene, quantity)(to_cartesian(lat, lon).reshape(-1, 3)).reshape(lat.shape)
    mean: Floats = np.average(values, axis=0, weights=(simulator.mask.surface(lat, lon) == LAND) + 1e-9)
    return mean
