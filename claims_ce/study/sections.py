"""The sections of a study and their keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from claims_ce.study.analysis import NO_EFFECT, Analysis, read_analysis
from claims_ce.study.codes import CodeSets, code_set
from claims_ce.study.reading import (
    Place,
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
    MAX_DAYS,
    OUTCOME_KINDS,
    VARYING_KINDS,
    Covariate,
    Criterion,
    Event,
    Outcome,
    Selection,
    Window,
    of_kind,
    offset,
    read_criterion,
    read_event,
    settings,
)
from claims_ce.study.source import SETTINGS, Source
from claims_ce.study.valuation import Valuation, read_valuation

DAYS_IN_YEAR = 365.25
MAX_PERIODS = 500
MAX_SCENARIOS = 100
ADMISSIONS, MEDICAL_COST = "period_admissions", "period_medical_cost"


@dataclass(frozen=True, kw_only=True)
class CohortRules:
    index: tuple[str, ...] = key(several(label))
    index_period: tuple[date, date] = key(interval(day), (date.min, date.max))
    entry: str = key(choice("first", "first_eligible", "every"), "first")
    baseline_days: int = key(integer(0, MAX_DAYS), 0)
    max_gap_days: int = key(integer(0, MAX_DAYS), 0)
    min_age: int | None = key(integer(0, 150), None)
    max_age: int | None = key(integer(0, 150), None)
    require: tuple[Criterion, ...] = key(several(read_criterion, empty=True), ())
    exclude: tuple[Criterion, ...] = key(several(read_criterion, empty=True), ())


@dataclass(frozen=True, kw_only=True)
class Treatment:
    codes: tuple[str, ...] = key(several(label))
    window: Window = key(interval(offset))
    reference: str = key(text)
    compare: tuple[str, ...] = key(several(text), ())
    other_arms: str = key(choice("exclude", "keep"), "exclude")

    @property
    def compared(self) -> tuple[str, ...]:
        return self.compare or tuple(name for name in self.codes if name != self.reference)

    @property
    def arms(self) -> tuple[str, ...]:
        return (self.reference, *self.compared)


def _censor(value: Any, at: Place) -> Any:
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
        return self.period_days or -(-self.horizon_days // 10)

    @property
    def censors(self) -> dict[str | None, tuple[str, ...]]:
        """The events that end follow-up, by arm. None stands for every arm."""
        listed = self.censor.items() if isinstance(self.censor, dict) else [(None, self.censor)]
        return {arm: events for arm, events in listed if events}


@dataclass(frozen=True, kw_only=True)
class Cost:
    amount: str = key(choice("paid", "allowed"), "paid")
    settings: tuple[str, ...] = key(settings, SETTINGS)
    allocation: str = key(choice("start", "prorate"), "start")


@dataclass(frozen=True, kw_only=True)
class Report:
    wtp: float | None = key(number(0), None)
    wtp_range: tuple[float, float] | None = key(interval(number(0)), None)
    currency: str = key(label, "USD")
    perspective: str | None = key(text, None)
    note: str | None = key(text, None)
    min_cell: int = key(integer(0, 10_000), 11)
    labels: dict[str, str] = key(named(text, text), {})

    def primary_wtp(self, grid: tuple[float, ...]) -> float:
        """Unless one is chosen, the value nearest to the middle of the primary range."""
        low, high = self.wtp_range or (grid[0], grid[-1])
        return min(grid[::-1], key=lambda wtp: abs(wtp - (low + high) / 2)) if self.wtp is None else self.wtp


def _memory(value: Any, at: Place) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", value, re.IGNORECASE):
        return value
    return at.expected('a size such as "4GB"', value)


@dataclass(frozen=True, kw_only=True)
class Resources:
    memory_limit: str | None = key(_memory, None)
    threads: int | None = key(integer(1, 1_024), None)
    spill_folder: str | None = key(text, None)


def _scenarios(value: Any, at: Place) -> Any:
    """Their keys are read once the study itself is known to be sound."""
    if isinstance(value, Mapping) and len(value) > MAX_SCENARIOS:
        return at.fault(f"the limit is {MAX_SCENARIOS} scenarios. Split them between two studies.")
    return named(lambda each, at: each if isinstance(each, Mapping) else at.expected("a table of keys", each))(
        value, at
    )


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
    treatment: Treatment = key(section(Treatment), None)
    covariates: dict[str, Covariate] = key(named(of_kind(Covariate, COVARIATE_KINDS)), {})
    time_varying: dict[str, Covariate] = key(named(of_kind(Covariate, VARYING_KINDS)), {})
    follow_up: FollowUp = key(section(FollowUp), None)
    outcomes: dict[str, Outcome] = key(named(of_kind(Outcome, OUTCOME_KINDS)), {})
    cost: Cost = key(section(Cost), Cost())
    valuation: Valuation = key(read_valuation, Valuation())
    analysis: Analysis = key(read_analysis, Analysis())
    report: Report = key(section(Report), Report())
    resources: Resources = key(section(Resources), Resources())
    scenarios: dict[str, Scenario] = key(_scenarios, {})

    text: str = ""
    folder: Path = Path()
    lists_patterns: bool = False  # whether the people of each pattern are counted
    # An open connection or a mapping of frames, read in place of source.path.
    given: Any | Mapping[str, Any] = field(default=None, compare=False, repr=False)

    def path(self, written: str) -> Path:
        return self.folder / Path(written).expanduser()

    @property
    def time_zero(self) -> int:
        return self.treatment.window[1]

    @property
    def last_day(self) -> int:
        """Of the horizon, counted from the index date."""
        return self.time_zero + self.follow_up.horizon_days - 1

    def window(self, selection: Selection) -> Window:
        if isinstance(selection, Covariate) and selection.kind == "auto":
            first, last = selection.window or (-self.cohort.baseline_days, -1)
            return first, min(last, self.time_zero - 1)
        if selection.window:
            return selection.window
        if isinstance(selection, Outcome):
            return self.treatment.window[selection.kind != "cost"], self.last_day
        return -self.cohort.baseline_days, -1

    @property
    def auto(self) -> dict[str, Covariate]:
        """The covariates that stand for every code."""
        return {name: each for name, each in self.covariates.items() if each and each.kind == "auto"}

    @property
    def histories(self) -> dict[str, Outcome]:
        """What the model of stopping needs of each period. Drugs are out: a missed fill is the stop itself."""
        medical = tuple(setting for setting in SETTINGS if setting != "pharmacy")
        wanted = {
            ADMISSIONS: Outcome(kind="count", setting=("inpatient",)),
            MEDICAL_COST: Outcome(kind="cost", setting=medical),
        }
        return wanted if self.follow_up and self.follow_up.censors else {}

    @property
    def criteria(self) -> dict[str, Criterion]:
        """By their places in the file, in the order in which they apply."""
        parts = {"require": self.cohort.require, "exclude": self.cohort.exclude}
        return {f"cohort.{part}[{n}]": each for part, listed in parts.items() for n, each in enumerate(listed or (), 1)}

    @property
    def effect_unit(self) -> str:
        name = self.analysis.effect
        if name is None or name == NO_EFFECT:
            return name or self.valuation.effect_unit
        outcome, name = self.outcomes[name], self.report.labels.get(name, name)
        unit = {"time": f"year of {name}", "days": f"day of {name}", "flag": f"person with {name}"}.get(
            outcome.kind, name
        )
        return unit + " averted" * (not outcome.more_is_better)
