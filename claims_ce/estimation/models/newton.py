"""Weighted maximum likelihood by Newton's method. Every likelihood here is concave, so halving steps is enough.

Designs have one row per term and one column per person, which is the layout that BLAS reads fastest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from claims_ce.estimation.inputs.data import Array

# Twice the log-likelihood left to gain. The last step is still taken, which squares the remaining error.
_FULL_TOLERANCE, _REFIT_TOLERANCE = 1e-12, 0.2
_QUICK_TOLERANCE = 0.02
# If less than this is left to gain, yet a step moves a predictor by more than that, there is no finite maximum.
_AT_THE_LIMIT, _STILL_MOVING = 1e-7, 0.1
_MAX_STEPS = 100

Objective = Callable[[Array], tuple[float, Array, Array]]  # value, gradient, information


@dataclass(frozen=True)
class Family:
    """A person's log-likelihood as a function of the predictor and the outcome."""

    slope: Callable[[Array, Array], Array]
    terms: Callable[[Array, Array], tuple[Array, Array, Array]]  # value, slope, minus the curvature


@dataclass(frozen=True)
class Fit:
    beta: Array
    log_likelihood: float = 0.0
    drift: Array | None = None  # with no finite maximum: the direction in which the coefficients run off
    singular: bool = False  # the data say nothing on some direction, which keeps its starting value
    covariance: Array | None = None  # the inverse of the information, for a regular fit to the full data

    @property
    def trouble(self) -> str | None:
        return "no finite maximum" if self.drift is not None else "undetermined term" if self.singular else None


@dataclass(frozen=True)
class Problem:
    """A weighted regression as any fitter would take it."""

    family: Literal["normal", "logistic", "gamma"]
    x: Array
    y: Array
    weights: Array


def maximize(
    objective: Objective, start: Array, movement: Callable[[Array], float], full: Fit | None, enough: float = 0.0
) -> Fit:
    """Return the fit. `movement` gives a step's largest change to anyone's predictor. A refit passes the `full` fit.

    With a gain below `enough` a refit stops, and does not follow a coefficient all the way to its limit.
    """
    tolerance = _FULL_TOLERANCE if full is None else _REFIT_TOLERANCE
    known_limit = full is not None and full.drift is not None
    beta = start
    value, gradient, information = objective(beta)
    for _ in range(_MAX_STEPS):
        step, singular = solve(information, gradient)
        gain = gradient @ step
        if full and gain < enough:
            return Fit(beta + step, value, step if movement(step) > 0.5 else None, singular)
        if known_limit and gain < 1e-3:
            return Fit(beta + step, value)
        if gain < max(tolerance, _AT_THE_LIMIT):
            moving = movement(step) > _STILL_MOVING
            if moving and gain < _AT_THE_LIMIT:
                return Fit(beta, value, step, singular)
            if not moving and gain < tolerance:
                return Fit(beta + step, value, None, singular, None if full or singular else _inverse(information))
        for _ in range(40):
            trial = objective(beta + step)
            if trial[0] >= value - 1e-11 * abs(value) and np.isfinite(trial[2]).all():
                break
            step = step / 2
        else:
            break
        beta = beta + step
        value, gradient, information = trial
    return Fit(beta, value, beta - start, singular)


def _inverse(information: Array) -> Array | None:
    factor, failed = lapack.dpotrf(information)
    return None if failed else lapack.dpotrs(factor, np.eye(len(factor)))[0]


def quick_refit(gradient: Callable[[Array], Array], movement: Callable[[Array], float], full: Fit | None) -> Fit | None:
    """Return a refit by steps with the full data's information, or None unless those close in fast."""
    if full is None or full.covariance is None:
        return None
    beta, previous = full.beta, np.inf
    while True:
        slope = gradient(beta)
        step = full.covariance @ slope
        gain = slope @ step
        if not gain < previous / 3:
            return None
        beta, previous = beta + step, gain
        if gain < _QUICK_TOLERANCE and movement(step) < _STILL_MOVING:
            return Fit(beta)


