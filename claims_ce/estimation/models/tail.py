"""What those who are alive at the horizon go on to live and to cost, by the models of later mortality and rates."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.basis import Basis
from claims_ce.estimation.inputs.data import Array, Data, Extrapolation, OutcomeData, in_blocks
from claims_ce.estimation.models.later_mortality import LaterMortality, Terms, table_hazard
from claims_ce.estimation.models.later_rates import LAST_PHASE, PARTS, LaterRates
from claims_ce.study.life_table import OLDEST
from claims_ce.study.prices import BUDGET_YEAR
from claims_ce.study.sections import DAYS_IN_YEAR

# Early follow-up, with its acute deaths and costs, says little of later life. So each model leaves out a share of it.
_BEFORE_MORTALITY, _BEFORE_RATES = 0.3, 0.6
_STEPS = np.concatenate([np.arange(0, 2, 0.25), np.arange(2, 10, 0.5), np.arange(10, 40), np.arange(40, 140, 2.5)])
_FOR_GRADIENTS, _STEP = 1_000, 1e-4  # the survivors on whom numerical derivatives are taken, and their step
_GOLDEN = (np.sqrt(5) - 1) / 2  # Its multiples spread evenly between 0 and 1.


class Counting(NamedTuple):
    """How the time past the horizon counts towards an outcome."""

    later: Extrapolation
    rate: float  # of discounting


def _period_after(share: float, data: Data, members: Array) -> int:
    """Return the period that starts nearest to this share of follow-up, past the first one and any grace period."""
    assert data.period_starts is not None
    longest = min(data.time[members & (data.arm == arm)].max() for arm in range(data.compared))
    grace = data.grace_days / (data.days_in_unit or 1)
    usable = np.flatnonzero((data.period_starts > 0) & (data.period_starts >= grace) & (data.period_starts < longest))
    if not len(usable):
        raise EstimationError(
            "A lifetime is modelled on the later periods of follow-up, and there are none. Use shorter periods, which "
            "in a study is follow_up.period_days, or a longer horizon."
        )
    return int(usable[np.abs(data.period_starts[usable] - share * longest).argmin()])


class Tail:
    """The models of one group. Its `survivors` are by arm, and each has a weight in that arm's means."""

    def __init__(
        self, data: Data, members: Array, basis: Basis, is_of_age: Array, outcomes: Sequence[OutcomeData]
    ) -> None:
        assert data.period_starts is not None and data.age is not None
        first, later = (_period_after(share, data, members) for share in (_BEFORE_MORTALITY, _BEFORE_RATES))
        self.data, self.outcomes, self.starts = data, outcomes, data.period_starts[[first, later]]
        people = np.flatnonzero(members & (data.arm < data.compared) & (data.time > self.starts[0]))
        self.mortality = LaterMortality(data, people, Terms(data.compared, basis.x), is_of_age, self.starts[0])
        self.rates = LaterRates(data, self.mortality, basis.x[~is_of_age], later)
        is_alive = (data.time[people] == data.horizon) & ~data.died_in_horizon[people]
        self.survivors = [people[is_alive & (data.arm[people] == arm)] for arm in range(data.compared)]
        self._countings = list(dict.fromkeys(self._counting(each) for each in outcomes if each.later))
        laters = [each.later for each in self._countings]
        ends = [years for each in laters for years in (each.effect_years, each.arm_rate_years)]
        ends += [each.budget_year * BUDGET_YEAR / DAYS_IN_YEAR - data.horizon for each in laters if each.budget_year]
        cuts = np.union1d(_STEPS, ends)
        self._cuts = cuts[(cuts >= 0) & (cuts <= max(OLDEST - data.horizon - data.age.min(), 10))]
        self._middles = (self._cuts[1:] + self._cuts[:-1]) / 2
        self._worth = {each: self._worth_of(each) for each in self._countings}
        self._rate_fits = {each: self._fit_rates(each) for each in outcomes if each.later}

    def _counting(self, outcome: OutcomeData) -> Counting:
        assert outcome.later and self.data.lifetime
        is_cost = outcome.kind == "cost"
        return Counting(outcome.later, self.data.lifetime.cost_discount_rate if is_cost else self.data.discount_rate)

    def _worth_of(self, counting: Counting) -> Array:
        """Return what each step counts for, by whose rates apply (the arm's, then the reference's) and by part.

        That is for a year alive in the step, and in the last part for a death in it.
        """
        later, times = counting.later, self.data.horizon + self._middles
        worth = (1 + counting.rate) ** -times
        if later.budget_year:
            years = times * DAYS_IN_YEAR / BUDGET_YEAR - (later.budget_year - 1)
            worth = np.maximum(1 - abs(years), 0) if later.starts == "evenly" else 1.0 * (np.floor(years) == 0)
        # Whoever dies soon after the horizon had a part of their last phase before it.
        parts = worth * np.array([self.rates.by_age(times), np.ones(len(times)), np.minimum(self._middles, LAST_PHASE)])
        is_at_arm_rate = self._middles < later.arm_rate_years
        return np.array([parts * is_at_arm_rate, parts * ~is_at_arm_rate])

    def _hazards(self, people: Array, arm: int, years: float, table: Array, parameters: Array) -> Array:
        """Return the hazard by person and step, if the arm changes it for so many years."""
        times = self.data.horizon + self._cuts
        under_arm, reference = (self.mortality.hazards(people, each, times, table, parameters) for each in (arm, 0))
        return np.where(self._middles < years, under_arm, reference)

    def _table(self, people: Array) -> Array:
        return np.diff(table_hazard(self.data, people, self.data.horizon + self._cuts))

    def _exposures(self, people: Array, arm: int, table: Array, parameters: Array) -> Array:
        """Return what the sizes of the parts multiply: by counting, by whose rates apply, by part and by person."""
        found = np.empty((len(self._countings), 2, PARTS, len(people)))
        lasting = np.array([each.later.effect_years if arm else 0 for each in self._countings])
        worth = np.array(list(self._worth.values()))
        for years in np.unique(lasting):
            hazards, rows = self._hazards(people, arm, years, table, parameters), lasting == years
            deaths = -np.diff(np.exp(-hazards.cumsum(axis=1)), prepend=1.0)
            found[rows, :, :-1] = np.tensordot(worth[rows, :, :-1], deaths / hazards * np.diff(self._cuts), (-1, -1))
            found[rows, :, -1] = np.tensordot(worth[rows, :, -1], deaths, (-1, -1))
        found[:, :, 0] *= self.rates.level[people]
        return found

    @cached_property
    def _exposed(self) -> list[Array]:
        """Return the `_exposures` of each arm's survivors under the fitted model."""
        found, parameters = [], self.mortality.parameters
        for arm, survivors in enumerate(self.survivors):
            blocks = in_blocks(survivors, len(self._cuts))
            found.append(np.concatenate([self._exposures(b, arm, self._table(b), parameters) for b in blocks], axis=-1))
        return found

    def _fit_rates(self, outcome: OutcomeData) -> tuple[Array, Array | None]:
        """Return the sizes of the parts by arm, with the residuals. Time alive builds up at its utility, with none."""
        counting = self._counting(outcome)
        history = self.data.cost_history if counting.later.budget_year else outcome.history
        if history is None:
            return np.outer(self.data.utility[: self.data.compared], np.arange(PARTS) == 1), None
        return self.rates.fit(history, counting.rate)

    def expected(self, arm: int, outcome: OutcomeData) -> Array:
        """Return what each of an arm's survivors is expected to add to the outcome."""
        exposures = self._exposed[arm][self._countings.index(self._counting(outcome))]
        sizes, _ = self._rate_fits.get(outcome) or self._fit_rates(outcome)  # A cost at another price is a new outcome.
        return np.tensordot(sizes[[arm, 0]], exposures)

    def drawn(self, arm: int, outcomes: Sequence[OutcomeData], draws: int) -> list[Array]:
        """Return what each survivor adds to each outcome, by draw and person, if their death is drawn from the model.

        The draws are spread evenly, within a person and from one to the next.
        """
        survivors, years = self.survivors[arm], self._counting(outcomes[0]).later.effect_years
        spread = (np.arange(draws)[:, None] + (np.arange(len(survivors)) + 0.5) * _GOLDEN % 1) / draws
        levels, steps = -np.log(spread), np.empty(spread.shape)  # Steps count from 0, with their fractions.
        for rows in in_blocks(np.arange(len(survivors)), len(self._cuts)):
            some = survivors[rows]
            hazards = self._hazards(some, arm, years, self._table(some), self.mortality.parameters)
            before = hazards.cumsum(axis=1) - hazards
            steps[:, rows] = [
                np.clip((level[:, None] - before) / hazards, 0, 1).sum(axis=1) for level in levels[:, rows]
            ]
        found = []
        for outcome in outcomes:
            sizes, residuals = self._rate_fits[outcome]
            by_step = np.einsum("wp,wps->ps", sizes[[arm, 0]], self._worth[self._counting(outcome)])
            so_far = np.pad((by_step[:-1] * np.diff(self._cuts)).cumsum(axis=1), ((0, 0), (1, 0)))
            by_level, flat = (np.interp(steps, np.arange(len(self._cuts)), each) for each in so_far)
            last_phase = by_step[-1].take(steps.astype(int), mode="clip")
            added = by_level * self.rates.level[survivors] + flat + last_phase
            if residuals is not None and len(survivors):
                added *= self.rates.personal_ratios(sizes, residuals, arm, survivors)
            found.append(added)
        return found

    def influence(self, weights: Sequence[Array]) -> tuple[Array, Array]:
        """Return what each fitted person, and each prior, adds through the models to the error of the arms' means.

        Both are by arm and outcome. `weights` are those of each arm's survivors.
        """
        arms, parameters = range(self.data.compared), self.mortality.parameters
        slopes = [self._slopes(arm, weights[arm]) for arm in arms]
        gradients = np.zeros((len(arms), len(self.outcomes), len(parameters)))
        of_rates = np.zeros((len(arms), len(self.outcomes), len(self.rates.people)))
        for outcome, (sizes, residuals) in self._rate_fits.items():
            index, counting = self.outcomes.index(outcome), self._countings.index(self._counting(outcome))
            for arm in arms:
                gradients[arm, index] = np.tensordot(slopes[arm][:, counting], sizes[[arm, 0]])
                if residuals is not None:
                    by_arm = np.zeros_like(sizes)
                    np.add.at(by_arm, [arm, 0], self._exposed[arm][counting] @ weights[arm])
                    of_rates[arm, index] = self.rates.influence(residuals, by_arm)
        of_people, of_priors = self.mortality.influence(gradients)
        return of_people + of_rates, of_priors

    def _slopes(self, arm: int, weights: Array) -> Array:
        """Return how each parameter of mortality moves an arm's mean exposures, judged on some of its survivors."""
        step, fitted = max(1, len(weights) // _FOR_GRADIENTS), self.mortality.parameters
        some, shares = self.survivors[arm][::step], np.bincount(np.arange(len(weights)) // step, weights)
        table = self._table(some)
        moved = np.array(
            [self._exposures(some, arm, table, fitted + _STEP * each) @ shares for each in np.eye(len(fitted))]
        )
        return (moved - self._exposures(some, arm, table, fitted) @ shares) / _STEP
