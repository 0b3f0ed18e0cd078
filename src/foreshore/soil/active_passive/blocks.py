"""An overpass rearranged by 36 km cell, with water kept out of the radar's means."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.earth.grids import GLOBAL
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.soil.active_passive.radar import CHANNELS, FINE, Backscatter

_COLUMNS = GLOBAL.columns // 4  # of the 36 km grid
# Calm water is a mirror to a radar. A 3 km cell is taken for water if its σvv is below −22 dB, and 8 dB
# below the upper quartile of its 36 km cell. The second condition spares smooth deserts.
_DARK, _DARKER_THAN_LAND = 10**-2.2, 10**-0.8


class Overpass(NamedTuple):
    """One overpass on 9 km land cells, with NaN for what is missing."""

    row: Ints
    column: Ints
    tb: Floats  # (2, n): V and H, in K
    power: Floats  # (3, n, 9): of each 3 km cell, in the order of CHANNELS


class Blocks(NamedTuple):
    """An overpass as m cells of 36 km, each with sixteen of 9 km. The first axis of every array is m."""

    cell: Ints  # flat indices, in rising order
    power: Floats  # (m, 3, 16): the mean over the land of each 9 km cell
    texture: Floats  # (m, 3, 16, 9): each 3 km cell's power as a share of that mean
    coarse: Floats  # (m, 2, 4): for V and H, the cell's TB, and its co-polar, cross-polar and other σ in dB
    contrast: Floats  # (m, 2, 4): the same, less the mean of the neighbouring cells


def on_cells(backscatter: Backscatter, row: Ints, column: Ints, mask: Mask | None = None) -> Floats:
    """Gather the power of each 9 km cell's nine 3 km cells, with NaN where the mask has any water."""
    down, across = np.divmod(np.arange(9), 3)
    wanted = (3 * row[:, None] + down) * FINE.columns + 3 * column[:, None] + across
    power = np.full((len(CHANNELS), *wanted.shape), np.nan, np.float32)
    for i, channel in enumerate(CHANNELS):
        if channel in backscatter:
            cells, values = backscatter[channel]
            order = np.argsort(cells)
            power[i] = np.append(values[order], np.nan)[find(cells[order], wanted)]
    if mask is not None:
        wet = mask.raster.pixels[mask.raster.block[row, column]] != LAND
        power[:, wet.reshape(-1, 3, 3, 3, 3).any(axis=(2, 4)).reshape(-1, 9)] = np.nan
    return power


def places(row: Ints, column: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the 36 km cells that hold some 9 km cells, and each 9 km cell's block and place in it.

    Places run quadrant by quadrant, so that each four in a row make one 18 km square.
    """
    cells, block = np.unique(row // 4 * _COLUMNS + column // 4, return_inverse=True)
    return cells, block, row % 4 // 2 * 8 + column % 4 // 2 * 4 + row % 2 * 2 + column % 2


def as_blocks(overpass: Overpass) -> Blocks:
    """Rearrange an overpass by 36 km cell. Radar counts only where the cell has a land TB."""
    cells, block, place = places(overpass.row, overpass.column)
    tb = np.full((len(cells), 2, 16), np.nan)
    tb[block, :, place] = overpass.tb.T
    fine = np.full((len(cells), 3, 16, 9), np.nan, np.float32)
    fine[block, :, place] = overpass.power.swapaxes(0, 1)
    unusable = np.isnan(tb).all(axis=1)[..., None] | _looks_like_water(fine[:, 0])
    fine = np.where(unusable[:, None], np.nan, fine)
    power = mean(fine, -1)
    texture = np.clip(fine / np.where(power > 0, power, np.nan)[..., None], -99, 99).astype(np.float16)
    coarse = np.stack([_coarse(tb[:, p], power[:, [p, 2, 1 - p]]) for p in (0, 1)], axis=1)
    others = around(cells, np.isfinite(coarse), 1) - np.isfinite(coarse)
    theirs = (around(cells, coarse, 1) - np.nan_to_num(coarse)) / np.where(others >= 2, others, np.nan)
    return Blocks(cells, power.astype(np.float32), texture, coarse, coarse - theirs)


def around(cells: Ints, values: Array, reach: int) -> Floats:
    """Sum the finite values of the 36 km cells within `reach` rows and columns of each, itself included."""
    row, column = np.divmod(cells, _COLUMNS)
    padded = np.concatenate([np.where(np.isfinite(values), values, 0.0), np.zeros((1, *values.shape[1:]))])
    total = np.zeros(values.shape)
    for down in range(-reach, reach + 1):
        for across in range(-reach, reach + 1):
            total += padded[find(cells, (row + down) * _COLUMNS + (column + across) % _COLUMNS)]
    return total


def find(keys: Ints, wanted: Ints) -> Ints:
    """Return the index of each wanted key among `keys`, which rise, or −1 if it is absent."""
    at = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[at] == wanted, at, -1)


def mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Average the finite values along some axes, giving NaN where there are none."""
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


def ratio(top: Array, bottom: Array) -> Floats:
    """Divide, giving NaN where the divisor is not positive."""
    quotient: Floats = top / np.where(bottom > 1e-12, bottom, np.nan)
    return quotient


def decibels(power: Floats) -> Floats:
    """Convert power to dB, with NaN where it is not positive."""
    level: Floats = 10 * np.log10(np.where(power > 0, power, np.nan))
    return level


def _looks_like_water(vv: Floats) -> Bools:
    """Find the 3 km cells that are dark enough to be water which the mask lacks, such as a flood."""
    ranked = np.sort(vv.reshape(len(vv), 144), axis=1)  # NaN sorts last
    land = ranked[np.arange(len(vv)), np.isfinite(ranked).sum(axis=1) * 3 // 4]
    dark: Bools = vv < np.minimum(_DARK, _DARKER_THAN_LAND * land)[:, None, None]
    return dark


def _coarse(tb: Floats, power: Floats) -> Floats:
    """Average TB and three channels of power over the 9 km cells that have both TB and the first channel.

    A 36 km cell in which those are under half of the land gets NaN.
    """
    both = np.isfinite(tb + power[:, 0])
    both &= 2 * both.sum(axis=1, keepdims=True) >= np.isfinite(tb).sum(axis=1, keepdims=True)
    means = mean(np.where(both[:, None], np.concatenate([tb[:, None], power], axis=1), np.nan), -1)
    return np.column_stack([means[:, 0], decibels(means[:, 1:])])
