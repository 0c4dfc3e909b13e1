"""Each complete outcome, weighted by the inverse chances of its arm and of staying uncensored. No outcome model."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.methods.estimator import Estimator, Laws
from claims_ce.estimation.methods.partitioned import partitioned_means
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.propensity import poor_overlap

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

NO_OVERLAP = 0.2


class Weighting(Estimator):
    name = "weighting"

    def __init__(self, models: "Catalogue") -> None:
        super().__init__(models)
        self.propensity = models.propensity()

    def require_identified(self) -> None:
        data = self.data
        if data.unseen_effects and not (data.restricted and data.horizon < np.inf):
            raise StudyError(
                f'method = "{self.name}" cannot identify lifetime life-years from censored data. Set a horizon with '
                'life_years = "restricted", or use method = "standardization".'
            )
        super().require_identified()
        for arm, name in enumerate(data.arms[: data.compared]):
            if not data.reaches_horizon(data.arm == arm):
                raise EstimationError(
                    f'Nobody in the arm "{name}" is followed to the horizon, so weighting cannot tell what happens by '
                    "then. Shorten the horizon."
                )

    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        fitted.add_propensity(self.propensity)
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        assert fitted.chances is not None
        rare, impossible = poor_overlap(self.data, fitted.chances, self.target)
        if rare > NO_OVERLAP or impossible > 0.01:
            raise EstimationError(
                f"The arms do not overlap: {rare:.0%} of the target population have almost no chance of one of the "
                'arms, so no weights can stand in for them. Narrow the cohort, or set target = "treated".'
            )
        return fitted

    def laws(self, fitted: Fitted, group: Array, points: Array) -> Laws:
        return self.weighted_laws(fitted, self.balancing_weights(fitted, group))

    def balancing_weights(self, fitted: Fitted, group: Array) -> Array:
        return self.by_arm(fitted.counts * group * self.treatment_weights(fitted.chances))

    def weighted_laws(self, fitted: Fitted, weights: Array, x: Array | None = None) -> Laws:
        """The observed laws, with means taken period by period where there is a history, and regressed on `x`."""
        data, (arms, means) = self.data, self.observed_laws(fitted, weights)
        histories = {
            place: each for place, each in enumerate((data.effect_history, data.cost_history)) if each is not None
        }
        if histories and self.censoring and fitted.censoring:
            by_period = partial(self.censoring.period_weights, fitted.censoring)
            means[:, list(histories)] = partitioned_means(
                list(histories.values()), weights, by_period, fitted.counts, x
            )
        return arms, means
