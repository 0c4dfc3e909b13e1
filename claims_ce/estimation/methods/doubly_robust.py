"""Standardization, corrected by weighting. It has the models of both, and refuses what either refuses."""

from dataclasses import replace

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.methods.estimator import Laws
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting
from claims_ce.estimation.models.fitted import Fitted


class DoublyRobust(Weighting, Standardization):
    name = "doubly_robust"
    in_words = "Doubly robust: standardization, corrected by propensity and censoring weights"

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        """The models' law for the target, plus the weighted observations, less the models' law for those same people.

        If the weights are right the first and last cancel; if the models are, the last two.
        """
        arms, means = Standardization.laws(self, fitted, group, points)
        weights = self.balancing_weights(fitted, group)
        observed, observed_means = self.weighted_laws(fitted, weights, self.outcomes.cost.design.blocks[0].person.x)
        means += observed_means
        for arm, listed in enumerate(arms):
            modelled, modelled_means = self.modelled_laws(fitted, weights[arm], points)
            listed += [*observed[arm], *(replace(each, weight=-each.weight) for each in modelled[arm])]
            means[arm] -= modelled_means[arm]
        return arms, means