def solve(information: Array, gradient: Array) -> tuple[Array, bool]:
    """Return the Newton step, and whether it is singular: a term that earlier ones make up then stays as it is."""
    diagonal = np.diagonal(information)
    factor, step, failed = lapack.dposv(information, gradient)
    if not failed and (np.diagonal(factor) ** 2 > 1e-7 * diagonal).all() and np.isfinite(step).all():
        return step, False
    step = np.zeros(len(gradient))
    if not (np.isfinite(information).all() and np.isfinite(gradient).all()):
        return step, True
    scale = np.where(diagonal > 1e-200, np.maximum(diagonal, 1e-200) ** -0.5, 0.0)
    rest = information * scale * scale[:, None]
    factor, known = np.zeros_like(rest), np.zeros(len(rest), bool)
    for term in range(len(rest)):
        if rest[term, term] > 1e-12:
            known[term], factor[term:, term] = True, rest[term:, term] / np.sqrt(rest[term, term])
            rest -= np.outer(factor[:, term], factor[:, term])
    if known.any():
        step[known] = lapack.dpotrs(factor[np.ix_(known, known)], (scale * gradient)[known], lower=True)[0]
    return scale * step, not known.all()


class Regression:
    """A design whose first term is the intercept, centred so that a term such as a year loses no precision."""

    def __init__(self, x: Array) -> None:
        self.centre = x.mean(axis=1) if x.shape[1] else np.zeros(len(x))
        self.centre[0] = 0.0
        self.x = x - self.centre[:, None]

    def coefficients(self, beta: Array) -> Array:
        return np.append(beta[0] - self.centre @ beta, beta[1:])

    def movement(self, step: Array) -> float:
        return float(np.abs(step @ self.x).max())

    def present(self, weights: Array, *arrays: Array) -> tuple[Array, ...]:
        """Return the design, the weights and `arrays` for the people with any weight: 63% of them in a resample."""
        rows = np.flatnonzero(weights != 0)
        if len(rows) == len(weights):
            return self.x, weights, *arrays
        return self.x.take(rows, axis=1), weights.take(rows), *(array.take(rows) for array in arrays)

    def fit(self, family: Family, y: Array, weights: Array, intercept: float, full: Fit | None) -> Fit:
        if quick := quick_refit(lambda beta: self.x @ (weights * family.slope(beta @ self.x, y)), self.movement, full):
            return quick
        x, counts, seen = self.present(weights, y)

        def objective(beta: Array) -> tuple[float, Array, Array]:
            value, slope, curvature = family.terms(beta @ x, seen)
            return float(counts @ value), x @ (counts * slope), (x * (counts * curvature)) @ x.T

        start = full.beta if full else np.append(intercept, np.zeros(len(x) - 1))
        return maximize(objective, start, lambda step: np.abs(step @ x).max(), full)

    def least_squares(self, y: Array, weights: Array, full: Fit | None) -> Fit:
        x, weights, y = self.present(weights, y)
        start = full.beta if full else np.zeros(len(x))
        weighted = x * weights
        step, singular = solve(weighted @ x.T, weighted @ (y - start @ x))
        return Fit(start + step, singular=singular)


def finite_exp(x: Array) -> Array:
    """Return exp(x), held where even its square does not overflow."""
    return np.exp(np.minimum(x, 300.0))


def expit(x: Array) -> Array:
    return 1 / (1 + np.exp(-np.maximum(x, -700.0)))


def _logistic(predictor: Array, y: Array) -> tuple[Array, Array, Array]:
    small = np.exp(-np.abs(predictor))
    larger = 1 / (1 + small)
    smaller = small * larger
    value = y * predictor - np.maximum(predictor, 0) + np.log(larger)
    return value, np.where(predictor > 0, y - 1 + smaller, y - smaller), larger * smaller


def _gamma_log_link(predictor: Array, y: Array) -> tuple[Array, Array, Array]:
    ratio = y * np.exp(-predictor)
    return -ratio - predictor, ratio - 1, ratio


logistic = Family(lambda predictor, y: y - expit(predictor), _logistic)
gamma_log_link = Family(lambda predictor, y: y * np.exp(-predictor) - 1, _gamma_log_link)


def weighted_quantiles(values: Array, weights: Array) -> Callable[[Array], Array]:
    order = np.argsort(values)
    ordered, cumulative = values[order], np.cumsum(weights[order])
    return lambda shares: ordered.take(np.searchsorted(cumulative, shares * cumulative[-1], "right"), mode="clip")
