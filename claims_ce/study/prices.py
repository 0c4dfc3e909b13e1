"""The keys of [prices] and [budget]: what a payer would pay, and for how many people."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from claims_ce.study.reading import KeyPath, choice, fraction, key, number, section, several
from claims_ce.study.selections import MAX_DAYS, ClaimFilter, Outcome

MAX_PRICES, MAX_MULTIPLE = 20, 1e6
MAX_BUDGET_YEARS, BUDGET_YEAR = 30, 365
# The columns of a cohort's periods that prices and a budget add. The last two are followed by a name or a year.
PAID_COST, PRICED_COST = "period_paid_cost", "period_priced_cost"
PRICED_PART, BUDGET_COST = "period_price_", "period_budget_year_"


class CostLimits(NamedTuple):
    """The bounds on a person's cost. With either one, the cost is no longer a straight line in a price."""

    cap: float | None = None
    floor: bool = False  # A negative fee could bring a person's cost below 0, where it is held.


@dataclass(frozen=True, kw_only=True)
class Price(ClaimFilter):
    times: float | None = key(number(0, MAX_MULTIPLE), None)
    add: float | None = key(number(-1e9, 1e9), None)
    per_days: float | None = key(number(1, MAX_DAYS), None)

    @property
    def multiple(self) -> float:
        """Return the stated price as a multiple of the paid amounts, or of `add`."""
        return 1.0 if self.times is None else self.times

    @property
    def selection(self) -> Outcome:
        """Return what the price is paid on: the money of some claims, their occurrences, or their days."""
        kind = "cost" if self.add is None else "days" if self.per_days else "count"
        return Outcome(kind=kind, codes=self.codes, setting=self.setting, position=self.position)


def read_price(value: Any, at: KeyPath) -> Any:
    if not (price := section(Price)(value, at)):
        return None
    if "codes" not in value and ("setting" not in value or "position" in value):
        (at / "codes").fault("missing. Name the code sets or events that this price is for.")
    if ("times" in value) == ("add" in value):
        at.fault("a price needs either times, which multiplies what was paid, or add, which is a fee. Give one.")
    elif "per_days" in value and "times" in value:
        (at / "per_days").fault("only a fee is paid by the day. Remove this key, or write add in place of times.")
    return price


@dataclass(frozen=True, kw_only=True)
class Budget:
    """`eligible` and `members` have one number for all years, or one for each."""

    eligible: tuple[float, ...] = key(several(number(0, 1e10)))
    uptake: tuple[float, ...] = key(several(fraction(1, "a share from 0 to 1, such as 0.2 for 20%")))
    members: tuple[float, ...] = key(several(number(1, 1e10)), ())
    starts: str = key(choice("evenly", "first_day"), "evenly")

    @property
    def years(self) -> range:
        return range(1, len(self.uptake) + 1)


def read_budget(value: Any, at: KeyPath) -> Any:
    if not (budget := section(Budget)(value, at)) or not budget.uptake:
        return None
    if len(budget.uptake) > MAX_BUDGET_YEARS:
        (at / "uptake").fault(f"the limit is {MAX_BUDGET_YEARS} years. Give fewer.")
    for name, values in (("eligible", budget.eligible), ("members", budget.members)):
        if values and len(values) not in (1, len(budget.uptake)):
            (at / name).fault(f"uptake has {len(budget.uptake)} years. Give one number, or one for each of them.")
    return budget
