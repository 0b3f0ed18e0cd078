"""The single-pixel coastal correction (ATBD section 6; Chaubell et al. 2019).

A sample is TB = (1 − f)·land + f·water. Given an estimate of the other surface, solve for its own.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.open_water import OPEN_WATER_FRACTION
from foreshore.formats.fields import CoastFlag

MAX_CONTAMINATION = 0.9  # the share of the other surface at which the division becomes too uncertain
LAND_BOX = 1.0  # degrees across
VALID = {"v": (50.0, 340.0), "h": (30.0, 340.0)}  # K
_PURE = 1e-6  # a share below this is rounding


class Samples(NamedTuple):
    """Places with several channels each, such as two looks in two polarizations."""

    lat: Floats
    lon: Floats
    is_water: Bools
    polarizations: Sequence[str]  # of each channel
    tb: Floats  # (channels, n); NaN where there is none
    water_fraction: Floats  # (channels, n)
    icy: Bools  # (channels, n)


class Corrected(NamedTuple):
    """All (channels, n)."""

    tb: Floats  # NaN where there is no valid result
    flag: Ints  # CoastFlag
    referenced: Bools  # where an estimate of the other surface was needed


Reference = Callable[[Ints], Floats]  # the other surface's TB, (channels, k), at k of the samples


def correct(samples: Samples, water: Reference, land: Reference | None = None) -> Corrected:
    """Correct land, then water. By default the land beside water is the corrected land within LAND_BOX."""
    other = np.where(samples.is_water, 1 - samples.water_fraction, samples.water_fraction)
    flag = _flag(CoastFlag.FRACTION, ~(other < MAX_CONTAMINATION)) | _flag(CoastFlag.ICE, samples.icy)
    wanted = (flag == 0) & np.isfinite(samples.tb)
    result = Corrected(np.where(wanted, samples.tb, np.nan), flag, wanted & (other >= _PURE))
    shore = result.referenced.any(axis=0)

    on_land = np.flatnonzero(shore & ~samples.is_water)
    _unmix(samples, other, on_land, water(on_land), result)
    on_water = np.flatnonzero(shore & samples.is_water)
    beside = land(on_water) if land else _corrected_land_near(samples, result, on_water)
    _unmix(samples, other, on_water, beside, result)
    return result


def _corrected_land_near(samples: Samples, result: Corrected, at: Ints) -> Floats:
    land = np.flatnonzero(~samples.is_water) if len(at) else at
    boxes = Boxes(samples.lat[land], samples.lon[land], result.tb[:, land])
    return boxes.inverse_distance_mean(samples.lat[at], samples.lon[at], LAND_BOX)


def _unmix(samples: Samples, other: Floats, at: Ints, reference: Floats, result: Corrected) -> None:
    tb, share, is_water = samples.tb[:, at], other[:, at].astype(np.float64), samples.is_water[at]
    unreferenced = np.isnan(reference)
    # Open water whose sidelobes graze land too far away to be in the box is as good as pure.
    needed = result.referenced[:, at] & ~(unreferenced & is_water & (share < 1 - OPEN_WATER_FRACTION))
    own = (tb - share * reference) / np.where(needed, 1 - share, np.nan)
    low, high = np.array([VALID[p] for p in samples.polarizations]).T[:, :, None]
    flag = (
        _flag(CoastFlag.NO_REFERENCE, needed & unreferenced)
        | _flag(CoastFlag.RANGE, (own < low) | (own > high))
        | _flag(CoastFlag.SIGN, np.where(is_water, own > tb, own < tb))
    )
    result.flag[:, at] |= flag
    result.tb[:, at] = np.where(needed, np.where(flag == 0, own, np.nan), result.tb[:, at])


def _flag(bit: CoastFlag, where: Array) -> Ints:
    return where * np.uint8(bit)
