"""What every part of the story needs to know of a run, and the way it writes figures."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import polars as pl

from claims_ce.publish.derived import is_one_group
from claims_ce.sharing.rounding import CountRule, Row
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import Labels
from claims_ce.support.display import number
from claims_ce.support.tables import Tables

TOO_FEW = "The answer rests on too few people to be shared. The database has it."
MOST_LINES = 3  # of prices, of changes in the WTP, and of scenarios
_MOST_ARMS = 3  # besides the reference
_CURRENCIES = {
    "USD": "United States dollars",
    "EUR": "euros",
    "GBP": "pounds sterling",
    "CAD": "Canadian dollars",
    "AUD": "Australian dollars",
    "CHF": "Swiss francs",
    "JPY": "Japanese yen",
    "KRW": "South Korean won",
}


def listed(items: list[str], joiner: str = "and") -> str:
    """Return the items as a sentence has them: "a, b and c"."""
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


class Telling:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.run = tables, tables["runs"].row(0, named=True)
        self.settings: dict[str, Any] = json.loads(self.run["settings"])
        self.labels = Labels.of(self.run)
        self.counts = CountRule(self.run["min_cell"] if "suppressed" in self.run else 0)
        self.about = "" if self.counts.is_off else "about "
        self.is_one_group, self.is_of_cost = is_one_group(tables), self.run["effect_unit"] == NO_EFFECT
        self.wtp: float = self.run["primary_wtp"]
        self.reference: str = tables["arms"]["arm"][0]

    def named(self, name: str) -> str:
        """Return a name of the study file as its label, or else as words."""
        return self.labels.written.get(name, name.replace("_", " "))

    def at_wtp(self, table: str) -> pl.DataFrame:
        return self.tables[table].filter(wtp=self.wtp)

    @cached_property
    def best(self) -> str | None:
        """Return the arm with the highest mean net benefit, or the cheapest, unless that is withheld or unasked."""
        if not self.is_of_cost:
            leading = self.at_wtp("decisions").filter("on_frontier")["arm"]
            return leading[0] if len(leading) and self.run["has_wtp"] else None
        rows = self.tables["increments"]
        if rows.is_empty() or rows["quadrant"].null_count():
            return None
        cheaper = rows.filter(quadrant="cheaper").sort("delta_cost")["arm"]
        return cheaper[0] if len(cheaper) else self.reference

    @cached_property
    def arms(self) -> list[str]:
        """Return the compared arms, the best first. Of many, the story tells only of the few best."""
        rows = self.at_wtp("nmb").sort(
            pl.col("arm").eq_missing(self.best), "estimate", descending=True, nulls_last=True
        )
        return rows["arm"].to_list()[:_MOST_ARMS]

    def money(self, amount: float) -> str:
        return f"{number(amount)} {self.run['currency']}".strip()

    def price(self, wtp: float) -> str:
        """Return a WTP with its units."""
        return f"{wtp:,.10g} {self.run['currency']}".strip() + f" per {self.run['effect_unit']}"

    def chance(self, share: float) -> str:
        """No number of replicates makes anything certain."""
        return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{self.about}{share:.0%}"

    @staticmethod
    def limits(row: Row, prefix: str = "") -> str:
        """Return a row's interval in parentheses, if it has one."""
        lower, upper = row[f"{prefix}lower"], row[f"{prefix}upper"]
        return "" if lower is None else f" ({number(lower)} to {number(upper)})"

    def terms(self) -> Iterator[str]:
        if self.tables["arms"]["mean_cost_lower"].count():
            yield f"Parentheses hold {self.run['level'] * 100:g}% intervals, which allow for chance but not for bias."
        if currency := self.run["currency"]:
            yield f"{currency} is {_CURRENCIES.get(currency, 'the currency of the amounts')}."
        if "QALY" in (self.run["effect_unit"], *self.tables["scenarios"]["effect_unit"]):
            yield "A QALY is a quality-adjusted life-year: one year in full health."
