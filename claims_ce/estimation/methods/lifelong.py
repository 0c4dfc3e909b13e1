"""The augmented method for a whole life. What was seen keeps its weights, and each survivor gains a modelled tail."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.core.ranks import Points
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.tail import Tail
from claims_ce.estimation.outputs.lifetime import lifetime_readings, lifetime_table
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.influence import Influence
from claims_ce.estimation.uncertainty.tail_influence import TailInfluence
from claims_ce.support.diagnostics import Reading
from claims_ce.support.tables import Tables

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

_POINTS, _MOST_DRAWS = 6_000, 32  # NBS draws each person's tail often enough to give an arm about so many points.


class Lifelong(Augmented):
    allows_lifetime = True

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
        return np.array([name.partition(" (curve")[0] in ages for name in self.basis.names], bool)

    def survivor_weights(self, group: int, arm: int) -> Array:
        calibration, weights = self.calibrations[group][arm], np.zeros(self.data.size)
        weights[calibration.people] = calibration.weights
        return weights[self.tails[group].survivors[arm]]

    def under(self, group: int, arm: int, outcome: Outcome) -> Outcome:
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
        draws = min(-(-_POINTS // len(seen.weight)), _MOST_DRAWS)
        outcomes = [each for each in self.outcomes[:2] if each.later]
        added = np.zeros((2, draws, self.data.size))
        for row, outcome, drawn in zip(
            added[-len(outcomes) :], outcomes, tail.drawn(arm, outcomes, draws), strict=True
        ):
            gap = (tail.expected(arm, outcome) - drawn.mean(axis=0)) @ weights
            row[:, tail.survivors[arm]] = drawn + (gap / weights.sum() if weights.sum() > 0 else 0.0)
        effect, cost = added[..., self.completers(group, arm)]
        return Points((seen.effect + effect).ravel(), (seen.cost + cost).ravel(), np.tile(seen.weight / draws, draws))

    def influence(self, group: int, seed: int) -> Influence:
        return TailInfluence(self, group, seed)

    def own_outputs(self, result: Inference, models: "Catalogue", primary_wtp: float) -> tuple[Tables, list[Reading]]:
        """There is no table of robustness, since its bound does not cover what confounding does to the tail."""
        return {"lifetime": lifetime_table(result, primary_wtp)}, list(lifetime_readings(result))

    def own_support(self, fitted: Fitted, group: int) -> Iterator[Reading]:
        yield from super().own_support(fitted, group)
        data, people = self.data, self.tails[group].mortality.people
        deaths = np.bincount(data.arm[people], data.died_in_horizon[people])
        for arm, count in enumerate(deaths):
            if self.survivor_weights(group, arm).sum() > 0.05:
                yield Reading("lifetime_deaths", count, data.arms[arm])
