"""The clear atmosphere along SMAP's 40° path, as linear fits to the conditions at the surface."""

from typing import NamedTuple

from foreshore.arrays import Floats


class Atmosphere(NamedTuple):
    """How much of the surface's emission the air lets through, and how much it adds of its own."""

    transmittance: Floats
    emission: Floats  # K, the same upward and downward

    @classmethod
    def of(cls, temperature: Floats, pressure: Floats, vapor: Floats) -> "Atmosphere":
        """Model the air from its temperature (K), surface pressure (hPa) and vapour density (g/m³)."""
        celsius = temperature - 273.15
        excess_pressure = pressure - 900
        loss = 1.00938 - 2.9626e-5 * celsius + 1.6521e-5 * excess_pressure + 1.0712e-5 * vapor
        return cls(1 / loss, 2.3058 - 3.2699e-3 * celsius + 4.2328e-3 * excess_pressure + 1.4417e-3 * vapor)

    def add(self, tb: Floats, surface_temperature: Floats) -> Floats:
        """Carry a surface TB up to the top of the atmosphere. All temperatures are in K.

        TB_top = emission + transmittance · (TB + (1 − TB / T_surface) · emission)
        """
        reflected = (1 - tb / surface_temperature) * self.emission
        return self.emission + self.transmittance * (tb + reflected)

    def remove(self, tb: Floats, surface_temperature: Floats, sky: float = 0.0) -> Floats:
        """Carry a TB at the top of the atmosphere down to the surface: the inverse of `add`.

        `sky` is the cosmic background in K, which NASA's L1B has already taken out.
        """
        downwelling = self.emission + self.transmittance * sky
        leaving_surface = (tb - self.emission) / self.transmittance
        return surface_temperature * (leaving_surface - downwelling) / (surface_temperature - downwelling)


def vapor_density(specific_humidity: Floats, temperature: Floats, pressure: Floats) -> Floats:
    """Return water vapour's density in g/m³, from humidity (kg/kg), temperature (K) and pressure (hPa)."""
    return 216.7 * specific_humidity * pressure / (0.622 + 0.378 * specific_humidity) / temperature
