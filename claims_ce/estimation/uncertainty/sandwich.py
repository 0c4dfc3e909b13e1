"""Standard errors of coefficients from one fit, for a run that refits nothing. Censoring weights are taken as known."""

from collections.abc import Callable

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.cost import CostModel
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import Problem, Regression, gamma_log_link, logistic
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.survival import SurvivalModel


def standard_errors(fitted: Fitted, name: str) -> Array:
    """Robust for the outcome models, and from the information alone for censoring and propensity."""
    model, fit, coefficients = fitted.models[name], fitted.fits[name], fitted.coefficients[name]
    if isinstance(model, CensoringModel | PropensityModel | SurvivalModel):
        covariance = fit.covariance
        if covariance is None:
            return np.full(len(coefficients), np.nan)
        if isinstance(model, CensoringModel):
            return np.sqrt(np.diagonal(covariance))
        if isinstance(model, SurvivalModel):
            scores = model.scores(fit.beta)
            covariance = covariance @ (scores @ scores.T) @ covariance
        return _errors_of(model.coefficients, fit.beta, covariance)
    problem = model.problem(fitted.weights)
    predictor = coefficients[: len(problem.x)] @ problem.x
    errors = _regression(problem, predictor)
    if isinstance(model, CostModel):
        spreads = zip(model.spreads, coefficients[len(errors) :], strict=True)
        residual = model.log_y - predictor
        return np.append(errors, [_spread(problem, residual[own], problem.weights[own], at) for own, at in spreads])
    return errors


def _errors_of(function: Callable[[Array], Array], beta: Array, covariance: Array) -> Array:
    """The delta method."""
    steps = 1e-4 * np.sqrt(np.abs(np.diagonal(covariance))) + 1e-100
    slopes = np.array([function(beta + step) - function(beta - step) for step in np.diag(steps)]).T / (2 * steps)
    return np.sqrt(np.abs(((slopes @ covariance) * slopes).sum(axis=1)))


def _regression(problem: Problem, predictor: Array) -> Array:
    regression, slope, curvature = Regression(problem.x), problem.y - predictor, np.ones(len(predictor))
    if problem.family != "normal":
        _, slope, curvature = (logistic if problem.family == "logistic" else gamma_log_link).terms(predictor, problem.y)
    size = np.sqrt((regression.x**2).mean(axis=1)) + 1e-100
    x = regression.x / size[:, None]
    inverse = np.linalg.pinv((x * (problem.weights * curvature)) @ x.T, hermitian=True) / size[:, None]
    covariance = inverse @ ((x * (problem.weights * slope) ** 2) @ x.T) @ inverse.T
    return _errors_of(regression.coefficients, np.zeros(len(x)), covariance)


def _spread(problem: Problem, residual: Array, weights: Array, spread: float) -> float:
    """The SD is the root of a weighted mean, and the gamma shape k solves log k - digamma(k) = a weighted mean."""
    if problem.family == "normal":
        values, slope = residual**2, 2 * spread
    else:
        values, slope = np.expm1(residual) - residual, 1 / spread - special.zeta(2, spread)
    shares = weights / weights.sum()
    return float(np.linalg.norm(shares * (values - shares @ values)) / abs(slope))
