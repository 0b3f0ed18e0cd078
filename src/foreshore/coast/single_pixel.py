"""The single-pixel coastal correction (ATBD section 6; Chaubell et al. 2019).

A sample is TB = (1 − f)·land + f·water. Given an estimate of the other surface, solve for its own.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.coast.boxes import Boxes
from foreshore.coast.open_water import OPEN_WATER_FRACTION
from foreshore.datamodel.fields import CoastFlag
from foreshore.jit import kernel

MAX_CONTAMINATION = 0.9  # the share of the other surface at which the division becomes too uncertain
LAND_BOX = 1.0  # degrees across
VALID = {"v": (50.0, 340.0), "h": (30.0, 340.0)}  # K
_PURE = 1e-6  # a share below this is rounding
_RANGE, _SIGN, _NO_REFERENCE = map(int, (CoastFlag.RANGE, CoastFlag.SIGN, CoastFlag.NO_REFERENCE))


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
    valid = np.array([VALID[p] for p in samples.polarizations])
    _unmix_all(samples.is_water, other, at, np.ascontiguousarray(reference, np.float64), valid, result)


@kernel
def _unmix_all(
    is_water: Bools, other: Floats, at: Ints, reference: Floats, valid: Floats, result: Corrected
) -> None:
    """`result.tb` comes in holding the uncorrected TB."""
    for channel in range(len(other)):
        for k, i in enumerate(at):
            tb = result.tb[channel, i]
            share = other[channel, i]
            beside = reference[channel, k]
            # Open water whose sidelobes graze land too far away to be in the box is as good as pure.
            grazed = math.isnan(beside) and is_water[i] and share < 1 - OPEN_WATER_FRACTION
            if not result.referenced[channel, i] or grazed:
                continue
            own = (tb - share * beside) / (1 - share)
            flag = (
                _NO_REFERENCE * math.isnan(beside)
                + _RANGE * (own < valid[channel, 0] or own > valid[channel, 1])
                + _SIGN * (own > tb if is_water[i] else own < tb)
            )
            result.flag[channel, i] |= flag
            result.tb[channel, i] = np.nan if flag else own


def _flag(bit: CoastFlag, where: Array) -> Ints:
    return where * np.uint8(bit)
