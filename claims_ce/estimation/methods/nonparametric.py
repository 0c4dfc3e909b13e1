"""The arms as observed, for an uncensored trial (section 4.1 of the paper)."""

from claims_ce.errors import EstimationError
from claims_ce.estimation.uncertainty.inference import Method


class Nonparametric(Method):
    name, adjusts, allows_censoring = "nonparametric", False, False
    in_words = "Nonparametric: the arms as observed, with no adjustment"

    def require_identified(self) -> None:
        incomplete = max(int((~view.complete).sum()) for view, _ in self.follow_ups)
        if unseen := self.data.unseen_effects if self.data.has_life_years else incomplete:
            modelled = self.data.has_life_years and not self.data.stops.any()
            other = 'Use method = "standardization", or leave' if modelled else "Leave"
            raise EstimationError(
                f'method = "nonparametric" needs uncensored outcomes, and {unseen:,} people are censored. {other} out '
                'method for the default, "augmented".'
            )
        super().require_identified()

    def build(self, models: object) -> None:
        """Build no model, not even of the censoring that may come after every outcome is settled."""
