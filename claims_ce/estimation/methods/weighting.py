"""Each complete outcome, weighted by the inverse chances of its arm and of staying uncensored. No outcome model."""

from claims_ce.estimation.core.identification import require_overlap
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.flexible import FlexibleModels
from claims_ce.estimation.uncertainty.inference import Method


class Weighting(Method):
    name, needs_horizon = "weighting", True
    in_words = "Weighting by propensity and censoring, with no outcome model"

    def build(self, models: Catalogue) -> None:
        super().build(models)
        self.propensity = models.propensity() if self.data.compares else None
        if self.data.stops.any():
            self.censoring_models |= FlexibleModels(models).stopping()

    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        if self.propensity:
            fitted.add_propensity(self.propensity)
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        if self.propensity and fitted.chances is not None:
            require_overlap(self.data, self.target_name, fitted.chances, self.propensity, fitted.chances)
        return fitted
