"""The simulated scene's side of a soil moisture retrieval: its ancillary inputs, and the true answer."""

from dataclasses import dataclass

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.earth.ellipsoid import KM_PER_DEGREE, to_cartesian, to_geodetic
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask_file import LAND
from foreshore.emission.land import land_brightness
from foreshore.simulation.scene import Scene
from foreshore.simulation.simulator import Simulator
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.defaults import defaults_at
from foreshore.soil.inversion import MIXING

SURFACE = {"clay": 0.2, "albedo": 0.05, "roughness": 0.13, "bulk_density": 1.3}  # everywhere in a plain Scene
# Points spread evenly over the 3 dB beam: km north as the real part, and km east as the imaginary.
_BEAM = 20.0 * np.sqrt((np.arange(60) + 0.5) / 60) * np.exp(2.4j * np.arange(60))


@dataclass(frozen=True)
class MappedScene(Scene):
    """A scene with the real land cover's soil and vegetation, on which the defaults can be tried.

    Each parameter departs from its default by a random field, as wide as NASA's real departures are.
    """

    time: float | None = None  # J2000 seconds, for the season

    def land(self, points: Floats) -> Floats:
        """The land's TB in K, as (2, n) for V and H, by the DCA's model."""
        surface = self._surface(points)
        tb = land_brightness(self.temperature(points), self.moisture(points), **surface)
        mixed: Floats = tb + MIXING * surface["roughness"] * (tb[::-1] - tb)
        return mixed

    def opacity(self, points: Floats) -> Floats:
        """The vegetation's opacity along the slant path."""
        return self._surface(points)["opacity"]

    def _surface(self, points: Floats) -> dict[str, Floats]:
        """The soil's and vegetation's parameters, under the names that `land_brightness` takes."""
        row, column = (index.astype(int) for index in GLOBAL.locate(*to_geodetic(points)))
        numbers = row.clip(0, GLOBAL.rows - 1) * GLOBAL.columns + column % GLOBAL.columns
        cells, of_point = np.unique(numbers, return_inverse=True)
        usual = defaults_at(*np.divmod(cells, GLOBAL.columns), self.time)
        names = {
            "opacity": "opacity",
            "albedo": "albedo_option3",
            "roughness": "roughness_coefficient_option3",
            "clay": "clay_fraction",
        }
        surface = {}
        for stream, (name, field) in enumerate(names.items(), 40):
            departure = usual[f"default_{name}_error"][of_point] * self._field(points, stream, 256, 64)
            surface[name] = np.maximum(usual[field][of_point] + departure, 0)
        return surface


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
