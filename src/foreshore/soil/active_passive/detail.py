"""The radar's detail within 36 km cells, shrunk by its own uncertainty.

The detail is a 9 km cell's σ less its 36 km cell's. Its lasting part, the mean over the window, may be
moisture or only roughness and vegetation. Its passing part, the rest, may be moisture or only speckle. Each
part is split into the means of 18 km squares and what is left, and each of those is multiplied by

    weight = 1 − (variance that is not moisture) / (variance seen)

which gives the least squared error, and is 0 where the radar shows nothing but noise.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Bools, Floats, Ints
from foreshore.soil.active_passive.blocks import around, mean, ratio
from foreshore.soil.active_passive.history import History

FEWEST_OVERPASSES = 5  # for β, and for telling what lasts from what passes
_FEWEST_CELLS = 6  # for Γ, and for a comparison among 36 km cells
_LEAST_TEXTURE = 0.05  # dB: the standard deviation of σxpol within a cell, below which there is no Γ
_MOST_GAMMA = 2  # the end of its valid range in NASA's files
_REACH = 3  # 36 km cells each way, among which the radar's contrasts are compared with the radiometer's
_CAUTION = 1.2  # on the variance of speckle, since a weight that is too low costs less than one too high


class Fit(NamedTuple):
    """Straight lines fitted by least squares."""

    slope: Floats
    error: Floats  # the slope's standard error
    pairs: Ints
    spread: Floats  # the standard deviation of x


class Detail(NamedTuple):
    """One polarization's detail. All but the last have one value for each 36 km cell."""

    beta: Fit
    gamma: Floats
    weight: Floats  # the RMS of the detail that was kept, as a share of the unshrunk detail's
    has_slope: Bools  # whether β stands clear of its error
    kelvin: Floats  # (m, 16), to add to the 36 km TB; NaN where there is too little radar


def find_detail(cells: Ints, history: History, p: int) -> Detail:
    """Work out the detail of V (`p` = 0) from σvv, or of H (`p` = 1) from σhh."""
    beta = _fit(history.coarse[:, :, p, 1], history.coarse[:, :, p, 0])
    certainty = np.fmax(1 - 2 * ratio(beta.error**2 + 1e-12, beta.slope**2), 0)
    slope = np.fmin(beta.slope * certainty, 0)

    co = history.sigma[:, :, p]
    co = np.where(np.isfinite(co).sum(axis=0) >= FEWEST_OVERPASSES, co, np.nan)
    # Each channel's anomalies: co-polar, cross-polar and the other co-polar, on the cells of the first.
    anomalies = [_centred(history.sigma[:, :, channel] + 0 * co) for channel in (p, 2, 1 - p)]
    lasting = [mean(anomaly, 0) for anomaly in anomalies]
    passing = [_centred(anomaly - usual) for anomaly, usual in zip(anomalies, lasting, strict=True)]

    across = _fit(lasting[1].T, lasting[0].T)
    gamma = np.where((across.pairs >= _FEWEST_CELLS) & (across.spread > _LEAST_TEXTURE), across.slope, np.nan)
    pattern = lasting[0] - np.nan_to_num(gamma[:, None] * lasting[1])
    kelvin = _centred(
        slope[:, None] * _lasting_part(cells, history, p, pattern, slope, gamma)
        + np.fmax(slope, _steepest_slope(cells, history, p))[:, None]
        * _passing_part(cells, history, p, passing)
    )
    unshrunk = beta.slope[:, None] * _centred(pattern + passing[0][0])
    weight = np.sqrt(np.fmax(ratio(mean(kelvin**2, -1), mean(unshrunk**2, -1)), 0))
    return Detail(beta, gamma, np.minimum(weight, 1), slope < 0, kelvin)


def _passing_part(cells: Ints, history: History, p: int, passing: list[Floats]) -> Floats:
    """Return this overpass's passing detail in dB, less changes of vegetation and shrunk for speckle."""
    co, cross, other = passing
    # How far the other two channels follow this one as the whole 36 km cell wets and dries.
    follows_cross, follows_other = (
        _fit(history.coarse[:, :, p, 1], history.coarse[:, :, p, i]).slope for i in (2, 3)
    )
    visits = np.isfinite(co).any(axis=-1).sum(axis=0)
    left = 1 - 1 / np.maximum(visits, 2)  # the share of a variance that outlasts taking off the window's mean

    # Noise that is shared within 9 km escapes `history.speckle`, but shows as disagreement of vv and hh.
    usable = np.where(follows_other > 0.3, follows_other, np.nan)
    disagreement = mean(co**2 + 0 * other, (0, 2)) - mean(co * other, (0, 2)) / usable
    noise = np.fmax(history.speckle[:, p] * left, disagreement * 16 / 15)

    # The ATBD's Γ term, for the part of σxpol that moisture does not explain.
    vegetation = np.nan_to_num(cross - np.fmax(follows_cross, 0)[:, None] * co) + 0 * co
    variance = mean(vegetation**2, (0, 2))
    gamma = np.clip(
        np.nan_to_num(ratio(mean(co * vegetation, (0, 2)), variance + _LEAST_TEXTURE**2)), 0, _MOST_GAMMA
    )
    co = co - gamma[:, None] * vegetation
    noise = noise * (1 + gamma * np.fmax(follows_cross, 0)) ** 2
    noise = _CAUTION * (noise + gamma**2 * np.nan_to_num(history.speckle[:, 2]) * left)

    # A 9 km cell with little land, or with interference, is noisier than the rest of its 36 km cell.
    excess = np.fmax(history.speckle_now[:, p] - history.speckle[:, p, None], 0)
    typical = mean(co**2, (0, 2))[:, None]
    now = _centred(co[0] * np.where(excess > 0, ratio(typical, typical + excess), 1))
    kept = 0 * now
    for (band, freedom), (today, _) in zip(_bands(co), _bands(now), strict=True):
        squares, expected = np.nansum(band**2, axis=-1), noise * freedom
        over_window = ratio(expected.sum(axis=0), squares.sum(axis=0))
        # A day on which the soil is even holds less signal than the window's mean says.
        nearby = ratio(around(cells, expected[0], 1), around(cells, squares[0], 1))
        kept += today * np.fmax(1 - np.maximum(over_window, nearby), 0)[:, None]
    return kept


