"""Saying why granules gave no cell."""

from collections.abc import Mapping

import numpy as np

from foreshore.datamodel.fields import LOOKS
from foreshore.datamodel.revolutions import left_out
from foreshore.earth.grids import GRIDS
from foreshore.errors import ForeshoreError
from foreshore.interpolation.selection import MISSING
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.footprints import Footprints, gather_footprints
from foreshore.pipeline.swath.stretches import Swath
from foreshore.pipeline.tile.interpolate import Interpolator

NOTHING_TO_GRID = "it has no cells: its granules have no TB, or none on the chosen grids"
_GLOBAL_GRID_ENDS = 85.04  # degrees of latitude


class NoCellsError(ForeshoreError):
    """A half-orbit's good TB gave no cell."""


def why_no_cells(swath: Swath, options: Options, screened: Mapping[str, int]) -> str | None:
    """Find the cause of a product without cells; None if there was no good TB on the chosen grids to lose.

    It is None too if the footprints would give cells elsewhere than in the options' region.
    """
    words = left_out(screened)
    if not swath.stretches:
        return f"it gives no cell: {words}" if words else None
    footprints = gather_footprints(swath.revolutions)
    inside = swath.whole().holds(footprints.position) if len(footprints) else np.zeros(0, bool)
    if not inside.any():
        return f"it gives no cell: its footprints all lie outside half-orbit {swath.half_orbit}"
    if options.region and _can_be_interpolated(footprints, options):
        return None
    lat = footprints["tb_lat"][inside]
    poles = [GRIDS[grid].pole for grid in options.grids]
    if not any((pole * lat >= 0 if pole else abs(lat) < _GLOBAL_GRID_ENDS).any() for pole in poles):
        return None
    return (
        f"it gives no cell: its {len(lat):,} footprints are too few or too far apart, since a cell needs "
        f"three in a row on each of two revolutions{f' ({words})' if words else ''}"
    )


def _can_be_interpolated(footprints: Footprints, options: Options) -> bool:
    """Tell whether a cell at any footprint's own place would find all the footprints that it needs."""
    interpolator = Interpolator(footprints, options)
    return any((interpolator.select(look, footprints.position)[:, 0] != MISSING).any() for look in LOOKS)
