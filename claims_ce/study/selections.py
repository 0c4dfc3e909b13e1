"""What picks services out of a person's history: events, criteria, covariates and outcomes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from claims_ce.study.reading import (
    KeyPath,
    Reader,
    choice,
    day,
    flag,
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
from claims_ce.study.source import SETTINGS

MAX_DAYS = 40_000
MAX_SAMPLING_DAYS = 10_000_000  # Days that lie further apart than anyone is covered sample some of the people.
END, SUPPLY, OVERLAP = "end", "supply", "overlap"
COMPLETE, LAST_DAY = "_complete", "_last_day"  # follow an outcome's name in two more columns of the cohort
LIFE_YEARS = "life_years"  # the outcome that every run with another effect has
DEATH = "death"  # its name among the hazard ratios
INDICES = ("charlson", "elixhauser")  # each has its conditions in schemas/
Window = tuple[int, int]
offset = integer(-MAX_DAYS, MAX_DAYS)
settings = several(choice(*SETTINGS))


@dataclass(frozen=True, kw_only=True)
class ClaimFilter:
    """The keys that pick occurrences. `codes` names code sets or events, and none means every claim."""

    codes: tuple[str, ...] = key(several(label), ())
    setting: tuple[str, ...] = key(settings, SETTINGS)
    position: int | None = key(integer(1, 999), None)


@dataclass(frozen=True, kw_only=True)
class Selection(ClaimFilter):
    window: Window | None = key(interval(offset), None)
    min_days: int = key(integer(1, MAX_DAYS), 1)
    spans: str | None = key(choice("start", OVERLAP), None)

    def is_kind(self, *kinds: str) -> bool:
        """Tell whether this is a covariate or an outcome of one of these kinds. A criterion has no kind."""
        return getattr(self, "kind", None) in kinds

    @property
    def overlaps(self) -> bool:
        """Tell whether a span counts on each of its days, and not on its first alone."""
        return self.spans == OVERLAP or self.is_kind("days")

    @property
    def counts_days(self) -> bool:
        """Tell whether it matters on how many days a span is in force, and not only whether it is on any."""
        return self.min_days > 1 or self.is_kind("days")

    @property
    def needs_claims(self) -> bool:
        return self.is_kind("cost")


def _allow_only(value: Mapping[str, Any], allowed: tuple[str, ...], parsed: object, at: KeyPath, what: str) -> None:
    for name in value:
        if name not in allowed and hasattr(parsed, name):
            (at / name).fault(f"{what} does not take this key. Remove it.")


def _require_codes(value: Mapping[str, Any], at: KeyPath, or_setting: bool = True) -> None:
    if "codes" not in value and ("position" in value or (or_setting and "setting" not in value)):
        (at / "codes").fault("missing. Name the code sets or events to look for.")


def _window_to_end(value: Any, at: KeyPath) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2 or END not in value:
        return interval(offset)(value, at)
    if value[1] != END:
        return at.fault(
            'a window that starts at "end" must stop there. For days after it, name an event with at = "end".'
        )
    first = END if value[0] == END else offset(value[0], at)
    return None if first is None else (first, END)


def column_value(value: Any, at: KeyPath) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return text(value, at) if isinstance(value, str) else number(-math.inf)(value, at)


def _limit(value: Any, at: KeyPath) -> Any:
    return day(value, at) if isinstance(value, date | str) else number(-math.inf)(value, at)


@dataclass(frozen=True, kw_only=True)
class Criterion(Selection):
    """A selection, or with `column` a test of the person table."""

    column: str | None = key(text, None)
    values: tuple[str | float, ...] = key(several(column_value), ())
    min: float | date | None = key(_limit, None)
    max: float | date | None = key(_limit, None)


@dataclass(frozen=True, kw_only=True)
class Condition(Criterion):
    """A criterion on an event's span. Its window counts from the span's first day, and `END` is the span's last."""

    window: tuple[Any, Any] | None = key(_window_to_end, None)


def criteria_by_path(table: str, rules: Any) -> dict[str, Any]:
    """Return the `require` and then the `exclude` of a cohort or an event, by paths such as cohort.exclude[2]."""
    parts = {"require": rules.require or (), "exclude": rules.exclude or ()}
    return {f"{table}.{part}[{n}]": criterion for part in parts for n, criterion in enumerate(parts[part], 1)}


def criteria(record: type[Criterion]) -> Reader:
    """Return a reader of a list of selections and of tests of a person column."""

    def read(value: Any, at: KeyPath) -> Any:
        if not (criterion := section(record)(value, at)):
            return None
        if "column" not in value:
            _allow_only(value, (*_SPAN_KEYS, "min_days"), criterion, at, "a criterion with no column")
            _require_codes(value, at)
            return criterion
        _allow_only(value, ("column", "values", "min", "max"), criterion, at, "a criterion on a column")
        if ("values" in value) == bool({"min", "max"} & set(value)):
            at.fault("a criterion on a column needs either values, or min and max (one is enough).")
        low, high = criterion.min, criterion.max
        if low is not None and high is not None and (type(low) is not type(high) or low > high):  # type: ignore[operator]
            (at / "min").fault("it is above max, or one is a date and the other a number. Correct one.")
        return criterion

    return several(read, empty=True)


def _days(value: Any, at: KeyPath) -> Any:
    if isinstance(value, str):
        return value if value == SUPPLY else at.expected('a number of days, or "supply"', value)
    return integer(1, MAX_DAYS)(value, at)


