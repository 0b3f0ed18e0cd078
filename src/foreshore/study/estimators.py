"""The multi-pixel estimate against the mean of the two single-pixel looks. V and H are pooled."""

from collections.abc import Iterator

import numpy as np

from foreshore.arrays import Array, Bools
from foreshore.simulation.simulator import Table
from foreshore.study.statistics import Row, bins, rms

FRACTIONS = np.array([0, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1])


def headline(cells: Table, pointing: Array) -> Row:
    """Score both methods over the cells with a water fraction from 0.05 to 0.95, as one row.

    The shore's offset is scored on those from 0.2 to 0.8.
    """
    fraction, is_water = cells["fraction"], cells["is_water"]
    coastal = (fraction > 0.05) & (fraction < 0.95)
    row = Row()
    groups = {"land": ~is_water, "land_over_half": ~is_water & (fraction > 0.5), "water": is_water}
    for name, members in groups.items():
        row |= {f"{name}_{key}": value for key, value in _score(cells, coastal & members).items()}
    for method in ("single", "multi"):
        row[f"{method}_fill"] = np.isnan(cells[method][coastal]).mean()
    at_shore = (abs(fraction - 0.5) < 0.3) & np.isfinite(cells["offset_miss"])
    misses, sigmas = cells["offset_miss"][at_shore], cells["offset_sigma"][at_shore]
    row |= {"offset_rms": rms(misses), "offset_within_2_sigma": np.mean(abs(misses) < 2 * sigmas)}
    known = pointing[(pointing > -9999).all(axis=1)]
    return row | dict(zip(("pointing_along", "pointing_cross"), known.mean(axis=0), strict=True))


def by_fraction(cells: Table) -> Iterator[Row]:
    """Yield both methods' scores in each bin of water fraction, for land cells and then water cells."""
    for side, members in (("land", ~cells["is_water"]), ("water", cells["is_water"])):
        for bounds, in_bin in bins(cells["fraction"], FRACTIONS, members):
            if (in_bin & _comparable(cells)).any():
                yield {"side": side} | bounds | _score(cells, in_bin)


def _comparable(cells: Table) -> Bools:
    """Mark the unflagged cells where both methods and the truth have a value.

    Leaving flagged cells out favours the single-pixel method, which passes interference on.
    """
    both: Bools = (
        np.isfinite(cells["single"] + cells["multi"] + cells["truth"]).all(axis=1) & ~cells["flagged"]
    )
    return both


def _score(cells: Table, members: Bools) -> Row:
    """Compute RMS errors (K) where both methods have a value, and the share of errors within 2σ.

    That share is over every cell where the multi-pixel method has a value.
    """
    same = members & _comparable(cells)
    row: Row = {m: rms((cells[m] - cells["truth"])[same]) for m in ("uncorrected", "single", "multi")}
    sigmas = (abs(cells["multi"] - cells["truth"]) / cells["sigma"])[members]
    within = np.mean(sigmas[np.isfinite(sigmas)] < 2)
    return {"n": int(same.sum())} | row | {"ratio": row["multi"] / row["single"], "within_2_sigma": within}
