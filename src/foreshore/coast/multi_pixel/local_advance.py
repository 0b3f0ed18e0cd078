"""Lets one patch's shores move far, while the rest of its stretch's stay in place, as when one lake floods.

Beside "nothing more has moved" stand four hypotheses: the patch's sea, its lakes, both, or only its wide
lakes have advanced by an unknown a. Each adds g·a to the footprints. With the patch's covariance K,

    a = gᵀK⁻¹y / p        p = gᵀK⁻¹g + 1/σ²        log(odds) = log(prior odds) + (p·a² − log(p·σ²)) / 2

and a target's estimate moves by a·r, where r is its own g less the kriged one.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints

_KM = 2.0  # σ: how far a shore that has moved has gone
_PRIOR_ODDS = {False: 0.001, True: 0.05}  # of each hypothesis, by whether the stretch has displaced shores
_LEAST_CHANCE = 0.15  # a less probable one is dropped, so that a mask that is right costs nothing
_UNSEEN = 0.5  # the share of the error of a patch's own advance that counts against a displacement
_SHORES = ("sea_shore", "lake_shore", "wide_lake_shore")


def effect_of_advance(rows: Array) -> Floats:
    """Give g: what 1 km of advance of each kind of shore adds to each row, as (3, rows)."""
    effect: Floats = -rows["contrast"] * np.stack([rows[name] for name in _SHORES])
    return effect


class LocalAdvance(NamedTuple):
    """For each hypothesis and patch, (4, patches): its probability, and the advance's mean and variance."""

    chance: Floats
    km: Floats
    variance: Floats

    @classmethod
    def of_patches(cls, whitened: Floats, displaced: bool) -> "LocalAdvance":
        """Weigh the hypotheses. `whitened` is (4, patches, points): the values, and then each g."""
        regressors = _for_each(whitened[1:])
        with_values, with_itself = (regressors * whitened[0]).sum(axis=2), (regressors**2).sum(axis=2)
        # A patch that is rough for another reason gives weaker evidence.
        left = (whitened[0] ** 2).sum(axis=1) - with_values**2 / (with_itself + 1 / _KM**2)
        roughness = np.maximum(left / whitened.shape[2], 1)
        precision = with_itself / roughness + 1 / _KM**2
        km = with_values / roughness / precision
        log_odds = (precision * km**2 - np.log(precision * _KM**2)) / 2 + np.log(_PRIOR_ODDS[displaced])
        best = log_odds.max(axis=0, initial=0)
        odds = np.exp(log_odds - best)
        chance = odds / (odds.sum(axis=0) + np.exp(-best))
        return cls(chance * (chance.sum(axis=0) > _LEAST_CHANCE), km, 1 / precision)

    def unexplained(self, whitened: Floats) -> Floats:
        """Give the whitened values, (patches, points), less what the expected advances explain."""
        rest: Floats = whitened[0] - ((self.chance * self.km)[:, :, None] * _for_each(whitened[1:])).sum(
            axis=0
        )
        return rest

    def on_targets(self, patch: Ints, not_kriged: Floats) -> tuple[Floats, Floats]:
        """Give what the advances add to some targets' estimates and variances. `not_kriged` is r, (3, n)."""
        chance, km, variance = (each.take(patch, axis=1) for each in self)
        per_km = _for_each(not_kriged)
        shift = (chance * km * per_km).sum(axis=0)
        return shift, (chance * (km**2 + variance) * per_km**2).sum(axis=0) - shift**2

    def unseen(self, patch: Ints, targets: Array) -> Floats:
        """Give the variance to add to a measured displacement, for what its patch cannot see."""
        sea, lake, _, wide = self.variance.take(patch, axis=1)
        of_lakes = np.maximum(lake * targets["lake_shore"] ** 2, wide * targets["wide_lake_shore"] ** 2)
        variance: Floats = _UNSEEN**2 * (sea * targets["sea_shore"] ** 2 + of_lakes)
        return variance


def _for_each(of_shores: Floats) -> Floats:
    """Turn something of each kind of shore, (3, ...), into that of each hypothesis, (4, ...)."""
    sea, lake, wide_lake = of_shores
    return np.stack([sea, lake, sea + lake, wide_lake])
