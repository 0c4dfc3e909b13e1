"""Standardization, corrected by weighting. It has the models of both, and refuses what either refuses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.core.estimator import Laws
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.inference import Inference

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue
    from claims_ce.support.diagnostics import Reading
    from claims_ce.support.tables import Tables


class DoublyRobust(Weighting, Standardization):
    name = "doubly_robust"
    in_words = "Doubly robust: standardization, corrected by propensity and censoring weights"
    refused_targets = ()

    def build(self, models: "Catalogue") -> None:
        super().build(models)
        self.follows_each_cost = True

    def own_outputs(
        self, result: Inference, models: "Catalogue", primary_wtp: float
    ) -> tuple["Tables", list["Reading"]]:
        """The weights correct the models' distribution, so that needs no check."""
        from claims_ce.estimation.outputs.outcome_models import outcome_model_readings

        return {}, outcome_model_readings(self, result)

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        """The models' law for the target, plus the weighted observations, less the models' law for those same people.

        If the weights are right the first and last cancel; if the models are, the last two.
        """
        arms, means = Standardization.laws(self, fitted, group, points)
        weights = self.balancing_weights(fitted, group)
        observed, observed_means = self.observed_laws(fitted, weights, self.models.cost.design.blocks[0].person.x)
        means += observed_means
        for arm, listed in enumerate(arms):
            modelled, modelled_means = self.modelled_laws(fitted, weights[arm], points)
            listed += [*observed[arm], *(replace(each, weight=-each.weight) for each in modelled[arm])]
            means[arm] -= modelled_means[arm]
        return arms, means

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[Outcome], costs: Array) -> Array:
        return Standardization.means(self, fitted, group, outcomes, costs)

    def linear_means(self, fitted: Fitted, group: int, outcomes: Sequence[Outcome]) -> Array:
        """Corrected in the same way."""
        weights, coefficients = self.balancing_weights(fitted, group), self.regressions(fitted, outcomes)
        target = fitted.counts * self.groups[group] * self.target(fitted.chances)
        own = np.array([self.predicted(coefficients, row)[arm] for arm, row in enumerate(weights)])
        return self.predicted(coefficients, target) + self.observed_means(fitted, weights, outcomes) - own
