"""Replicates of the augmented method: its estimate, plus each person's influence times a random multiplier.

The multipliers are standard exponential less 1, as in the Bayesian bootstrap, so replicates are skewed as the data are.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from claims_ce.estimation.core.estimator import Value
from claims_ce.estimation.core.ranks import placements
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.calibration import Calibration

if TYPE_CHECKING:
    from claims_ce.estimation.methods.augmented import Augmented

# More people or clusters than this share multipliers, at random. That gives a standard error an error of 1%.
_POOLS = 4_096
_CELLS = 24_000_000  # values held at a time
_REPLICATES_AT_ONCE = 250


class Influence:
    """The influence of pools of people on one group's estimates. The pools are the last axis of each result."""

    def __init__(self, estimator: "Augmented", group: int, seed: int) -> None:
        self.estimator, self.calibrations, size = estimator, estimator.calibrations[group], estimator.data.size
        self.group, self.pools = group, min(estimator.data.sampling_unit.max() + 1, _POOLS)
        self.pool = estimator.data.random_groups(self.pools, [seed, 2])
        everyone = sparse.csr_array((np.ones(size), self.pool, np.arange(size + 1)), (size, self.pools))
        target, x = self.calibrations[0].target, estimator.basis.x
        self._target_terms = ((x - (x @ target)[:, None]) * target) @ everyone
        self.complete = [estimator.joint_view.complete[each.people] for each in self.calibrations]
        self.laws = estimator.points_by_arm(group)

    def of_rows(self, calibration: Calibration, y: Array, histories: Sequence[Array | None] = ()) -> Array:
        """Return the influence on the mean of each row of `y`, given for the calibration's people. `y` is changed."""
        (by_person, slopes), pool = calibration.influence(y, histories), self.pool[calibration.people]
        return np.array([np.bincount(pool, row, self.pools) for row in by_person]) + slopes @ self._target_terms

    def of(self, arm: int, values: Array) -> Array:
        """Return the influence on the mean of each row of values, which has a column for each of the arm's points."""
        y, people = np.zeros((len(values), len(self.complete[arm]))), self.complete[arm].sum()
        y[:, self.complete[arm]] = values if values.shape[1] == people else values.reshape(len(y), -1, people).mean(1)
        return self.of_rows(self.calibrations[arm], y)

    def means(self) -> Array:
        """Return the influence on the means, by arm and outcome."""
        estimator = self.estimator
        found = np.zeros((estimator.data.compared, len(estimator.outcomes), self.pools))
        for (_, indices), calibrated in zip(estimator.follow_ups, estimator.calibrated, strict=True):
            if not (outcomes := [estimator.outcomes[index] for index in indices]):
                continue
            for arm, calibration in enumerate(calibrated[self.group]):
                y = np.array([estimator.under(self.group, arm, each).values[calibration.people] for each in outcomes])
                found[arm, indices] = self.of_rows(calibration, y, [each.history for each in outcomes])
        return found

    def theta(self, wtp: Array) -> Array:
        """Return the influence by pair and WTP. To first order θ is each arm's mean placement in the other."""
        data = self.estimator.data
        if not data.compares:
            return np.zeros((0, len(wtp), self.pools))
        arms = range(data.compared)
        found = np.zeros((data.compared, data.compared, len(wtp), self.pools))
        step = max(1, _CELLS // (data.size * data.compared))
        for start in range(0, len(wtp), step):
            placed = [placements(self.laws, value) for value in wtp[start : start + step]]
            for arm in arms:
                others = [other for other in arms if other != arm]
                values = np.array([each[arm][other] for other in others for each in placed])
                found[arm, others, start : start + step] = self.of(arm, values).reshape(len(others), len(placed), -1)
        return np.array([found[arm, other] - found[other, arm] for arm, other in data.pairs])

    def of_priors(self) -> tuple[Array, Array]:
        """Return the errors in the means and in θ from one SD of each prior that they rest on. Here there is none."""
        estimator, data = self.estimator, self.estimator.data
        return np.zeros((data.compared, len(estimator.outcomes), 0)), np.zeros((len(data.pairs), len(estimator.wtp), 0))


def replicates(estimator: "Augmented", value: Value, count: int, seed: int) -> Value:
    """Return so many replicates of the value. Replicate k depends on the seed and k alone."""
    means, theta = np.empty((count, *value.means.shape)), np.empty((count, *value.theta.shape))
    if not count:
        return Value(means, theta)
    for group in range(len(estimator.groups)):
        influence = estimator.influence(group, seed)
        on_means, on_theta = influence.means(), influence.theta(estimator.wtp)
        unseen_means, unseen_theta = _unseen(influence, value.means[group], value.theta[group])
        stream = [seed, 3, group if estimator.data.cluster is None else 0]  # A cluster can lie in several groups.
        for rows, people, unseen in _multipliers(estimator, influence.pools, count, stream):
            means[rows, group] = np.tensordot(people, on_means, (1, -1)) + np.tensordot(unseen, unseen_means)
            theta[rows, group] = np.tensordot(people, on_theta, (1, -1)) + np.tensordot(unseen, unseen_theta)
        on_means, on_theta = influence.of_priors()
        priors = np.random.default_rng([seed, 5, group]).standard_normal((count, on_means.shape[-1]))
        means[:, group] += np.tensordot(priors, on_means, (1, -1))
        theta[:, group] += np.tensordot(priors, on_theta, (1, -1))
    return Value(estimator.possible(value.means + means), np.clip(value.theta + theta, 0, 1))


def _multipliers(
    estimator: "Augmented", pools: int, count: int, seed: list[int]
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield, for some replicates at a time, a multiplier for each pool and for each arm's two unseen people."""
    generator, arms = np.random.default_rng(seed), estimator.data.compared_arms
    by_name = np.argsort(np.argsort(arms))  # which does not depend on the reference
    for start in range(0, count, _REPLICATES_AT_ONCE):
        drawn = generator.standard_exponential((min(_REPLICATES_AT_ONCE, count - start), pools + 2 * len(arms)))
        weight, worst = drawn[:, pools + by_name], drawn[:, pools + len(arms) + by_name] < np.log(2)
        yield slice(start, start + len(drawn)), drawn[:, :pools] - 1, np.stack([weight * worst, weight * ~worst], -1)


def _unseen(influence: Influence, means: Array, theta: Array) -> tuple[Array, Array]:
    """Return the influence of one more person in each arm, of mean cost and the least or greatest possible effect.

    A replicate has one or the other. With k deaths that gives the mid-p interval, and with none the rule of three.
    Other outcomes with bounds get the same, and a count has one more occurrence or none.
    """
    estimator, laws = influence.estimator, influence.laws
    on_means, on_theta = (np.zeros((len(laws), 2, *each.shape)) for each in (means, theta))
    steps = np.array([each.sign * (each.kind == "count") for each in estimator.outcomes])
    for arm, each in enumerate(influence.calibrations):
        squares, ends = each.arm_weights @ each.arm_weights, estimator.bounds[:, arm]
        weight, bounded = squares / (1 + squares), np.isfinite(ends).all(axis=0)
        on_means[arm, :, arm] = weight * np.where(bounded, ends - means[arm], np.sort([0 * steps, steps], axis=0))
        if not np.isfinite(ends[:, 0]).all():
            continue
        effects = ends[:, 0]
        for pair, (ours, theirs) in enumerate(estimator.data.pairs):
            if arm in (ours, theirs):
                other, sign = (laws[theirs], 1) if arm == ours else (laws[ours], -1)
                for end, effect in enumerate(effects):
                    gap, dearer = effect - other.effect, means[arm, 1] - other.cost
                    ahead = np.array([np.sign(value * gap - dearer) @ other.weight for value in estimator.wtp])
                    on_theta[arm, end, pair] = weight * (0.5 + sign * ahead / 2 - theta[pair])
    return on_means, on_theta
