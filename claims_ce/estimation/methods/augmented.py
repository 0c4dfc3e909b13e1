"""Weighting corrected by regression, with no model of how survival or cost is distributed.

Each arm's law is its own complete outcomes under the signed weights of `models.calibration`. It is right if the
propensity and censoring models are, or if the regressions are, and its error is the product of theirs.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.inputs.basis import Basis
from claims_ce.estimation.inputs.data import Array, discounted
from claims_ce.estimation.inputs.spans import accrued
from claims_ce.estimation.methods.estimator import Estimator, Laws
from claims_ce.estimation.methods.identification import require_overlap, require_restricted
from claims_ce.estimation.methods.ranks import Points
from claims_ce.estimation.models.calibration import Calibration, Losses
from claims_ce.estimation.models.fitted import Fitted

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue


class Augmented(Estimator):
    name, needs_horizon = "augmented", True
    in_words = (
        "Augmented: weights for treatment and censoring, corrected by regressions on each person's history, with no "
        "model of how survival or cost is distributed"
    )

    def build(self, models: "Catalogue") -> None:
        from claims_ce.estimation.models.flexible import FlexibleModels

        self.models = FlexibleModels(models)
        self.calibrations: list[list[Calibration]] = []  # group by arm

    def require_identified(self) -> None:
        require_restricted(self.data, self.name)
        super().require_identified()

    def fit(self, counts: Array) -> Fitted:
        assert (counts == 1).all()
        data, models, fitted = self.data, self.models, Fitted(counts)
        fitted.add_propensity(models.propensity())
        losses = None
        if censoring := models.censoring():
            fitted.add_censoring(censoring)
            assert fitted.censoring
            cuts = models.spans.cuts
            hazards = censoring.hazards_before(fitted.censoring, np.append(np.nextafter(cuts[1:], np.inf), np.inf))
            losses = Losses(models.spans, data.time, data.complete, np.diff(hazards, prepend=0.0), accrued(data, cuts))
        odds, self.calibrations = self.treatment_weights(fitted.chances), []
        fitted.arm_weights = np.zeros(data.size)
        for group in self.groups:
            target = group * self.target / (group @ self.target)
            arms = [np.flatnonzero(members) for members in self.by_arm(group)]
            self.calibrations.append([Calibration(own, odds[own], target, self.basis.x, losses) for own in arms])
            for each in self.calibrations[-1]:
                fitted.arm_weights[each.people] = each.arm_weights
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        assert fitted.chances is not None
        model, chances = self.models.unpenalized(fitted)
        # A penalty hides a group that never gets an arm. Without one, chance alone can part few people by many terms.
        require_overlap(self, fitted.chances, model, chances, fewest_absent=5 + len(model.names) / 2)
        return fitted

    @property
    def basis(self) -> Basis:
        return self.models.regressors

    def outcomes_of(self, calibration: Calibration) -> Array:
        """The effect and the cost of an arm's people, as two rows. Only the complete ones count."""
        return np.array([self.data.effect[calibration.people], self.data.cost[calibration.people]])

    def points_of(self, calibration: Calibration) -> Points:
        complete = self.data.complete[calibration.people]
        effect, cost = self.outcomes_of(calibration)
        return Points(effect[complete], cost[complete], calibration.weights[complete])

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        arms = self.calibrations[group]
        means = np.array([each.means(self.outcomes_of(each)) for each in arms])
        return [[self.points_of(each)] for each in arms], self.possible(means)

    @cached_property
    def effect_range(self) -> Array:
        """Arm by (least, greatest) effect that anyone could have. Infinite where nothing bounds it."""
        data = self.data
        if data.died is None:
            binary = np.isin(data.measure, (0, 1)).all()
            return np.tile([0.0, 1.0] if binary else [-np.inf, np.inf], (data.compared, 1))
        if data.qalys is not None:
            return np.tile([min(data.qalys.min(), 0.0), max(data.qalys.max(), 0.0)], (data.compared, 1))
        longest = discounted(np.max(data.time if data.restricted else data.measure), data.discount_rate)
        return np.sort(np.outer(data.utility[: data.compared], [0.0, longest]))

    def possible(self, means: Array) -> Array:
        """Signed weights can carry a mean past what is possible, when few people differ from the rest."""
        least, greatest = self.effect_range.T
        return np.stack([np.clip(means[..., 0], least, greatest), np.maximum(means[..., 1], 0.0)], axis=-1)
