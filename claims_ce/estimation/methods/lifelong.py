"""The augmented method for a whole life. What was seen keeps its weights, and each survivor gains a modelled tail."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from claims_ce.estimation.core.ranks import Points, quick_separation
from claims_ce.estimation.inputs.data import Array, OutcomeData
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.influence import Influence
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.tail import Tail
from claims_ce.estimation.outputs.lifetime import lifetime_readings, lifetime_table
from claims_ce.estimation.uncertainty.inference import Inference, Outputs
from claims_ce.support.diagnostics import Reading

_POINTS, _MOST_DRAWS = 6_000, 32  # NBS draws each person's tail often enough to give an arm about so many points.
_SHIFT = 0.15  # SDs of the effect and of the cost, by which the slope of NBS is measured


class Lifelong(Augmented):
    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        is_of_age = self._terms_of_age()
        self.tails = [Tail(self.data, group > 0, self.basis, is_of_age, self.outcomes) for group in self.groups]
        self._laws: dict[int, list[Points]] = {}
        of_deaths, of_cost = (f"fitted to the follow-up after {each:.1f} years" for each in self.tails[0].starts)
        self.models.catalogue.words |= {
            "Model of later mortality": "a multiple of the life table's hazard, plus an excess that decays, each "
            f"log-linear in the arm and the covariate terms, with normal priors, {of_deaths}",
            "Model of later cost": "in each arm, a running rate by age and the covariate terms, plus an amount in the "
            f"last six months of life, {of_cost}",
        }
        return fitted

    def _terms_of_age(self) -> Array:
        """Tell which terms come from a covariate that is the age, whatever it is called."""
        numbers = (each for each in self.models.sample.variables if each.dtype.is_numeric())
        ages = [each.name for each in numbers if abs(np.corrcoef(each, self.data.age)[0, 1]) > 0.98]
        return self.basis.comes_from(ages)

    def survivor_weights(self, group: int, arm: int) -> Array:
        calibration, weights = self.calibrations[group][arm], np.zeros(self.data.size)
        weights[calibration.people] = calibration.weights
        return weights[self.tails[group].survivors[arm]]

    def under(self, group: int, arm: int, outcome: OutcomeData) -> OutcomeData:
        seen, tail = super().under(group, arm, outcome), self.tails[group]
        if not outcome.later:
            return seen
        values = seen.values.astype(float)
        values[tail.survivors[arm]] += tail.expected(arm, outcome)
        return replace(seen, values=values)

    def points_by_arm(self, group: int) -> list[Points]:
        if group not in self._laws:
            seen = super().points_by_arm(group)
            self._laws[group] = [self._with_tails(group, arm, each) for arm, each in enumerate(seen)]
        return self._laws[group]

    def _with_tails(self, group: int, arm: int, seen: Points) -> Points:
        """Return an arm's points once for each draw of the tails. The draws are shifted to have the expected mean."""
        tail, weights = self.tails[group], self.survivor_weights(group, arm)
        draws = min(int(np.ceil(_POINTS / len(seen.weight))), _MOST_DRAWS)
        outcomes = [each for each in self.outcomes[:2] if each.later]
        added = np.zeros((2, draws, self.data.size))
        tails = tail.drawn(arm, outcomes, draws)
        for row, outcome, drawn in zip(added[-len(outcomes) :], outcomes, tails, strict=True):
            gap = (tail.expected(arm, outcome) - drawn.mean(axis=0)) @ weights
            row[:, tail.survivors[arm]] = drawn + (gap / weights.sum() if weights.sum() > 0 else 0.0)
        effect, cost = added[..., self.completers(group, arm)]
        return Points((seen.effect + effect).ravel(), (seen.cost + cost).ravel(), np.tile(seen.weight / draws, draws))

    def influence(self, group: int, seed: int) -> Influence:
        return TailInfluence(self, group, seed)

    def extra_outputs(self, result: Inference, models: Catalogue, primary_wtp: float) -> Outputs:
        """Return the table `lifetime`. There is no `robustness`, whose bound does not cover the tail."""
        return {"lifetime": lifetime_table(result, primary_wtp)}, list(lifetime_readings(result))

    def extra_support(self, fitted: Fitted, group: int) -> Iterator[Reading]:
        yield from super().extra_support(fitted, group)
        data, people = self.data, self.tails[group].mortality.people
        deaths = np.bincount(data.arm[people], data.died_in_horizon[people])
        for arm, count in enumerate(deaths):
            if self.survivor_weights(group, arm).sum() > 0.05:  # With fewer survivors, their tail matters little.
                yield Reading("lifetime_deaths", count, data.arms[arm])


class TailInfluence(Influence):
    """A model's error moves NBS as a shift of all of an arm's survivors would, by the same mean net benefit."""

    def __init__(self, estimator: Lifelong, group: int, seed: int) -> None:
        super().__init__(estimator, group, seed)
        self._tail = tail = estimator.tails[group]
        weights = [estimator.survivor_weights(group, arm) for arm in range(estimator.data.compared)]
        of_people, self._of_priors = tail.influence(weights)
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
        if not data.compares:
            return found
        for arm, law in enumerate(self.laws):
            is_alive = np.isin(estimator.completers(self.group, arm), self._tail.survivors[arm])
            step = _SHIFT * np.tile(is_alive, len(law.weight) // len(is_alive))
            effect, cost, laws, ranks = law.effect.std(), law.cost.std(), list(self.laws), []
            for shift in (step, -step):
                laws[arm] = Points(law.effect + shift * effect, law.cost - shift * cost, law.weight)
                ranks.append(quick_separation([[each] for each in laws], data.pairs, estimator.wtp))
            gain = 2 * (step @ law.weight) * (estimator.wtp * effect + cost)
            np.divide(ranks[0] - ranks[1], gain, out=found[arm], where=gain > 0)
        return found
