"""Replicates of the augmented method: its estimate, plus each person's influence times a random multiplier.

The multipliers are standard exponential less 1, as in the Bayesian bootstrap, so replicates are skewed as the data are.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.estimator import Value
from claims_ce.estimation.methods.ranks import placements

_POOLS = 4_096  # More people than this share multipliers, at random. That gives a standard error an error of 1%.
_CELLS = 24_000_000  # values held at a time
_REPLICATES_AT_ONCE = 250


class Influence:
    """The influence of pools of people on one group's estimates. The pools are the last axis of each result."""

    def __init__(self, estimator: Augmented, group: int, seed: int) -> None:
        self.estimator, self.calibrations, size = estimator, estimator.calibrations[group], estimator.data.size
        self.pools = min(size, _POOLS)
        pool = np.random.default_rng([seed, 2]).permutation(size) % self.pools
        everyone = sparse.csr_array((np.ones(size), pool, np.arange(size + 1)), (size, self.pools))
        self._pooling = [pool[each.people] for each in self.calibrations]
        target, x = self.calibrations[0].target, estimator.basis.x
        self._target_terms = ((x - (x @ target)[:, None]) * target) @ everyone
        self.complete = [estimator.data.complete[each.people] for each in self.calibrations]
        self.laws = [estimator.points_of(each) for each in self.calibrations]

    def _of_rows(self, arm: int, y: Array, accruing: bool = False) -> Array:
        own, slopes = self.calibrations[arm].influence(y, accruing)
        return np.array([np.bincount(self._pooling[arm], row, self.pools) for row in own]) + slopes @ self._target_terms

    def of(self, arm: int, values: Array) -> Array:
        """On the arm's mean of each row of values, given for its complete people."""
        y = np.zeros((len(values), len(self.complete[arm])))
        y[:, self.complete[arm]] = values
        return self._of_rows(arm, y)

    def means(self) -> Array:
        """Arm by (effect, cost)."""
        outcomes = (self.estimator.outcomes_of(each) for each in self.calibrations)
        return np.array([self._of_rows(arm, y, accruing=True) for arm, y in enumerate(outcomes)])

    def theta(self, wtp: Array) -> Array:
        """Pair by WTP. To first order θ is each arm's mean placement among the other's net benefits."""
        data = self.estimator.data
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


def replicates(estimator: Augmented, value: Value, count: int, seed: int) -> Value:
    """Replicate k depends on the seed and k alone."""
    means, theta = np.empty((count, *value.means.shape)), np.empty((count, *value.theta.shape))
    for group in range(len(estimator.groups) * bool(count)):
        influence = Influence(estimator, group, seed)
        on_means, on_theta = influence.means(), influence.theta(estimator.wtp)
        unseen_means, unseen_theta = _unseen(influence, value.means[group], value.theta[group])
        for rows, people, unseen in _multipliers(estimator, influence.pools, count, [seed, 3, group]):
            means[rows, group] = np.tensordot(people, on_means, (1, -1)) + np.tensordot(unseen, unseen_means)
            theta[rows, group] = np.tensordot(people, on_theta, (1, -1)) + np.tensordot(unseen, unseen_theta)
    return Value(estimator.possible(value.means + means), np.clip(value.theta + theta, 0, 1))


def _multipliers(estimator: Augmented, pools: int, count: int, seed: list[int]) -> Iterator[tuple[slice, Array, Array]]:
    """For some replicates at a time: a multiplier for each pool, and for each arm's two unseen people."""
    generator, arms = np.random.default_rng(seed), estimator.data.arms[: estimator.data.compared]
    by_name = np.argsort(np.argsort(arms))  # which does not depend on the reference
    for start in range(0, count, _REPLICATES_AT_ONCE):
        drawn = generator.standard_exponential((min(_REPLICATES_AT_ONCE, count - start), pools + 2 * len(arms)))
        weight, worst = drawn[:, pools + by_name], drawn[:, pools + len(arms) + by_name] < np.log(2)
        yield slice(start, start + len(drawn)), drawn[:, :pools] - 1, np.stack([weight * worst, weight * ~worst], -1)


def _unseen(influence: Influence, means: Array, theta: Array) -> tuple[Array, Array]:
    """The influence of one more person in each arm, of mean cost and with the least or the greatest possible effect.

    A replicate has one or the other. With k deaths that gives the mid-p interval, and with none the rule of three.
    """
    estimator, laws = influence.estimator, influence.laws
    on_means, on_theta = (np.zeros((len(laws), 2, *each.shape)) for each in (means, theta))
    for arm, (effects, each) in enumerate(zip(estimator.effect_range, influence.calibrations, strict=True)):
        if not np.isfinite(effects).all():
            continue
        squares = each.arm_weights @ each.arm_weights
        weight = squares / (1 + squares)
        on_means[arm, :, arm, 0] = weight * (effects - means[arm, 0])
        for pair, (ours, theirs) in enumerate(estimator.data.pairs):
            if arm in (ours, theirs):
                other, sign = (laws[theirs], 1) if arm == ours else (laws[ours], -1)
                for end, effect in enumerate(effects):
                    gap, dearer = effect - other.effect, means[arm, 1] - other.cost
                    ahead = np.array([np.sign(value * gap - dearer) @ other.weight for value in estimator.wtp])
                    on_theta[arm, end, pair] = weight * (0.5 + sign * ahead / 2 - theta[pair])
    return on_means, on_theta
