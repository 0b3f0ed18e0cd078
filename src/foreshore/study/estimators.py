"""The multi-pixel estimate against the mean of the two single-pixel looks. V and H are pooled."""

from collections.abc import Iterator

import numpy as np

from foreshore.arrays import Array, Bools
from foreshore.simulation.simulator import Table
from foreshore.study.statistics import Row, bins, rms

FRACTIONS = np.array([0, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1])


def headline(cells: Table, pointing: Array) -> Row:
    """Over the cells with 0.05 < f < 0.95."""
    fraction, is_water = cells["fraction"], cells["is_water"]
    coastal = (fraction > 0.05) & (fraction < 0.95)
    row = Row()
    groups = {"land": ~is_water, "land_over_half": ~is_water & (fraction > 0.5), "water": is_water}
    for name, members in groups.items():
        row |= {f"{name}_{key}": value for key, value in _score(cells, coastal & members).items()}
    for method in ("single", "multi"):
        row[f"{method}_fill"] = np.isnan(cells[method][coastal]).mean()
    known = pointing[(pointing > -9999).all(axis=1)]
    return row | dict(zip(("pointing_along", "pointing_cross"), known.mean(axis=0), strict=True))


def by_fraction(cells: Table) -> Iterator[Row]:
    for side, members in (("land", ~cells["is_water"]), ("water", cells["is_water"])):
        for bounds, in_bin in bins(cells["fraction"], FRACTIONS, members):
            if (in_bin & _comparable(cells)).any():
                yield {"side": side} | bounds | _score(cells, in_bin)


def _comparable(cells: Table) -> Bools:
    """Flagged cells are left out, which favours the single-pixel method: it passes interference on."""
    both: Bools = (
        np.isfinite(cells["single"] + cells["multi"] + cells["truth"]).all(axis=1) & ~cells["flagged"]
    )
    return both


def _score(cells: Table, members: Bools) -> Row:
    """RMS errors where both methods have a value, and the calibration wherever the multi-pixel one has."""
    same = members & _comparable(cells)
    row: Row = {m: rms((cells[m] - cells["truth"])[same]) for m in ("uncorrected", "single", "multi")}
    sigmas = (abs(cells["multi"] - cells["truth"]) / cells["sigma"])[members]
    within = np.mean(sigmas[np.isfinite(sigmas)] < 2)
    return {"n": int(same.sum())} | row | {"ratio": row["multi"] / row["single"], "within_2_sigma": within}
