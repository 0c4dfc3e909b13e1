"""The arms as observed, for an uncensored trial (section 4.1 of the paper)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from claims_ce.errors import EstimationError
from claims_ce.estimation.core.estimator import Laws
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.methods.resampled import Resampled
from claims_ce.estimation.models.fitted import Fitted

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue


class Nonparametric(Resampled):
    name, adjusts, allows_censoring = "nonparametric", False, False
    in_words = "Nonparametric: the arms as observed, with no adjustment"

    def require_identified(self) -> None:
        unseen = max(int((~view.complete).sum()) for view, _ in self.follow_ups)
        if unseen := self.data.unseen_effects if self.data.has_life_years else unseen:
            modelled = self.data.has_life_years and not self.data.stops.any()
            other = 'Use method = "standardization", or leave' if modelled else "Leave"
            raise EstimationError(
                f'method = "nonparametric" needs uncensored outcomes, and {unseen:,} people are censored. {other} out '
                'method for the default, "augmented".'
            )
        super().require_identified()

    def build(self, models: "Catalogue") -> None:
        """It has no model."""

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[Outcome], costs: Array) -> Array:
        return self.observed_means(fitted, self.by_arm(fitted.counts * self.groups[group]), outcomes)

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        return self.observed_laws(fitted, self.by_arm(fitted.counts * self.groups[group]))
