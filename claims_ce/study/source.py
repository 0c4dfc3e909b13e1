"""The keys of [source], with the tables of the mapped layout."""

import codecs
import math
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from claims_ce.study.codes import SYSTEMS
from claims_ce.study.reading import (
    KeyPath,
    choice,
    day,
    flag,
    integer,
    interval,
    key,
    named,
    number,
    section,
    several,
    text,
)
from claims_ce.support.addresses import ADDRESS_EXAMPLE, is_postgres_address

LAYOUTS = ("canonical", "desynpuf", "tuva", "omop", "ccw", "mapped")
LAYOUT_OPTIONS = {"coverage": "omop", "paid_column": "omop", "institutional_amounts": "tuva", "visit_costs": "omop"}
SETTINGS = ("inpatient", "outpatient", "professional", "pharmacy", "other")
Header = tuple[str, ...] | dict[str, int] | str  # names, widths by name, or the file that describes the fields


def _scalar(value: Any, at: KeyPath) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, str | int | float | date) else at.expected("text or a number", value)


@dataclass(frozen=True, kw_only=True)
class Field:
    """Where a canonical column comes from: a column, a column with its values translated, or a constant."""

    column: str | None = key(text, None)
    values: dict[str, str] = key(named(_scalar, _scalar), {})
    value: str | None = key(_scalar, None)


@dataclass(frozen=True, kw_only=True)
class Amount(Field):
    times: float = key(number(-math.inf), 1.0)


def _field(value: Any, at: KeyPath, kind: type[Field] = Field) -> Any:
    if not isinstance(value, Mapping):
        return kind(column=text(value, at))
    if ("column" in value) == ("value" in value):
        return at.fault('write a column name, { column = "…", values = { … } } or { value = "…" }.')
    return section(kind)(value, at)


def _amount(value: Any, at: KeyPath) -> Any:
    return _field(value, at, Amount)


def _field_or_constant(value: Any, at: KeyPath) -> Any:
    """Read a field. A date or a number cannot be the name of a column, so it stands for itself."""
    return Field(value=_scalar(value, at)) if isinstance(value, date | int) else _field(value, at)


@dataclass(frozen=True, kw_only=True)
class Marker:
    """The rows whose `column` holds one of `values`."""

    column: str = key(text)
    values: tuple[str, ...] = key(several(_scalar))


def _columns(value: Any, at: KeyPath) -> Any:
    """Read column names, where "dx1..dx25" stands for the series."""
    names: list[str] = []
    for entry in several(text)(value, at) or ():
        series = re.fullmatch(r"(.*?)(\d{1,3})(\D*)\.\.\1(\d{1,3})\3", entry)
        if series and int(series[2]) <= int(series[4]):
            numbers = range(int(series[2]), int(series[4]) + 1)
            names += [f"{series[1]}{n:0{len(series[2])}}{series[3]}" for n in numbers]
        elif ".." in entry:
            at.expected('a series such as "dx1..dx25"', entry)
        else:
            names.append(entry)
    return tuple(names)


@dataclass(frozen=True, kw_only=True)
class TableMap:
    from_: tuple[str, ...] = key(several(text), ())
    select: str | None = key(text, None)
    person_id: Field | None = key(_field, None)


@dataclass(frozen=True, kw_only=True)
class PersonMap(TableMap):
    birth_date: Field | None = key(_field, None)
    birth_year: Field | None = key(_field, None)
    age: Field | None = key(_field, None)
    age_on: Field | None = key(_field_or_constant, None)
    age_in: Field | None = key(_field_or_constant, None)
    sex: Field | None = key(_field, None)
    death_date: Field | None = key(_field, None)
    columns: dict[str, Field] = key(named(_field), {})


@dataclass(frozen=True, kw_only=True)
class DeathMap(TableMap):
    death_date: Field | None = key(_field, None)


@dataclass(frozen=True, kw_only=True)
class EnrollmentMap(TableMap):
    assume: tuple[date, date] | None = key(interval(day), None)
    start_date: Field | None = key(_field, None)
    end_date: Field | None = key(_field, None)
    month: Field | None = key(_field, None)
    year: Field | None = key(_field_or_constant, None)
    flags: tuple[str, ...] = key(_columns, ())
    covered_as: tuple[str, ...] = key(several(_scalar), ())
    covered: Marker | None = key(section(Marker), None)
    plan: Field | None = key(_field, None)
    drug_coverage: Marker | None = key(section(Marker), None)


