"""One method's estimates, with their replicates."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.methods.estimator import Estimator, Value
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.bootstrap import Runner, Task
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.study.analysis import Analysis


def net_benefit(means: Array, wtp: Array) -> Array:
    """λ × effect - cost, with WTP as the last axis. At λ = 0 an unbounded effect is worth nothing."""
    return np.where(wtp > 0, means[..., :1] * wtp, 0.0) - means[..., 1:]


def differences(means: Array, data: Data) -> Array:
    """Arm less comparator, for every pair."""
    ours, theirs = np.array(data.pairs).T
    return means[..., ours, :] - means[..., theirs, :]


@dataclass(frozen=True)
class Inference:
    estimator: Estimator
    fitted: Fitted
    means: Estimate  # group by arm by (effect, cost)
    nbs: Estimate  # group by pair by WTP
    coefficients: Estimate
    limits: Array  # group by pair: θ at λ = 0 and at λ = ∞
    simulation_error: float
    troubles: list[tuple[str, ...]]

    @property
    def data(self) -> Data:
        return self.estimator.data

    @property
    def wtp(self) -> Array:
        return self.estimator.wtp

    @cached_property
    def increments(self) -> Estimate:
        means = self.means
        return Estimate(differences(means.value, self.data), differences(means.replicates, self.data), means.level)

    @cached_property
    def nmb(self) -> Estimate:
        gains = self.increments
        return Estimate(net_benefit(gains.value, self.wtp), net_benefit(gains.replicates, self.wtp), gains.level)


def point_values(estimator: Estimator, fitted: Fitted, wtp: Array) -> Value:
    """The value under each few scrambles of the Sobol points, ranked exactly. Their mean is the estimate."""
    values = [estimator.value(fitted, points, wtp, exact=True) for points in estimator.pooled_points]
    return Value(np.array([value.means for value in values]), np.array([value.theta for value in values]))


def infer(estimator: Estimator, settings: Analysis, runner: Runner) -> Inference:
    fitted = estimator.fit_everyone()
    point = cache(lambda: point_values(estimator, fitted, np.append(estimator.wtp, [0.0, np.inf])))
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
        float(values.theta[..., :-2].std(axis=0).max() / np.sqrt(max(len(values.theta) - 1, 1))),
        [each.troubles for each in replicates],
    )
