"""Errors summed up as rows of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from foreshore.arrays import Bools, Floats

Row = dict[str, Any]
_FEWEST = 20  # samples in a bin that is reported


def summary(errors: Floats) -> Row:
    """Return the count, mean, standard deviation and RMS of the finite errors."""
    errors = errors[np.isfinite(errors)]
    return {"n": errors.size, "mean": errors.mean(), "std": errors.std(), "rms": rms(errors)}


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def bins(values: Floats, edges: Floats, among: Bools) -> Iterator[tuple[Row, Bools]]:
    """Yield the bounds and members of each well-filled bin, counting only the samples marked in `among`.

    The outer edges belong to their bins.
    """
    which = np.digitize(values, edges[1:-1])
    for i in range(len(edges) - 1):
        members = among & (which == i) & (values >= edges[0]) & (values <= edges[-1])
        if members.sum() >= _FEWEST:
            yield {"low": round(float(edges[i]), 4), "high": round(float(edges[i + 1]), 4)}, members
