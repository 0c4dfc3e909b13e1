"""Anything whose mean under each arm is estimated: the effect, the cost, its parts, and further outcomes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def bounds_of_amounts(values: Array) -> tuple[float, float]:
    """Return the bounds of a mean of such amounts: it cannot be negative unless one of them is."""
    return (0.0 if values.min() >= 0 else -np.inf, np.inf)


@dataclass(frozen=True)
class Later:
    """How an outcome goes on past the horizon. Years count from there, and are infinite for life."""

    effect_years: float  # for which the arm still changes mortality; after them, it is the reference's
    own_years: float  # for which the outcome builds up at the arm's own rate
    budget_year: int | None = None  # If set, only the cost that falls in this year counts, and it is not discounted.
    starts: str = ""  # as in [budget]


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    kind: str  # time, flag, absence (a flag that an event lowers), count, days, cost or measure
    values: Array  # as observed
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)  # of any value, for all arms or for each
    history: Array | None = None  # person by period
    # When each value became final; infinite if it did not. None if that is when follow-up is complete.
    settled: Array | None = None
    exposure: "Outcome | None" = None  # For a rate, what it is divided by.
    per: float = 1.0  # so many units of the exposure
    sign: int = 1  # -1 for an effect that counts as averted; the values have this sign already
    control: bool = False  # The treatment cannot affect it.
    is_part: bool = False  # It is the cost of one setting, and adds up with the others to the cost.
    later: Later | None = None  # for a lifetime, to which `values` are only the part up to the horizon

    def averted(self) -> "Outcome":
        low, high = self.bounds
        history = None if self.history is None else -self.history
        return replace(self, values=-self.values, bounds=(-high, -low), history=history, sign=-self.sign)

    @property
    def as_observed(self) -> "Outcome":
        return self if self.sign > 0 else self.averted()

    def so_far(self, periods: int, time: float) -> "Outcome | None":
        """The outcome at the end of so many periods, if that is known. For a time, whether it is still running."""
        if self.history is not None:
            history = self.history * (np.arange(self.history.shape[1]) < periods)
            return replace(self, values=history.sum(axis=1), history=history, later=None)
        if self.kind == "time":
            return replace(self, values=1.0 * (self.values >= time * (1 - 1e-9)), bounds=(0.0, 1.0))
        if self.kind in ("flag", "absence") and self.settled is not None:
            return replace(
                self, values=np.where(self.settled <= time * (1 + 1e-9), self.values, self.kind == "absence")
            )
        return None