def _steepest_slope(cells: Ints, history: History, p: int) -> Floats:
    """Limit β to what the passing contrasts between 36 km cells bear out, in K/dB. NaN is no limit.

    β comes from changes in time. It overstates differences in space where something else than moisture, such
    as wind or a harvest, changes the backscatter from place to place.
    """
    contrast = history.contrast[:, :, p, :2]
    tb, co = np.moveaxis(contrast - mean(contrast, 0), -1, 0)
    freedom = np.maximum(np.isfinite(co).sum(axis=0) - 1, 0)
    count, xx, xy = (
        around(cells, values, _REACH)
        for values in (freedom, np.nansum(co * co, axis=0), np.nansum(co * tb, axis=0))
    )
    return np.minimum(ratio(xy, np.where(xx > 1e-6 * count, xx, 0)), 0)


def _lasting_part(
    cells: Ints, history: History, p: int, pattern: Floats, slope: Floats, gamma: Floats
) -> Floats:
    """Shrink the lasting pattern, in dB, to the share that the radiometer vouches for.

    Between 36 km cells the TB is known, so the variance of the radar's contrasts that TB does not share can
    be measured. At worst it comes from 9 km cells that are independent, each with sixteen times as much.
    """
    tb, co, cross, _ = mean(history.contrast[:, :, p], 0).T
    radar = co - np.nan_to_num(gamma * cross)
    foretold = np.where(slope < 0, slope * radar, np.nan)
    count = around(cells, np.isfinite(foretold), _REACH)
    unshared = foretold * (foretold - tb)  # K²
    # Neighbours share the cells that their contrasts are taken from, so about half are independent.
    error = np.sqrt(
        2 * ratio(around(cells, foretold**2, _REACH) * around(cells, (foretold - tb) ** 2, _REACH), count)
    )
    scale = around(cells, slope**2 + 0 * foretold, _REACH)
    noise = 16 * ratio(np.maximum(around(cells, unshared, _REACH), 0) + error, scale)
    visits = np.isfinite(history.coarse[:, :, p, 1]).sum(axis=0)
    noise = np.maximum(np.where(count >= _FEWEST_CELLS, noise, np.nan), ratio(history.speckle[:, p], visits))
    kept = 0 * pattern
    for band, freedom in _bands(pattern):
        share = ratio(around(cells, freedom, 1) * noise, around(cells, np.nansum(band**2, axis=-1), 1))
        kept += band * np.fmax(1 - share, 0)[:, None]
    return kept


def _bands(anomaly: Floats) -> list[tuple[Floats, Ints]]:
    """Split anomalies into the means of 18 km squares and the rest, each with its degrees of freedom."""
    squares = mean(anomaly.reshape(*anomaly.shape[:-1], 4, 4), -1)
    wide = np.repeat(squares, 4, axis=-1) + 0 * anomaly
    filled = np.isfinite(squares).sum(axis=-1)
    return [(wide, np.maximum(filled - 1, 0)), (anomaly - wide, np.isfinite(anomaly).sum(axis=-1) - filled)]


def _centred(values: Floats) -> Floats:
    """Take each 36 km cell's mean off its 9 km cells, which lie along the last axis."""
    return values - mean(values, -1)[..., None].astype(values.dtype)


def _fit(x: Floats, y: Floats) -> Fit:
    """Fit y to x along the first axis, over the pairs in which both are finite."""
    x, y = x + 0 * y, y + 0 * x
    x, y = x - mean(x, 0), y - mean(y, 0)
    count, variance = np.isfinite(x).sum(axis=0), mean(x * x, 0)
    slope = ratio(mean(x * y, 0), variance)
    error = np.sqrt(ratio(mean((y - slope * x) ** 2, 0), variance * (count - 2)))
    return Fit(slope, error, count, np.sqrt(variance))
