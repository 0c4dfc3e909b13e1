"""The base class of the methods, and one method's estimates with their replicates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import ClassVar

import numpy as np

from claims_ce.estimation.core.estimator import Estimator, Value
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.bootstrap import Runner, Task
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.study.analysis import Analysis
from claims_ce.support.diagnostics import Reading
from claims_ce.support.tables import Tables

ROUNDING = 1e-10  # relative

Outputs = tuple[Tables, list[Reading]]


def net_benefit(means: Array, wtp: Array) -> Array:
    """Return λ × effect - cost, with WTP as the last axis. At λ = 0 an unbounded effect is worth nothing."""
    return np.where(wtp > 0, means[..., :1] * wtp, 0.0) - means[..., 1:]


def differences(means: Array, data: Data) -> Array:
    """Return the arm's means less the comparator's, for every pair."""
    ours, theirs = np.array(data.pairs, int).reshape(-1, 2).T
    return means[..., ours, :] - means[..., theirs, :]


class Method(Estimator):
    """An estimator with its replicates, by default from the bootstrap, and with any outputs that only it has."""

    in_words: ClassVar[str]
    replicates_in_words: ClassVar[str] = "bootstrap replicates, each refitting every model"
    is_linear_in_cost: ClassVar[bool] = True  # Its mean of a sum of costs is the sum of their means.
    follows_each_cost = True  # One extreme cost moves the mean by its full weight.

    def with_replicates(self, fitted: Fitted, settings: Analysis, runner: Runner) -> "Inference":
        """Return the estimates of this fit to everyone, with their replicates."""
        return from_resamples(self, fitted, settings, runner)

    def extra_outputs(self, result: "Inference", models: Catalogue, primary_wtp: float) -> Outputs:
        """Return the tables and the diagnostics that this method adds to those that every method has."""
        return {}, []

    def extra_support(self, fitted: Fitted, group: int) -> Iterable[Reading]:
        """Return this method's further diagnostics of whether a group has enough people and follow-up."""
        return ()


@dataclass(frozen=True)
class Inference:
    estimator: Method
    fitted: Fitted
    means: Estimate  # group by arm by (effect, cost)
    nbs: Estimate  # group by pair by WTP
    coefficients: Estimate | None  # if the models were refitted for each replicate
    limits: Array  # group by pair: θ at λ = 0 and at λ = ∞
    simulation_error: float
    troubles: list[tuple[str, ...]]
    outcomes: Estimate | None = None  # group by arm by each of the estimator's outcomes

    @property
    def data(self) -> Data:
        return self.estimator.data

    @property
    def wtp(self) -> Array:
        return self.estimator.wtp

    @cached_property
    def increments(self) -> Estimate:
        return self.means.mapped(partial(differences, data=self.data))

    @cached_property
    def nmb(self) -> Estimate:
        return self.increments.mapped(partial(net_benefit, wtp=self.wtp))


def point_values(estimator: Estimator, fitted: Fitted) -> Value:
    """Return the value under each set of `pooled_points`, ranked exactly. Their mean is the estimate.

    The last two values of θ are its limits, at λ = 0 and λ = ∞.
    """
    wtp = np.append(estimator.wtp, [0.0, np.inf])
    values = [estimator.value(fitted, points, wtp, exact=True) for points in estimator.pooled_points]
    return Value(np.array([value.means for value in values]), np.array([value.theta for value in values]))


def infer(estimator: Method, settings: Analysis, runner: Runner) -> Inference:
    result = estimator.with_replicates(estimator.fit_everyone(), settings, runner)
    outcomes, nbs = result.means, result.nbs
    if estimator.data.cluster is not None:
        factors = widening(estimator, settings.bootstrap, settings.seed)
        outcomes, nbs = outcomes.widened(factors).mapped(estimator.possible), nbs.widened(factors)
    outcomes = replace(outcomes, value=_with_parts_adding_up(outcomes.value, estimator))
    outcomes = outcomes.mapped(partial(_without_rounding, estimator=estimator))
    nbs = nbs.mapped(lambda nbs: np.where(abs(nbs - 0.5) < ROUNDING, 0.5, np.clip(nbs, 0, 1)))
    return replace(result, means=outcomes[..., :2], nbs=nbs, outcomes=outcomes)


def _with_parts_adding_up(means: Array, estimator: Estimator) -> Array:
    """Scale the parts of the cost to the whole. They miss it only where one of them was held at 0."""
    parts, means = [index for index, each in enumerate(estimator.outcomes) if each.is_part], means.copy()
    total = means[..., parts].sum(axis=-1, keepdims=True)
    means[..., parts] *= np.divide(means[..., 1:2], total, out=np.ones_like(total), where=total > 0)
    return means


def _without_rounding(means: Array, estimator: Estimator) -> Array:
    """Give arms that differ only by rounding the same mean, so that rounding decides no ICER or dominance."""
    noise, means = ROUNDING * np.array([np.abs(each.values).mean() for each in estimator.outcomes]), means.copy()
    for arm, other in estimator.data.pairs:
        ours, theirs = means[..., arm, :], means[..., other, :]
        np.copyto(ours, theirs, where=np.abs(ours - theirs) <= noise)
    return means


def from_resamples(
    estimator: Method, fitted: Fitted, settings: Analysis, runner: Runner, known: Value | None = None
) -> Inference:
    """Return the estimates with their bootstrap replicates. `known` spares working out `point_values` again."""
    point = cache(lambda: known or point_values(estimator, fitted))
    task = Task(estimator, settings.seed)
    replicates = runner(task, settings.bootstrap, point) if settings.bootstrap else []
    values = point()

    def estimate(by_scramble: Array, field: str) -> Estimate:
        value = by_scramble.mean(axis=0)
        stacked = np.array([getattr(each, field) for each in replicates]).reshape(len(replicates), *value.shape)
        return Estimate(value, stacked, settings.level)

    return Inference(
        estimator,
        fitted,
        estimate(values.means, "means"),
        estimate(values.theta[..., :-2], "theta"),
        estimate(fitted.stacked[None], "coefficients"),
        values.theta[..., -2:].mean(axis=0),
        values.simulation_error,
        [each.troubles for each in replicates],
    )


def effective_clusters(estimator: Estimator) -> Array:
    """Return, by group and arm, how many clusters of one size its people are worth."""
    cluster = estimator.data.sampling_unit
    sizes = np.array([[np.bincount(cluster, each) for each in estimator.by_arm(group)] for group in estimator.groups])
    return sizes.sum(axis=-1) ** 2 / (sizes**2).sum(axis=-1)


def degrees_of_freedom(estimator: Estimator) -> float:
    """Return G - 1, where the arm that has the fewest clusters has G."""
    return float(max(effective_clusters(estimator).min() - 1, 1.0))


def widening(estimator: Estimator, count: int, seed: int) -> Array:
    """Return a factor for each replicate's distance from the estimate, which turns a normal law into Student's.

    With few clusters their spread is itself uncertain, and comes out too small. So the law has G - 1 degrees of
    freedom, and G / (G - 1) of the variance.
    """
    freedom = degrees_of_freedom(estimator)
    return np.sqrt((freedom + 1) / np.random.default_rng([seed, 4]).chisquare(freedom, count))
