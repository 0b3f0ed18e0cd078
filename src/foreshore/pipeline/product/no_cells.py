"""Saying why granules gave no cell."""

from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.datamodel.revolutions import left_out
from foreshore.earth.grids import GRIDS
from foreshore.errors import ForeshoreError
from foreshore.pipeline.swath.footprints import gather_footprints
from foreshore.pipeline.swath.stretches import Swath

NOTHING_TO_GRID = "it has no cells: its granules have no TB, or none on the chosen grids"
_GLOBAL_GRID_ENDS = 85.04  # degrees of latitude


class NoCellsError(ForeshoreError):
    """A half-orbit's good TB gave no cell."""


def why_no_cells(swath: Swath, grids: Sequence[str], screened: Mapping[str, int]) -> str | None:
    """Find the cause of a product without cells; None if there was no good TB on the chosen grids to lose."""
    words = left_out(screened)
    if not swath.stretches:
        return f"it gives no cell: {words}" if words else None
    footprints = gather_footprints(swath.revolutions)
    inside = swath.whole().holds(footprints.position) if len(footprints) else np.zeros(0, bool)
    if not inside.any():
        return f"it gives no cell: its footprints all lie outside half-orbit {swath.half_orbit}"
    lat = footprints["tb_lat"][inside]
    poles = [GRIDS[grid].pole for grid in grids]
    if not any((pole * lat >= 0 if pole else abs(lat) < _GLOBAL_GRID_ENDS).any() for pole in poles):
        return None
    return (
        f"it gives no cell: its {len(lat):,} footprints are too few or too far apart, since a cell needs "
        f"three in a row on each of two revolutions{f' ({words})' if words else ''}"
    )
