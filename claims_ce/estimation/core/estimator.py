"""What every method is: it fits its models to a set of counts, then gives each arm's law of (effect, cost).

A resample is the number of times that each person was drawn, so no data are ever copied or sorted again. A `view` is
the data with each person's follow-up ended where an outcome is settled, and the `joint_view` where effect and cost are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import ClassVar

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.core import targets
from claims_ce.estimation.core.identification import require_restricted
from claims_ce.estimation.core.partitioned import partitioned_means
from claims_ce.estimation.core.ranks import Points, quick_separation, separation
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.estimation.inputs.follow_up import beyond_follow_up, reaches_horizon, until_settled
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import Fit
from claims_ce.study.analysis import excess_of_replicates

FEWEST_COMPLETE = 10  # in each arm of a subgroup

# Each arm's weighted points, and its means of the first of the estimator's outcomes: at least the effect and the cost.
Laws = tuple[Sequence[list[Points]], Array]


@dataclass(frozen=True)
class Value:
    means: Array  # group by arm by outcome: the effect, the cost, and then any others
    theta: Array  # group by pair by WTP

    @property
    def simulation_error(self) -> float:
        """Return the largest standard deviation that the draws give NBS, if these are `point_values`."""
        return float(self.theta[..., :-2].std(axis=0).max(initial=0) / np.sqrt(max(len(self.theta) - 1, 1)))


class Estimator:
    """Gives each arm's outcomes as they were seen, under whatever weights have been fitted. A method changes that.

    Building one refuses what can be refused without a fit.
    """

    name: ClassVar[str]
    adjusts: ClassVar[bool] = True  # Otherwise the arms are taken as randomized, and resampled apart.
    needs_horizon: ClassVar[bool] = False  # Someone in each arm must be followed to it.
    allows_censoring: ClassVar[bool] = True

    def __init__(self, models: Catalogue) -> None:
        self.data, self.groups = models.data, models.groups  # group by person, 0 or 1
        self.wtp, self.target_name = np.array(models.settings.wtp), models.settings.target
        self.life_years = self._life_years() if models.further or models.by else None
        others = (*self.data.outcomes, *self.data.amounts) if models.further else ()
        others += (self.life_years,) if self.life_years else ()
        self.outcomes = (*self.data.effect_and_cost, *others, *(each.exposure for each in others if each.exposure))
        self._views: dict[bytes, Data] = {}
        self.joint_view = self.until_settled(self.data.settled)
        self.points = np.zeros((1, 4, 0))  # scramble by dimension by draw, for a method that draws
        self.full: dict[str, Fit] = {}
        self.censoring_models: dict[str, CensoringModel] = {}
        comparisons = len(self.groups) * len(self.data.pairs)
        if excess := excess_of_replicates(models.settings.bootstrap, len(self.wtp), comparisons):
            raise EstimationError(excess)
        if self.needs_horizon:
            require_restricted(self.data, self.name)
        self.require_identified()
        self.build(models)

    def _life_years(self) -> OutcomeData | None:
        """Return survival as one more outcome, if somebody dies and the method can tell it.

        Where it is the effect by which arms are compared, it has tables of its own.
        """
        data = self.data
        if (data.has_life_years and data.compares) or not data.died_in_horizon.any():
            return None
        is_identified = self.allows_censoring and all(reaches_horizon(data, members) for members in self._cells)
        return data.life_years if data.complete.all() or (data.horizon < np.inf and is_identified) else None

    @property
    def _cells(self) -> list[Array]:
        """Return who counts under each arm in each group."""
        return [members > 0 for group in self.groups for members in self.by_arm(group)]

    def build(self, models: Catalogue) -> None:
        if censoring := models.censoring():
            self.censoring_models["censoring"] = censoring

    def until_settled(self, settled: Array | None) -> Data:
        """Return follow-up until an outcome is settled. Outcomes that are settled together get the same view."""
        if settled is None:
            return self.data
        key = blake2b(settled.tobytes()).digest()
        if key not in self._views:
            self._views[key] = until_settled(self.data, settled, self._cells)
        return self._views[key]

    @cached_property
    def follow_ups(self) -> list[tuple[Data, list[int]]]:
        """Return each distinct view with the indices of its outcomes. The joint view comes first."""
        found: dict[int, tuple[Data, list[int]]] = {id(self.joint_view): (self.joint_view, [])}
        for index, outcome in enumerate(self.outcomes):
            view = self.until_settled(outcome.settled)
            found.setdefault(id(view), (view, []))[1].append(index)
        return list(found.values())

    def require_identified(self) -> None:
        for view, _ in self.follow_ups:
            self._require_followed(view)
        if (cluster := self.data.cluster) is not None:
            for name, members in zip(self.data.compared_arms, self.data.members, strict=True):
                if np.ptp(cluster[members]) == 0:
                    raise EstimationError(
                        f'cluster: the arm "{name}" lies in a single cluster, so its difference cannot be told from '
                        "that cluster's. Supply more clusters."
                    )

    def _require_followed(self, data: Data) -> None:
        arms = list(self.data.members)
        for name, members in zip(data.arms, arms, strict=False):
            if not data.complete[members].any() and data.horizon == np.inf:
                raise EstimationError(
                    f'Nobody in the arm "{name}" is followed until death, so no lifetime cost is known. If cost was '
                    "counted up to a horizon, give it."
                )
            if not (reaches_horizon(data, members) if self.needs_horizon else data.complete[members].any()):
                plain = self.data.has_life_years and data is self.data and not (data.stops.any() or data.grace_days)
                modelled = plain and all(data.died_in_horizon[each].any() for each in arms)
                other_way = ' method = "standardization" extrapolates there, if its models hold.' if modelled else ""
                raise beyond_follow_up(data, f' in the arm "{name}"', arms, other_way)

    @classmethod
    def shortfall(cls, data: Data, members: Array) -> str | None:
        """Return what these people, one arm of a subgroup, have too little of."""
        if data.cluster is not None and len(set(data.cluster[members])) == 1:
            return "a single cluster"
        data = until_settled(data, data.settled, [members])
        if data.complete[members].sum() < FEWEST_COMPLETE:
            return f"fewer than {FEWEST_COMPLETE} complete costs"
        return "nobody followed to the horizon" if cls.needs_horizon and not reaches_horizon(data, members) else None

    def fit(self, counts: Array) -> Fitted:
        fitted = Fitted(counts, self.full)
        for name, model in self.censoring_models.items():
            fitted.add_censoring(model, name)
        return fitted

    def fit_everyone(self) -> Fitted:
        """Return the fit to the data as they are, which every refit starts from. Refuse what only a fit can show."""
        self.full = {}
        fitted = self.fit(np.ones(self.data.size))
        self.full = fitted.fits
        return fitted

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        """Return the laws with the means of all the outcomes, which then share one pass over the periods' weights."""
        return self.observed_laws(fitted, self.balancing_weights(fitted, group), others=self.outcomes[2:])

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[OutcomeData], costs: Array) -> Array:
        """Return the means by arm and outcome. Any parts of the cost must add up to `costs`, the means by `laws`."""
        return self.observed_means(fitted, self.balancing_weights(fitted, group), outcomes)

    def balancing_weights(self, fitted: Fitted, group: int) -> Array:
        return self.by_arm(fitted.counts * self.groups[group] * self.treatment_weights(fitted.chances))

    def value(self, fitted: Fitted, points: Array, wtp: Array | None = None, exact: bool = False) -> Value:
        rank = separation if exact else quick_separation
        means, theta, pairs, wtp = [], [], self.data.pairs, self.wtp if wtp is None else wtp
        for group in range(len(self.groups)):
            arms, arm_means = self.laws(fitted, group, points)
            if rest := self.outcomes[arm_means.shape[1] :]:
                arm_means = np.hstack([arm_means, self.means(fitted, group, rest, arm_means[:, 1])])
            means.append(arm_means)
            arm_means[:, 1:] = self.possible(arm_means)[:, 1:]  # A modelled lifetime may exceed any that was seen.
            theta.append(np.clip(rank(arms, pairs, wtp), 0, 1) if self.data.compares else np.zeros((0, len(wtp))))
        return Value(np.array(means), np.array(theta))

    def target(self, chances: Array | None = None) -> Array:
        return targets.membership(self.target_name, self.data, chances)

    @cached_property
    def bounds(self) -> Array:
        """Return the least and the greatest value that anyone could have, each by arm and outcome."""
        by_outcome = [[np.broadcast_to(end, self.data.compared) for end in each.bounds] for each in self.outcomes]
        return np.transpose(by_outcome, (1, 2, 0))

    def possible(self, means: Array) -> Array:
        """Return the means within their bounds, which signed weights and linear models can overstep."""
        return np.clip(means, *self.bounds[..., : means.shape[-1]])

    @property
    def pooled_points(self) -> list[Array]:
        """Return the Sobol points, with four scrambles joined in each set."""
        return [np.hstack(list(self.points[start : start + 4])) for start in range(0, len(self.points), 4)]

    def treatment_weights(self, chances: Array | None) -> Array:
        """Return P(in the target | covariates) / P(own arm | covariates)."""
        if chances is None:
            return np.ones(self.data.size)
        of_observed_arm = np.maximum(chances[self.data.arm, np.arange(self.data.size)], 1e-100)
        return targets.tilt(self.target_name, self.data, chances) / of_observed_arm

    def arm_weights(self, fitted: Fitted, chances: Array | None) -> Array:
        """Return arm by person: the method's own corrected weights, or else those of the chances."""
        return self.by_arm(self.treatment_weights(chances)) if fitted.arm_weights is None else fitted.arm_weights

    def outcome_weights(self, fitted: Fitted, arm_weights: Array, view: Data) -> Array:
        """Return arm by person: the weight of each outcome that is settled in this follow-up. An arm's add up to 1."""
        weights = arm_weights * self.censoring_weights(fitted, view)
        return weights / weights.sum(axis=1, keepdims=True)

    def error_of_sum(self, weights: Array, view: Data, values: Array, seed: int) -> float:
        """Return the standard error of the sum of the arms' means of `values`, under these `outcome_weights`.

        This takes the weights as known, which as a rule makes it too large.
        """
        pulls = (weights * (values - (weights * values).sum(axis=1, keepdims=True))).sum(axis=0)
        return float(np.linalg.norm(np.bincount(view.sampling_unit, pulls)))

    def censoring_weights(self, fitted: Fitted, view: Data) -> Array:
        """Return the weight of each outcome that is settled in this view, and 0 for the rest."""
        return self.fitted_to(fitted, view).censoring_weights

    def fitted_to(self, fitted: Fitted, view: Data) -> Fitted:
        return fitted if view is self.data else fitted.until(view)

    def observed_laws(
        self, fitted: Fitted, weights: Array, x: Array | None = None, others: Sequence[OutcomeData] = ()
    ) -> Laws:
        """Return the laws of the complete outcomes, weighted for censoring and by each arm's row of `weights`."""
        data, arms = self.data, []
        for row in weights * self.censoring_weights(fitted, self.joint_view):
            seen = np.flatnonzero(row != 0)
            arms.append([Points(data.effect[seen], data.cost[seen], row[seen] / row.sum())])
        effect, cost = data.effect_and_cost
        outcomes = [replace(effect, history=data.effect_history), cost, *others]
        return arms, self.observed_means(fitted, weights, outcomes, x)

    def observed_means(
        self, fitted: Fitted, weights: Array, outcomes: Sequence[OutcomeData], x: Array | None = None
    ) -> Array:
        """Return the weighted means by arm and outcome. A history is taken period by period, regressed on any `x`."""
        means, histories = np.empty((len(weights), len(outcomes))), {}
        for index, outcome in enumerate(outcomes):
            if fitted.censoring_fits and outcome.history is not None and outcome.settled is None:
                histories[index] = outcome.history
            else:
                censoring = self.censoring_weights(fitted, self.until_settled(outcome.settled))
                means[:, index] = weights @ (censoring * outcome.values) / (weights @ censoring)
        if histories:
            means[:, list(histories)] = partitioned_means(list(histories.values()), weights, fitted, x)
        return means

    def by_arm(self, weights: Array) -> Array:
        """Return arm by person: the weights of those who count under each compared arm, and 0 for the rest."""
        return weights * self.data.members
