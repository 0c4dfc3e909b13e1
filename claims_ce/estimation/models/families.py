"""Survival families of the form log S = location + scale × error. Each is given by the law of its error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array, discounted
from claims_ce.estimation.models.newton import Family, expit


@dataclass(frozen=True)
class SurvivalFamily:
    likelihood: Family  # takes minus the standardized error, and whether the person died
    cdf: Callable[[Array], Array]
    quantile: Callable[[Array], Array]
    partial_mean: Callable[[Array, float], Array | None]  # E[exp(scale × error); error < z], if it has a closed form

    def mean(self, location: Array, scale: float, horizon: float, rate: float = 0.0) -> Array:
        """Return the expected discounted time alive up to the horizon."""
        z = (np.log(horizon) - location) / scale
        dead = self.cdf(z)
        survivors = (1 - dead) * discounted(np.array(horizon), rate) if horizon < np.inf else 0.0
        # Far above the horizon the closed form is infinity times zero.
        partial = None if rate or (horizon < np.inf and scale > 20) else self.partial_mean(z, scale)
        if partial is not None:
            return np.exp(np.minimum(location, 600.0)) * partial + survivors
        shares = np.clip(dead[..., None] * _NODES, 1e-300, 1 - 1e-16)
        times = np.minimum(np.exp(np.minimum(location[..., None] + scale * self.quantile(shares), 600.0)), horizon)
        return dead * (discounted(times, rate) @ _WEIGHTS) + survivors


# Tanh-sinh quadrature on (0, 1), which does not mind the singular ends of a quantile function.
_STEPS = np.linspace(-3, 3, 61)
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
_WEIGHTS /= _WEIGHTS.sum()


def _weibull(predictor: Array, died: Array) -> tuple[Array, Array, Array]:
    hazard = np.exp(-predictor)
    return -died * predictor - hazard, hazard - died, hazard


def _weibull_mean(z: Array, scale: float) -> Array:
    return special.gamma(1 + scale) * special.gammainc(1 + scale, np.exp(np.minimum(z, 700.0)))


def _lognormal(predictor: Array, died: Array) -> tuple[Array, Array, Array]:
    density, survival = -(predictor**2) / 2 - np.log(2 * np.pi) / 2, special.log_ndtr(predictor)
    mills, dead = np.exp(density - survival), died > 0
    return (
        np.where(dead, density, survival),
        np.where(dead, -predictor, mills),
        np.where(dead, 1, mills * (mills + predictor)),
    )


def _loglogistic(predictor: Array, died: Array) -> tuple[Array, Array, Array]:
    failed = expit(-predictor)
    value = -died * predictor - (1 + died) * np.logaddexp(0, -predictor)
    return value, (1 + died) * failed - died, (1 + died) * failed * expit(predictor)


def _loglogistic_mean(z: Array, scale: float) -> Array | None:
    if scale < 1:
        return special.beta(1 + scale, 1 - scale) * special.betainc(1 + scale, 1 - scale, expit(z))
    return np.full_like(z, np.inf) if np.isposinf(z).all() else None


FAMILIES = {
    "weibull": SurvivalFamily(
        Family(lambda predictor, died: np.exp(-predictor) - died, _weibull),
        lambda z: -np.expm1(-np.exp(np.minimum(z, 700.0))),
        lambda p: np.log(-np.log1p(-p)),
        _weibull_mean,
    ),
    "lognormal": SurvivalFamily(
        Family(lambda predictor, died: _lognormal(predictor, died)[1], _lognormal),
        special.ndtr,
        special.ndtri,
        lambda z, scale: np.exp(scale**2 / 2) * special.ndtr(z - scale),
    ),
    "loglogistic": SurvivalFamily(
        Family(lambda predictor, died: (1 + died) * expit(-predictor) - died, _loglogistic),
        expit,
        special.logit,
        _loglogistic_mean,
    ),
}
