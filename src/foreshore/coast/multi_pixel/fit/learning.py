"""Learning all that the multi-pixel estimate needs to know of a stretch, from its own footprints.

V and H rise and fall together, so they are turned into two mixtures that hardly do. The first holds nearly
all of the land's variation and of every error of geometry, with the noise of a single polarization. The
second is nearly flat, so that most of its noise can be averaged away.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.fit import stretch_wide
from foreshore.coast.multi_pixel.fit.stretch_wide import Effects
from foreshore.coast.multi_pixel.fit.variances import EVERYTHING, LEVELS, SHORES, TYPICAL, fit, scaled
from foreshore.coast.multi_pixel.kriging import whiten
from foreshore.coast.multi_pixel.rows import join_rows
from foreshore.coast.multi_pixel.tabulation import Table, Tabulator
from foreshore.interpolation.nearest import select_nearest
from foreshore.interpolation.neighbourhood import Neighbourhood

RADIUS = 100.0  # km from a neighbourhood's centre, within which its footprints are sought
# How many neighbourhoods are sampled, by the range of water fraction at their centres.
_SHORE, _LAND, _WATER = (40, 0.1, 0.85), (14, -1.0, 0.02), (10, 0.98, 2.0)
_WIDE = 80  # footprints in a neighbourhood from which the stretch-wide errors are found
# Those of them that the variances are fitted to: all of the nearest, and a few of the rest.
_THINNED = np.r_[0:16, 16:_WIDE:4]
_USUAL_AXIS = np.array([0.6, 0.8])  # land varies by a third more in H than in V
_FLAT = 0.03  # the second mixture's variance over the first's, before it is fitted
# The priors' standard errors, if the shores have moved and if they have a marsh behind them. In the first,
# `margin` multiplies the shore's bend (see `shoreline.Feature`): it is the contrast times a mean squared km.
_MOVED = Effects(along=2.0, cross=2.0, width=0.03, sea=1.0, lake=1.5, margin=200.0)
_MARSH = _MOVED._replace(sea=0.0, lake=0.0, margin=40.0)
_IN_PLACE = _MARSH._replace(margin=0.0)
# The gain in log likelihood for which shores count as displaced; more if it is by under _SLIGHT km.
_LIKELY_MOVED, _SURELY_MOVED, _SLIGHT = 12.0, 40.0, 0.25
_OTHER_WIDTH = 0.03  # in log(width): beyond this, the beam is tabulated again
_OF_THE_WIDTH = 0.15  # the share of an error of width that the linear model may miss
_LINEAR = 0.6  # km: a smaller mean advance needs no new table
_STEPS, _FARTHEST = 3, 6.0  # of Gauss-Newton at most, and km of mean advance
_BEND_VARIES = 40.0  # K·km²: where the fit of that product's variance starts
_LIKE_A_MARSH = 0.25  # km: the least mean advance that a marsh is tried in place of
_LEAST_MARSH = 10.0  # K colder than other land
_LIKELIER_MARSH = 2.0  # in log likelihood over moved shores. Over shores in place it needs _LIKELY_MOVED
_MARSH_VARIES = 15.0  # K: where the fit of the margin's variance starts


class Mixture(NamedTuple):
    """One mixture of V and H, and its model."""

    axis: Floats  # its weights on V and H, of length 1
    rows: Array
    values: Floats  # K: the footprints' residuals, less the stretch-wide errors
    variances: Variances
    effects: Effects


class Model(NamedTuple):
    """The model of a stretch, as fitted."""

    tabulator: Tabulator  # for the beam's width and the mean advance that were found
    first: Mixture
    second: Mixture
    marsh: int | None  # which of the tabulator's two margins is marsh, if the shores have one behind them
    pointing_equations: Floats  # see `Equations.of_pointing`


def learn(tabulator: Tabulator, near: Neighbourhood) -> Model:
    """Fit the mixtures, the stretch-wide errors and the variances."""
    learner = _Learner(tabulator.table, near)
    guess = learner.guess(tabulator)
    if abs(guess.width) > _OTHER_WIDTH:
        tabulator = tabulator.widened(guess.width)
        guess = learner.guess(tabulator)
    best = learner.with_moved_shores(tabulator, guess)
    # A marsh is as cold as a shore that has advanced, but lies further inland and spares the smallest ponds.
    if max(guess.sea, guess.lake) > _LIKE_A_MARSH:
        marsh = learner.with_marsh(tabulator)
        needed = _LIKELIER_MARSH if best.variances.fine_shore else _LIKELY_MOVED
        if marsh.solved.effects.margin < -_LEAST_MARSH and marsh.likelihood - best.likelihood > needed:
            best = marsh

    # What the stretch-wide errors may still be wrong by is left to each patch.
    effects, errors = best.solved[:2]
    variances = best.variances._replace(
        pointing=(errors.along**2 + errors.cross**2) / 2,
        width=errors.width**2 + (_OF_THE_WIDTH * effects.width) ** 2,
        sea_shore=best.variances.sea_shore + errors.sea**2,
        lake_shore=best.variances.lake_shore + errors.lake**2,
    )
    table = best.tabulator.table
    if best.marsh is not None:
        table = table._replace(rows=join_rows(table.rows))
        table.rows["margin"] = tabulator.margins()[best.marsh]
    rows, values = table.mixed(learner.axis)
    first = Mixture(learner.axis, rows, values - effects.in_rows(rows), variances, effects)
    pointing_equations = best.equations.of_pointing(best.solved.prior)
    return Model(best.tabulator, first, learner.second(first, table), best.marsh, pointing_equations)


class _Explanation(NamedTuple):
    """One account of why the shores' TB is not as the mask implies."""

    tabulator: Tabulator
    variances: Variances
    solved: stretch_wide.FittedEffects
    equations: stretch_wide.Equations
    marsh: int | None = None

    @property
    def likelihood(self) -> float:
        """The log likelihood of the neighbourhoods at the shore, on this account."""
        return self.equations.log_likelihood(self.solved.effects)


