"""Learning a scene's statistics, and the antenna's pointing, from a sample of neighbourhoods."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.coast.kriging import ALONG, LAKE, LAND, NOISE, SEA, WATER, WIDTH, Solution, Statistics, whiten

# Where the search starts, and what a stretch with little to go on keeps: land that differs by 8 K over 60 km,
# water by 1 K over 100 km, fractions good to 0.005, the beam's width to 1% and pointing to 0.5 km. The logs
# of these variances are free to move by about _FREEDOM.
TYPICAL = Statistics(
    0.5, blur=15.0, water=0.005, sea=1.0, lake=1.0, fraction=2.5e-5, width=1e-4, pointing=0.25
)
_FREEDOM = np.array(
    Statistics(2.0, blur=1.4, water=1.0, sea=0.8, lake=0.6, fraction=1.5, width=2.5, pointing=2.0)
)
_TAILS = 40.0  # degrees of freedom: a few wild neighbourhoods, as at a rain front, must not set the rest
# The steps at which the likelihood is probed. Those variances that can be far off get a second, finer turn.
_MOVES = [*np.diag(0.8 * _FREEDOM), *np.diag(0.35 * _FREEDOM)[_FREEDOM >= 2]]
_FELT_THROUGH = [
    LAND,
    LAND,
    WATER,
    SEA,
    LAKE,
    ALONG,
    WIDTH,
    ALONG,
]  # a variance is moot where its column is 0
_TRUST = 8.0  # footprints' worth of it in a wider estimate of variance, against a narrower one
_CALMEST = 0.3  # the least that a variance is scaled by


class Fit(NamedTuple):
    statistics: Statistics
    scales: Floats  # the land's variance in V and in H, over that in the statistics


def fit(table: Floats, sample: Ints) -> Fit:
    """Maximise the likelihood of some neighbourhoods, one variance at a time, by parabolas in its log."""
    if not len(sample):
        return Fit(TYPICAL, np.ones(2))
    logs = np.zeros(len(TYPICAL))
    best = _cost(table, sample, logs)
    felt = np.count_nonzero(table[sample[sample >= 0]][:, _FELT_THROUGH], axis=0)
    for move in (move for move in _MOVES if felt[move > 0].all()):
        below, above = _cost(table, sample, logs - move), _cost(table, sample, logs + move)
        curvature = max(below + above - 2 * best, abs(below - above) / 4, 1e-9)  # at most two steps
        steps = (below - above) / (2 * curvature)
        if abs(steps) <= 1:  # between the probes, the parabola is trusted
            logs, best = logs + steps * move, best - curvature * steps**2 / 2
        elif np.isfinite(steps):
            further = _cost(table, sample, logs + steps * move)
            logs = logs + move * (steps if further < min(below, above) else np.sign(steps))
            best = min(further, below, above)
    excess, weight = _excess(table, sample, whiten(table, sample, _statistics(logs)), np.ones(2))
    return Fit(_statistics(logs), np.clip(1 + excess.sum(axis=1) / (weight.sum() + _TRUST), _CALMEST, 3))


def local_scales(table: Floats, chosen: Ints, solution: Solution, scales: Floats) -> Floats:
    """The land's variance in each neighbourhood over that in the statistics, (2, n) for V and H."""
    excess, weight = _excess(table, chosen, solution, scales)
    local: Floats = np.maximum(scales[:, None] + excess / (weight + _TRUST), _CALMEST * scales[:, None])
    return local


def pointing_equations(table: Floats, sample: Ints, statistics: Statistics, contrast: Floats) -> Floats:
    """The normal equations [A | b], (2, 3), of the offset along and across the scan. They add up.

    `contrast` is land minus water in each neighbourhood, (2, n) for V and H.
    """
    columns = whiten(table, sample, statistics._replace(pointing=0.0)).whitened
    residuals, slopes = columns[:2], columns[2:, None] * contrast[:, None]
    terms = slopes[:, None] * np.concatenate([slopes, residuals[None]])
    equations: Floats = np.nansum(terms, axis=(2, 3, 4))
    return equations


def _statistics(logs: Floats) -> Statistics:
    return Statistics(*(np.array(TYPICAL) * np.exp(logs)).tolist())


def _cost(table: Floats, sample: Ints, logs: Floats) -> float:
    """Twice the negative log of the posterior. V and H count as one, since they vary together."""
    _, _, columns, variance = whiten(table, sample, _statistics(logs))
    squares, points = (columns[:2] ** 2).mean(axis=0).sum(axis=0), (sample >= 0).sum(axis=1)
    misfit = np.log(variance).sum() + ((_TAILS + points) * np.log1p(squares / _TAILS)).sum()
    return float(misfit + ((logs / _FREEDOM) ** 2).sum())


def _excess(table: Floats, chosen: Ints, solution: Solution, expected: Floats) -> tuple[Floats, Floats]:
    """A step of Fisher scoring for a factor on all variance but noise: its numerator and its denominator.

    The first footprint is left out, since it only finds the level.
    """
    signal = ((1 - table[chosen.T, NOISE] / solution.predicted) * (chosen.T >= 0))[1:]
    surprise = solution.whitened[:2, 1:] ** 2 - 1 - signal * (expected[:, None, None] - 1)
    # A running sum has one order however many neighbourhoods there are, which `sum` does not promise.
    return np.cumsum(signal * surprise, axis=1)[:, -1], np.cumsum(signal**2, axis=0)[-1]
