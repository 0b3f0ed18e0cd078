"""The clear atmosphere along SMAP's 40° path, as linear fits to the conditions at the surface."""

from typing import NamedTuple

from foreshore.arrays import Floats


class Atmosphere(NamedTuple):
    transmittance: Floats
    emission: Floats  # K, the same upward and downward

    @classmethod
    def of(cls, temperature: Floats, pressure: Floats, vapor: Floats) -> "Atmosphere":
        """From air temperature (K), surface pressure (hPa) and vapour density (g/m³)."""
        celsius = temperature - 273.15
        excess = pressure - 900
        loss = 1.00938 - 2.9626e-5 * celsius + 1.6521e-5 * excess + 1.0712e-5 * vapor
        return cls(1 / loss, 2.3058 - 3.2699e-3 * celsius + 4.2328e-3 * excess + 1.4417e-3 * vapor)

    def add(self, tb: Floats, surface_temperature: Floats) -> Floats:
        """TB at the top of the atmosphere: the surface's, what it reflects, and the air's own."""
        reflected = (1 - tb / surface_temperature) * self.emission
        return self.emission + self.transmittance * (tb + reflected)

    def remove(self, tb: Floats, surface_temperature: Floats, sky: float = 0.0) -> Floats:
        """The inverse of `add`. `sky` is the cosmic background, which NASA's L1B has already taken out."""
        down = self.emission + self.transmittance * sky
        below = (tb - self.emission) / self.transmittance
        return surface_temperature * (below - down) / (surface_temperature - down)


def vapor_density(specific_humidity: Floats, temperature: Floats, pressure: Floats) -> Floats:
    """In g/m³, from kg/kg, K and hPa."""
    return 216.7 * specific_humidity * pressure / (0.622 + 0.378 * specific_humidity) / temperature
