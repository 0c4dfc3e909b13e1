"""What every rule of the gate needs to know about one run, and about what it has already let out."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.outcome import Array
from claims_ce.sharing.people import People
from claims_ce.sharing.support import Ledger, Support, supports
from claims_ce.support.tables import Tables

Row = dict[str, Any]
_AMPLE = 10  # times min_cell


def hide(row: Row, *columns: str) -> None:
    row.update(dict.fromkeys(columns), suppressed=True)


def to_digits(value: Any, digits: int) -> Any:
    return value if value is None or not math.isfinite(value) else float(f"{value:.{digits}g}")


def step_over(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on, or of their tenths and less, that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * each for each in (1, 2, 5, 10) if power * each >= least * (1 - 1e-9))


def to_step(value: Any, step: float) -> Any:
    return value if value is None or not math.isfinite(value) else float(f"{round(value / step) * step:.12g}") + 0.0


@dataclass
class Gate:
    tables: Tables  # as the run wrote them
    people: People
    min_cell: int
    shown: dict[str, list[Row]] = field(default_factory=dict)  # by the rules that have had their turn
    parts: dict[str, dict[str, bool]] = field(default_factory=dict)  # for each arm, which settings' costs are out
    subgroups: dict[str, set[str]] = field(default_factory=dict)  # for each covariate, "cost" and "effect" if out

    def small(self, *counts: float | None) -> bool:
        return any(count is not None and 0 < abs(count) < self.min_cell for count in counts)

    @cached_property
    def arms(self) -> dict[str, Row]:
        return {row["arm"]: row for row in self.tables["arms"].to_dicts()}

    @cached_property
    def compared(self) -> list[str]:
        return [arm for arm in self.arms if arm in {*self.tables["pairs"]["arm"], *self.tables["pairs"]["comparator"]}]

    @cached_property
    def supports(self) -> dict[str, Support]:
        complete = {arm: row["complete_costs"] for arm, row in self.arms.items()}
        found = supports(self.people, {arm: self.people.rows[arm] for arm in self.compared}, complete)
        others = (arm for arm in self.arms if arm not in found)
        return found | {arm: supports(self.people, {arm: self.people.rows[arm]}, complete)[arm] for arm in others}

    @cached_property
    def ledgers(self) -> dict[str, Ledger]:
        """The estimates come first, so whatever lies too close to one of them gives way."""
        people, found = self.people, {}
        for arm, rows in people.rows.items():
            found[arm] = ledger = Ledger(people.person[rows], self.min_cell)
            if self.has(arm, "cost"):
                ledger.enter(people.cost.unit, people.cost.values[rows], is_outcome=True)
            if people.effect and self.has(arm, "effect"):
                ledger.enter(people.effect.unit, people.effect.values[rows], is_outcome=True)
        return found

    def has(self, arm: str, what: str) -> bool:
        """Whether the arm has enough people behind that part of its `Support`."""
        return bool(getattr(self.supports[arm], what) >= self.min_cell)

    def all_have(self, what: str) -> bool:
        return all(self.has(arm, what) for arm in self.compared)

    def group(self, arm: str, members: Array | pl.Series | None, count: int, start: int = 0) -> Array:
        """Who of the arm is behind a count. If that is not known, stand-ins that lie within any larger count."""
        rows = self.people.rows[arm]
        own = None if members is None else np.asarray(members)[rows]
        place = np.arange(len(rows))
        return own if own is not None and own.sum() == count else (place >= start) & (place < start + count)

    def hides(self, table: str, column: str) -> bool:
        return any(row[column] is None and row.get("suppressed") for row in self.shown[table])

    @cached_property
    def hides_deaths(self) -> bool:
        return any(row["deaths"] is None and self.arms[row["arm"]]["deaths"] is not None for row in self.shown["arms"])

    @cached_property
    def has_small_strata(self) -> bool:
        """Without a many-valued covariate, fitted values are ratios of the counts of people who are alike."""
        names = self.tables["baseline"]["covariate"].unique().to_list()
        if any(name in self.people.covariates.columns and name not in self.people.levels for name in names):
            return False
        if not set(names) <= set(self.people.levels):
            return self.tables["baseline"]["level"].null_count() == 0
        strata = pl.DataFrame(
            [self.people.arm.alias("`arm"), *(self.people.levels[name].alias(name) for name in names)]
        )
        return self.small(*strata.group_by(pl.all()).len("`people")["`people"])

    @cached_property
    def is_ample(self) -> bool:
        """Whether all the digits of an estimate are harmless: no count is withheld, and no arm is smallish."""
        hidden = self.hides_deaths or self.hides("arms", "complete_costs") or self.hides("baseline", "mean")
        large = all(self.supports[arm].people >= _AMPLE * self.min_cell for arm in self.compared)
        return large and self.all_have("events") and not hidden and not self.has_small_strata
