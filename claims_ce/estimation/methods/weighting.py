"""Each complete outcome, weighted by the inverse chances of its arm and of staying uncensored. No outcome model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from claims_ce.estimation.core.estimator import Laws
from claims_ce.estimation.core.identification import require_overlap, require_restricted
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.methods.resampled import Resampled
from claims_ce.estimation.models.fitted import Fitted

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue


class Weighting(Resampled):
    name, needs_horizon = "weighting", True
    in_words = "Weighting by propensity and censoring, with no outcome model"

    def build(self, models: "Catalogue") -> None:
        super().build(models)
        self.propensity = models.propensity() if self.data.compares else None
        if self.data.stops.any():
            from claims_ce.estimation.models.flexible import FlexibleModels

            self.losses |= FlexibleModels(models).stopping()

    def require_identified(self) -> None:
        require_restricted(self.data, self.name)
        super().require_identified()

    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        if self.propensity:
            fitted.add_propensity(self.propensity)
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        if self.propensity and fitted.chances is not None:
            require_overlap(self, fitted.chances, self.propensity, fitted.chances)
        return fitted

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        """Return the laws with the means of all the outcomes, which then share one pass over the periods' weights."""
        return self.observed_laws(fitted, self.balancing_weights(fitted, group), others=self.outcomes[2:])

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[Outcome], costs: Array) -> Array:
        return self.observed_means(fitted, self.balancing_weights(fitted, group), outcomes)

    def balancing_weights(self, fitted: Fitted, group: int) -> Array:
        return self.by_arm(fitted.counts * self.groups[group] * self.treatment_weights(fitted.chances))
