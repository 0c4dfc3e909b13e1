"""The accelerated failure time model of survival, given arm and covariates."""

from collections.abc import Callable
from copy import copy

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.design import Design
from claims_ce.estimation.models.effect import EffectLaw
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.newton import Fit, Regression, maximize, quick_refit


class SurvivalModel:
    """The model is fitted as shape × log S = x·b + error, in which the likelihood is concave."""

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

        fit = quick_refit(gradient, self.regression.movement, full)
        fit = fit or self.maximize(self.regression, self.died, weights, full)
        return self.law(fit, weights, exact=full is None)

    def coefficients(self, beta: Array) -> Array:
        """Return log time ratios, then the logarithm of each scale."""
        scale = 1 / beta[-1]
        return np.append(self.regression.coefficients(beta)[:-1] * scale, np.log(scale))

    def _outward(self, drift: Array, coefficients: Array) -> Array:
        """Return where the log time ratios go as a fit with no finite maximum runs off."""
        drift = self.regression.coefficients(drift)
        return drift[:-1] - drift[-1] * coefficients

    def law(self, fit: Fit, weights: Array, exact: bool) -> EffectLaw:
        family, coefficients, terms = FAMILIES[self.family], self.coefficients(fit.beta), len(self.design.names)
        location, scales = self.design.predict(coefficients[:terms]), 1 / fit.beta[terms:]
        endless = np.zeros(len(location), bool)
        if fit.drift is not None and self.limit == np.inf and not self.rate:
            # Whoever the fit is still sending towards immortality has no mean lifetime.
            outward = self.design.predict(self._outward(fit.drift, coefficients[:terms]))
            endless[:] = ((outward > 0.01) & (weights > 0)).any(axis=1)

        def mean_of(location: Array, scale: float) -> Array:
            step = min(scale, 1.0) / (4_096 if exact else 64)
            return _tabulated(lambda at: family.mean(at, scale, self.limit, self.rate), location, step)

        def mean(location: Array) -> Array:
            means = np.vstack(list(map(mean_of, np.split(location, len(scales)), scales)))
            means[endless] = np.inf
            return means

        def draw(location: Array, shares: Array) -> Array:
            return np.exp(np.minimum(location + scales[:, None] * family.quantile(shares), 100.0))

        return EffectLaw(fit, coefficients, location, draw, mean, np.resize(scales, len(location)))

    def aic(self, family: str) -> float:
        """Return the AIC that this model would have in another family."""
        other = copy(self)
        other.family = family
        fit = other.maximize(self.regression, self.died, np.ones(len(self.died)), None)
        return 2 * len(fit.beta) - 2 * (fit.log_likelihood - self.died @ self.log_time)


class SurvivalByArm(SurvivalModel):
    """Each compared arm has its own shape: shape × (log S - x·b) = error. Other arms take the reference's.

    This likelihood is not concave everywhere, so its fit starts from that with one shape.
    """

    def __init__(self, data: Data, design: Design, family: str) -> None:
        super().__init__(data, design, family)
        self.terms = [*design.names, *(f"log(scale)[{arm}]" for arm in data.compared_arms)]
        self.members = 1.0 * (data.arm_or_reference == np.arange(data.compared)[:, None])
        self._one_shape, self.regression = self.regression, Regression(design.x)

    def _linearized(self, beta: Array) -> tuple[Array, Array]:
        """Return each person's predictor, and its slope in each parameter."""
        x = self.regression.x
        gap, shape = beta[: len(x)] @ x - self.log_time, beta[len(x) :] @ self.members
        return shape * gap, np.vstack([x * shape, self.members * gap])

    def maximize(self, regression: Regression, died: Array, weights: Array, full: Fit | None) -> Fit:
        terms, deaths = len(regression.x), self.members @ (weights * died)

        def objective(beta: Array) -> tuple[float, Array, Array]:
            predictor, x = self._linearized(beta)
            value, slope, curvature = FAMILIES[self.family].likelihood.terms(predictor, died)
            gradient, information = x @ (weights * slope), (x * (weights * curvature)) @ x.T
            gradient[terms:] += deaths / beta[terms:]
            information[terms:, terms:] += np.diag(deaths / beta[terms:] ** 2)
            exact = information.copy()
            exact[:terms, terms:] -= regression.x @ (self.members * (weights * slope)).T
            exact[terms:, :terms] = exact[:terms, terms:].T
            concave = np.isfinite(exact).all() and np.linalg.eigvalsh(exact)[0] > 0
            return weights @ value + deaths @ np.log(beta[terms:]), gradient, exact if concave else information

        if full:
            start = full.beta
        else:
            *common, shape = super().maximize(self._one_shape, died, weights, None).beta
            start = np.append(np.divide(common, shape), np.full(len(deaths), shape))
            start[0] -= self._one_shape.centre[-1]
        slopes = self._linearized(start)[1]
        return maximize(objective, start, lambda step: np.abs(step @ slopes).max(), full)

    def fit(self, weights: Array, full: Fit | None) -> EffectLaw:
        return self.law(self.maximize(self.regression, self.died, weights, full), weights, exact=full is None)

    def coefficients(self, beta: Array) -> Array:
        terms = len(self.regression.x)
        return np.append(self.regression.coefficients(beta[:terms]), -np.log(beta[terms:]))

    def _outward(self, drift: Array, coefficients: Array) -> Array:
        return self.regression.coefficients(drift[: len(coefficients)])


def _tabulated(function: Callable[[Array], Array], at: Array, step: float) -> Array:
    """Return a smooth function at many points, interpolated on a grid if that is quicker. The error is step² / 8."""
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
