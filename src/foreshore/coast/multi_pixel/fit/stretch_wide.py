"""The errors that a whole stretch has in common, found by generalised least squares over its shores.

They are the beam's pointing and width, the mean advance of the sea and of lakes, and how much colder the
margin behind the shores is than other land. Taking them out first leaves each patch less to find.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.kriging import whiten
from foreshore.coast.multi_pixel.rows import Row
from foreshore.jit import inlined, kernel

_CLEARLY = 2.0  # in log evidence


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
        kelvin = np.empty(len(rows))
        _fill_effects(self, rows, kelvin)
        return kelvin


class FittedEffects(NamedTuple):
    """The effects and their standard errors, under a prior."""

    effects: Effects
    errors: Effects
    prior: Effects


class Equations(NamedTuple):
    """The normal equations A·effects = b, and what else it takes to say how likely any effects are."""

    matrix: Floats
    vector: Floats
    products: Floats  # of the whitened values and slopes in each neighbourhood, from `products_of`
    log_determinant: float  # of the neighbourhoods' covariances, summed
    of_beam: Floats  # the standard errors of the first three effects within each neighbourhood
    share: float  # see `distinct_share`

    def log_likelihood(self, effects: Effects) -> float:
        """Give the log likelihood of the neighbourhoods once `effects` are taken out.

        The whitening left out each neighbourhood's own errors of the beam, and Woodbury's identity puts them
        back. With r the whitened residuals and S the whitened slopes of those errors, times `of_beam`,

            −2·log likelihood = rᵀr − (Sᵀr)ᵀ(I + SᵀS)⁻¹(Sᵀr) + log det(I + SᵀS) + log det K
        """
        weights = np.array([1, *np.negative(effects)])
        with_residuals = (self.products * weights).sum(axis=2)
        pull = with_residuals[:, 1:4] * self.of_beam
        inner = np.eye(3) + self.products[:, 1:4, 1:4] * np.outer(self.of_beam, self.of_beam)
        explained = (pull * np.linalg.solve(inner, pull[..., None])[..., 0]).sum()
        determinants = np.linalg.slogdet(inner)[1].sum() + self.log_determinant
        return -float((with_residuals * weights).sum() - explained + determinants) / 2 * self.share

    def solve(self, prior: Effects) -> FittedEffects:
        """Find the effects, under a prior with these standard errors."""
        return self._most_probable(np.array([prior]))

    def solve_sparingly(self, prior: Effects) -> FittedEffects:
        """As `solve`, but the two advances and the margin are zero unless the data clearly show them.

        An advance that is only noise would be magnified where there is much shore and little land.
        """
        choices = sorted(itertools.product(*({0.0, spread} for spread in prior[3:])))
        return self._most_probable(np.array([(*prior[:3], *choice) for choice in choices]))

    def _most_probable(self, spread: Floats) -> FittedEffects:
        """Solve under each of some priors, (priors, effects), and keep the one that the data favour."""
        count = len(self.vector)
        inverse = np.linalg.inv(np.eye(count) + spread[:, :, None] * self.matrix * spread[:, None])
        pull = spread * self.vector
        scaled = (inverse * pull[:, None]).sum(axis=2)
        log_evidence = ((scaled * pull).sum(axis=1) + np.linalg.slogdet(inverse)[1]) / 2
        best = np.argmax(log_evidence - _CLEARLY * (spread[:, 3:] != 0).sum(axis=1))
        found = spread[best] * np.array([scaled[best], np.sqrt(inverse[best].diagonal()), np.ones(count)])
        return FittedEffects(*map(Effects._make, found.tolist()))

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
    stacked = np.empty((1 + len(Effects._fields), len(rows)), np.float32)
    stacked[0] = values
    _fill_slopes(rows, stacked[1:])
    solution, share = whiten(rows, stacked, sample, local), distinct_share(sample)
    products = products_of(solution.whitened)
    summed = products.sum(axis=0)[1:] * share
    log_determinant = float(np.nansum(np.log(solution.predicted), dtype=np.float64))
    of_beam = np.sqrt([variances.pointing, variances.pointing, variances.width])
    return Equations(summed[:, 1:], summed[:, 0], products, log_determinant, of_beam, share)


def products_of(whitened: Floats) -> Floats:
    """Sum the products of each pair of whitened values, (values, patches, points), where they are finite.

    The result is (patches, values, values).
    """
    products = np.zeros((whitened.shape[1], len(whitened), len(whitened)))
    _add_products(np.ascontiguousarray(whitened.transpose(1, 2, 0), np.float64), products)
    return products


def distinct_share(sample: Ints) -> float:
    """The share of a sample's footprints that is left when those in several neighbourhoods count once."""
    used = sample[sample >= 0]
    return int(np.count_nonzero(np.bincount(used))) / max(len(used), 1)


@inlined
def in_row(effects: Effects, row: Row) -> float:
    """Give what the effects add to the TB of one row."""
    kelvin = 0.0
    for k, slope in enumerate(_slopes(row)):
        kelvin += effects[k] * slope
    return kelvin


@inlined
def _slopes(row: Row) -> tuple[float, ...]:
    """Give what one unit of each effect adds to a row's TB: the contrast times the land that it gains."""
    contrast = row.contrast
    of_beam = contrast * row.along, contrast * row.cross, contrast * row.widening
    return (*of_beam, -contrast * row.sea_shore, -contrast * row.lake_shore, row.margin)


@kernel
def _fill_effects(effects: Effects, rows: Array, kelvin: Floats) -> None:
    for i, row in enumerate(rows):
        kelvin[i] = in_row(effects, row)


@kernel
def _fill_slopes(rows: Array, slopes: Floats) -> None:
    for i, row in enumerate(rows):
        for k, slope in enumerate(_slopes(row)):
            slopes[k, i] = slope


@kernel
def _add_products(whitened: Floats, products: Floats) -> None:
    for patch, sums in enumerate(products):
        for values in whitened[patch]:
            for i in range(len(values) if math.isfinite(values[0]) else 0):
                for j in range(i + 1):
                    sums[i, j] += values[i] * values[j]
        for i in range(len(sums)):
            for j in range(i):
                sums[j, i] = sums[i, j]
