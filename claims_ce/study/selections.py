"""What picks services out of a person's history: events, criteria, covariates and outcomes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from claims_ce.study.reading import (
    Place,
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
END, SUPPLY = "end", "supply"
COMPLETE, LAST_DAY = "_complete", "_last_day"  # follow an outcome's name in two more columns of the cohort
LIFE_YEARS = "life_years"  # the outcome that every run with another effect has
INDICES = ("charlson", "elixhauser")  # each has its conditions in schemas/
Window = tuple[int, int]
offset = integer(-MAX_DAYS, MAX_DAYS)
settings = several(choice(*SETTINGS))


@dataclass(frozen=True, kw_only=True)
class Picking:
    """Which occurrences count. `codes` names code sets or events, and none means every claim."""

    codes: tuple[str, ...] = key(several(label), ())
    setting: tuple[str, ...] = key(settings, SETTINGS)
    position: int | None = key(integer(1, 999), None)


@dataclass(frozen=True, kw_only=True)
class Selection(Picking):
    window: Window | None = key(interval(offset), None)
    min_days: int = key(integer(1, MAX_DAYS), 1)


def _only(value: Mapping[str, Any], allowed: tuple[str, ...], parsed: object, at: Place, what: str) -> None:
    for name in value:
        if name not in allowed and hasattr(parsed, name):
            (at / name).fault(f"{what} does not take this key. Remove it.")


def _require_codes(value: Mapping[str, Any], at: Place, or_setting: bool = True) -> None:
    if "codes" not in value and ("position" in value or (or_setting and "setting" not in value)):
        (at / "codes").fault("missing. Name the code sets or events to look for.")


def _span_window(value: Any, at: Place) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2 or END not in value:
        return interval(offset)(value, at)
    if value[1] != END:
        return at.fault(
            'a window that starts at "end" must stop there. For days after it, name an event with at = "end".'
        )
    first = END if value[0] == END else offset(value[0], at)
    return None if first is None else (first, END)


@dataclass(frozen=True, kw_only=True)
class Condition(Selection):
    """On an event's span. Its window counts from the span's first day, and `END` is the span's last."""

    window: tuple[Any, Any] | None = key(_span_window, None)


def _condition(value: Any, at: Place) -> Any:
    if condition := section(Condition)(value, at):
        _require_codes(value, at)
    return condition


def _days(value: Any, at: Place) -> Any:
    if isinstance(value, str):
        return value if value == SUPPLY else at.expected('a number of days, or "supply"', value)
    return integer(1, MAX_DAYS)(value, at)


@dataclass(frozen=True, kw_only=True)
class Event(Picking):
    """The keys apply in this order."""

    column: str | None = key(text, None)
    days: int | str | None = key(_days, None)
    stockpile: bool = key(flag, False)
    gap_days: int | None = key(integer(0, MAX_DAYS), None)
    require: tuple[Condition, ...] = key(several(_condition, empty=True), ())
    exclude: tuple[Condition, ...] = key(several(_condition, empty=True), ())
    at: str | None = key(choice("start", END), None)
    offset_days: int | None = key(offset, None)

    @property
    def is_one_day(self) -> bool:
        return self.at is not None or self.offset_days is not None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return (*(self.require or ()), *(self.exclude or ()))


def read_event(value: Any, at: Place) -> Any:
    if event := section(Event)(value, at):
        if "column" in value:
            for name in {"codes", "setting", "position"} & set(value):
                (at / name).fault("an event of a person's column has no claims to choose among. Remove one of the two.")
        else:
            _require_codes(value, at)
    return event


def _value(value: Any, at: Place) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return text(value, at) if isinstance(value, str) else number(-math.inf)(value, at)


def _limit(value: Any, at: Place) -> Any:
    return day(value, at) if isinstance(value, date | str) else number(-math.inf)(value, at)


@dataclass(frozen=True, kw_only=True)
class Criterion(Selection):
    """A selection, or with `column` a test of the person table."""

    column: str | None = key(text, None)
    values: tuple[str | float, ...] = key(several(_value), ())
    min: float | date | None = key(_limit, None)
    max: float | date | None = key(_limit, None)


def read_criterion(value: Any, at: Place) -> Any:
    if not (criterion := section(Criterion)(value, at)):
        return None
    if "column" not in value:
        _only(value, (*_CLAIM_KEYS, "min_days"), criterion, at, "a criterion with no column")
        _require_codes(value, at)
        return criterion
    _only(value, ("column", "values", "min", "max"), criterion, at, "a criterion on a column")
    if ("values" in value) == bool({"min", "max"} & set(value)):
        at.fault("a criterion on a column needs either values, or min and max (one is enough).")
    low, high = criterion.min, criterion.max
    if low is not None and high is not None and (type(low) is not type(high) or low > high):  # type: ignore[operator]
        (at / "min").fault("it is above max, or one is a date and the other a number. Correct one.")
    return criterion


@dataclass(frozen=True, kw_only=True)
class Covariate(Selection):
    kind: str = key(text)
    column: str | None = key(text, None)
    type: str | None = key(choice("number", "category"), None)
    weights: str = key(choice("charlson1987", "quan2011"), "charlson1987")
    ignore: tuple[str, ...] = key(several(label), ())
    points: dict[str, float] = key(named(number(-1e6, 1e6)), {})
    missing: str = key(choice("stop", "level"), "stop")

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
COVARIATE_KINDS = {
    "age": ("missing",),
    "column": ("column", "type", "missing"),
    "flag": (*_CLAIM_KEYS, "min_days"),
    "count": _CLAIM_KEYS,
    "days": _CLAIM_KEYS,
    "cost": _CLAIM_KEYS,
    "charlson": ("setting", "window", "weights", "ignore"),
    "elixhauser": ("setting", "window", "ignore"),
    "score": ("points", "setting", "position", "window"),
    "index_year": (),
    "index_date": (),
    "auto": ("setting", "window", "ignore"),
}
VARYING_KINDS = {kind: COVARIATE_KINDS[kind] for kind in ("flag", "count", "cost")}
OUTCOME_KINDS = {
    "time": (*_CLAIM_KEYS, "until", "control"),
    "flag": (*_CLAIM_KEYS, "until", "control", "min_days", "absent", "better"),
    "count": (*_CLAIM_KEYS, "until", "control", "per_days", "better"),
    "days": (*_CLAIM_KEYS, "until", "control", "per_days", "better"),
    "cost": (*_CLAIM_KEYS, "until", "control", "per_days"),
}


def of_kind(record: type[Covariate] | type[Outcome], kinds: Mapping[str, tuple[str, ...]]) -> Reader:
    """A table whose `kind` decides which other keys it takes."""

    def read(value: Any, at: Place) -> Any:
        parsed = section(record)(value, at)
        if parsed is None or parsed.kind is None or not choice(*kinds)(parsed.kind, at / "kind"):
            return None
        _only(value, ("kind", *kinds[parsed.kind]), parsed, at, f'kind "{parsed.kind}"')
        if parsed.kind != "score":
            _require_codes(value, at, or_setting=parsed.kind in ("flag", "time"))
        elif not value.get("points"):
            (at / "points").fault(
                "missing. Give each code set or event its points, as in { stroke = 2, diabetes = 1 }."
            )
        return parsed

    return read
