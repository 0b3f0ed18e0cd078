"""Places are estimated in patches, which share their footprints. This forms the patches and solves them."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.fitting import local_scales
from foreshore.coast.multi_pixel.kriging import Patches, krige
from foreshore.coast.multi_pixel.learning import Mixture
from foreshore.coast.multi_pixel.local_advance import LocalAdvance, effect_of_advance
from foreshore.coast.multi_pixel.tabulation import Places
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.interpolation.neighbourhood import sort_into_bins

_PATCH = 0.5  # degrees of latitude across
_COLUMNS = 724  # more than any row of patches has


def patches(lat: Floats, lon: Floats) -> tuple[Places, Ints]:
    """Group places into nearly square patches fixed to the Earth. Returns their centres, and each place's."""
    row = np.floor(lat / _PATCH)
    middle = np.clip((row + 0.5) * _PATCH, -90, 90)
    width = 360 / np.ceil(360 / _PATCH * np.cos(np.radians(middle)) + 1e-9)
    column = np.floor((lon + 180) / width)
    keys = ((row - row.min(initial=90 / _PATCH)) * _COLUMNS + column).astype(np.int64)
    holder = np.full(keys.max(initial=0) + 1, -1, np.int32)  # for each key, one of the places that have it
    holder[keys] = np.arange(len(keys))
    first = holder[holder >= 0]
    holder[keys[first]] = np.arange(len(first))
    lat, lon, patch = middle[first], (column[first] + 0.5) * width[first] - 180, holder[keys]
    return Places(lat, lon, to_cartesian(lat, lon)), patch


def solve_patches(
    mixture: Mixture, chosen: Ints, targets: Array, patch: Ints, *, loose_shores: bool = False
) -> tuple[Floats, Floats]:
    """Krige one mixture, and give each target's value and variance.

    `chosen` holds each patch's footprints. The variances are scaled by how rough a patch's own footprints
    are. With `loose_shores`, a patch's shores may have moved much further than the stretch's.
    """
    start, order = sort_into_bins(patch, len(chosen))
    groups, patch = Patches(chosen, start, targets.take(order)), patch[order]
    values = np.vstack([mixture.values, *(effect_of_advance(mixture.rows) if loose_shores else ())])
    solution = krige(mixture.rows, values, groups, mixture.variances)
    whitened, estimate = solution.whitened[0], solution.estimate[0]
    added: Floats = np.zeros(len(targets))
    if loose_shores:
        advance = LocalAdvance.of_patches(solution.whitened, mixture.variances.fine_shore > 0)
        whitened = advance.unexplained(solution.whitened)
        shift, added = advance.on_targets(patch, effect_of_advance(groups.targets) - solution.estimate[1:])
        estimate = estimate + shift
        added += advance.unseen(patch, groups.targets)
    noise = mixture.variances.noise * mixture.rows["noise"][chosen]
    scales = local_scales(whitened, noise / solution.predicted, chosen >= 0)
    scales = np.where(groups.targets["water"] == 1, 1.0, scales[patch])
    results = np.empty((2, len(targets)))
    results[0, order] = estimate + mixture.effects.in_rows(groups.targets)
    results[1, order] = solution.noise + np.maximum(solution.variance - solution.noise, 0) * scales + added
    return results[0], results[1]
