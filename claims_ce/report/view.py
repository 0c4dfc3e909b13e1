"""What the story, the figures, the page and the workbook need to know of a run, and the way they write its figures."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import polars as pl

from claims_ce.publish.derived import is_one_group
from claims_ce.report.naming import labelled
from claims_ce.sharing.rounding import CountRule
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import Labels
from claims_ce.study.question import has_grace
from claims_ce.support.cautions import FAILED, alarms_of
from claims_ce.support.display import number

MOST_LINES = 3  # of prices, of changes in the WTP, and of scenarios
_MOST_ARMS = 3  # besides the reference


def listed(items: list[str], joiner: str = "and") -> str:
    """Return the items as a sentence has them: "a, b and c"."""
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


class RunView:
    """A run's labelled tables, which are either exact or rounded for sharing."""

    def __init__(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self.run = tables["runs"].row(0, named=True)
        self.settings: dict[str, Any] = json.loads(self.run["settings"])
        self.labels = Labels.of(self.run)
        self.tables = tables = labelled(tables, self.labels)
        has_passed_gate = "suppressed" in self.run
        self.counts = CountRule(self.run["min_cell"] if has_passed_gate else 0)
        self.about = "" if self.counts.is_off else "about "
        self.is_one_group, self.is_cost_only = is_one_group(tables), self.run["effect_unit"] == NO_EFFECT
        self.has_failed, self.alarms = self.run["verdict"] == FAILED, alarms_of(tables)
        self.has_wtp, self.has_grace = self.run["primary_wtp"] is not None, has_grace(self.run)
        self.wtp: float = self.run["primary_wtp"] or 0.0  # With none, whatever is shown at one WTP is shown at 0.
        self.cap: float | None = self.settings.get("cost", {}).get("cap")  # on a person's cost; a headline states it
        self.reference: str = tables["arms"]["arm"][0]
        self.level = f"{self.run['level'] * 100:g}%"  # of the intervals

    def named(self, name: str) -> str:
        """Return a name of the study file as its label, or else as words."""
        return self.labels.written.get(name, name.replace("_", " "))

    def at_wtp(self, table: str) -> pl.DataFrame:
        return self.tables[table].filter(wtp=self.wtp)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Return every pair of arms at each WTP. Those against the reference have their acceptability."""
        pairs, ceac = self.tables["pairs"].rename({"comparator": "reference"}), self.tables["ceac"]
        keys = ["arm", "reference", "wtp"]
        return pairs.join(ceac.select(*keys, "probability"), keys, "left", maintain_order="left")

    @property
    def break_even(self) -> pl.DataFrame:
        """Return the break-even prices of every pair of arms, at the primary WTP."""
        return pl.concat([self.at_wtp("break_even"), self.at_wtp("break_even_pairs")])

    @property
    def has_intervals(self) -> bool:
        return self.tables["arms"]["mean_cost_lower"].count() > 0

    @cached_property
    def best(self) -> str | None:
        """Return the arm with the highest mean net benefit, or the cheapest, unless that is withheld or unasked."""
        if not self.is_cost_only:
            leading = self.at_wtp("decisions").filter("on_frontier")["arm"]
            return leading[0] if len(leading) and self.has_wtp else None
        rows = self.tables["increments"]
        if rows.is_empty() or rows["quadrant"].null_count():
            return None
        cheaper = rows.filter(quadrant="cheaper").sort("delta_cost")["arm"]
        return cheaper[0] if len(cheaper) else self.reference

    @cached_property
    def arms(self) -> list[str]:
        """Return the compared arms, the best first. Of many, the story tells only of the few best."""
        is_best = pl.col("arm").eq_missing(self.best)
        rows = self.at_wtp("nmb").sort(is_best, "estimate", descending=True, nulls_last=True)
        return rows["arm"].to_list()[:_MOST_ARMS]

    def money(self, amount: float) -> str:
        return f"{number(amount)} {self.run['currency']}".strip()

    def per_effect(self, wtp: float) -> str:
        """Return a WTP with its units, as in "50,000 USD per QALY"."""
        return f"{wtp:,.10g} {self.run['currency']}".strip() + f" per {self.run['effect_unit']}"

    def chance(self, share: float) -> str:
        """Return a share as a percentage, but never as 0% or 100%: no number of replicates makes anything certain."""
        return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{self.about}{share:.0%}"
