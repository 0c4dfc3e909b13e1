"""The keys of [source], with the tables of the mapped layout."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from claims_ce.study.codes import SYSTEMS
from claims_ce.study.reading import Place, choice, day, integer, key, named, section, several, text

LAYOUTS = ("canonical", "desynpuf", "tuva", "omop", "ccw", "mapped")
LAYOUT_OPTIONS = {"coverage": "omop", "paid_column": "omop", "institutional_amounts": "tuva", "visit_costs": "omop"}
SETTINGS = ("inpatient", "outpatient", "professional", "pharmacy", "other")


def _scalar(value: Any, at: Place) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, str | int | float | date) else at.expected("text or a number", value)


@dataclass(frozen=True, kw_only=True)
class Field:
    """Where a canonical column comes from: a column, a column with its values translated, or a constant."""

    column: str | None = key(text, None)
    values: dict[str, str] = key(named(_scalar, _scalar), {})
    value: str | None = key(_scalar, None)


def _field(value: Any, at: Place) -> Any:
    if not isinstance(value, Mapping):
        return Field(column=text(value, at))
    if ("column" in value) == ("value" in value):
        return at.fault('write a column name, { column = "…", values = { … } } or { value = "…" }.')
    return section(Field)(value, at)


@dataclass(frozen=True, kw_only=True)
class Marker:
    """The rows whose `column` holds one of `values`."""

    column: str = key(text)
    values: tuple[str, ...] = key(several(_scalar))


def _columns(value: Any, at: Place) -> Any:
    """Column names, where "dx1..dx25" stands for the series."""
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
    sex: Field | None = key(_field, None)
    death_date: Field | None = key(_field, None)
    columns: dict[str, Field] = key(named(_field), {})


@dataclass(frozen=True, kw_only=True)
class EnrollmentMap(TableMap):
    start_date: Field | None = key(_field, None)
    end_date: Field | None = key(_field, None)
    month: Field | None = key(_field, None)
    covered: Marker | None = key(section(Marker), None)
    plan: Field | None = key(_field, None)
    drug_coverage: Marker | None = key(section(Marker), None)


@dataclass(frozen=True, kw_only=True)
class ClaimMap(TableMap):
    claim_id: Field | None = key(_field, None)
    line: Field | None = key(_field, None)
    start_date: Field | None = key(_field, None)
    end_date: Field | None = key(_field, None)
    line_date: Field | None = key(_field, None)
    line_end_date: Field | None = key(_field, None)
    days_supply: Field | None = key(_field, None)
    setting: Field | None = key(_field, None)
    paid_amount: Field | None = key(_field, None)
    allowed_amount: Field | None = key(_field, None)
    amounts: str | None = key(choice("claim", "line", "header"), None)
    denied: Marker | None = key(section(Marker), None)
    reversal: Marker | None = key(section(Marker), None)
    version: Field | None = key(_field, None)
    codes: dict[str, tuple[str, ...]] = key(named(_columns, choice("dx", "px", *SYSTEMS)), {})
    icd_version: Field | None = key(_field, None)
    icd10_from: date | None = key(day, None)


@dataclass(frozen=True, kw_only=True)
class CodeMap(TableMap):
    claim_table: int = key(integer(1, 100), 1)
    claim_id: Field | None = key(_field, None)
    system: Field | None = key(_field, None)
    code: Field | None = key(_field, None)
    position: Field | None = key(_field, None)
    service_date: Field | None = key(_field, None)


def _encoding(value: Any, at: Place) -> Any:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        return at.expected('the name of an encoding, such as "cp1250"', value)


def _drug_coverage(value: Any, at: Place) -> Any:
    return value if isinstance(value, bool) else several(_scalar)(value, at)


@dataclass(frozen=True, kw_only=True)
class Source:
    layout: str = key(choice(*LAYOUTS), "canonical")
    path: str | None = key(text, None)
    catalog: str | None = key(text, None)
    files: dict[str, tuple[str, ...]] = key(named(several(text)), {})
    on_invalid: str = key(choice("stop", "quarantine"), "stop")
    encoding: str | None = key(_encoding, None)
    date_order: str | None = key(choice("mdy", "dmy"), None)
    two_digit_years_from: int | None = key(integer(1850, 2099), None)
    decimal: str | None = key(choice(".", ","), None)
    death_dates: str = key(choice("day", "month"), "day")
    death_gap_days: int = key(integer(0, 366), 0)
    coverage: str = key(choice("observation", "payer"), "observation")
    paid_column: str = key(choice("total_paid", "paid_by_payer"), "total_paid")
    institutional_amounts: str = key(choice("line", "header"), "line")
    visit_costs: str | None = key(choice("visit", "detail"), None)
    service_dates: str = key(choice("line", "claim"), "line")
    plans: tuple[str, ...] = key(several(_scalar), ())
    drug_coverage: bool | tuple[str, ...] = key(_drug_coverage, False)
    person: PersonMap | None = key(section(PersonMap), None)
    enrollment: EnrollmentMap | None = key(section(EnrollmentMap), None)
    claim: tuple[ClaimMap, ...] = key(several(section(ClaimMap)), ())
    claim_code: tuple[CodeMap, ...] = key(several(section(CodeMap)), ())

    @property
    def drug_plans(self) -> tuple[str, ...]:
        """The plans that the study names as those that cover drugs."""
        return self.drug_coverage if isinstance(self.drug_coverage, tuple) else ()


def check_source(source: Source, written: Mapping[str, Any], at: Place) -> None:
    """The faults that involve more than one key."""
    if source.path and source.catalog:
        (at / "catalog").fault("give either path or catalog.")
    for name, layout in LAYOUT_OPTIONS.items():
        if name in written and source.layout != layout:
            (at / name).fault(f'only layout = "{layout}" has this choice. Remove the key.')
    if source.layout in ("desynpuf", "ccw"):
        if source.plans:
            (at / "plans").fault("Medicare files name no plans. To require Part D, set drug_coverage = true.")
        if source.drug_plans:
            (at / "drug_coverage").fault("Medicare files name no plans. To require Part D, write true.")
    if source.layout == "omop" and source.plans and source.coverage != "payer":
        (at / "plans").fault('observation periods have no plans. Set coverage = "payer" too.')
    if source.layout != "mapped":
        for name in {"person", "enrollment", "claim", "claim_code"} & set(written):
            (at / name).fault('only layout = "mapped" takes a mapping. Set the layout, or remove the table.')
        return
    if source.files:
        (at / "files").fault("the mapped layout names its files in each table's `from`. Move them there.")
    for name in ("person", "enrollment", "claim"):
        if name not in written:
            (at / name).fault("missing. Add it, or draft it with `claims-ce init DIR --from DATA`.")
    tables: list[tuple[TableMap | None, Place]] = [(source.person, at / "person")]
    tables.append((source.enrollment, at / "enrollment"))
    tables += [(table, at / "claim" / index) for index, table in enumerate(source.claim or ())]
    tables += [(table, at / "claim_code" / index) for index, table in enumerate(source.claim_code or ())]
    for table, place in tables:
        if table and bool(table.from_) == bool(table.select):
            place.fault("give either `from` (files or a table) or `select` (your own SQL).")
        if isinstance(table, PersonMap) and table.birth_date and table.birth_year:
            place.fault("give either birth_date or birth_year.")
        if isinstance(table, EnrollmentMap) and table.month and (table.start_date or table.end_date):
            place.fault("give either month, or start_date and end_date.")
        if isinstance(table, CodeMap) and source.claim and (table.claim_table or 1) > len(source.claim):
            (place / "claim_table").fault(f"there are {len(source.claim)} claim tables. Give the number of one.")
        if isinstance(table, ClaimMap):
            if {"dx", "px"} & set(table.codes or ()) and bool(table.icd_version) == bool(table.icd10_from):
                place.fault("dx and px codes need one of icd_version (a column) and icd10_from (a date). Add one.")
            if table.line_end_date and not table.line_date:
                place.fault("line_end_date needs line_date. Add it.")
            if table.line and table.amounts == "claim":
                place.fault('a table with lines has amounts = "line" or "header". Choose one.')
