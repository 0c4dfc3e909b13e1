"""One pass of a method over one set of counts: refit every model, then estimate each arm's means and each pair's θ.

A resample is the number of times that each person was drawn, so no data are ever copied or sorted again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.methods.partitioned import partitioned_means
from claims_ce.estimation.methods.ranks import Points, quick_separation, separation
from claims_ce.estimation.models.censoring import CensoringFit, CensoringModel
from claims_ce.estimation.models.newton import Fit
from claims_ce.estimation.models.outcomes import OutcomeModels, Outcomes
from claims_ce.estimation.models.propensity import PropensityModel


@dataclass(frozen=True)
class Fitted:
    counts: Array
    censoring: CensoringFit | None
    censoring_weights: Array
    chances: Array | None
    outcomes: Outcomes | None
    fits: dict[str, Fit]
    coefficients: dict[str, Array]


@dataclass(frozen=True)
class Value:
    means: Array  # group by arm by (effect, cost)
    theta: Array  # group by pair by WTP


@dataclass
class Estimator:
    """Standardization has outcome models, weighting a propensity model, and the doubly robust method both."""

    data: Data
    wtp: Array
    groups: Array  # group by person, 0 or 1: everyone, or the levels of a subgroup
    treated_only: bool
    censoring: CensoringModel | None
    outcomes: OutcomeModels | None
    propensity: PropensityModel | None
    points: Array  # scramble by dimension by draw
    full: dict[str, Fit] = field(default_factory=dict)
    order: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def terms(self) -> dict[str, list[str]]:
        models = {"censoring": self.censoring, "propensity": self.propensity}
        own = {name: model.terms for name, model in models.items() if model}
        return (self.outcomes.terms if self.outcomes else {}) | own

    @property
    def is_treated(self) -> Array:
        return (self.data.arm > 0) & (self.data.arm < self.data.compared)

    @property
    def target(self) -> Array:
        return 1.0 * self.is_treated if self.treated_only else np.ones(self.data.size)

    @property
    def pooled_points(self) -> list[Array]:
        """The scrambles four at a time."""
        return [np.hstack(list(self.points[start : start + 4])) for start in range(0, len(self.points), 4)]

    def coefficients(self, fitted: Fitted) -> Array:
        """One for each of `terms`."""
        return np.concatenate([np.zeros(0), *(fitted.coefficients[name] for name in self.terms)])

    def fit_everyone(self) -> Fitted:
        """The fit to the data as they are, from which every refit starts."""
        self.full = {}
        fitted = self.fit(np.ones(self.data.size))
        self.full = fitted.fits
        if fitted.outcomes:
            self.order = fitted.outcomes.order()
        return fitted

    def fit(self, counts: Array) -> Fitted:
        fits, coefficients = {}, {}
        censoring = chances = outcomes = None
        weights = np.ones(self.data.size)
        if self.censoring:
            censoring = self.censoring.fit(counts, self.full.get("censoring"))
            weights = self.censoring.weights(censoring)
            fits["censoring"], coefficients["censoring"] = censoring.fit, censoring.fit.beta
        if self.propensity:
            fits["propensity"] = fit = self.propensity.fit(counts, self.full.get("propensity"))
            chances, coefficients["propensity"] = (
                self.propensity.chances(fit.beta),
                self.propensity.coefficients(fit.beta),
            )
        if self.outcomes:
            outcomes = self.outcomes.fit(counts, weights, self.full)
            fits, coefficients = fits | outcomes.fits, coefficients | outcomes.coefficients
        return Fitted(counts, censoring, weights, chances, outcomes, fits, coefficients)

    def value(self, fitted: Fitted, points: Array, wtp: Array | None = None, exact: bool = False) -> Value:
        rank = separation if exact else quick_separation
        means, theta = [], []
        for group in self.groups:
            arms, arm_means = self.distributions(fitted, group, points)
            means.append(arm_means)
            theta.append(np.clip(rank(arms, self.data.pairs, self.wtp if wtp is None else wtp), 0, 1))
        return Value(np.array(means), np.array(theta))

    def distributions(self, fitted: Fitted, group: Array, points: Array) -> tuple[Sequence[list[Points]], Array]:
        """Each arm's law of (effect, cost) as weighted points, and its means.

        Doubly robust: the models' law for the target, plus the weighted observations, less the models' law for
        those same weighted people. If the weights are right the first and last cancel; if the models are, the last two.
        """
        data, outcomes = self.data, fitted.outcomes
        arms: list[list[Points]] = [[] for _ in range(data.compared)]
        means = np.zeros((data.compared, 2))
        if outcomes:
            draws = outcomes.draw(fitted.counts * group * self.target, self.order, points)
            even = np.full(points.shape[1], 1 / points.shape[1])
            means += draws.means
            for arm, listed in enumerate(arms):
                listed.append(Points(draws.effect[arm], draws.cost[arm], even))
            if not self.propensity:
                return arms, means
        balance = fitted.counts * group * self.treatment_weights(fitted.chances)
        by_arm = np.array([balance * (data.arm == arm) for arm in range(data.compared)])
        means += self.observed_means(fitted, by_arm)
        for arm, listed in enumerate(arms):
            weights = by_arm[arm] * fitted.censoring_weights
            rows = np.flatnonzero(weights != 0)
            listed.append(Points(data.effect[rows], data.cost[rows], weights[rows] / weights.sum()))
            if outcomes:
                draws = outcomes.draw(by_arm[arm], self.order, points)
                listed.append(Points(draws.effect[arm], draws.cost[arm], -even))
                means[arm] -= draws.means[arm]
        return arms, means

    def treatment_weights(self, chances: Array | None) -> Array:
        """P(in the target | covariates) / P(own arm | covariates)."""
        if chances is None:
            return np.ones(self.data.size)
        own = np.maximum(chances[self.data.arm, np.arange(self.data.size)], 1e-100)
        return (chances[1 : self.data.compared].sum(axis=0) if self.treated_only else 1.0) / own

    def observed_means(self, fitted: Fitted, weights: Array) -> Array:
        """Censoring-weighted means of (effect, cost) for each row of weights; by period where there is a history."""
        data, censoring = self.data, fitted.censoring_weights
        means = np.column_stack(
            [weights @ (censoring * total) / (weights @ censoring) for total in (data.effect, data.cost)]
        )
        histories = {
            place: each for place, each in enumerate((data.effect_history, data.cost_history)) if each is not None
        }
        if histories and self.censoring and fitted.censoring:
            by_period = partial(self.censoring.period_weights, fitted.censoring)
            x = self.outcomes.cost.design.blocks[0].person.x if self.outcomes else None
            means[:, list(histories)] = partitioned_means(
                list(histories.values()), weights, by_period, fitted.counts, x
            )
        return means
