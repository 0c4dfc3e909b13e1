"""Weighting corrected by regression, with no model of how survival or cost is distributed.

Each arm's law is its own complete outcomes under the signed weights of `models.calibration`. It is right if the
propensity and censoring models are, or if the regressions are, and its error is the product of theirs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.core.estimator import Laws, Value
from claims_ce.estimation.core.identification import require_overlap
from claims_ce.estimation.core.ranks import Points
from claims_ce.estimation.inputs.basis import Basis
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.estimation.inputs.spans import periods_seen
from claims_ce.estimation.methods.influence import Influence, replicates
from claims_ce.estimation.models.calibration import Calibration, CensoringHazards
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.flexible import FlexibleModels
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, Method, Outputs
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.study.analysis import Analysis
from claims_ce.support.diagnostics import Reading


class Augmented(Method):
    name = "augmented"
    needs_horizon = True
    in_words = (
        "Augmented: weights for treatment and censoring, corrected by regressions on each person's history, with no "
        "model of how survival or cost is distributed"
    )
    replicates_in_words = "replicates of the influence function"

    def build(self, models: Catalogue) -> None:
        self.models = FlexibleModels(models)
        self.calibrated: list[list[list[Calibration]]] = []  # each of `follow_ups` by group by arm

    def fit(self, counts: Array) -> Fitted:
        assert (counts == 1).all()
        data, models, fitted = self.data, self.models, Fitted(counts)
        if data.grace_days:
            starts = models.starts()
            fitted.chances, fitted.strategy_weights = starts.chances, starts.weights
            fitted.add("starting", starts, starts.fit, starts.fit.beta)
        elif data.compares:
            fitted.add_propensity(models.propensity())
        if censoring := models.censoring():
            fitted.add_censoring(censoring, "augmented_censoring")
        for name, model in models.stopping().items():
            fitted.add_censoring(model, name)
        odds = self.arm_weights(fitted, fitted.chances) if fitted.strategy_weights is None else fitted.strategy_weights
        members = self.target(fitted.chances)
        if not (self.groups @ members).all():
            raise EstimationError(
                "The arms do not overlap, so nobody is in the target population. Check the covariates."
            )
        targets, self.calibrated = [group * members / (group @ members) for group in self.groups], []
        for view, indices in self.follow_ups:
            order, hazards = np.argsort(view.time, kind="stable"), self._censoring_hazards(fitted, view)
            outcomes = [self.outcomes[index] for index in indices] or self.outcomes[:2]
            self.calibrated.append([])
            for group, target in zip(self.groups, targets, strict=True):
                arms = [order[each[order] > 0] for each in self.by_arm(group)]
                by_arm = [
                    Calibration(people, odds[arm, people], target, self.basis.x, hazards)
                    for arm, people in enumerate(arms)
                ]
                self.calibrated[-1].append(by_arm)
                fitted.calibrated += [(each, outcomes) for each in by_arm]
        fitted.arm_weights = np.zeros((data.compared, data.size))
        for arms_of_group in self.calibrations:
            for arm, each in enumerate(arms_of_group):
                fitted.arm_weights[arm, each.people] = each.arm_weights
        return fitted

    def _censoring_hazards(self, fitted: Fitted, view: Data) -> CensoringHazards | None:
        refit = self.fitted_to(fitted, view)
        if not refit.censoring_fits:
            return None
        spans = self.models.spans
        cumulative = refit.hazards_before(np.append(np.nextafter(spans.cuts[1:], np.inf), np.inf))
        periods = None if self.data.period_starts is None else periods_seen(self.data, spans.cuts)
        return CensoringHazards(spans, view.time, view.complete, np.diff(cumulative, prepend=0.0), periods)

    @property
    def calibrations(self) -> list[list[Calibration]]:
        """Return the calibrations of the joint view, by group and arm."""
        return self.calibrated[0]

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        if fitted.chances is not None:
            # A penalty hides a group that never gets an arm. Without one, chance can part few people by many terms.
            model = self.models.unpenalized()
            fewest_absent = 5 + len(model.names) / 2
            require_overlap(self.data, self.target_name, fitted.chances, model, model.fitted_chances(), fewest_absent)
        return fitted

    def with_replicates(self, fitted: Fitted, settings: Analysis, runner: Runner) -> Inference:
        found = self.value(fitted, self.points[0], np.append(self.wtp, [0.0, np.inf]), exact=True)
        value = Value(found.means, found.theta[..., :-2])
        drawn, level = replicates(self, value, settings.bootstrap, settings.seed), settings.level
        means, nbs = Estimate(value.means, drawn.means, level), Estimate(value.theta, drawn.theta, level)
        return Inference(self, fitted, means, nbs, None, found.theta[..., -2:], 0.0, [])

    def extra_outputs(self, result: Inference, models: Catalogue, primary_wtp: float) -> Outputs:
        from claims_ce.estimation.methods.robustness import robustness_tables

        # Its bound is for two arms that share nobody.
        has_bound = self.data.compares and not self.data.grace_days
        return robustness_tables(self, models.sample, result, primary_wtp) if has_bound else {}, []

    def extra_support(self, fitted: Fitted, group: int) -> Iterator[Reading]:
        if not fitted.censoring_fits:
            return
        for calibrated in self.calibrated:
            for name, each in zip(self.data.compared_arms, calibrated[group], strict=True):
                error = float(np.linalg.norm(each.weights))
                yield Reading("unfollowed_share", max(each.unfollowed, 0.0), name, 2 * error)

    @property
    def basis(self) -> Basis:
        return self.models.regressors

    def _calibrated_to(self, view: Data) -> list[list[Calibration]]:
        return next(each for (other, _), each in zip(self.follow_ups, self.calibrated, strict=True) if other is view)

    def under(self, group: int, arm: int, outcome: OutcomeData) -> OutcomeData:
        """Return the outcome as it counts under an arm. Here only the effect can differ, by the arm's utility."""
        is_effect = outcome.values is self.data.effect
        return replace(outcome, values=self.data.effect_under(arm)) if is_effect else outcome

    def completers(self, group: int, arm: int) -> Array:
        """Return those of an arm's people whose effect and cost are complete, in the order of its points."""
        people = self.calibrations[group][arm].people
        return people[self.joint_view.complete[people]]

    def points_by_arm(self, group: int) -> list[Points]:
        points = []
        for arm, calibration in enumerate(self.calibrations[group]):
            people = self.completers(group, arm)
            weights = calibration.weights[self.joint_view.complete[calibration.people]]
            points.append(Points(self.data.effect_under(arm)[people], self.data.cost[people], weights))
        return points

    def influence(self, group: int, seed: int) -> Influence:
        return Influence(self, group, seed)

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        means = self.means(fitted, group, self.outcomes[:2], np.zeros(0))
        return [[each] for each in self.points_by_arm(group)], means

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[OutcomeData], costs: Array) -> Array:
        def of(outcome: OutcomeData) -> Array:
            arms = self._calibrated_to(self.until_settled(outcome.settled))[group]
            means = [each.mean(self.under(group, arm, outcome)) for arm, each in enumerate(arms)]
            return np.clip(means, *outcome.bounds)

        return np.column_stack([of(each) for each in outcomes])

    def outcome_weights(self, fitted: Fitted, arm_weights: Array, view: Data) -> Array:
        weights = np.zeros(arm_weights.shape)
        for row, each in zip(weights, self._calibrated_to(view)[0], strict=True):
            row[each.people] = each.weights
        return weights * view.complete

    def error_of_sum(self, weights: Array, view: Data, values: Array, seed: int) -> float:
        """Return the standard error from the influence function, which allows for the fitting of the weights."""
        pools = Influence(self, 0, seed)
        arms = zip(self._calibrated_to(view)[0], values * view.complete, strict=True)
        influence = sum(pools.of_rows(each, row[None, each.people]) for each, row in arms if row.any())
        return float(np.linalg.norm(influence))
