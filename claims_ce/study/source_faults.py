"""The faults of [source] that involve more than one key, or that must be found before its keys are read."""

from collections.abc import Iterator, Mapping
from typing import Any

from claims_ce.study.reading import KeyPath
from claims_ce.study.source import LAYOUT_OPTIONS, ClaimMap, CodeMap, EnrollmentMap, PersonMap, Source, TableMap


def check_source(source: Source, written: Mapping[str, Any], at: KeyPath) -> None:
    if len(locations := [name for name in ("path", "url", "catalog") if name in written]) > 1:
        (at / locations[1]).fault(f"give either {locations[0]} or {locations[1]}.")
    if "schema" in written and "catalog" in written:
        (at / "schema").fault("catalog names the database of Spark's tables. Remove the key.")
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
    if source.layout == "mapped":
        _check_mapping(source, written, at)
    else:
        for name in {"person", "death", "enrollment", "claim", "claim_code"} & set(written):
            (at / name).fault('only layout = "mapped" takes a mapping. Set the layout, or remove the table.')


def _check_mapping(source: Source, written: Mapping[str, Any], at: KeyPath) -> None:
    if source.files:
        (at / "files").fault("the mapped layout names its files in each table's `from`. Move them there.")
    for name in ("person", "claim"):
        if name not in written:
            (at / name).fault("missing. Add it, or draft it with `claims-ce init DIR --from DATA`.")
    if "enrollment" not in written:
        (at / "enrollment").fault(
            "missing. Add it. If the data have no enrolment, give the first and last day on which everyone counts as "
            "covered: enrollment = { assume = [2019-01-01, 2021-12-31] }."
        )
    tables: list[tuple[TableMap | None, KeyPath]] = [
        (getattr(source, name), at / name) for name in ("person", "death", "enrollment")
    ]
    tables += [(table, at / "claim" / index) for index, table in enumerate(source.claim or ())]
    tables += [(table, at / "claim_code" / index) for index, table in enumerate(source.claim_code or ())]
    for table, path in tables:
        if isinstance(table, EnrollmentMap) and "assume" in written["enrollment"]:
            if len(written["enrollment"]) > 1:
                path.fault("`assume` stands in place of a table. Remove it, or the other keys.")
            continue
        if table and bool(table.from_) == bool(table.select):
            path.fault("give either `from` (files or a table) or `select` (your own SQL).")
        for fault in _faults(table):
            path.fault(fault)
        if isinstance(table, CodeMap) and source.claim and (table.claim_table or 1) > len(source.claim):
            (path / "claim_table").fault(f"there are {len(source.claim)} claim tables. Give the number of one.")


def _faults(table: TableMap | None) -> Iterator[str]:
    if isinstance(table, PersonMap):
        if sum(map(bool, (table.birth_date, table.birth_year, table.age))) > 1:
            yield "give either birth_date or birth_year or age."
        if bool(table.age) != bool(table.age_on or table.age_in) or (table.age_on and table.age_in):
            yield "age goes with one of age_on (a date) and age_in (a year), which says when it was true."
    if isinstance(table, EnrollmentMap):
        if (table.month or table.year or table.flags) and (table.start_date or table.end_date):
            yield "give either month, or flags, or start_date and end_date."
        if table.flags and not (table.year or table.month):
            yield "flags need `year`, or `month` for the month of the first flag. Add one."
        if table.covered_as and not table.flags:
            yield "covered_as lists the values of `flags`. Add those."
    if isinstance(table, CodeMap) and table.person_id and table.has_person is False:
        yield "give either person_id or has_person = false."
    if isinstance(table, CodeMap) and table.codes and (table.system or table.code or table.position):
        yield "give either codes, or system, code and position."
    if isinstance(table, ClaimMap):
        if {"dx", "px"} & set(table.codes or ()) and bool(table.icd_version) == bool(table.icd10_from):
            yield "dx and px codes need one of icd_version (a column) and icd10_from (a date). Add one."
        if table.line_end_date and not table.line_date:
            yield "line_end_date needs line_date. Add it."
        if table.versions and not (table.version and (table.line or table.versions == "claim")):
            yield "versions needs the column `version`, and for lines also `line`. Add what is missing."
        if table.line and table.amounts == "claim":
            yield 'a table with lines has amounts = "line" or "header". Choose one.'
