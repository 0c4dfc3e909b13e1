"""Give a layout's records one shape, whatever it leaves out, in the views all_person, all_claim and so on."""

from collections.abc import Collection

from claims_ce.ingest.layouts.tables import Layout
from claims_ce.study.source import Source
from claims_ce.support.database import Database, identifier, literal
from claims_ce.validate.decisions import Decisions, is_true_of_source

_FLAGS = ("repeats_total", "may_repeat_total", "reversal", "sums_claim", "own_dates")
_TYPES = {
    **dict.fromkeys(("paid_amount", "allowed_amount", "line_paid_amount", "line_allowed_amount"), "decimal(18, 4)"),
    **dict.fromkeys(("days_supply", "line_days_supply", "version", "as_of"), "integer"),
    **dict.fromkeys(("start_date", "end_date", "service_date", "service_end", "admission_date"), "date"),
    **dict.fromkeys(("versions_of_lines", "drug", *_FLAGS), "boolean"),
    **dict.fromkeys(("origin", "service_line"), "bigint"),
    "service": "ubigint",
    "plans": "varchar[]",
}
_KEYS = ("origin", "person_id", "claim_id")
_DATED = ("service_date", "service_end")
_OF_LINES = ("line", "service", "service_line", "version", "versions_of_lines")
# The columns that a layout may leave out. They are null, unless _DEFAULTS has a value.
_OPTIONAL = {
    "person": ("as_of",),
    "enrollment": ("set_aside", "plans"),
    "claim": ("set_aside", "days_supply", "admission_date", *_OF_LINES, *_DATED, *_FLAGS),
    "claim_part": (*_KEYS, *_DATED, "line", "paid_amount", "allowed_amount"),
    "listed_code": ("service_date", "line", "line_paid_amount", "line_allowed_amount", "line_days_supply"),
    "attachment": (*_KEYS, "service_date"),
    "benefit": ("origin", "person_id", "start_date", "end_date", "plans", "drug"),
    "concept_ancestor": ("ancestor_concept_id", "descendant_concept_id"),
}
_DEFAULTS = {"as_of": "0"} | dict.fromkeys(_FLAGS, "false")


def create_records(db: Database, source: Source, layout: Layout, decided: Decisions | None) -> None:
    """Create the view all_<table> for each kind of record. It is empty if the layout has no such table."""
    made = db.tables("layout")
    db.execute("create table not_medical (plans varchar[])")
    for table in _OPTIONAL:
        present = db.columns(f"layout.{table}") if table in made else {}
        columns = _typed_columns(table, present, source)
        if table == "claim":
            columns |= _claim_columns(db, columns, has_lines="line" in present)
        if table == "listed_code":
            columns["is_apart"] = str(layout.codes_apart)
        if table == "enrollment" and "plans" in present and (other := _under_other_plan(db, source, decided)):
            columns["set_aside"] = f"coalesce({columns['set_aside']}, if({other}, 'other_plan', null))"
        listed = ", ".join(f"{value} as {identifier(name)}" for name, value in columns.items())
        rows = f"from layout.{table}" if present else "where false"
        db.execute(f"create view all_{table} as select {listed} {rows}")


def _typed_columns(table: str, present: Collection[str], source: Source) -> dict[str, str]:
    """Return SQL for each column of a table's view, with a default for each one that the layout lacks."""
    ignored = (*_DATED, "own_dates") if source.service_dates == "claim" else ()
    columns = {name: identifier(name) for name in present}
    for name in _OPTIONAL[table]:
        if name not in present or name in ignored:
            columns[name] = _DEFAULTS.get(name, "null")
    for name, value in columns.items():
        # A person table has the user's own columns too, under any names.
        if (name not in present and name != "line") or (name in _TYPES and table != "person"):
            columns[name] = f"{value}::{_TYPES.get(name, 'varchar')}"
    return columns


def _under_other_plan(db: Database, source: Source, decided: Decisions | None) -> str | None:
    """Return SQL that is true for a span whose plan is no medical coverage, if there are any."""
    if source.plans:
        names = ", ".join(f"lower({literal(plan)})" for plan in source.plans)
        return f"not list_has_any([lower(plan) for plan in plans::varchar[]], [{names}])"
    db.step("validate/source/plan_names")
    # If no plan is medical, the source is one of drugs or of dental care alone.
    if is_true_of_source("some plan is medical", db, decided):
        db.execute("insert into not_medical select plans from plan_name where is_not_medical")
    return "plans::varchar[] in (from not_medical)" if db.rows("from not_medical") else None


def _claim_columns(db: Database, columns: dict[str, str], has_lines: bool) -> dict[str, str]:
    """Return the columns that date a row with no start, and that set aside the copy of a file."""
    last = "if(end_date < date '2200-01-01', end_date, null)"
    changed = {"no_start": "false", "line": columns["line"] if has_lines else "whole_claim()"}
    # The fallback keeps filters from reaching the files, so it is there only when it is needed.
    if db.rows("from layout.claim where start_date is null limit 1"):
        changed["start_date"] = f"coalesce(start_date::date, {columns['service_date']}, {last})"
        changed["no_start"] = "start_date is null"
    if db.value("select len(getvariable('copied_files'))"):
        is_copy = "list_contains(getvariable('copied_files'), file_of(origin))"
        changed["set_aside"] = f"if({is_copy}, 'duplicate_file', {columns['set_aside']})"
    return changed
