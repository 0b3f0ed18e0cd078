"""Learning a scene's statistics, and the antenna's pointing, from a sample of neighbourhoods."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.coast import kriging as k
from foreshore.coast.kriging import Kriging, Solution, Statistics

# Where the search starts, and what a stretch with little to go on keeps: land that differs by 8 K over 60 km,
# water by 0.6 K over 100 km, the stated noise, fractions good to 0.004, the beam's width to 1% and pointing
# to 0.3 km.
TYPICAL = Statistics(2.0, 5.0, 14.0, 0.35, 0.002, 1.0, 1.0, 1.0, 0.004**2, 0.01**2, 0.3**2)
# About how far the log of each may move by itself. The land's four can also rise and fall together, and tilt.
_FREEDOM = Statistics(0.8, 0.8, 0.8, 0.8, 1.5, 0.8, 0.6, 0.6, 1.5, 2.5, 2.0)
_TOGETHER = np.pad([[2.0, 2.0, 2.0, 2.0], [-1.5, -0.5, 0.5, 1.0]], ((0, 0), (0, len(TYPICAL) - 4)))
_PRECISION = np.linalg.inv(np.diag(np.square(_FREEDOM)) + _TOGETHER.T @ _TOGETHER)
# A variance is moot where its column of the table is 0.
_FELT_THROUGH = [*[k.LAND] * 4, k.WATER, k.SEA, k.LAKE, k.NOISE, k.ALONG, k.WIDTH, k.ALONG]
_ROUNDS, _ENOUGH = 6, 6.0  # of Fisher scoring at most; and a gain in log likelihood after which it stops
_PROBE = 0.5  # the share by which each variance is raised to find a slope
_TAILS = 40.0  # degrees of freedom: a few wild neighbourhoods, as at a rain front, must not set the rest
_TRUST = 8.0  # footprints' worth of it in a wider estimate of variance, against a narrower one
_CALMEST = 0.3  # the least that a variance is scaled by


class Fit(NamedTuple):
    statistics: Statistics
    scales: Floats  # the land's variance in V and in H, over that in the statistics


def fit(table: Floats, sample: Ints) -> Fit:
    """The most probable statistics, given some neighbourhoods."""
    kriging = Kriging.of_footprints(table, sample)
    variances = np.array(TYPICAL)
    felt = table[sample[sample >= 0]][:, _FELT_THROUGH].any(axis=0)
    for _ in range(_ROUNDS):
        slope, information = _score(kriging, sample >= 0, variances, np.flatnonzero(felt))
        slope += _PRECISION @ np.log(variances / TYPICAL)
        step = -np.linalg.solve(information + _PRECISION, slope)
        # The covariance is linear in the variances, so the step is taken in them and not in their logs.
        variances *= np.clip(1 + step, 0.1, 30)
        if -slope @ step / 2 < _ENOUGH:
            break
    statistics = Statistics(*variances.tolist())
    excess, weight = _excess(table, sample, kriging.solve(statistics), Fit(statistics, np.ones(2)))
    return Fit(statistics, np.clip(1 + excess.sum(axis=1) / (weight.sum() + _TRUST), _CALMEST, 3))


def local_scales(table: Floats, chosen: Ints, solution: Solution, fitted: Fit) -> Floats:
    """The land's variance in each neighbourhood over that in the statistics, (2, n) for V and H."""
    excess, weight = _excess(table, chosen, solution, fitted)
    scales = fitted.scales[:, None]
    local: Floats = np.maximum(scales + excess / (weight + _TRUST), _CALMEST * scales)
    return local


def pointing_equations(table: Floats, sample: Ints, statistics: Statistics, contrast: Floats) -> Floats:
    """The normal equations [A | b], (2, 3), of the offset along and across the scan. They add up.

    `contrast` is land minus water in each neighbourhood, (2, n) for V and H.
    """
    columns = Kriging.of_footprints(table, sample).solve(statistics._replace(pointing=0.0)).whitened
    residuals = columns[:2]
    slopes = columns[2:, None] * contrast[..., None]
    terms = slopes[:, None] * np.concatenate([slopes, residuals[None]])
    equations: Floats = np.nansum(terms, axis=(2, 3, 4))
    return equations


def _score(kriging: Kriging, present: Bools, variances: Floats, free: Ints) -> tuple[Floats, Floats]:
    """The slope of minus the log likelihood in the log of each variance, and Fisher's information.

    The likelihood is a product over footprints, each predicted from the nearer ones. So both follow from how
    those predictions and their variances move. V and H count as one, since they vary together.
    """

    def predictions(variances: Floats) -> tuple[Floats, Floats]:
        _, _, whitened, predicted = kriging.solve(Statistics(*variances.tolist()))
        return whitened[:2] * np.sqrt(predicted), predicted.copy()

    misses, variance = predictions(variances)
    squares = (misses**2).mean(axis=0) / variance
    weight = ((_TAILS + present.sum(axis=1)) / (_TAILS + squares.sum(axis=1)))[:, None]
    scale = np.sqrt(weight / variance)
    moves = np.zeros((len(variances), 3, *variance.shape))
    for i in free:
        probed = predictions(variances * (1 + _PROBE * (np.arange(len(variances)) == i)))
        moves[i, :2] = (probed[0] - misses) * scale
        moves[i, 2] = (probed[1] / variance - 1) * present
    moves = np.nan_to_num(moves.reshape(len(variances), -1) / _PROBE)
    surprises = np.nan_to_num(np.concatenate([misses * scale, [1 - weight * squares]]).ravel())
    return np.einsum("in,n", moves, surprises) / 2, np.einsum("in,jn", moves, moves) / 2


def _excess(table: Floats, chosen: Ints, solution: Solution, expected: Fit) -> tuple[Floats, Floats]:
    """A step of Fisher scoring for a factor on all variance but noise: its numerator and its denominator.

    The first footprint is left out, since it only finds the level.
    """
    noise = expected.statistics.noise * table[chosen, k.NOISE] / solution.predicted
    signal = ((1 - noise) * (chosen >= 0))[:, 1:]
    surprise = solution.whitened[:2, :, 1:] ** 2 - 1 - signal * (expected.scales[:, None, None] - 1)
    return (signal * surprise).sum(axis=-1), (signal**2).sum(axis=-1)
