"""The effect given arm and covariates: any fitted model of it, and the model of one that is no survival time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.design import Design
from claims_ce.estimation.models.newton import Fit, Problem, Regression, expit, logistic, weighted_quantiles


@dataclass(frozen=True)
class EffectLaw:
    """A fitted model. Every array of predictors has one row per compared arm and one column per person."""

    fit: Fit
    coefficients: Array
    predictor: Array
    draw: Callable[[Array, Array], Array]  # from predictors and uniform numbers
    mean: Callable[[Array], Array]  # from predictors
    scales: Array | None = None  # of log survival time, by arm


class MeasureModel:
    """The model of a measure: logistic if it is 0 or 1, and otherwise linear, with draws from the residuals."""

    name = "effect"

    def __init__(self, data: Data, design: Design) -> None:
        self.design, self.terms, self.y = design, design.names, data.measure
        self.binary = bool(np.isin(data.measure, (0, 1)).all())
        self.regression = Regression(design.x)

    def fit(self, weights: Array, full: Fit | None) -> EffectLaw:
        if self.binary:
            fit = self.regression.fit(logistic, self.y, weights, 0.0, full)
        else:
            fit = self.regression.least_squares(self.y, weights, full)
        coefficients = self.regression.coefficients(fit.beta)
        predictor = self.design.predict(coefficients)
        if self.binary:
            return EffectLaw(fit, coefficients, predictor, lambda at, shares: 1.0 * (shares < expit(at)), expit)
        residual = weighted_quantiles(self.y - fit.beta @ self.regression.x, weights)
        return EffectLaw(fit, coefficients, predictor, lambda at, shares: at + residual(shares), lambda at: at)

    def problem(self, weights: Array) -> Problem:
        return Problem("logistic" if self.binary else "normal", self.design.x, self.y, weights)
