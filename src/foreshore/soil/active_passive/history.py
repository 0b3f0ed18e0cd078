"""What the overpasses of a window have seen of one overpass's 36 km cells."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats
from foreshore.soil.active_passive.blocks import Blocks, decibels, find, mean, ratio

_SQUARED_DECIBELS = (10 / np.log(10)) ** 2  # turns a small relative variance into dB²
_OUTLIER = 3  # times the usual scatter, beyond which a 9 km cell's own scatter is believed


class History(NamedTuple):
    """Each 36 km cell's overpasses along a first axis, padded with NaN. The overpass in hand comes first."""

    sigma: Floats  # (t, m, 3, 16), in dB
    coarse: Floats  # (t, m, 2, 4), as in Blocks
    contrast: Floats  # (t, m, 2, 4), as in Blocks
    speckle: Floats  # (m, 3): the usual variance of a 9 km cell's σ, in dB²
    speckle_now: Floats  # (m, 3, 16): that of each 9 km cell in this overpass


def gather(now: Blocks, others: Iterable[Blocks]) -> History:
    """Collect the history of an overpass's cells from the other overpasses of its window.

    Speckle is measured by how the 3 km cells of a 9 km cell vary against each other from one overpass to the
    next. Moisture that varies within 9 km adds to that, so it errs on the high side.
    """
    depth = np.zeros(len(now.cell), int)
    seen, total, squares = np.zeros((3, *now.texture.shape), np.float32)
    visits = []
    for past in (now, *others):
        at = find(past.cell, now.cell)
        if len(here := np.flatnonzero(at >= 0)):
            there = at[here]
            texture = past.texture[there].astype(np.float32) - 1
            seen[here] += np.isfinite(texture)
            total[here] += np.nan_to_num(texture)
            squares[here] += np.nan_to_num(texture) ** 2
            visits.append((depth[here], here, there, past))
            depth[here] += 1
    sigma, coarse, contrast = (
        np.full((depth.max(initial=1), *like.shape), np.nan, like.dtype)
        for like in (now.power, now.coarse, now.contrast)
    )
    for slot, here, there, past in visits:
        sigma[slot, here] = decibels(past.power[there])
        coarse[slot, here], contrast[slot, here] = past.coarse[there], past.contrast[there]

    usual = ratio(total, seen)
    freedom = np.maximum(seen.max(axis=-1) - 1, 0) * np.maximum((seen > 0).sum(axis=-1) - 1, 0)
    scatter = ratio(np.nansum(squares - total * usual, axis=(2, 3)), freedom.sum(axis=-1))
    scatter = np.fmax(scatter, 0)[..., None]
    own = mean((now.texture.astype(np.float32) - 1 - usual) ** 2, -1)
    count = np.isfinite(now.texture).sum(axis=-1)
    speckle_now = _SQUARED_DECIBELS * ratio(np.where(own > _OUTLIER * scatter, own, scatter), count)
    speckle = _SQUARED_DECIBELS * mean(ratio(scatter, (seen > 0).sum(axis=-1)), -1)
    return History(sigma, coarse, contrast, speckle, speckle_now)
