"""One method, estimated and bootstrapped, and what its replicates say: intervals, standard errors and p-values."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.methods.estimator import Estimator, Fitted, Value
from claims_ce.estimation.models.catalogue import build_estimator, fit_checked
from claims_ce.estimation.uncertainty.bootstrap import Runner, Task
from claims_ce.study.analysis import Analysis

_HUGE = 1e300  # stands for infinity while quantiles are interpolated


@dataclass(frozen=True)
class Estimate:
    """Estimates of any shape. `replicates` has the same shape after its first axis."""

    value: Array
    replicates: Array
    level: float

    def __getitem__(self, index: Any) -> "Estimate":
        parts = np.index_exp[index]
        return Estimate(self.value[parts], self.replicates[(slice(None), *parts)], self.level)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.replicates - other.replicates, self.level)

    @cached_property
    def se(self) -> Array:
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        spread = np.ma.masked_invalid(self.replicates).std(axis=0, ddof=1)
        return np.where(np.isinf(self.replicates).any(axis=0), np.inf, np.ma.filled(spread, np.nan))

    @cached_property
    def lower(self) -> Array:
        return self._quantile((1 - self.level) / 2, -_HUGE)

    @cached_property
    def upper(self) -> Array:
        return self._quantile((1 + self.level) / 2, _HUGE)

    def _quantile(self, share: float, unknown: float) -> Array:
        """The replicate of rank (B + 1) × share. One with no estimate counts at both ends, and is never dropped."""
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        filled = np.nan_to_num(self.replicates, nan=unknown, posinf=_HUGE, neginf=-_HUGE)
        found = np.quantile(filled, share, axis=0, method="weibull")
        return np.where(np.abs(found) > 1e250, np.sign(found) * np.inf, found)

    def p_value(self, null: float) -> Array:
        """Twice the smaller tail beyond the null, as (k + 1) / (B + 1)."""
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        tail = np.minimum((~(self.replicates > null)).sum(axis=0), (~(self.replicates < null)).sum(axis=0))
        return np.minimum(2 * (tail + 1) / (len(self.replicates) + 1), 1.0)

    def band(self) -> tuple[Array, Array]:
        """Limits that hold along the whole last axis at once: the estimate ± c × SE, with c from the largest |t|."""
        if not len(self.replicates):
            return self.lower, self.upper
        distance = np.abs(self.replicates - self.value) / np.where(self.se > 0, self.se, np.inf)
        largest = np.nan_to_num(distance, nan=_HUGE).max(axis=-1, keepdims=True)
        width = np.quantile(largest, self.level, axis=0, method="weibull") * self.se
        width = np.where(width > 1e250, np.inf, width)
        return np.fmin(self.value - width, self.lower), np.fmax(self.value + width, self.upper)

    def columns(self, name: str, low: float = -np.inf, high: float = np.inf) -> dict[str, Array]:
        limits = np.clip([self.lower, self.upper], low, high)
        return {name: self.value, f"{name}_lower": limits[0], f"{name}_upper": limits[1]}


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


def infer(designer: Designer, settings: Analysis, runner: Runner, by: str | None = None) -> Inference:
    estimator = build_estimator(designer, settings, by)
    fitted = fit_checked(estimator)
    point = cache(lambda: point_values(estimator, fitted, np.append(estimator.wtp, [0.0, np.inf])))
    task = Task(estimator, settings.seed, within_arms=settings.method == "nonparametric")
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
        estimate(estimator.coefficients(fitted)[None], "coefficients"),
        values.theta[..., -2:].mean(axis=0),
        float(values.theta[..., :-2].std(axis=0).max() / np.sqrt(max(len(values.theta) - 1, 1))),
        [each.troubles for each in replicates],
    )
