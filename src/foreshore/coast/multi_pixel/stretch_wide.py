"""The errors that a whole stretch has in common, found by generalised least squares over its shores.

They are the beam's pointing and width, the mean advance of the sea and of lakes, and how much colder the
margin behind the shores is than other land. Taking them out first leaves each patch less to find.
"""

import itertools
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.fitting import distinct_share
from foreshore.coast.multi_pixel.kriging import whiten

_CLEARLY = 2.0  # in log evidence
# For each effect but the margin: the member of a row that gives the land gained by it, and its sign.
_LAND_GAINED = (("along", 1), ("cross", 1), ("widening", 1), ("sea_shore", -1), ("lake_shore", -1))


class Effects(NamedTuple):
    """A value, or a standard error, for each of the errors in common."""

    along: float  # km by which the beam is off along the scan
    cross: float
    width: float  # log of the true width over the stated
    sea: float  # km by which the water has advanced
    lake: float
    margin: float  # K

    def in_rows(self, rows: Array) -> Floats:
        """What they add to the TB of each row."""
        added = np.zeros(len(rows), np.float32)
        for effect, (member, sign) in zip(self, _LAND_GAINED, strict=False):
            if effect:
                added += sign * effect * rows[member]
        kelvin: Floats = added * rows["contrast"] + self.margin * rows["margin"]
        return kelvin


class FittedEffects(NamedTuple):
    """The effects and their standard errors, under a prior."""

    effects: Effects
    errors: Effects
    prior: Effects
    evidence: float  # the log of how probable the data are under that prior, plus a constant


class Equations(NamedTuple):
    """The normal equations A·effects = b."""

    matrix: Floats
    vector: Floats

    def solve(self, prior: Effects) -> FittedEffects:
        """Find the effects, under a prior with these standard errors."""
        spread = np.array(prior)
        inverse = np.linalg.inv(np.eye(len(spread)) + spread[:, None] * self.matrix * spread)
        scaled = inverse @ (spread * self.vector)
        evidence = (scaled @ (spread * self.vector) + np.linalg.slogdet(inverse)[1]) / 2
        errors = spread * np.sqrt(np.diag(inverse))
        return FittedEffects(
            Effects(*(spread * scaled).tolist()), Effects(*errors.tolist()), prior, float(evidence)
        )

    def solve_sparingly(self, prior: Effects) -> FittedEffects:
        """As `solve`, but the two advances and the margin are zero unless the data clearly show them.

        An advance that is only noise would be magnified where there is much shore and little land.
        """
        choices = itertools.product(*({0.0, spread} for spread in prior[3:]))
        return max(
            (self.solve(Effects(*prior[:3], *choice)) for choice in sorted(choices)),
            key=lambda solved: solved.evidence - _CLEARLY * np.count_nonzero(solved.prior[3:]),
        )

    def of_pointing(self, prior: Effects) -> Floats:
        """The equations [A | b], (2, 3), of the pointing alone. Those of several stretches add up."""
        spread = np.array(prior)[2:]
        both = np.column_stack([self.matrix[:, :2], self.vector])
        others = np.eye(len(spread)) + spread[:, None] * self.matrix[2:, 2:] * spread
        reduced: Floats = both[:2] - (self.matrix[:2, 2:] * spread) @ np.linalg.solve(
            others, spread[:, None] * both[2:]
        )
        return reduced


def equations(rows: Array, values: Floats, sample: Ints, variances: Variances) -> Equations:
    """Set up the equations from the `values` of some neighbourhoods, which may overlap."""
    local = variances._replace(pointing=0.0, width=0.0)
    whitened = whiten(rows, np.vstack([values, _slopes(rows)]), sample, local).whitened
    whitened = np.nan_to_num(whitened.reshape(len(whitened), -1).astype(np.float64))
    products = np.einsum("in,jn", whitened[1:], whitened) * distinct_share(sample)
    return Equations(products[:, 1:], products[:, 0])


def _slopes(rows: Array) -> Floats:
    """What one unit of each effect adds to each row's TB, (effects, rows)."""
    of_geometry = [sign * rows["contrast"] * rows[member] for member, sign in _LAND_GAINED]
    return np.stack([*of_geometry, rows["margin"]])
