"""Weighting corrected by regression, with no model of how survival or cost is distributed.

Each arm's law is its own complete outcomes under the signed weights of `models.calibration`. It is right if the
propensity and censoring models are, or if the regressions are, and its error is the product of theirs.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.core.estimator import Estimator, Laws, Value
from claims_ce.estimation.core.identification import require_overlap, require_restricted
from claims_ce.estimation.core.ranks import Points
from claims_ce.estimation.inputs.basis import Basis
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.inputs.spans import periods_seen
from claims_ce.estimation.models.calibration import Calibration, Losses
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty import influence
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.study.analysis import Analysis

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue
    from claims_ce.support.diagnostics import Reading
    from claims_ce.support.tables import Tables


class Augmented(Estimator):
    name, needs_horizon = "augmented", True
    in_words = (
        "Augmented: weights for treatment and censoring, corrected by regressions on each person's history, with no "
        "model of how survival or cost is distributed"
    )
    replicates_in_words = "replicates of the influence function"

    def build(self, models: "Catalogue") -> None:
        from claims_ce.estimation.models.flexible import FlexibleModels

        self.models = FlexibleModels(models)
        self.calibrated: list[list[list[Calibration]]] = []  # each of `follow_ups` by group by arm

    def require_identified(self) -> None:
        require_restricted(self.data, self.name)
        super().require_identified()

    def fit(self, counts: Array) -> Fitted:
        assert (counts == 1).all()
        data, models, fitted = self.data, self.models, Fitted(counts)
        fitted.add_propensity(models.propensity())
        censoring = models.censoring()
        for name, model in (({"augmented_censoring": censoring} if censoring else {}) | models.stopping()).items():
            fitted.add_censoring(model, name)
        odds, members = self.treatment_weights(fitted.chances), self.target(fitted.chances)
        if not (self.groups @ members).all():
            raise EstimationError(
                "The arms do not overlap, so nobody is in the target population. Check the covariates."
            )
        targets, self.calibrated = [group * members / (group @ members) for group in self.groups], []
        for (view, _), losses in zip(self.follow_ups, self._losses(fitted), strict=True):
            order = np.argsort(view.time, kind="stable")
            arms = [[order[each[order] > 0] for each in self.by_arm(group)] for group in self.groups]
            self.calibrated.append(
                [
                    [Calibration(own, odds[own], target, self.basis.x, losses) for own in people]
                    for people, target in zip(arms, targets, strict=True)
                ]
            )
        fitted.arm_weights = np.zeros(data.size)
        for each in (each for arms_of_group in self.calibrations for each in arms_of_group):
            fitted.arm_weights[each.people] = each.arm_weights
        return fitted

    def _losses(self, fitted: Fitted) -> Iterator[Losses | None]:
        for view, _ in self.follow_ups:
            if not self.fitted_to(fitted, view).losses:
                yield None
                continue
            spans = self.models.spans
            ends = np.append(np.nextafter(spans.cuts[1:], np.inf), np.inf)
            hazards = self.fitted_to(fitted, view).hazards_before(ends)
            seen = None if self.data.period_starts is None else periods_seen(self.data, spans.cuts)
            yield Losses(spans, view.time, view.complete, np.diff(hazards, prepend=0.0), seen)

    @property
    def calibrations(self) -> list[list[Calibration]]:
        """Group by arm, for the effect and the cost together."""
        return self.calibrated[0]

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        assert fitted.chances is not None
        model, chances = self.models.unpenalized(fitted)
        # A penalty hides a group that never gets an arm. Without one, chance alone can part few people by many terms.
        require_overlap(self, fitted.chances, model, chances, fewest_absent=5 + len(model.names) / 2)
        return fitted

    def with_replicates(self, fitted: Fitted, settings: Analysis, runner: Runner) -> Inference:
        found = self.value(fitted, self.points[0], np.append(self.wtp, [0.0, np.inf]), exact=True)
        value = Value(found.means, found.theta[..., :-2])
        drawn, level = influence.replicates(self, value, settings.bootstrap, settings.seed), settings.level
        means, nbs = Estimate(value.means, drawn.means, level), Estimate(value.theta, drawn.theta, level)
        return Inference(self, fitted, means, nbs, None, found.theta[..., -2:], 0.0, [])

    def own_outputs(
        self, result: Inference, models: "Catalogue", primary_wtp: float
    ) -> tuple["Tables", list["Reading"]]:
        from claims_ce.estimation.outputs.robustness import robustness_tables

        return robustness_tables(self, models.sample, result, primary_wtp), []

    def own_support(self, fitted: Fitted, group: int) -> Iterator["Reading"]:
        from claims_ce.support.diagnostics import Reading

        for calibrated in self.calibrated if fitted.losses else ():
            for name, own in zip(self.data.arms, calibrated[group], strict=False):
                error = float(np.linalg.norm(own.weights))
                yield Reading("unfollowed_share", max(own.unfollowed, 0.0), name, 2 * error)

    @property
    def basis(self) -> Basis:
        return self.models.regressors

    def points_of(self, calibration: Calibration) -> Points:
        complete = self.paired.complete[calibration.people]
        people = calibration.people[complete]
        return Points(self.data.effect[people], self.data.cost[people], calibration.weights[complete])

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        means = self.means(fitted, group, self.outcomes[:2], np.zeros(0))
        return [[self.points_of(each)] for each in self.calibrations[group]], means

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[Outcome], costs: Array) -> Array:
        arms = {id(view): each[group] for (view, _), each in zip(self.follow_ups, self.calibrated, strict=True)}
        means = [[arm.mean(each) for arm in arms[id(self.watched(each.settled))]] for each in outcomes]
        return np.column_stack([np.clip(mean, *each.bounds) for mean, each in zip(means, outcomes, strict=True)])
