"""What a sample needs to give its cost at another price, and year by year for a budget."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.study.prices import BUDGET_COST, PRICED_COST, PRICED_PART, Budget, CostLimits


@dataclass(frozen=True)
class PricedPart:
    """The part of the cost that one price multiplies. Both arrays are by person and period."""

    name: str
    multiple: float  # as the study states it
    amounts: Array  # at a multiple of 1
    limits: CostLimits
    unlimited: Array | None  # the whole cost at the stated prices, before its limits, if it has any

    @property
    def is_linear(self) -> bool:
        return self.unlimited is None

    def change(self, multiple: float) -> Array:
        """Return what another multiple would add to each person's cost in each period."""
        added = (multiple - self.multiple) * self.amounts
        if self.unlimited is None:
            return added
        return _within(self.limits, self.unlimited + added) - _within(self.limits, self.unlimited)

    def cost_at(self, data: Data, multiple: float) -> OutcomeData:
        """Return the cost that a study with this multiple would compare."""
        cost, change = data.effect_and_cost[1], self.change(multiple)
        return replace(cost, values=cost.values + change.sum(axis=1), history=cost.history + change)

    def slope(self, data: Data) -> OutcomeData:
        """Return how fast the cost rises with the multiple, near the stated one."""
        low = max(self.multiple - 0.5, 0.0)
        history = self.amounts if self.is_linear else self.change(low + 1) - self.change(low)
        return _like_cost(data, PRICED_PART + self.name, history)


def _within(limits: CostLimits, history: Array) -> Array:
    """Return what is left when each person's running total is held at the cap, and a negative whole becomes 0."""
    totals = np.minimum(history.cumsum(axis=1), limits.cap or np.inf)
    return np.where(limits.floor & (totals[:, -1:] < 0), 0.0, np.diff(totals, prepend=0.0))


def _like_cost(data: Data, name: str, history: Array) -> OutcomeData:
    cost = data.effect_and_cost[1]
    return replace(cost, name=name, values=history.sum(axis=1), history=history, bounds=(-np.inf, np.inf))


def priced_parts(
    multiples: Mapping[str, float], limits: CostLimits, history: Callable[[str], Array]
) -> tuple[PricedPart, ...]:
    """Return each price's part. `history` gives a column of the periods, by person and period."""
    unlimited = history(PRICED_COST) if multiples and any(limits) else None
    return tuple(
        PricedPart(name, each, history(PRICED_PART + name), limits, unlimited) for name, each in multiples.items()
    )


def budget_costs(data: Data, budget: Budget, history: Callable[[str], Array]) -> list[OutcomeData]:
    """Return what someone who starts in the first year of a budget costs in each of its years."""
    found = [_like_cost(data, f"{BUDGET_COST}{year}", history(f"{BUDGET_COST}{year}")) for year in budget.years]
    return [
        replace(each, later=each.later and replace(each.later, budget_year=year, starts=budget.starts))
        for year, each in enumerate(found, 1)
    ]
