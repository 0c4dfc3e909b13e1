"""Standardization, corrected by weighting. It has the models of both, and refuses what either refuses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from claims_ce.estimation.core.estimator import Laws
from claims_ce.estimation.inputs.data import Array, OutcomeData
from claims_ce.estimation.methods.model_checks import outcome_model_readings
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.inference import Inference, Outputs


class DoublyRobust(Weighting, Standardization):
    name = "doubly_robust"
    in_words = "Doubly robust: standardization, corrected by propensity and censoring weights"
    refused_targets = ()

    def build(self, models: Catalogue) -> None:
        super().build(models)
        self.follows_each_cost = True

    def extra_outputs(self, result: Inference, models: Catalogue, primary_wtp: float) -> Outputs:
        """Return the models' diagnostics. The weights correct their distribution, so that needs no check."""
        return {}, outcome_model_readings(self, result)

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        """Return the models' law for the target, plus the weighted people's as seen, less theirs as modelled.

        If the weights are right the first and last cancel; if the models are, the last two.
        """
        arms, means = super().laws(fitted, group, points)
        weights = self.balancing_weights(fitted, group)
        observed, observed_means = self.observed_laws(fitted, weights, self.models.cost.design.blocks[0].person.x)
        means += observed_means
        for arm, listed in enumerate(arms):
            modelled, modelled_means = self.modelled_laws(fitted, weights[arm], points)
            listed += [*observed[arm], *(replace(each, weight=-each.weight) for each in modelled[arm])]
            means[arm] -= modelled_means[arm]
        return arms, means

    def linear_means(self, fitted: Fitted, group: int, outcomes: Sequence[OutcomeData]) -> Array:
        """Return the linear models' means, corrected as the laws are."""
        weights, coefficients = self.balancing_weights(fitted, group), self.regressions(fitted, outcomes)
        of_target = self.predicted(coefficients, self.target_weights(fitted, group))
        of_weighted = np.array([self.predicted(coefficients, row)[arm] for arm, row in enumerate(weights)])
        return of_target + self.observed_means(fitted, weights, outcomes) - of_weighted
