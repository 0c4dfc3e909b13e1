"""The linear model of mean utility while alive, for QALYs that were observed person by person."""

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data, discounted
from claims_ce.estimation.inputs.design import OutcomeDesign
from claims_ce.estimation.models.newton import Fit, Problem, Regression


class QualityModel:
    """People are weighted by the time alive, so that the fitted QALYs add up to the observed."""

    def __init__(self, data: Data, design: OutcomeDesign) -> None:
        self.design, self.terms, self.regression = design, design.names, Regression(design.x)
        self.people = np.flatnonzero(data.complete)
        self.lived = discounted(data.time[self.people], data.discount_rate)
        self.y = data.effect[self.people] / self.lived

    def fit(self, weights: Array, full: Fit | None) -> tuple[Fit, tuple[Array, Array]]:
        weights = weights.take(self.people) * self.lived
        fit = self.regression.least_squares(self.y, weights, full)
        return fit, (self.y - fit.beta @ self.regression.x, weights)

    def problem(self, weights: Array) -> Problem:
        return Problem("normal", self.design.x, self.y, weights.take(self.people) * self.lived)
