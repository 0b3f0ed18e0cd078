"""The engine: a stretch of revolutions goes in, its tiles come out.

It knows no sockets, threads or clocks. A tile depends on nothing but its stretch, the options and the
running averages, which is why it has the same bits however its revolutions arrived.
"""

import numpy as np

from foreshore.arrays import Array
from foreshore.coast.averages import NO_AVERAGES, Averages
from foreshore.coast.open_water import WaterEstimator
from foreshore.earth.grids import GRIDS
from foreshore.earth.mask import load_mask
from foreshore.formats.fields import FIELDS, LOOKS
from foreshore.formats.revolutions import no_revolutions
from foreshore.interpolation.selection import MISSING
from foreshore.pipeline.cells import cells_under
from foreshore.pipeline.footprints import gather_footprints
from foreshore.pipeline.looks import Interpolator
from foreshore.pipeline.options import Options
from foreshore.pipeline.shore import correct_shore
from foreshore.pipeline.survey import Survey, survey
from foreshore.pipeline.swath import Cut, Stretch


class Engine:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.mask = load_mask(options.mask)

    def empty_fields(self) -> dict[str, Array]:
        """Every field that tiles will have, with no cells."""
        nowhere = Cut(0.0, np.zeros(3), np.zeros(3))
        return Tiler(self, Stretch(0, nowhere, nowhere, no_revolutions()), NO_AVERAGES).fields("global")


class Tiler:
    """One stretch, prepared once for all grids."""

    def __init__(self, engine: Engine, stretch: Stretch, averages: Averages) -> None:
        self._mask, self._stretch = engine.mask, stretch
        self._footprints = gather_footprints(stretch.revolutions)
        self._interpolator = Interpolator(self._footprints, engine.options)
        self._open_water = self._footprints.open_water(self._mask)
        self._water = WaterEstimator(self._open_water[1], averages)

    def survey(self) -> Survey:
        return survey(self._stretch, self._interpolator, *self._open_water)

    def fields(self, grid: str) -> dict[str, Array]:
        """The tile on one grid, typed and filled as in the file."""
        cells = cells_under(GRIDS[grid], self._stretch, self._footprints, self._mask)
        chosen = [self._interpolator.select(look, cells.position) for look in LOOKS]
        covered = np.flatnonzero((chosen[0][:, 0] != MISSING) | (chosen[1][:, 0] != MISSING))
        cells = cells.take(covered)
        fields: dict[str, Array] = {
            "cell_row": cells.row,
            "cell_column": cells.column,
            "cell_lat": cells.lat,
            "cell_lon": cells.lon,
            "cell_grid_surface_status": cells.is_water,
        }
        for look, points in zip(LOOKS, chosen, strict=True):
            weighting = self._interpolator.weigh(cells.position, points.take(covered, axis=0))
            fields |= {f"{name}_{look}": v for name, v in self._interpolator.fields(weighting).items()}
        fields |= correct_shore(cells, fields, self._water, self._mask)
        own = np.flatnonzero(cells.own)
        return {name: FIELDS[name].encode(fields[name].take(own, axis=0)) for name in sorted(fields)}
