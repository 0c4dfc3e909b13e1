"""The sections of a study and their keys."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from claims_ce.study.analysis import NO_EFFECT, Analysis, read_analysis
from claims_ce.study.codes import CodeSets, code_set
from claims_ce.study.lifetime import Lifetime
from claims_ce.study.prices import (
    PAID_COST,
    PRICED_COST,
    PRICED_PART,
    Budget,
    CostLimits,
    Price,
    read_budget,
    read_price,
)
from claims_ce.study.reading import (
    KeyPath,
    choice,
    day,
    integer,
    interval,
    key,
    label,
    named,
    number,
    section,
    several,
    text,
)
from claims_ce.study.selections import (
    COVARIATE_KINDS,
    END,
    MAX_DAYS,
    OUTCOME_KINDS,
    VARYING_KINDS,
    Covariate,
    Criterion,
    Event,
    Outcome,
    Selection,
    Window,
    criteria,
    criteria_by_path,
    of_kind,
    read_event,
    settings,
)
from claims_ce.study.source import SETTINGS, Source
from claims_ce.study.treatment import ONE_GROUP, Treatment, read_treatment
from claims_ce.study.valuation import Valuation, read_valuation
from claims_ce.support.findings import all_checks, merged_names
from claims_ce.support.resources import read_yaml

DAYS_IN_YEAR = 365.25
MAX_PERIODS = 500
STOPPING_PERIOD = 30
MAX_SCENARIOS = 100
ADMISSIONS, MEDICAL_COST = "period_admissions", "period_medical_cost"
UNCAPPED_COST = "period_uncapped_cost"
BASE_CASE = "base case"  # the study itself, among its scenarios


@dataclass(frozen=True, kw_only=True)
class CohortRules:
    index: tuple[str, ...] = key(several(label))
    index_period: tuple[date, date] = key(interval(day), (date.min, date.max))
    entry: str = key(choice("first", "first_eligible", "every"), "first")
    baseline_days: int = key(integer(0, MAX_DAYS), 0)
    max_gap_days: int = key(integer(0, MAX_DAYS), 0)
    min_age: int | None = key(integer(0, 150), None)
    max_age: int | None = key(integer(0, 150), None)
    require: tuple[Criterion, ...] = key(criteria(Criterion), ())
    exclude: tuple[Criterion, ...] = key(criteria(Criterion), ())


def _censor(value: Any, at: KeyPath) -> Any:
    events = several(label, empty=True)
    return named(events, text)(value, at) if isinstance(value, Mapping) else events(value, at)


@dataclass(frozen=True, kw_only=True)
class FollowUp:
    horizon_days: int = key(integer(1, MAX_DAYS))
    data_end: date = key(day)
    period_days: int | None = key(integer(1, MAX_DAYS), None)
    censor: tuple[str, ...] | dict[str, tuple[str, ...]] = key(_censor, ())

    @property
    def period(self) -> int:
        """Return the days of a period. The model of stopping needs a history that is never over a month old."""
        tenth, shortest = math.ceil(self.horizon_days / 10), math.ceil(self.horizon_days / MAX_PERIODS)
        if self.period_days or not self.censor or tenth <= STOPPING_PERIOD:
            return self.period_days or tenth
        return max(STOPPING_PERIOD, shortest)

    @property
    def censors(self) -> dict[str | None, tuple[str, ...]]:
        """Return the events that end follow-up, by arm. None stands for every arm."""
        listed = self.censor.items() if isinstance(self.censor, dict) else [(None, self.censor)]
        return {arm: events for arm, events in listed if events}


@dataclass(frozen=True, kw_only=True)
class Cost:
    amount: str = key(choice("paid", "allowed"), "paid")
    settings: tuple[str, ...] = key(settings, SETTINGS)
    allocation: str = key(choice("start", "prorate"), "start")
    cap: float | None = key(number(0.01, 1e14), None)


@dataclass(frozen=True, kw_only=True)
class Report:
    wtp: float | None = key(number(0), None)
    wtp_range: tuple[float, float] | None = key(interval(number(0)), None)
    currency: str = key(label, "USD")
    perspective: str | None = key(text, None)
    note: str | None = key(text, None)
    min_cell: int = key(integer(0, 10_000), 11)
    labels: dict[str, str] = key(named(text, text), {})


def _memory(value: Any, at: KeyPath) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", value, re.IGNORECASE):
        return value
    return at.expected('a size such as "4GB"', value)


@dataclass(frozen=True, kw_only=True)
class Resources:
    memory_limit: str | None = key(_memory, None)
    threads: int | None = key(integer(1, 1_024), None)
    spill_folder: str | None = key(text, None)


def _scenarios(value: Any, at: KeyPath) -> Any:
    """Read the scenarios as plain tables. Their keys are read once the study itself is known to be sound."""
    if isinstance(value, Mapping) and len(value) > MAX_SCENARIOS:
        return at.fault(f"the limit is {MAX_SCENARIOS} scenarios. Split them between two studies.")
    if isinstance(value, Mapping) and BASE_CASE in value:
        (at / BASE_CASE).fault("the results list the study itself under this name. Choose another.")
    read = named(lambda table, at: table if isinstance(table, Mapping) else at.expected("a table of keys", table))
    return read(value, at)


def read_accept(value: Any, at: KeyPath) -> Any:
    """Return the largest share in doubt that is accepted for each diagnostic or finding. True stands for 1."""
    checks = read_yaml("schemas/checks")
    known = [*read_yaml("schemas/diagnostics"), *(name for name, check in checks.items() if "warning" in check)]

    def known_name(name: str, at: KeyPath) -> Any:
        if name in known or name in all_checks():
            return name
        close = get_close_matches(str(name), known, n=1)
        remedy = f'Did you mean "{close[0]}"?' if close else "Use the name that the failure or warning gives."
        return at.fault(f"no diagnostic, and no warning about the data, has this name. {remedy}")

    def share(limit: Any, at: KeyPath) -> Any:
        if isinstance(limit, bool) or (isinstance(limit, int | float) and 0 < limit <= 1):
            return float(limit)
        return at.expected("true, or a share above 0 and up to 1, such as 0.08 for 8%", limit)

    accepted: dict[str, float] = {}
    for written, limit in sorted((named(share, known_name)(value, at) or {}).items()):
        name = merged_names().get(written, written)
        if limit and limit < 1 and "doubts" not in checks.get(name, ()):
            (at / written).fault("this has no share in doubt. Write true.")
        elif limit:
            accepted[name] = max(limit, accepted.get(name, 0))
    return accepted


@dataclass(frozen=True)
class Scenario:
    changes: str  # in words
    study: "Study"


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str = key(label)
    source: Source = key(section(Source), Source())
    code_files: tuple[str, ...] = key(several(text), ())
    codes: CodeSets = key(named(code_set), {})
    events: dict[str, Event] = key(named(read_event), {})
    cohort: CohortRules = key(section(CohortRules), None)
    treatment: Treatment = key(read_treatment, ONE_GROUP)
    covariates: dict[str, Covariate] = key(named(of_kind(Covariate, COVARIATE_KINDS)), {})
    time_varying: dict[str, Covariate] = key(named(of_kind(Covariate, VARYING_KINDS)), {})
    follow_up: FollowUp = key(section(FollowUp), None)
    outcomes: dict[str, Outcome] = key(named(of_kind(Outcome, OUTCOME_KINDS)), {})
    cost: Cost = key(section(Cost), Cost())
    prices: dict[str, Price] = key(named(read_price), {})
    budget: Budget | None = key(read_budget, None)
    valuation: Valuation = key(read_valuation, Valuation())
    lifetime: Lifetime | None = key(section(Lifetime), None)
    analysis: Analysis = key(read_analysis, Analysis())
    report: Report = key(section(Report), Report())
    resources: Resources = key(section(Resources), Resources())
    scenarios: dict[str, Scenario] = key(_scenarios, {})
    accept: dict[str, float] = key(read_accept, {})

    text: str = ""
    folder: Path = Path()
    has_wtp: bool = True  # False for an effect other than life-years or QALYs, until the study says what it is worth
    overridden: tuple[str, ...] = ()  # the keys that the call or the command set
    inherited_prices: tuple[str, ...] = ()  # A scenario has these from its study, and may leave them nothing to match.
    has_follow_up: bool = True  # Without [follow_up], `follow_up` ends at time zero and no claim is cost.
    lists_patterns: bool = False  # whether the people of each pattern are counted
    lists_claims: bool = False  # whether the cohort comes with its claims and their codes
    # An open connection or a mapping of frames, read in place of source.path.
    given: Any | Mapping[str, Any] = field(default=None, compare=False, repr=False)

    def path(self, written: str) -> Path:
        return self.folder / Path(written).expanduser()

    @property
    def time_zero(self) -> int:
        return self.treatment.time_zero

    @property
    def last_day(self) -> int:
        """Return the horizon's last day, counted from the index date."""
        return self.time_zero + self.follow_up.horizon_days - 1

    @property
    def counts_deaths(self) -> bool:
        """Tell whether the effect is the time alive."""
        return self.has_follow_up and self.analysis.effect is None

    @property
    def primary_wtp(self) -> float | None:
        """Return the WTP that summaries lead with: unless one is chosen, that nearest to the middle of the range."""
        if not self.has_wtp or self.treatment.is_one_group:
            return None
        grid, report = self.analysis.wtp, self.report
        low, high = report.wtp_range or (grid[0], grid[-1])
        return min(grid[::-1], key=lambda wtp: abs(wtp - (low + high) / 2)) if report.wtp is None else report.wtp

    def is_a_stop(self, name: str) -> bool:
        """Tell whether an event is the end of a span, such as of a drug's supply, which may well not come again."""
        return name in self.events and self.events[name].at == END

    def window(self, selection: Selection) -> Window:
        if selection.is_kind("auto"):
            first, last = selection.window or (-self.cohort.baseline_days, -1)
            return first, min(last, self.time_zero - 1)
        if isinstance(selection, Outcome):
            start = self.treatment.window[0] if selection.kind == "cost" else self.time_zero
            first, last = selection.window or (start, self.last_day)
            return self.last_day if first == END else first, self.last_day if last == END else last
        return selection.window or (-self.cohort.baseline_days, -1)

    @property
    def auto(self) -> dict[str, Covariate]:
        """Return the covariates that stand for every code."""
        return {name: each for name, each in self.covariates.items() if each and each.kind == "auto"}

    @property
    def compared_cost(self) -> Outcome:
        """Return the definition of the cost by which arms are compared: an outcome, or else the study's own cost."""
        named_cost = self.analysis and (self.outcomes or {}).get(self.analysis.cost or "")
        return named_cost or Outcome(kind="cost", setting=(self.cost or Cost()).settings)

    @property
    def cost_limits(self) -> CostLimits:
        has_refund = any(price and (price.add or 0) < 0 for price in (self.prices or {}).values())
        return CostLimits((self.cost or Cost()).cap, has_refund and not (self.analysis and self.analysis.cost))

    @property
    def histories(self) -> dict[str, Outcome]:
        """Return what estimation needs of each period besides the outcomes. No cap applies to these."""
        return self.paid_histories | self.priced_histories

    @property
    def paid_histories(self) -> dict[str, Outcome]:
        """Return the amounts by period that the models of the weights see, if the study's own cost will not do.

        The model of stopping leaves out drugs, since a missed fill is the stop itself. And no cap or price may hide
        what was spent.
        """
        found, stops = {}, bool(self.follow_up and self.follow_up.censors)
        if stops:
            medical = tuple(setting for setting in SETTINGS if setting != "pharmacy")
            found[ADMISSIONS] = Outcome(kind="count", setting=("inpatient",))
            found[MEDICAL_COST] = Outcome(kind="cost", setting=medical)
        elif self.cost and (self.cost.cap or self.prices):
            found[UNCAPPED_COST] = Outcome(kind="cost", setting=self.cost.settings)
        if self.prices and self.compared_cost != found.get(UNCAPPED_COST):
            found[PAID_COST] = replace(self.compared_cost, minus=None)
        return found

    @property
    def priced_histories(self) -> dict[str, Outcome]:
        """Return what gives the compared cost at any price: each price's part of it, and the cost with no limit."""
        names = [PRICED_PART + name for name in self.prices or ()]
        if names and self.cost_limits != CostLimits():
            names.append(PRICED_COST)
        return dict.fromkeys(names, replace(self.compared_cost, minus=None))

    @property
    def criteria(self) -> dict[str, Criterion]:
        """Return the cohort's criteria by their paths in the file, in the order in which they apply."""
        return criteria_by_path("cohort", self.cohort)

    @property
    def column_tests(self) -> dict[str, Criterion]:
        """Return the criteria and the events' conditions that test a person column, by their paths in the file."""
        found = self.criteria
        for name, event in self.events.items():
            found |= event.conditions_at(name)
        return {path: criterion for path, criterion in found.items() if criterion.column}

    @property
    def effect_unit(self) -> str:
        name = self.analysis.effect
        if name is None or name == NO_EFFECT:
            return name or self.valuation.effect_unit
        outcome, name = self.outcomes[name], self.report.labels.get(name, name)
        unit = {"time": "year of ", "days": "day of ", "flag": "person with "}.get(outcome.kind, "") + name
        return unit if outcome.more_is_better else f"{unit} averted"
