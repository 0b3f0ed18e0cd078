"""Learning all that the multi-pixel estimate needs to know of a stretch, from its own footprints.

V and H rise and fall together, so they are turned into two mixtures that hardly do. The first holds nearly
all of the land's variation and of every error of geometry, with the noise of a single polarization. The
second is nearly flat, so that most of its noise can be averaged away.
"""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.coast.multi_pixel import stretch_wide
from foreshore.coast.multi_pixel.covariance import Variances
from foreshore.coast.multi_pixel.fitting import (
    EVERYTHING,
    LEVELS,
    SHORES,
    TYPICAL,
    fit,
    log_likelihood,
    scaled,
)
from foreshore.coast.multi_pixel.kriging import whiten
from foreshore.coast.multi_pixel.stretch_wide import Effects
from foreshore.coast.multi_pixel.tabulation import Table, Tabulator
from foreshore.earth.shoreline import Feature
from foreshore.interpolation.neighbourhood import Neighbourhood
from foreshore.interpolation.selection import select_nearest

RADIUS = 100.0  # km from a neighbourhood's centre, within which its footprints are sought
# How many neighbourhoods are sampled, by the range of water fraction at their centres.
_SHORE, _LAND, _WATER = (40, 0.1, 0.85), (14, -1.0, 0.02), (10, 0.98, 2.0)
_WIDE = 80  # footprints in a neighbourhood from which the stretch-wide errors are found
# Those of them that the variances are fitted to: all of the nearest, and a few of the rest.
_THINNED = np.r_[0:16, 16:_WIDE:4]
_USUAL_AXIS = np.array([0.6, 0.8])  # land varies by a third more in H than in V
_FLAT = 0.03  # the second mixture's variance over the first's, before it is fitted
# The priors' standard errors, if the shores have moved and if they have a marsh behind them.
_MOVED = Effects(along=2.0, cross=2.0, width=0.03, sea=1.0, lake=1.5, margin=0.0)
_MARSH = _MOVED._replace(sea=0.0, lake=0.0, margin=40.0)
# The gain in log likelihood for which shores count as displaced; more if it is by under _SLIGHT km.
_LIKELY_MOVED, _SURELY_MOVED, _SLIGHT = 6.0, 40.0, 0.22
_OTHER_WIDTH = 0.03  # in log(width): beyond this, the beam is tabulated again
_OF_THE_WIDTH = 0.15  # the share of an error of width that the linear model may miss
_LINEAR = 0.4  # km: a smaller mean advance needs no new table
_STEPS, _FARTHEST = 3, 6.0  # of Gauss-Newton at most, and km of mean advance
_BEND, _BEND_VARIES = 200.0, 40.0  # K·km²: the contrast times the squared displacement, and its spread
_LEAST_MARSH, _SURELY_MARSH = 10.0, 12.0  # K colder, and the gain in log likelihood over moved shores
_MARSH_VARIES = 15.0  # K: where the fit of the margin's variance starts


class Mixture(NamedTuple):
    """One mixture of V and H, and its model."""

    axis: Floats  # its weights on V and H, of length 1
    rows: Array
    values: Floats  # K: the footprints' residuals, less the stretch-wide errors
    variances: Variances
    effects: Effects


class Learnt(NamedTuple):
    """All that was learnt. The tabulator is for the width and the mean advance that were found."""

    tabulator: Tabulator
    first: Mixture
    second: Mixture
    margin: Feature | None  # the kind that is marsh, if any is
    pointing_equations: Floats  # see `Equations.of_pointing`