class _Learner:
    """Fits the mixtures to a sample of neighbourhoods."""

    def __init__(self, table: Table, near: Neighbourhood) -> None:
        water = table.rows["water"].copy()
        centres = [_centres(water, *kind) for kind in (_SHORE, _LAND, _WATER)]
        places = table.rows["centre"][np.concatenate(centres)].astype(np.float64)
        wide = select_nearest(near, places, _WIDE, RADIUS)
        shore, sample = wide[: len(centres[0])], wide[:, _THINNED]
        is_used = np.zeros(len(table.rows) + 1, bool)
        is_used[shore] = is_used[sample] = True
        self._used = np.flatnonzero(is_used[:-1])
        # Indices among the footprints that are used. A missing one stays −1.
        renumbered = np.append(np.cumsum(is_used[:-1]) - 1, -1).astype(np.int32)
        self._shore = renumbered[shore]  # wide neighbourhoods at the shore, for the stretch-wide errors
        self._sample = np.ascontiguousarray(renumbered[sample])  # thinned ones everywhere, for the variances
        self.axis = _principal_axis(table.take(self._used), self._sample)

    def guess(self, tabulator: Tabulator) -> Effects:
        """Find the stretch-wide errors roughly, with typical variances."""
        equations = stretch_wide.equations(*self._sampled(tabulator), self._shore, TYPICAL)
        return equations.solve_sparingly(_MOVED._replace(margin=0.0)).effects

    def with_moved_shores(self, tabulator: Tabulator, guess: Effects) -> _Explanation:
        """Take the shores to have moved. A large mean advance is found by Gauss-Newton steps.

        Even a slight doubt about the shore is costly on an islet, so the shores stay in place unless the data
        clearly ask otherwise.
        """
        mapped = tabulator
        for _ in range(_STEPS):
            if max(abs(guess.sea), abs(guess.lake)) < _LINEAR:
                break
            advance = np.add(tabulator.advance, (guess.sea, guess.lake)).clip(-_FARTHEST, _FARTHEST)
            tabulator = tabulator.advanced(*advance.tolist())
            guess = self.guess(tabulator)
        typical = TYPICAL._replace(margin=_BEND_VARIES**2)
        moved = self._fitted(tabulator, *self._sampled(tabulator), typical, guess, _MOVED)
        if moved.solved.effects.margin > 0:  # a bend can only add water
            moved = moved._replace(solved=moved.equations.solve_sparingly(_MOVED._replace(margin=0.0)))
        fixed = scaled(moved.variances, (*SHORES, "margin"), 0.0)
        in_place = self._solved(mapped, *self._sampled(mapped), fixed, _IN_PLACE)
        advance = np.add(tabulator.advance, (moved.solved.effects.sea, moved.solved.effects.lake))
        slight = max(*advance**2, *(getattr(moved.variances, name) for name in SHORES)) < _SLIGHT**2
        gain = moved.likelihood - in_place.likelihood
        return moved if gain > (_SURELY_MOVED if slight else _LIKELY_MOVED) else in_place

    def with_marsh(self, tabulator: Tabulator) -> _Explanation:
        """Take the shores to be in place, with a margin behind them that differs from other land."""
        typical = scaled(TYPICAL, SHORES, 0.0)._replace(margin=_MARSH_VARIES**2)
        choices = []
        for marsh, margin in enumerate(tabulator.margins()):
            rows, values = self._sampled(tabulator)
            rows["margin"] = margin[self._used]
            equations = stretch_wide.equations(rows, values, self._shore, typical)
            guess = equations.solve(_MARSH).effects
            choices.append((equations.log_likelihood(guess), marsh, rows, guess))
        _, marsh, rows, guess = max(choices, key=lambda choice: choice[0])
        return self._fitted(tabulator, rows, values, typical, guess, _MARSH)._replace(marsh=marsh)

    def second(self, first: Mixture, table: Table) -> Mixture:
        """Fit the mixture at right angles to the first."""
        axis = np.array([-first.axis[1], first.axis[0]])
        rows, values = table.mixed(axis)
        # Wet soil differs from other land much as water does.
        ours, theirs = rows["contrast"][self._used], first.rows["contrast"][self._used]
        slope = float((ours * theirs).sum() / ((theirs**2).sum() + 1e-9))
        effects = first.effects._replace(margin=slope * first.effects.margin)
        values -= effects.in_rows(rows)
        typical = scaled(first.variances, LEVELS.factors[0].variances, _FLAT)
        typical = scaled(typical._replace(noise=1.0), ("water", "sea", "lake"), 0.2)
        variances = fit(rows.take(self._used), values[self._used], self._sample, typical, LEVELS)
        return Mixture(axis, rows, values, variances, effects)

    def _sampled(self, tabulator: Tabulator) -> tuple[Array, Floats]:
        """Give the rows and the values of the sampled footprints, in the first mixture."""
        return tabulator.table.take(self._used).mixed(self.axis)

    def _fitted(
        self,
        tabulator: Tabulator,
        rows: Array,
        values: Floats,
        typical: Variances,
        guess: Effects,
        prior: Effects,
    ) -> _Explanation:
        """Fit the variances to what a guess at the stretch-wide errors leaves, and then find those anew."""
        variances = fit(rows, values - guess.in_rows(rows), self._sample, typical, EVERYTHING)
        return self._solved(tabulator, rows, values, variances, prior)

    def _solved(
        self, tabulator: Tabulator, rows: Array, values: Floats, variances: Variances, prior: Effects
    ) -> _Explanation:
        """Find the stretch-wide errors under some variances."""
        equations = stretch_wide.equations(rows, values, self._shore, variances)
        return _Explanation(tabulator, variances, equations.solve_sparingly(prior), equations)


def _principal_axis(table: Table, sample: Ints) -> Floats:
    """Find the mixture of V and H that varies most from one footprint to the next."""
    rows, _ = table.mixed(_USUAL_AXIS)
    whitened = whiten(rows, table.residual, sample, TYPICAL).whitened[:, :, 1:]
    scatter = stretch_wide.products_of(whitened).sum(axis=0) + 300 * np.outer(_USUAL_AXIS, _USUAL_AXIS)
    axis = np.abs(np.linalg.eigh(scatter)[1][:, 1]).clip(0.4, None)
    unit: Floats = axis / np.hypot(*axis)
    return unit


def _centres(water: Floats, count: int, low: float, high: float) -> Ints:
    """Pick up to `count` footprints in a range of water fraction, evenly spaced in time."""
    at = np.flatnonzero((water > low) & (water < high))
    picked: Ints = at[np.linspace(0, len(at) - 1, min(count, -(-len(at) // 8))).astype(int)]
    return picked