@dataclass(frozen=True, kw_only=True)
class Event(ClaimFilter):
    """A named event, which is built by applying its keys in this order."""

    column: str | None = key(text, None)
    every_days: int | None = key(integer(1, MAX_SAMPLING_DAYS), None)
    days: int | str | None = key(_days, None)
    stockpile: bool = key(flag, False)
    gap_days: int | None = key(integer(0, MAX_DAYS), None)
    require: tuple[Condition, ...] = key(criteria(Condition), ())
    exclude: tuple[Condition, ...] = key(criteria(Condition), ())
    at: str | None = key(choice("start", END), None)
    offset_days: int | None = key(offset, None)
    period: tuple[date, date] | None = key(interval(day), None)

    @property
    def is_from_claims(self) -> bool:
        return not (self.column or self.every_days)

    @property
    def is_one_day(self) -> bool:
        return self.at is not None or self.offset_days is not None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return (*(self.require or ()), *(self.exclude or ()))

    def conditions_at(self, name: str) -> dict[str, Condition]:
        """Return the conditions by their paths in the study file, in which the event has this name."""
        return criteria_by_path(f"events.{name}", self)


def read_event(value: Any, at: KeyPath) -> Any:
    if event := section(Event)(value, at):
        if source := next((name for name in ("column", "every_days") if name in value), None):
            for name in sorted({"codes", "setting", "position", "every_days"} & set(value) - {source}):
                (at / name).fault(f"the event's days come from {source}, and not from this. Remove one of the two.")
        else:
            _require_codes(value, at)
    return event


@dataclass(frozen=True, kw_only=True)
class Covariate(Selection):
    kind: str = key(text)
    column: str | None = key(text, None)
    type: str | None = key(choice("number", "category"), None)
    weights: str = key(choice("charlson1987", "quan2011"), "charlson1987")
    ignore: tuple[str, ...] = key(several(label), ())
    points: dict[str, float] = key(named(number(-1e6, 1e6)), {})
    missing: str = key(choice("stop", "level"), "stop")
    occurrence: str | None = key(choice("first", "last"), None)

    @property
    def asks_presence(self) -> bool:
        """Tell whether the covariate asks only if something is there, so that a span already in force might count."""
        return self.kind in ("flag", "score")

    @property
    def keeps_missing(self) -> bool:
        """Tell whether a missing value is a level of its own. Never to have had an event is no gap in the data."""
        return self.missing == "level" or self.kind == "days_since"

    @property
    def reads_events(self) -> bool:
        return "window" in COVARIATE_KINDS[self.kind]

    @property
    def weighting(self) -> str:
        return self.weights if self.kind == "charlson" else "van_walraven"


@dataclass(frozen=True, kw_only=True)
class Outcome(Selection):
    kind: str = key(text)
    until: str | None = key(label, None)
    absent: bool = key(flag, False)
    better: str | None = key(choice("more", "less"), None)
    per_days: float | None = key(number(1e-3, MAX_DAYS), None)
    control: bool = key(flag, False)
    minus: str | None = key(label, None)
    window: tuple[Any, Any] | None = key(_window_to_end, None)  # `END` is the horizon's last day.

    @property
    def more_is_better(self) -> bool:
        return self.better == "more" if self.better else self.kind == "time" or self.absent

    @property
    def skips_entry(self) -> bool:
        """Tell whether the index or treatment service itself is left out. A written window is taken at its word."""
        return self.window is None and self.kind in ("time", "flag", "count")

    @property
    def builds_up(self) -> bool:
        return self.kind not in ("time", "flag")


_CLAIM_KEYS = ("codes", "setting", "position", "window")
_SPAN_KEYS = (*_CLAIM_KEYS, "spans")
COVARIATE_KINDS = {
    "age": ("missing",),
    "column": ("column", "type", "missing"),
    "flag": (*_SPAN_KEYS, "min_days"),
    "count": _SPAN_KEYS,
    "days": _CLAIM_KEYS,
    "days_since": (*_CLAIM_KEYS, "occurrence"),
    "cost": _CLAIM_KEYS,
    "charlson": ("setting", "window", "weights", "ignore"),
    "elixhauser": ("setting", "window", "ignore"),
    "score": ("points", "setting", "position", "window", "spans"),
    "index_year": (),
    "index_date": (),
    "auto": ("setting", "window", "ignore"),
}
VARYING_KINDS = {kind: COVARIATE_KINDS[kind] for kind in ("flag", "count", "cost")}
_OUTCOME_KEYS = ("until", "control", "minus")
OUTCOME_KINDS = {
    "time": (*_SPAN_KEYS, *_OUTCOME_KEYS),
    "flag": (*_SPAN_KEYS, *_OUTCOME_KEYS, "min_days", "absent", "better"),
    "count": (*_SPAN_KEYS, *_OUTCOME_KEYS, "per_days", "better"),
    "days": (*_CLAIM_KEYS, *_OUTCOME_KEYS, "per_days", "better"),
    "cost": (*_CLAIM_KEYS, *_OUTCOME_KEYS, "per_days"),
}


def of_kind(record: type[Covariate] | type[Outcome], kinds: Mapping[str, tuple[str, ...]]) -> Reader:
    """Return a reader of a table whose `kind` decides which other keys it takes."""

    def read(value: Any, at: KeyPath) -> Any:
        parsed = section(record)(value, at)
        if parsed is None or parsed.kind is None or not choice(*kinds)(parsed.kind, at / "kind"):
            return None
        _allow_only(value, ("kind", *kinds[parsed.kind]), parsed, at, f'kind "{parsed.kind}"')
        if parsed.kind != "score":
            _require_codes(value, at, or_setting=parsed.kind in ("flag", "time", "days_since"))
        elif not value.get("points"):
            example = "{ stroke = 2, diabetes = 1 }"
            (at / "points").fault(f"missing. Give each code set or event its points, as in {example}.")
        return parsed

    return read
