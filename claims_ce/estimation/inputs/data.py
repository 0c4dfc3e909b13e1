"""The arrays that the estimators work on: the people's, and each outcome's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.errors import StudyError, suggest
from claims_ce.study.selections import LIFE_YEARS

Array = NDArray[Any]
_CELLS_IN_CACHE = 64_000


def bounds_of_amounts(values: Array) -> tuple[float, float]:
    """Return the bounds of a mean of such amounts: it cannot be negative unless one of them is."""
    return (0.0 if values.min() >= 0 else -np.inf, np.inf)


@dataclass(frozen=True)
class Extrapolation:
    """How an outcome goes on past the horizon. Years count from there, and are infinite for life."""

    effect_years: float  # for which the arm still changes mortality; after them, it is the reference's
    arm_rate_years: float  # for which the outcome builds up at the arm's rate; after them, at the reference's
    budget_year: int | None = None  # If set, only the cost that falls in this year counts, and it is not discounted.
    starts: str = ""  # as in [budget]


@dataclass(frozen=True, eq=False)
class OutcomeData:
    """Anything whose mean under each arm is estimated: the effect, the cost, its parts, and further outcomes."""

    name: str
    kind: str  # time, flag, absence (a flag that an event lowers), count, days, cost or measure
    values: Array  # as observed
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf)  # of any value, for all arms or for each
    history: Array | None = None  # person by period
    # When each value became final; infinite if it did not. None if that is when follow-up is complete.
    settled: Array | None = None
    exposure: "OutcomeData | None" = None  # For a rate, what it is divided by.
    per: float = 1.0  # so many units of the exposure
    sign: int = 1  # -1 for an effect that counts as averted; the values have this sign already
    control: bool = False  # The treatment cannot affect it.
    is_part: bool = False  # It is the cost of one setting, and adds up with the others to the cost.
    later: Extrapolation | None = None  # for a lifetime, to which `values` are only the part up to the horizon

    def averted(self) -> "OutcomeData":
        low, high = self.bounds
        history = None if self.history is None else -self.history
        return replace(self, values=-self.values, bounds=(-high, -low), history=history, sign=-self.sign)

    @property
    def as_observed(self) -> "OutcomeData":
        return self if self.sign > 0 else self.averted()

    def so_far(self, periods: int, time: float) -> "OutcomeData | None":
        """Return the outcome after so many periods, if that is known. For a time, it is whether it still runs."""
        if self.history is not None:
            history = self.history * (np.arange(self.history.shape[1]) < periods)
            return replace(self, values=history.sum(axis=1), history=history, later=None)
        if self.kind == "time":
            return replace(self, values=1.0 * (self.values >= time * (1 - 1e-9)), bounds=(0.0, 1.0))
        if self.kind in ("flag", "absence") and self.settled is not None:
            has_settled = self.settled <= time * (1 + 1e-9)
            return replace(self, values=np.where(has_settled, self.values, self.kind == "absence"))
        return None


def stride_for(count: int, most: int) -> int:
    """Return the smallest step that picks no more than `most` of `count` items."""
    return (count + most - 1) // most


def in_blocks(people: Array, columns: int) -> list[Array]:
    """Split the people so that a matrix with a row for each of a block stays in the processor's cache."""
    return np.array_split(people, len(people) * columns // _CELLS_IN_CACHE + 1)


def discounted(years: Array, rate: float) -> Array:
    """Return time alive, discounted continuously at a yearly rate: (1 - (1 + rate)^-years) / log(1 + rate)."""
    force = np.log1p(rate)
    return -np.expm1(-force * years) / force if rate else years


@dataclass(frozen=True)
class Lifespan:
    """What the estimate of a lifetime assumes."""

    effect_years: float
    cost_years: float
    hazards: Array  # of the life table, by sex and year of age from 0
    cost_discount_rate: float  # by which the cost history is already discounted


@dataclass(frozen=True)
class Data:
    """The people's arrays, in order of `measure`. Arm 0 is the reference; the compared arms follow, then others."""

    arms: tuple[str, ...]
    compared: int  # how many arms are compared, the reference among them
    arm: Array
    measure: Array  # follow-up time, or a clinical measure when `died` is None
    died: Array | None
    cost: Array
    horizon: float = np.inf
    restricted: bool = True
    discount_rate: float = 0.0
    utilities: Array | None = None  # by arm
    qalys: Array | None = None  # observed and discounted
    period_starts: Array | None = None
    cost_history: Array | None = None  # person by period
    qaly_history: Array | None = None
    days_in_unit: float | None = None  # for a study, whose messages speak of days
    named_effect: OutcomeData | None = None  # in place of life-years; all 0 if there is `cost_only`
    cost_only: bool = False
    cost_name: str = "cost"
    cost_settled: Array | None = None  # as `OutcomeData.settled`
    outcomes: tuple[OutcomeData, ...] = ()  # besides the effect and the cost
    stopped: Array | None = None  # Follow-up was ended by leaving the treatment.
    spending: Array | None = None  # person by period, if censoring is modelled on another cost than `cost_history`
    admissions: Array | None = None  # person by period
    cluster: Array | None = None  # numbers from 0
    grace_days: int = 0  # how many days from time zero people have to start a treatment; 0 if their arm is set by then
    start_day: Array | None = None  # With a grace period, the day of that start, from 0. It is infinite for no start.
    paid_cost: Array | None = None  # the cost as it was paid, if prices have changed `cost`
    amounts: tuple[OutcomeData, ...] = ()  # further outcomes for the tables of prices, the budget and the lifetime
    lifetime: Lifespan | None = None
    age: Array | None = None  # For a lifetime: at time zero, in years.
    sex: Array | None = None  # For a lifetime: each person's row of its hazards.

    @property
    def size(self) -> int:
        return len(self.arm)

    @cached_property
    def time(self) -> Array:
        return np.minimum(self.measure, self.horizon)

    @cached_property
    def died_in_horizon(self) -> Array:
        return np.zeros(self.size, bool) if self.died is None else self.died & (self.measure <= self.horizon)

    @cached_property
    def complete(self) -> Array:
        return np.ones(self.size, bool) if self.died is None else self.died | (self.measure >= self.horizon)

    @cached_property
    def days_followed(self) -> Array:
        assert self.days_in_unit
        return np.rint(self.measure * self.days_in_unit).astype(np.intp)

    @cached_property
    def left_waiting(self) -> Array:
        """Tell who died or was lost untreated before the last day of the grace period."""
        if self.start_day is None:
            return np.zeros(self.size, bool)
        return np.isinf(self.start_day) & (self.days_followed < self.grace_days)

    @cached_property
    def members(self) -> Array:
        """Tell, by compared arm and person, who counts under it: its own people, and all who left waiting."""
        return (self.arm == np.arange(self.compared)[:, None]) | self.left_waiting

    @cached_property
    def stops(self) -> Array:
        """Tell who is censored for leaving the treatment."""
        return np.zeros(self.size, bool) if self.stopped is None else self.stopped & ~self.complete

    @property
    def has_life_years(self) -> bool:
        return self.died is not None and self.named_effect is None

    @property
    def unseen_effects(self) -> int:
        return int((~self.complete).sum() if self.restricted or self.died is None else (~self.died).sum())

    @property
    def needs_extrapolation(self) -> bool:
        """Tell whether the effect is a whole lifetime, and some lifetimes were not seen."""
        return bool(self.unseen_effects) and not (self.restricted and self.horizon < np.inf)

    @property
    def compared_arms(self) -> tuple[str, ...]:
        return self.arms[: self.compared]

    def require_arms(self, names: Iterable[str], key: str) -> None:
        if unknown := sorted(set(names) - set(self.arms)):
            raise StudyError(f'{key}: "{unknown[0]}" is not an arm. {suggest(unknown[0], self.arms)}')

    @property
    def arm_or_reference(self) -> Array:
        """Return each person's arm, with the reference for any that is not compared."""
        return np.where(self.arm < self.compared, self.arm, 0)

    @property
    def pooled_arms(self) -> tuple[tuple[str, ...], Array]:
        """Return the arms' names and each person's arm, if all that are not compared count as one."""
        return (*self.compared_arms, "another treatment"), np.minimum(self.arm, self.compared)

    @property
    def sampling_unit(self) -> Array:
        """Return each person's cluster, or their row index if people are independent."""
        return np.arange(self.size) if self.cluster is None else self.cluster

    def random_groups(self, count: int, seed: list[int]) -> Array:
        """Return each person's group, if the sampling units are dealt at random into so many."""
        return (np.random.default_rng(seed).permutation(self.sampling_unit.max() + 1) % count)[self.sampling_unit]

    @cached_property
    def utility(self) -> Array:
        return np.ones(len(self.arms)) if self.utilities is None else self.utilities

    @cached_property
    def effect(self) -> Array:
        """Return the effect as observed. It is the whole effect only where follow-up is complete."""
        if self.named_effect:
            return self.named_effect.values
        if self.qalys is not None:
            return self.qalys
        return self.utility[self.arm] * self._lived

    def effect_under(self, arm: int) -> Array:
        """Return the effect of each of an arm's `members`. Those who left waiting take its utility."""
        is_valued_by_arm = self.utilities is not None and self.named_effect is None and self.qalys is None
        return self.utility[arm] * self._lived if is_valued_by_arm else self.effect

    @cached_property
    def _lived(self) -> Array:
        return discounted(self.time if self.restricted else self.measure, self.discount_rate)

    @cached_property
    def period_ends(self) -> Array:
        assert self.period_starts is not None
        return np.append(self.period_starts[1:], self.horizon)

    @cached_property
    def complete_periods(self) -> Array:
        """Tell, by person and period, whether the person died or was followed through it."""
        return self.complete[:, None] | (self.time[:, None] >= self.period_ends)

    @cached_property
    def effect_history(self) -> Array | None:
        if self.named_effect:
            return self.named_effect.history
        if self.qalys is not None or self.period_starts is None or not self.restricted:
            return self.qaly_history
        lived = discounted(np.minimum(self.time[:, None], self.period_ends), self.discount_rate)
        return self.utility[self.arm, None] * np.diff(lived, prepend=0.0)

    @cached_property
    def up_to_horizon(self) -> tuple[OutcomeData, OutcomeData]:
        """Return the effect and the cost as they were seen."""
        bounds = bounds_of_amounts(self.cost)
        cost = OutcomeData(self.cost_name, "cost", self.cost, bounds, self.cost_history, self.cost_settled)
        effect = OutcomeData("effect", "measure", self.effect, self._effect_bounds, self.qaly_history)
        return self.named_effect or effect, cost

    @cached_property
    def effect_and_cost(self) -> tuple[OutcomeData, OutcomeData]:
        """Return the two by which arms are compared."""
        return self.for_life(self.lifetime.effect_years) if self.lifetime else self.up_to_horizon

    def for_life(self, effect_years: float) -> tuple[OutcomeData, OutcomeData]:
        """Return the effect and the cost of a lifetime, in which an arm's effect lasts so long past the horizon."""
        assert self.lifetime
        effect, cost = self.up_to_horizon
        if not self.cost_only:
            effect = replace(effect, later=Extrapolation(effect_years, effect_years), bounds=(-np.inf, np.inf))
        return effect, replace(cost, later=Extrapolation(effect_years, self.lifetime.cost_years))

    @property
    def cost_as_paid(self) -> Array:
        """Return the cost that the models of the weights may see, so that no price moves a weight."""
        return self.cost if self.paid_cost is None else self.paid_cost

    @property
    def history_as_paid(self) -> Array | None:
        return self.cost_history if self.spending is None else self.spending

    @cached_property
    def life_years(self) -> OutcomeData:
        """Return time alive up to the horizon as a further outcome, under a name that no user's outcome has."""
        is_taken = LIFE_YEARS in (each.name for each in (*self.effect_and_cost, *self.outcomes))
        return OutcomeData(f"`{LIFE_YEARS}`" if is_taken else LIFE_YEARS, "time", self.time, (0.0, self.time.max()))

    @property
    def _effect_bounds(self) -> tuple[Array | float, Array | float]:
        if self.died is None:
            return (0.0, 1.0) if np.isin(self.measure, (0, 1)).all() else (-np.inf, np.inf)
        if self.qalys is not None:
            return min(self.qalys.min(), 0.0), max(self.qalys.max(), 0.0)
        longest = discounted(np.max(self.time if self.restricted else self.measure), self.discount_rate)
        whole = self.utility[: self.compared] * longest
        return np.minimum(whole, 0.0), np.maximum(whole, 0.0)

    @cached_property
    def settled(self) -> Array | None:
        """Return when both the effect and the cost became final."""
        effect, cost = (each.settled for each in self.effect_and_cost)
        if self.cost_only:
            return cost
        return None if effect is None or cost is None else np.maximum(effect, cost)

    @property
    def compares(self) -> bool:
        """Tell whether arms are compared. If not, everyone is in one group, and there are no pairs."""
        return self.compared > 1

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """Return every pair of compared arms as (arm, comparator). Those against the reference come first."""
        return [(arm, other) for other in range(self.compared) for arm in range(other + 1, self.compared)]
