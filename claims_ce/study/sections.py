"""The sections of a study and their keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from claims_ce.study.analysis import Analysis, read_analysis
from claims_ce.study.codes import CodeSets, code_set
from claims_ce.study.reading import (
    Place,
    Reader,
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
from claims_ce.study.source import SETTINGS, Source
from claims_ce.study.valuation import Valuation, read_valuation

DAYS_IN_YEAR = 365.25
MAX_DAYS = 40_000
MAX_PERIODS = 500
Window = tuple[int, int]
_window = interval(integer(-MAX_DAYS, MAX_DAYS))
_settings = several(choice(*SETTINGS))


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which claims count. No codes means every claim."""

    codes: tuple[str, ...] = key(several(label), ())
    setting: tuple[str, ...] = key(_settings, SETTINGS)
    position: int | None = key(integer(1, 999), None)
    window: Window | None = key(_window, None)
    min_days: int = key(integer(1, MAX_DAYS), 1)


@dataclass(frozen=True, kw_only=True)
class Criterion(Selection):
    codes: tuple[str, ...] = key(several(label))


@dataclass(frozen=True, kw_only=True)
class Covariate(Selection):
    kind: str = key(text)
    column: str | None = key(text, None)
    type: str | None = key(choice("number", "category"), None)
    weights: str = key(choice("charlson1987", "quan2011"), "charlson1987")
    ignore: tuple[str, ...] = key(several(label), ())


_CLAIM_KEYS = ("codes", "setting", "position", "window")
_KINDS = {
    "age": (),
    "column": ("column", "type"),
    "flag": (*_CLAIM_KEYS, "min_days"),
    "count": _CLAIM_KEYS,
    "cost": _CLAIM_KEYS,
    "charlson": ("setting", "window", "weights", "ignore"),
    "index_year": (),
}


def _covariate(*kinds: str) -> Reader:
    def read(value: Any, at: Place) -> Any:
        covariate = section(Covariate)(value, at)
        if covariate is None or covariate.kind is None or not choice(*kinds)(covariate.kind, at / "kind"):
            return None
        for name in value:
            if name not in ("kind", *_KINDS[covariate.kind]) and hasattr(covariate, name):
                (at / name).fault(f'kind "{covariate.kind}" does not take this key. Remove it.')
        if "codes" not in value and ("position" in value or (covariate.kind == "flag" and "setting" not in value)):
            (at / "codes").fault("missing. Name the code sets to look for.")
        return covariate

    return read


@dataclass(frozen=True, kw_only=True)
class CohortRules:
    index: tuple[str, ...] = key(several(label))
    index_period: tuple[date, date] = key(interval(day), (date.min, date.max))
    baseline_days: int = key(integer(0, MAX_DAYS), 0)
    max_gap_days: int = key(integer(0, MAX_DAYS), 0)
    min_age: int | None = key(integer(0, 150), None)
    max_age: int | None = key(integer(0, 150), None)
    require: tuple[Criterion, ...] = key(several(section(Criterion), empty=True), ())
    exclude: tuple[Criterion, ...] = key(several(section(Criterion), empty=True), ())


@dataclass(frozen=True, kw_only=True)
class Treatment:
    codes: tuple[str, ...] = key(several(label))
    window: Window = key(_window)
    reference: str = key(text)
    compare: tuple[str, ...] = key(several(text), ())
    other_arms: str = key(choice("exclude", "keep"), "exclude")

    @property
    def compared(self) -> tuple[str, ...]:
        return self.compare or tuple(name for name in self.codes if name != self.reference)


@dataclass(frozen=True, kw_only=True)
class FollowUp:
    horizon_days: int = key(integer(1, MAX_DAYS))
    data_end: date = key(day)
    period_days: int | None = key(integer(1, MAX_DAYS), None)

    @property
    def period(self) -> int:
        return self.period_days or -(-self.horizon_days // 10)


@dataclass(frozen=True, kw_only=True)
class Cost:
    amount: str = key(choice("paid", "allowed"), "paid")
    settings: tuple[str, ...] = key(_settings, SETTINGS)
    allocation: str = key(choice("start", "prorate"), "start")


@dataclass(frozen=True, kw_only=True)
class Report:
    wtp: float | None = key(number(0), None)
    wtp_range: tuple[float, float] | None = key(interval(number(0)), None)
    currency: str = key(label, "USD")
    perspective: str | None = key(text, None)
    note: str | None = key(text, None)
    min_cell: int = key(integer(0, 10_000), 11)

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


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str = key(label)
    source: Source = key(section(Source), Source())
    code_files: tuple[str, ...] = key(several(text), ())
    codes: CodeSets = key(named(code_set), {})
    cohort: CohortRules = key(section(CohortRules), None)
    treatment: Treatment = key(section(Treatment), None)
    covariates: dict[str, Covariate] = key(named(_covariate(*_KINDS)), {})
    time_varying: dict[str, Covariate] = key(named(_covariate("flag", "count", "cost")), {})
    follow_up: FollowUp = key(section(FollowUp), None)
    cost: Cost = key(section(Cost), Cost())
    valuation: Valuation = key(read_valuation, Valuation())
    analysis: Analysis = key(read_analysis, Analysis())
    report: Report = key(section(Report), Report())
    resources: Resources = key(section(Resources), Resources())

    text: str = ""
    folder: Path = Path()
    # An open DuckDB connection or a mapping of frames, read in place of source.path.
    given: Any | Mapping[str, Any] = field(default=None, compare=False, repr=False)

    def path(self, written: str) -> Path:
        return self.folder / Path(written).expanduser()

    def window(self, selection: Selection) -> Window:
        return selection.window or (-self.cohort.baseline_days, -1)
