"""The engine: a stretch of revolutions goes in, its tiles come out.

It knows no sockets, threads or clocks. A tile depends on nothing but its stretch, the options and the
conditions, which is why it has the same bits however its revolutions arrived.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array
from foreshore.coast.averages import NO_AVERAGES, Averages
from foreshore.coast.open_water import WaterEstimator
from foreshore.coast.support import BEAM_CELL, Supports
from foreshore.datamodel.fields import LOOKS, declared
from foreshore.datamodel.revolutions import no_revolutions
from foreshore.earth.grids import GRIDS
from foreshore.earth.mask import load_mask
from foreshore.earth.strips import Strips
from foreshore.formats.geos import GeosFolder, Weather
from foreshore.instrument.pattern import Pattern
from foreshore.instrument.water_fraction import WaterFraction
from foreshore.interpolation.selection import MISSING
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.ancillary import Mapper, with_sea_ice, with_water_fractions
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.swath.stretches import Cut, Stretch, Swath
from foreshore.pipeline.tile.cells import HALO, Cells, cells_under
from foreshore.pipeline.tile.encode import pack
from foreshore.pipeline.tile.interpolate import TOUCHED_BY_ICE, Interpolator, reach_of
from foreshore.pipeline.tile.multi_pixel import Looks, Separator
from foreshore.pipeline.tile.reference_tb import References, Sightings
from foreshore.pipeline.tile.single_pixel import correct_footprints, correct_shore
from foreshore.pipeline.tile.statistics import Survey, survey
from foreshore.pipeline.tile.to_surface import Air

_SLACK = 30.0  # s: footprints come after their revolution's time, and a cell's time can lie beyond theirs


class Conditions(NamedTuple):
    """What a half-orbit's tiles depend on besides their revolutions."""

    averages: Averages
    weather: Weather


class Engine:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.mask = load_mask(options.mask)
        path = options.antenna_pattern
        self.pattern = Pattern.read(path) if path else Pattern.model(options.beam_width)
        self.water_fraction = WaterFraction(self.mask, self.pattern)
        self.supports = Supports(self.pattern, self.water_fraction.fine, Strips(self.mask.raster, BEAM_CELL))

    def weather(self, swath: Swath) -> Weather:
        options = self.options
        times = swath.revolutions.time
        if options.geos is None or not len(times):
            return Weather()
        folder = GeosFolder(options.geos, options.geos_patterns, options.geos_variables)
        return folder.weather(options.weather_quantities, times[0] - _SLACK, times[-1] + _SLACK)

    def complete(self, swath: Swath, weather: Weather, mapper: Mapper = map) -> Swath:
        """The swath with water fractions and sea ice for every footprint."""
        everywhere = self.options.water_fraction == "integrate"
        revolutions = with_water_fractions(swath.revolutions, self.water_fraction, everywhere, mapper)
        return swath.holding(with_sea_ice(revolutions, weather))

    def empty_fields(self) -> dict[str, Array]:
        """Every field that tiles will have, with no cells."""
        nowhere = Cut(0.0, np.zeros(3), np.zeros(3))
        stretch = Stretch(0, nowhere, nowhere, no_revolutions())
        tiler = Tiler(self, stretch, Conditions(NO_AVERAGES, Weather()))
        return next(tiler.tiles(["global"], tiler.separator()))


class Tiler:
    """One stretch, prepared once for all grids."""

    def __init__(self, engine: Engine, stretch: Stretch, conditions: Conditions) -> None:
        self._engine = engine
        self._stretch = stretch
        self._weather = conditions.weather
        within_reach = gather_footprints(stretch.revolutions)
        at, water = within_reach.open_water(engine.mask)
        self._open_water = water, within_reach.time[at]
        observed = WaterEstimator(water, conditions.averages)
        # Only open water is needed from all of the reach.
        nearby = stretch.beyond_ends(within_reach.position) < HALO + reach_of(engine.options.points)
        self._footprints = within_reach.only(nearby)
        self._interpolator = Interpolator(self._footprints, engine.options)
        self._references = References(
            observed, engine.mask, self._weather, engine.options.reference == "model"
        )

    def separator(self) -> Separator:
        return Separator(self._stretch, self._footprints, self._references, self._engine.supports)

    def survey(self) -> Survey:
        """Without the pointing, which takes the separator."""
        return survey(self._stretch, self._interpolator, *self._open_water)

    def footprint_fields(self) -> dict[str, Array]:
        return correct_footprints(gather_footprints(self._stretch.revolutions), self._references)

    def tiles(self, grids: Sequence[str], separator: Separator) -> Iterator[dict[str, Array]]:
        """The tile on each grid, typed and filled as in the file."""
        tiles = [self._looks(grid) for grid in grids]
        for (cells, looks), fields in zip(tiles, separator.fields(tiles), strict=True):
            fields |= {
                "cell_row": cells.row,
                "cell_column": cells.column,
                "cell_lat": cells.lat,
                "cell_lon": cells.lon,
                "cell_grid_surface_status": cells.is_water,
            }
            for name, look in zip(LOOKS, looks, strict=True):
                fields |= {
                    f"{field}_{name}": values for field, values in look.items() if field != TOUCHED_BY_ICE
                }
            own = np.flatnonzero(cells.own)
            yield {name: pack(declared(name), fields[name], own) for name in sorted(fields)}

    def _looks(self, grid: str) -> tuple[Cells, Looks]:
        cells = cells_under(GRIDS[grid], self._stretch, self._footprints, self._engine.mask)
        chosen = [self._interpolator.select(look, cells.position) for look in LOOKS]
        covered = np.flatnonzero((chosen[0][:, 0] != MISSING) | (chosen[1][:, 0] != MISSING))
        cells = cells.take(covered)

        def air_at(time: Array) -> Air:
            return Air.at(self._weather, cells.lat, cells.lon, time)

        weightings = (self._interpolator.weigh(cells.position, c.take(covered, axis=0)) for c in chosen)
        looks = [
            self._interpolator.fields(w, air_at if self._engine.options.geos else None) for w in weightings
        ]
        places = Sightings(cells.lat, cells.lon, np.fmin(*(look["cell_tb_time_seconds"] for look in looks)))
        corrected = correct_shore(places, cells.is_water, looks, self._references)
        return cells, [look | of_shore for look, of_shore in zip(looks, corrected, strict=True)]