def learn(tabulator: Tabulator, near: Neighbourhood) -> Learnt:
    """Fit the mixtures, the stretch-wide errors and the variances."""
    shore, *pure = (_neighbourhoods(tabulator.table.rows, near, *kind) for kind in (_SHORE, _LAND, _WATER))
    sample = np.ascontiguousarray(np.concatenate([shore, *pure])[:, _THINNED])
    learner = _Learner(_principal_axis(tabulator.table, sample), shore, sample)

    guess = learner.guess(tabulator)
    if abs(guess.width) > _OTHER_WIDTH:
        tabulator = tabulator.widened(guess.width)
        guess = learner.guess(tabulator)
    model = learner.with_moved_shores(tabulator, guess)
    # A marsh is as cold as a shore that has advanced, but lies further inland and spares the smallest ponds.
    if max(guess.sea, guess.lake) > 0:
        marsh = learner.with_marsh(tabulator)
        gain = marsh.likelihood(shore) - model.likelihood(shore)
        if marsh.solved.effects.margin < -_LEAST_MARSH and gain > _SURELY_MARSH:
            model = marsh

    # What the stretch-wide errors may still be wrong by is left to each patch.
    effects, errors = model.solved[:2]
    variances = model.variances._replace(
        pointing=(errors.along**2 + errors.cross**2) / 2,
        width=errors.width**2 + (_OF_THE_WIDTH * effects.width) ** 2,
        sea_shore=model.variances.sea_shore + errors.sea**2,
        lake_shore=model.variances.lake_shore + errors.lake**2,
    )
    first = Mixture(learner.axis, model.rows, model.values - effects.in_rows(model.rows), variances, effects)
    second = _second(first, model.tabulator.table, sample)
    return Learnt(model.tabulator, first, second, model.margin, model.pointing_equations)


class _Explanation(NamedTuple):
    """One account of why the shores' TB is not as the mask implies."""

    tabulator: Tabulator
    rows: Array
    values: Floats
    variances: Variances
    solved: stretch_wide.Solved
    pointing_equations: Floats
    margin: Feature | None = None

    def likelihood(self, sample: Ints) -> float:
        """The log likelihood of some neighbourhoods, on this account."""
        values = self.values - self.solved.effects.in_rows(self.rows)
        return log_likelihood(self.rows, values, sample, self.variances)


class _Learner(NamedTuple):
    """Fits the first mixture to a sample of neighbourhoods."""

    axis: Floats
    shore: Ints  # wide neighbourhoods at the shore, for the stretch-wide errors
    sample: Ints  # thinned ones everywhere, for the variances

    def guess(self, tabulator: Tabulator) -> Effects:
        """Find the stretch-wide errors roughly, with typical variances."""
        rows, values = _mixed(tabulator.table.rows, tabulator.table, self.axis)
        return stretch_wide.equations(rows, values, self.shore, TYPICAL).solve_sparingly(_MOVED).effects

    def with_moved_shores(self, tabulator: Tabulator, guess: Effects) -> _Explanation:
        """Take the shores to have moved. A large mean advance is found by Gauss-Newton steps."""
        for _ in range(_STEPS):
            if max(abs(guess.sea), abs(guess.lake)) < _LINEAR:
                break
            advance = np.add(tabulator.advance, (guess.sea, guess.lake)).clip(-_FARTHEST, _FARTHEST)
            tabulator = tabulator.advanced(*advance.tolist())
            guess = self.guess(tabulator)
        # Shores that advance here and retreat there add water among ponds. That takes the margin's place.
        rows = tabulator.table.rows.copy()
        rows["margin"] = tabulator.margins(Feature.BEND).sum(axis=0)
        moved = self._fitted(
            tabulator, rows, TYPICAL._replace(margin=_BEND_VARIES**2), guess, _MOVED._replace(margin=_BEND)
        )
        if any(tabulator.advance):
            return moved
        # Even a slight doubt about the shore is costly on an islet, so the data must ask for it.
        in_place = moved._replace(variances=scaled(moved.variances, (*SHORES, "margin"), 1e-4))
        gain = moved.likelihood(self.shore) - in_place.likelihood(self.shore)
        slight = max(getattr(moved.variances, name) for name in SHORES) < _SLIGHT**2
        return moved if gain > (_SURELY_MOVED if slight else _LIKELY_MOVED) else in_place

    def with_marsh(self, tabulator: Tabulator) -> _Explanation:
        """Take the shores to be in place, with a margin behind them that differs from other land."""
        typical = scaled(TYPICAL, SHORES, 0.0)._replace(margin=_MARSH_VARIES**2)
        choices = []
        for feature in (Feature.MARGIN, Feature.MARGIN_OF_WIDE_WATER):
            rows, values = _mixed(tabulator.table.rows, tabulator.table, self.axis)
            rows["margin"] = tabulator.margins(feature).sum(axis=0)
            guess = stretch_wide.equations(rows, values, self.shore, typical).solve(_MARSH).effects
            likelihood = log_likelihood(rows, values - guess.in_rows(rows), self.shore, typical)
            choices.append((likelihood, feature, rows, guess))
        _, feature, rows, guess = max(choices, key=lambda choice: choice[0])
        return self._fitted(tabulator, rows, typical, guess, _MARSH)._replace(margin=feature)

    def _fitted(
        self, tabulator: Tabulator, rows: Array, typical: Variances, guess: Effects, prior: Effects
    ) -> _Explanation:
        """Fit the variances to what a guess at the stretch-wide errors leaves, and then find those anew."""
        rows, values = _mixed(rows, tabulator.table, self.axis)
        variances = fit(rows, values - guess.in_rows(rows), self.sample, typical, EVERYTHING)
        equations = stretch_wide.equations(rows, values, self.shore, variances)
        solved = equations.solve_sparingly(prior)
        return _Explanation(tabulator, rows, values, variances, solved, equations.of_pointing(solved.prior))


