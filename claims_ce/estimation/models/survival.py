"""The accelerated failure time model of survival, given arm and covariates."""

from collections.abc import Callable
from copy import copy

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.design import Design
from claims_ce.estimation.models.effect import EffectLaw
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.newton import Fit, Regression, maximize, nudge


class SurvivalModel:
    """Fitted as shape × log S = x·b + error, in which the likelihood is concave."""

    name = "survival"

    def __init__(self, data: Data, design: Design, family: str) -> None:
        assert data.died is not None
        self.design, self.family = design, family
        self.terms = [*design.names, "log(scale)"]
        self.limit = data.horizon if data.restricted else np.inf
        self.rate = data.discount_rate
        self.log_time = np.log(data.time if data.restricted else data.measure)
        self.died = (data.died_in_horizon if data.restricted else data.died).astype(float)
        self.regression = Regression(np.vstack([design.x, -self.log_time]))

    def maximize(self, regression: Regression, died: Array, weights: Array, full: Fit | None) -> Fit:
        x, weights, died = regression.present(weights, died)
        deaths, likelihood = weights @ died, FAMILIES[self.family].likelihood.terms

        def objective(beta: Array) -> tuple[float, Array, Array]:
            value, slope, curvature = likelihood(beta @ x, died)
            gradient, information = x @ (weights * slope), (x * (weights * curvature)) @ x.T
            gradient[-1] += deaths / beta[-1]
            information[-1, -1] += deaths / beta[-1] ** 2
            return weights @ value + deaths * np.log(beta[-1]), gradient, information

        if full is None:  # an exponential model with no covariates
            start = np.zeros(len(x))
            start[0], start[-1] = np.log(weights @ np.exp(-x[-1]) / deaths), 1.0
        elif deaths:
            start = full.beta
        else:  # In the limit nobody dies.
            drift = np.append(1.0, np.zeros(len(x) - 1))
            return Fit(full.beta + 100 * drift, drift=drift)
        return maximize(objective, start, lambda step: np.abs(step @ x).max(), full)

    def fit(self, weights: Array, full: Fit | None) -> EffectLaw:
        x, slope = self.regression.x, FAMILIES[self.family].likelihood.slope

        def gradient(beta: Array) -> Array:
            total = x @ (weights * slope(beta @ x, self.died))
            total[-1] += weights @ self.died / beta[-1] if beta[-1] > 0 else np.nan
            return total

        fit = nudge(gradient, self.regression.movement, full) or self.maximize(
            self.regression, self.died, weights, full
        )
        return self.law(fit, weights, exact=full is None)

    def law(self, fit: Fit, weights: Array, exact: bool) -> EffectLaw:
        family, scale = FAMILIES[self.family], 1 / fit.beta[-1]
        coefficients = self.regression.coefficients(fit.beta)[:-1] * scale
        location = self.design.predict(coefficients)
        endless = np.zeros(len(location), bool)
        if fit.drift is not None and self.limit == np.inf and not self.rate:
            # Whoever the fit is still sending towards immortality has no mean lifetime.
            drift = self.regression.coefficients(fit.drift)
            outward = self.design.predict(drift[:-1] - drift[-1] * coefficients)
            endless[:] = ((outward > 0.01) & (weights > 0)).any(axis=1)

        def mean(location: Array) -> Array:
            step = min(scale, 1.0) / (4_096 if exact else 64)
            means = _tabulated(lambda at: family.mean(at, scale, self.limit, self.rate), location, step)
            means[endless] = np.inf
            return means

        def draw(location: Array, shares: Array) -> Array:
            return np.exp(np.minimum(location + scale * family.quantile(shares), 100.0))

        return EffectLaw(fit, np.append(coefficients, np.log(scale)), location, draw, mean)

    def as_family(self, family: str) -> "SurvivalModel":
        other = copy(self)
        other.family = family
        return other

    def aic(self) -> float:
        fit = self.maximize(self.regression, self.died, np.ones(len(self.died)), None)
        return 2 * len(fit.beta) - 2 * (fit.log_likelihood - self.died @ self.log_time)


def _tabulated(function: Callable[[Array], Array], at: Array, step: float) -> Array:
    """A smooth function at many points, interpolated on a grid where that is less work. The error is step² / 8."""
    low = at.min()
    nodes = (at.max() - low) / step + 2
    if not nodes < at.size / 2:
        return np.concatenate([function(part) for part in np.array_split(at, at.size // 50_000 + 1, axis=1)], axis=1)
    values = function(low + step * np.arange(int(nodes)))
    if not np.isfinite(values).all():
        return function(at)
    slopes = np.diff(values, append=0.0)
    position = at - low
    position *= 1 / step
    index = position.astype(np.intp)
    position *= slopes.take(index, mode="clip")
    position += (values - slopes * np.arange(len(values))).take(index, mode="clip")
    return position
