"""What a sample needs to give its cost at another price, and year by year for a budget."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.study.prices import BUDGET_COST, PRICED_COST, PRICED_PART, Budget


@dataclass(frozen=True)
class PricedPart:
    """The part of the cost that one price multiplies. Both arrays are by person and period."""

    name: str
    multiple: float  # as the study states it
    amounts: Array  # at a multiple of 1
    cap: float | None
    uncapped: Array | None  # the whole cost at the stated prices, before the cap

    def change(self, multiple: float) -> Array:
        """Return what another multiple would add to each person's cost in each period."""
        added = (multiple - self.multiple) * self.amounts
        if self.cap is None or self.uncapped is None:
            return added
        return _held(self.uncapped + added, self.cap) - _held(self.uncapped, self.cap)

    def cost_at(self, data: Data, multiple: float) -> Outcome:
        """Return the cost that a study with this multiple would compare."""
        cost, change = data.effect_and_cost[1], self.change(multiple)
        return replace(cost, values=cost.values + change.sum(axis=1), history=cost.history + change)

    def slope(self, data: Data) -> Outcome:
        """Return how fast the cost rises with the multiple, near the stated one."""
        low = max(self.multiple - 0.5, 0.0)
        history = self.amounts if self.cap is None else self.change(low + 1) - self.change(low)
        return _like_cost(data, PRICED_PART + self.name, history)


def _held(history: Array, cap: float) -> Array:
    """Return the amounts that are left when each person's running total is held at the cap."""
    return np.diff(np.minimum(history.cumsum(axis=1), cap), prepend=0.0)


def _like_cost(data: Data, name: str, history: Array) -> Outcome:
    cost = data.effect_and_cost[1]
    return replace(cost, name=name, values=history.sum(axis=1), history=history, bounds=(-np.inf, np.inf))


def priced_parts(
    multiples: Mapping[str, float], cap: float | None, history: Callable[[str], Array]
) -> tuple[PricedPart, ...]:
    """Return each price's part. `history` gives a column of the periods, by person and period."""
    uncapped = history(PRICED_COST) if multiples and cap else None
    return tuple(PricedPart(name, each, history(PRICED_PART + name), cap, uncapped) for name, each in multiples.items())


def budget_costs(data: Data, budget: Budget, history: Callable[[str], Array]) -> list[Outcome]:
    """Return what someone who starts in the first year of a budget costs in each of its years."""
    found = [_like_cost(data, f"{BUDGET_COST}{year}", history(f"{BUDGET_COST}{year}")) for year in budget.years]
    return [
        replace(each, later=each.later and replace(each.later, budget_year=year, starts=budget.starts))
        for year, each in enumerate(found, 1)
    ]