def _second(first: Mixture, table: Table, sample: Ints) -> Mixture:
    """Fit the mixture at right angles to the first."""
    axis = np.array([-first.axis[1], first.axis[0]])
    rows, values = _mixed(first.rows, table, axis)
    # Wet soil differs from other land much as water does.
    slope = (rows["contrast"] * first.rows["contrast"]).sum() / ((first.rows["contrast"] ** 2).sum() + 1e-9)
    effects = first.effects._replace(margin=float(slope * first.effects.margin))
    values -= effects.in_rows(rows)
    typical = scaled(first.variances, LEVELS.factors[0].variances, _FLAT)
    typical = scaled(typical._replace(noise=1.0), ("water", "sea", "lake"), 0.2)
    return Mixture(axis, rows, values, fit(rows, values, sample, typical, LEVELS), effects)


def _mixed(rows: Array, table: Table, axis: Floats) -> tuple[Array, Floats]:
    """The rows with one mixture's contrast, and that mixture of the residuals."""
    rows = rows.copy()
    rows["contrast"] = axis[0] * table.contrast[0] + axis[1] * table.contrast[1]
    return rows, axis[0] * table.residual[0] + axis[1] * table.residual[1]


def _principal_axis(table: Table, sample: Ints) -> Floats:
    """The mixture of V and H that varies most from one footprint to the next."""
    rows, _ = _mixed(table.rows, table, _USUAL_AXIS)
    whitened = np.nan_to_num(whiten(rows, table.residual, sample, TYPICAL).whitened[:, :, 1:]).reshape(2, -1)
    scatter = np.einsum("in,jn", whitened, whitened) + 300 * np.outer(_USUAL_AXIS, _USUAL_AXIS)
    axis = np.abs(np.linalg.eigh(scatter)[1][:, 1]).clip(0.4, None)
    unit: Floats = axis / np.hypot(*axis)
    return unit


def _neighbourhoods(rows: Array, near: Neighbourhood, count: int, low: float, high: float) -> Ints:
    """Neighbourhoods around footprints in a range of water fraction, evenly spaced in time."""
    at = np.flatnonzero((rows["water"] > low) & (rows["water"] < high))
    centres = at[np.linspace(0, len(at) - 1, min(count, -(-len(at) // 8))).astype(int)]
    return select_nearest(near, rows["centre"][centres], _WIDE, RADIUS)
