"""The arms as observed, for an uncensored trial (section 4.1 of the paper)."""

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.methods.estimator import Estimator, Laws
from claims_ce.estimation.models.fitted import Fitted


class Nonparametric(Estimator):
    name, adjusts = "nonparametric", False
    in_words = "Nonparametric: the arms as observed, with no adjustment"

    def require_identified(self) -> None:
        if unseen := self.data.unseen_effects:
            raise EstimationError(
                f'method = "nonparametric" needs uncensored outcomes, and {unseen:,} people are censored. Use '
                'method = "standardization", or leave out method for the default.'
            )

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        return self.observed_laws(fitted, self.by_arm(fitted.counts * self.groups[group]))
