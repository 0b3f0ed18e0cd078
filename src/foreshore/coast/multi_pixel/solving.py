"""Solves the patches of one mixture, and adapts the result to what each patch's own footprints show."""

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.fit.learning import Mixture
from foreshore.coast.multi_pixel.fit.stretch_wide import Effects, in_row
from foreshore.coast.multi_pixel.kriging import Patches, Solution, krige
from foreshore.coast.multi_pixel.local_advance import ADVANCE, on_target, weigh_advances, with_advances
from foreshore.interpolation.neighbourhood import sort_into_bins
from foreshore.jit import inlined, kernel

_TRUST = 8.0  # the stretch's variance counts as this many footprints when a patch estimates its own
_CALMEST = 0.3  # the least that a patch's variance is scaled by


def group(chosen: Ints, targets: Array, patch: Ints, kind: Array) -> Patches:
    """List each patch's targets, in order of their `kind`, from 0 to 2. `chosen` holds its footprints."""
    start, members = sort_into_bins(3 * patch + kind, 3 * len(chosen))
    return Patches(chosen, np.ascontiguousarray(start[::3]), members, targets)


def solve_patches(mixture: Mixture, patches: Patches, *, loose_shores: bool = False) -> Floats:
    """Krige one mixture, and give each target's value and variance, as (2, targets).

    The variances are scaled by how rough a patch's own footprints are. With `loose_shores`, a patch's shores
    may have moved much further than the stretch's.
    """
    rows, variances = mixture.rows, mixture.variances
    if loose_shores:
        solution = krige(rows, with_advances(rows, mixture.values), patches, variances)
        advances = weigh_advances(solution.whitened, variances.fine_shore > 0)
    else:
        solution, advances = krige(rows, mixture.values[None], patches, variances), np.empty((0, 0), ADVANCE)
    results = np.empty((2, len(patches.targets)))
    _adapt(rows, variances.noise, mixture.effects, patches, solution, advances, results)
    return results


@inlined
def _roughness(rows: Array, noise_factor: float, chosen: Ints, whitened: Floats, predicted: Floats) -> float:
    """Find how much rougher a patch is than the variances say, as a factor on all but the noise.

        1 + Σ sᵢ·(wᵢ² − 1) / (Σ sᵢ² + _TRUST)

    This is one step of Fisher scoring. wᵢ is a footprint's whitened value, and sᵢ the share of the variance
    of its prediction that is not noise. The first footprint is left out, since it only finds the level.
    """
    surprise, information = 0.0, _TRUST
    for i in range(1, len(chosen)):
        if chosen[i] >= 0:
            signal = 1 - noise_factor * rows[chosen[i]].noise / predicted[i]
            surprise += signal * (whitened[i] ** 2 - 1)
            information += signal**2
    return max(1 + surprise / information, _CALMEST)


@kernel
def _adapt(
    rows: Array,
    noise_factor: float,
    effects: Effects,
    patches: Patches,
    solution: Solution,
    advances: Array,
    results: Floats,
) -> None:
    """Add the stretch-wide effects and any local advances to each estimate, and scale its variance."""
    for patch, chosen in enumerate(patches.chosen):
        scale = _roughness(rows, noise_factor, chosen, solution.whitened[0, patch], solution.predicted[patch])
        for m in range(patches.start[patch], patches.start[patch + 1]):
            t = patches.members[m]
            target = patches.targets[t]
            value, variance = (
                solution.estimate[0, m] + in_row(effects, target),
                max(solution.variance[m], 0.0),
            )
            if target.water != 1:
                variance = solution.noise[m] + max(variance - solution.noise[m], 0.0) * scale
            if len(advances):
                shift, added = on_target(advances[patch], target, solution.estimate[1:, m])
                value, variance = value + shift, variance + added
            results[0, t], results[1, t] = value, variance