@dataclass(frozen=True, kw_only=True)
class ClaimMap(TableMap):
    claim_id: Field | None = key(_field, None)
    line: Field | None = key(_field, None)
    start_date: Field | None = key(_field, None)
    end_date: Field | None = key(_field, None)
    admission_date: Field | None = key(_field, None)
    line_date: Field | None = key(_field, None)
    line_end_date: Field | None = key(_field, None)
    days_supply: Field | None = key(_field, None)
    setting: Field | None = key(_field, None)
    paid_amount: tuple[Amount, ...] = key(several(_amount), ())
    allowed_amount: tuple[Amount, ...] = key(several(_amount), ())
    amounts: str | None = key(choice("claim", "line", "header"), None)
    denied: tuple[Marker, ...] = key(several(section(Marker)), ())
    reversal: Marker | None = key(section(Marker), None)
    version: Field | None = key(_field, None)
    versions: str | None = key(choice("claim", "line"), None)
    codes: dict[str, tuple[str, ...]] = key(named(_columns, choice("dx", "px", *SYSTEMS)), {})
    icd_version: Field | None = key(_field, None)
    icd10_from: date | None = key(day, None)


@dataclass(frozen=True, kw_only=True)
class CodeMap(TableMap):
    claim_table: int = key(integer(1, 100), 1)
    claim_id: Field | None = key(_field, None)
    has_person: bool = key(flag, True)
    system: Field | None = key(_field, None)
    icd_version: Field | None = key(_field, None)
    code: Field | None = key(_field, None)
    codes: dict[str, tuple[str, ...]] = key(named(_columns, choice("dx", "px", *SYSTEMS)), {})
    position: Field | None = key(_field, None)
    line: Field | None = key(_field, None)
    service_date: Field | None = key(_field, None)


def _encoding(value: Any, at: KeyPath) -> Any:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        return at.expected('the name of an encoding, such as "cp1250"', value)


def _time_zone(value: Any, at: KeyPath) -> Any:
    known = isinstance(value, str) and value in zoneinfo.available_timezones()
    return value if known else at.expected('the name of a time zone, such as "America/New_York"', value)


def _url(value: Any, at: KeyPath) -> Any:
    """Read a server's address. A fault never quotes it, in case it holds a secret."""
    if isinstance(value, str) and is_postgres_address(value):
        return value
    return at.fault(f'write "{ADDRESS_EXAMPLE}". Other servers are passed in Python, as source=.')


def _header(value: Any, at: KeyPath) -> Any:
    if isinstance(value, Mapping):
        return named(integer(1, 100_000))(value, at) or at.fault("the table is empty. Give each field's width.")
    return text(value, at) if isinstance(value, str) else _columns(value, at)


def _drug_coverage(value: Any, at: KeyPath) -> Any:
    return value if isinstance(value, bool) else several(_scalar)(value, at)


@dataclass(frozen=True, kw_only=True)
class Source:
    layout: str = key(choice(*LAYOUTS), "canonical")
    path: str | None = key(text, None)
    url: str | None = key(_url, None)
    schema: str | None = key(text, None)
    catalog: str | None = key(text, None)
    files: dict[str, tuple[str, ...]] = key(named(several(text)), {})
    headers: dict[str, Header] = key(named(_header, text), {})
    ignore_files: tuple[str, ...] = key(several(text), ())
    on_invalid: str = key(choice("stop", "quarantine"), "stop")
    encoding: str | None = key(_encoding, None)
    date_order: str | None = key(choice("mdy", "dmy"), None)
    two_digit_years_from: int | None = key(integer(1850, 2099), None)
    decimal: str | None = key(choice(".", ","), None)
    time_zone: str | None = key(_time_zone, None)
    death_dates: str | None = key(choice("day", "month"), None)
    death_gap_days: int | None = key(integer(0, 366), None)
    contradicted_deaths: str | None = key(choice("keep", "drop"), None)
    coverage: str = key(choice("observation", "payer"), "observation")
    paid_column: str | None = key(choice("total_paid", "paid_by_payer"), None)
    institutional_amounts: str | None = key(choice("line", "header"), None)
    visit_costs: str | None = key(choice("visit", "detail"), None)
    service_dates: str = key(choice("line", "claim"), "line")
    plans: tuple[str, ...] = key(several(_scalar), ())
    drug_coverage: bool | tuple[str, ...] | None = key(_drug_coverage, None)
    person: PersonMap | None = key(section(PersonMap), None)
    death: DeathMap | None = key(section(DeathMap), None)
    enrollment: EnrollmentMap | None = key(section(EnrollmentMap), None)
    claim: tuple[ClaimMap, ...] = key(several(section(ClaimMap)), ())
    claim_code: tuple[CodeMap, ...] = key(several(section(CodeMap)), ())

    @property
    def death_gap(self) -> int:
        """Return the days before a death in which coverage may end because of it, as with the last whole month."""
        return 31 if self.death_gap_days is None else self.death_gap_days

    @property
    def drug_plans(self) -> tuple[str, ...]:
        """Return the plans that the study names as those that cover drugs."""
        return self.drug_coverage if isinstance(self.drug_coverage, tuple) else ()
