"""What the models of the tail add to the errors of a lifetime's estimates."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.core.ranks import Points, quick_separation
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.uncertainty.influence import Influence

if TYPE_CHECKING:
    from claims_ce.estimation.methods.lifelong import Lifelong

_SHIFT = 0.15  # SDs


class TailInfluence(Influence):
    """A model's error moves NBS as a shift of all of an arm's survivors would, by the same mean net benefit."""

    def __init__(self, estimator: "Lifelong", group: int, seed: int) -> None:
        super().__init__(estimator, group, seed)
        self._tail = tail = estimator.tails[group]
        weights = [estimator.survivor_weights(group, arm) for arm in range(estimator.data.compared)]
        of_people, self._of_priors = tail.influence(estimator.outcomes, weights)
        pool = self.pool[tail.mortality.people]
        self._of_pools = np.array([[np.bincount(pool, row, self.pools) for row in rows] for rows in of_people])

    def means(self) -> Array:
        return super().means() + self._of_pools

    def theta(self, wtp: Array) -> Array:
        return super().theta(wtp) + self._on_theta(self._of_pools)

    def of_priors(self) -> tuple[Array, Array]:
        return self._of_priors, self._on_theta(self._of_priors)

    def _on_theta(self, errors: Array) -> Array:
        """Return the errors in NBS by pair and WTP, from those in the means by arm and outcome."""
        benefit = self.estimator.wtp[:, None] * errors[:, None, 0] - errors[:, None, 1]
        return np.einsum("apw,awk->pwk", self._slopes, benefit)

    @cached_property
    def _slopes(self) -> Array:
        """Return how NBS rises with an arm's mean net benefit if its survivors alone gain: by arm, pair and WTP."""
        estimator, data = self.estimator, self.estimator.data
        found = np.zeros((data.compared, len(data.pairs), len(estimator.wtp)))
        for arm, law in enumerate(self.laws if data.compares else ()):
            is_alive = np.isin(estimator.completers(self.group, arm), self._tail.survivors[arm])
            step = _SHIFT * np.tile(is_alive, len(law.weight) // len(is_alive))
            effect, cost, laws, ranks = law.effect.std(), law.cost.std(), list(self.laws), []
            for shift in (step, -step):
                laws[arm] = Points(law.effect + shift * effect, law.cost - shift * cost, law.weight)
                ranks.append(quick_separation([[each] for each in laws], data.pairs, estimator.wtp))
            gain = 2 * (step @ law.weight) * (estimator.wtp * effect + cost)
            np.divide(ranks[0] - ranks[1], gain, out=found[arm], where=gain > 0)
        return found
