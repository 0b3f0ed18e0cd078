"""What a run loads once and every half-orbit uses: the options, the land mask and the antenna pattern."""

from foreshore.coast.support import BEAM_CELL, Supports
from foreshore.earth.mask import load_mask
from foreshore.earth.strips import strips_of
from foreshore.formats.geos import GeosFolder, Weather
from foreshore.instrument.pattern import load_pattern
from foreshore.instrument.water_fraction import WaterFraction
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.ancillary import Mapper, with_sea_ice, with_water_fractions
from foreshore.pipeline.swath.stretches import Swath

_SLACK = 30.0  # s: footprints come after their revolution's time, and a cell's time can lie beyond theirs


def weather_span(swath: Swath) -> tuple[float, float] | None:
    """Give the J2000 times between which a swath needs the weather, or None if it has no revolutions."""
    times = swath.revolutions.time
    return (float(times[0]) - _SLACK, float(times[-1]) + _SLACK) if len(times) else None


class Resources:
    """The mask and the antenna pattern that the options name, and what follows from the two.

    Making one reads their files, so it raises InputError if either is unusable. Threads may share it.
    """

    def __init__(self, options: Options) -> None:
        self.options = options
        self.mask = load_mask(options.mask)
        self.pattern = load_pattern(options.antenna_pattern, options.beam_width)
        self.water_fraction = WaterFraction(self.mask, self.pattern)
        self.supports = Supports(
            self.mask, self.pattern, self.water_fraction.fine, strips_of(self.mask, BEAM_CELL)
        )

    def read_weather(self, swath: Swath) -> Weather:
        """Read the GEOS fields for the time of a swath. The result is empty if the options name no folder."""
        options = self.options
        span = weather_span(swath)
        if options.geos is None or span is None:
            return Weather()
        folder = GeosFolder(options.geos, options.geos_patterns, options.geos_variables)
        return folder.weather(options.weather_quantities, *span)

    def with_ancillary(self, swath: Swath, weather: Weather, mapper: Mapper = map) -> Swath:
        """Return the swath with a water fraction and sea ice for every footprint.

        Pass an executor's `map` as `mapper` to integrate the fractions on several threads.
        """
        everywhere = self.options.water_fraction == "integrate"
        revolutions = with_water_fractions(swath.revolutions, self.water_fraction, everywhere, mapper)
        return swath.with_revolutions(with_sea_ice(revolutions, weather))
