"""Saying why granules gave no cell, or why some of their revolutions were left out."""

from collections.abc import Mapping, Sequence

import numpy as np

from foreshore.earth.grids import GRIDS
from foreshore.errors import ForeshoreError
from foreshore.pipeline.footprints import gather_footprints
from foreshore.pipeline.swath import Swath

NOTHING_TO_GRID = "it has no cells: its granules have no TB, or none on the chosen grids"
_GLOBAL_GRID_ENDS = 85.04  # degrees of latitude
# Revolutions that are all fill are usual, and are not worth a word.
_REASONS = {
    "manoeuvre": "during a manoeuvre",
    "time": "with a wrong clock",
    "no_ephemeris": "without the spacecraft's position",
}


class NoCellsError(ForeshoreError):
    """A half-orbit's good TB gave no cell."""


def left_out(screened: Mapping[str, int]) -> str:
    """Put the reader's counts of screened revolutions into words; empty if none had TB."""
    counts = [f"{screened[reason]:,} {words}" for reason, words in _REASONS.items() if screened.get(reason)]
    return f"revolutions left out: {', '.join(counts)}" if counts else ""


def why_no_cells(swath: Swath, grids: Sequence[str], screened: Mapping[str, int]) -> str | None:
    """The cause of a product without cells; None if there was no good TB on the chosen grids to lose."""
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
