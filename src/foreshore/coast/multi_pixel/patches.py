"""Places are estimated in patches, which share their footprints. This forms the patches and solves them."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.fitting import local_scales
from foreshore.coast.multi_pixel.kriging import Patches, Solution, krige
from foreshore.coast.multi_pixel.learning import Mixture
from foreshore.coast.multi_pixel.tabulation import Places
from foreshore.earth.ellipsoid import to_cartesian

_PATCH = 0.5  # degrees of latitude across
_BAD_FIT = 1.4  # a patch that is this many times rougher than its stretch may have a shore that has moved
_LOOSE = {
    "sea_shore": 1.5,
    "lake_shore": 1.5,
    "fine_shore": 0.5,
}  # km: the standard errors that it then tries
_SURE = 2.0  # the gain in log likelihood for which it keeps them


def patches(lat: Floats, lon: Floats) -> tuple[Places, Ints]:
    """Group places into nearly square patches fixed to the Earth. Returns their centres, and each place's."""
    row = np.floor(lat / _PATCH)
    middle = np.clip((row + 0.5) * _PATCH, -90, 90)
    width = 360 / np.ceil(360 / _PATCH * np.cos(np.radians(middle)) + 1e-9)
    column = np.floor((lon + 180) / width)
    _, first, patch = np.unique(row * 1000 + column, return_index=True, return_inverse=True)
    lat, lon = middle[first], ((column + 0.5) * width - 180)[first]
    return Places(lat, lon, to_cartesian(lat, lon)), patch


def solve_patches(
    mixture: Mixture, chosen: Ints, targets: Array, patch: Ints, *, retry: bool = False
) -> tuple[Floats, Floats]:
    """Krige one mixture: each target's value, and its variance as rough as its patch turns out to be.

    `chosen` holds each patch's footprints. With `retry`, patches that fit badly may move their own shores.
    """
    order = np.argsort(patch, kind="stable")
    groups = Patches(chosen, np.searchsorted(patch[order], np.arange(len(chosen) + 1)), targets[order])
    solution = krige(mixture.rows, mixture.values[None], groups, mixture.variances)
    scales = local_scales(mixture.rows, chosen, solution, mixture.variances)
    if retry:
        _retry_with_loose_shores(mixture, groups, solution, scales)
    scales = np.where(groups.targets["water"] == 1, 1.0, scales[patch[order]])
    values, variances = np.empty((2, len(targets)))
    values[order] = solution.estimate
    variances[order] = solution.noise + np.maximum(solution.variance - solution.noise, 0) * scales
    return values + mixture.effects.in_rows(targets), variances


def _retry_with_loose_shores(mixture: Mixture, groups: Patches, solution: Solution, scales: Floats) -> None:
    """Solve the patches that fit badly again, with shores that may have moved far, and keep the likelier.

    One lake can flood or shrink while the rest of the stretch's shores stay in place. `solution` and
    `scales` are changed in place.
    """
    usual, counts = mixture.variances, np.diff(groups.start)
    shore = mixture.rows["sea_shore"] + mixture.rows["lake_shore"]
    is_doubtful = (scales > _BAD_FIT) & shore[groups.chosen].any(axis=1)
    doubtful = np.flatnonzero(is_doubtful)
    if not len(doubtful):
        return
    targets = np.flatnonzero(np.repeat(is_doubtful, counts))
    again = Patches(groups.chosen[doubtful], np.r_[0, np.cumsum(counts[doubtful])], groups.targets[targets])
    loose = usual._replace(**{name: max(4 * getattr(usual, name), km**2) for name, km in _LOOSE.items()})
    other = krige(mixture.rows, mixture.values[None], again, loose)
    better = _likelihoods(other) > _likelihoods(solution)[doubtful] + _SURE
    scales[doubtful[better]] = local_scales(mixture.rows, again.chosen, other, loose)[better]
    taken = np.repeat(better, counts[doubtful])
    for ours, theirs in zip(solution[:3], other[:3], strict=True):
        ours[targets[taken]] = theirs[taken]


def _likelihoods(solution: Solution) -> Floats:
    """Give each patch's log likelihood, if one factor may raise all of its variances."""
    squares = solution.whitened[0] ** 2
    factor = np.maximum(squares.mean(axis=1, keepdims=True), 1)
    likelihoods: Floats = -(squares / factor + np.log(factor * solution.predicted)).sum(axis=1) / 2
    return likelihoods
