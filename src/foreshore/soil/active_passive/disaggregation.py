"""SMAP's active-passive algorithm (Entekhabi, Das et al., L2_SM_AP ATBD): radar sharpens 36 km TB to 9 km.

    TB(M) = TB(C) + β(C)·{[σvv(M) − σvv(C)] + Γ(C)·[σxpol(C) − σxpol(M)]}

for a 9 km cell M in a 36 km cell C, with σ averaged in power and then taken in dB.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.earth.grids import GLOBAL
from foreshore.formats.soil_layout import SharpeningFlag
from foreshore.soil.active_passive.radar import CHANNELS, FINE, Backscatter, mean_by

_FEWEST_OVERPASSES, _FEWEST_CELLS = 5, 6  # for β, and for Γ
_LEAST_SPREAD = 0.25  # dB: the standard deviation of σvv over time; less is mostly noise
_LEAST_TEXTURE = 0.05  # dB: that of σxpol within a cell


class Overpass(NamedTuple):
    """One overpass's V-polarized TB (K) and radar power on 9 km land cells, with NaN where missing."""

    row: Ints
    column: Ints
    tb: Floats
    power: Floats  # (3, n), in the order of CHANNELS


class Coarse(NamedTuple):
    """The 36 km cells of an overpass."""

    cell: Ints
    tb: Floats
    vv: Floats  # dB
    xpol: Floats


def on_cells(backscatter: Backscatter, row: Ints, column: Ints) -> Floats:
    """Average 3 km backscatter power onto 9 km cells, as (3, n) in the order of CHANNELS."""
    power = np.full((len(CHANNELS), len(row)), np.nan)
    for i, channel in enumerate(CHANNELS):
        if channel in backscatter:
            fine_row, fine_column = np.divmod(backscatter[channel][0], FINE.columns)
            means = mean_by(fine_row // 3 * GLOBAL.columns + fine_column // 3, backscatter[channel][1])
            power[i] = _look_up(*means, row * GLOBAL.columns + column)
    return power


def coarsen(overpass: Overpass) -> tuple[Coarse, Ints]:
    """Average an overpass onto 36 km cells. Also return which of them each 9 km cell lies in."""
    cells, within = np.unique(overpass.row // 4 * GLOBAL.columns + overpass.column // 4, return_inverse=True)
    vv, xpol = (_decibels(_means(within, overpass.power[i])) for i in (0, 2))
    return Coarse(cells, _means(within, overpass.tb), vv, xpol), within


def sharpen(overpass: Overpass, window: Sequence[Coarse]) -> dict[str, Array]:
    """Compute an overpass's 9 km TB by the module's equation, with its β, Γ, flag and radar fields.

    `window` holds the overpasses from which β is fitted, this one among them.
    """
    coarse, within = coarsen(overpass)
    history = np.concatenate(
        [[_look_up(past.cell, values, coarse.cell) for values in (past.vv, past.tb)] for past in window],
        axis=1,
    )
    beta, count, spread = _regress(np.tile(np.arange(len(coarse.cell)), len(window)), *history)
    vv, xpol = _decibels(overpass.power[0]), _decibels(overpass.power[2])
    gamma, cells, texture = _regress(within, xpol, vv)
    has_gamma = (cells >= _FEWEST_CELLS) & (texture > _LEAST_TEXTURE)
    flag = np.select(
        [
            np.isnan(vv),
            (count < _FEWEST_OVERPASSES)[within],
            ~(spread > _LEAST_SPREAD)[within],
            ~(beta < 0)[within],
            ~has_gamma[within] | np.isnan(xpol),
        ],
        list(SharpeningFlag),
    )
    vegetation = np.nan_to_num(np.where(has_gamma, gamma, 0)[within] * (coarse.xpol[within] - xpol))
    detail = beta[within] * (vv - coarse.vv[within] + vegetation)
    detail[np.isnan(overpass.tb) | ((flag > 0) & (flag < SharpeningFlag.NO_HETEROGENEITY))] = np.nan
    # A mean of decibels is not the decibels of the mean, so the 36 km mean is restored here.
    detail = np.nan_to_num(detail - _means(within, detail)[within])
    tb = np.where(np.isnan(overpass.tb), np.nan, coarse.tb[within])
    total = overpass.power[0] + overpass.power[1] + 2 * overpass.power[2]
    return {
        "tb_v_coarse": tb,
        "tb_v_disaggregated": tb + detail,
        "disaggregation_flag": flag,
        "beta_tbv_vv": np.where(count >= _FEWEST_OVERPASSES, beta, np.nan)[within],
        "gamma_vv_xpol": np.where(has_gamma, gamma, np.nan)[within],
        "radar_vegetation_index": 8 * overpass.power[2] / np.where(total > 0, total, np.nan),
        **{
            f"sigma0_{channel}_aggregated": power
            for channel, power in zip(CHANNELS, overpass.power, strict=True)
        },
    }


def _decibels(power: Floats) -> Floats:
    decibels: Floats = 10 * np.log10(np.where(power > 0, power, np.nan))
    return decibels


def _look_up(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    """Return the value of each wanted key, or NaN if it is absent. `keys` must be in rising order."""
    at = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[at] == wanted, np.append(values, np.nan)[at], np.nan)


def _means(group: Ints, values: Floats) -> Floats:
    """Average the finite values in each numbered group. A group with none gets NaN."""
    count = np.bincount(group, np.isfinite(values))
    return np.bincount(group, np.nan_to_num(values)) / np.where(count > 0, count, np.nan)


def _regress(group: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit y to x in each group. Return the slopes, the numbers of pairs and the standard deviations of x."""
    x, y = (np.where(np.isfinite(x + y), values, np.nan) for values in (x, y))
    x, y = x - _means(group, x)[group], y - _means(group, y)[group]
    variance = _means(group, x * x)
    slope = _means(group, x * y) / np.where(variance > 1e-12, variance, np.nan)
    return slope, np.bincount(group, np.isfinite(x)).astype(float), np.sqrt(variance)
