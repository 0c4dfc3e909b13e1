"""The two-part model of cost given arm, covariates and the effect: a logistic chance of zero, then a positive cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.design import OutcomeDesign
from claims_ce.estimation.models.newton import Fit, Problem, Regression, gamma_log_link, logistic, weighted_quantiles

_SCORES = np.linspace(-6, 6, 193)


@dataclass(frozen=True)
class PositiveLaw:
    """A positive cost is exp(predictor) times a multiplier whose law is the same for everyone, or for each arm."""

    fit: Fit
    coefficients: Array  # They end with each spread: the gamma shape, or the SD of log cost.
    multiplier: Callable[[Array], Array]  # its quantile function
    mean_multiplier: Array | float


class ZeroCostModel:
    def __init__(self, data: Data, design: OutcomeDesign) -> None:
        self.design, self.terms, self.regression = design, design.names, Regression(design.x)
        self.people = np.flatnonzero(data.complete)
        self.y = 1.0 * (data.cost[self.people] == 0)

    def fit(self, weights: Array, full: Fit | None) -> tuple[Fit, Array]:
        weights = weights.take(self.people)
        share = weights @ self.y / weights.sum()
        if 0 < share < 1:
            fit = self.regression.fit(logistic, self.y, weights, np.log(share / (1 - share)), full)
        else:  # In the limit no cost is zero, or all are.
            drift = np.append(np.sign(share - 0.5), np.zeros(len(self.design.x) - 1))
            fit = Fit(40 * drift, drift=drift)
        return fit, self.regression.coefficients(fit.beta)

    def problem(self, weights: Array) -> Problem:
        return Problem("logistic", self.design.x, self.y, weights.take(self.people))


class CostModel:
    """The model of the costs that are complete and positive. `zero` is the other part, if any cost is zero."""

    def __init__(self, data: Data, design: OutcomeDesign, family: str, by_arm: bool = False) -> None:
        self.design, self.family = design, family
        self.people = np.flatnonzero(data.complete & (data.cost > 0))
        self._positive = data.cost[data.complete] > 0
        self.y = data.cost[self.people]
        self.log_y = np.log(self.y)
        self.regression = Regression(design.x.compress(self._positive, axis=1))
        self.zero = None if self._positive.all() else ZeroCostModel(data, design)
        arm = data.arm_or_reference[self.people]
        self.spreads: list[Array | slice] = [arm == each for each in range(data.compared)] if by_arm else [slice(None)]
        spread = "sd" if family == "lognormal" else "shape"
        self.terms = design.names + ([f"{spread}[{name}]" for name in data.compared_arms] if by_arm else [spread])

    def fit(self, weights: Array, full: Fit | None) -> PositiveLaw:
        return self.fit_to(self.regression, self.y, self.log_y, weights.take(self.people), full)

    def problem(self, weights: Array) -> Problem:
        x, weights = self.design.x[:, self._positive], weights.take(self.people)
        if self.family == "lognormal":
            return Problem("normal", x, self.log_y, weights)
        return Problem("gamma", x, self.y, weights)

    def fit_to(self, regression: Regression, y: Array, log_y: Array, weights: Array, full: Fit | None) -> PositiveLaw:
        total = weights.sum()
        if full and not total:
            unknown = np.full(len(self.spreads), np.nan)
            return PositiveLaw(full, np.append(regression.coefficients(full.beta), unknown), np.ones_like, 1.0)
        if self.family == "lognormal":
            fit = regression.least_squares(log_y, weights, full)
        else:
            fit = regression.fit(gamma_log_link, y, weights, np.log(weights @ y / total), full)
        residual = log_y - fit.beta @ regression.x
        by_spread = [self._spread(residual[rows], weights[rows]) for rows in self.spreads]
        spreads, multipliers, means = zip(*by_spread, strict=True)
        coefficients = np.append(regression.coefficients(fit.beta), spreads)
        if len(spreads) == 1:
            return PositiveLaw(fit, coefficients, multipliers[0], means[0])

        def multiplier(shares: Array) -> Array:
            rows = np.broadcast_to(shares, (len(spreads), shares.shape[-1]))
            return np.array([quantiles(row) for quantiles, row in zip(multipliers, rows, strict=True)])

        return PositiveLaw(fit, coefficients, multiplier, np.array(means))

    def _spread(self, residual: Array, weights: Array) -> tuple[float, Callable[[Array], Array], float]:
        """Return the spread of these residuals of log cost, and the multiplier's quantile function and mean."""
        if not (total := weights.sum()):
            return np.nan, np.ones_like, 1.0
        if self.family == "lognormal":
            sd = np.sqrt(weights @ residual**2 / total)
            return sd, lambda p: np.exp(sd * special.ndtri(p)), np.exp(sd**2 / 2)
        ratio = np.exp(np.minimum(residual, 300.0))  # The cap keeps it finite.
        shape = gamma_shape(weights @ (ratio - residual - 1) / total)
        if self.family != "empirical":
            return shape, _gamma_quantiles(shape), 1.0
        # Over everyone, the fit makes the ratios average 1.
        return shape, weighted_quantiles(ratio, weights), 1.0 if len(self.spreads) == 1 else weights @ ratio / total


def gamma_shape(half_deviance: float) -> float:
    """Return the maximum-likelihood shape k, which solves log k - digamma(k) = half the mean deviance."""
    if not half_deviance > 1e-8:  # The costs are as good as fixed, and k is about 1 / (2 × half_deviance).
        return 5e7
    shape = (3 - half_deviance + np.sqrt((half_deviance - 3) ** 2 + 24 * half_deviance)) / (12 * half_deviance)
    for _ in range(4):
        shape -= (np.log(shape) - special.digamma(shape) - half_deviance) / (1 / shape - special.zeta(2, shape))
    return float(shape)


def _gamma_quantiles(shape: float) -> Callable[[Array], Array]:
    """Return the quantile function. The exact one is slow, so its logarithm is interpolated in the normal score."""
    logs = np.log(np.maximum(special.gammaincinv(shape, special.ndtr(_SCORES)) / shape, 1e-300))
    return lambda shares: np.exp(np.interp(special.ndtri(shares), _SCORES, logs))
