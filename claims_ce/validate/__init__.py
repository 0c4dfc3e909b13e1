"""Stage 2. Checks every record, applies the data-quality rules, and leaves the four canonical tables."""

from claims_ce.errors import ClaimsCEError, DataError
from claims_ce.ingest import Ingested
from claims_ce.study.source import Source
from claims_ce.support.database import identifier
from claims_ce.support.resources import read_yaml
from claims_ce.support.workspace import Workspace
from claims_ce.validate.invalid import quarantine_invalid, stop_on_conflicts
from claims_ce.validate.keys import compare_keys
from claims_ce.validate.rows import check_rows

# What a layout may leave out of its records.
_DEFAULTS = {
    "person": {"as_of": "0"},
    "enrollment": {"set_aside": "null::varchar"},
    "claim": {"line": "''", "repeats_total": "false", "reversal": "false", "set_aside": "null::varchar"},
    "claim_code": {"inferred": "false"},
}
_TYPES = {"paid_amount": "decimal(18, 4)", "allowed_amount": "decimal(18, 4)", "position": "integer"}


def validate(work: Workspace, source: Source, ingested: Ingested) -> None:
    _create_records(work)
    work.step("validate/set_aside")
    work.step("validate/code_tally")
    sizes = {table: work.value(f"select count(*) from all_{table}") for table in ("person", "enrollment", "claim")}
    sizes["claim_code"] = work.value("select coalesce(sum(rows), 0) from code_tally")
    check_rows(work, source, ingested.origins, sizes)

    if ingested.layout.one_row_per_person:
        work.step("validate/person_keys")
    compare_keys(work, sizes["claim"] + sizes["claim_code"])
    work.step("validate/merged_claims")
    work.step("validate/claim_lines")
    stop_on_conflicts(work, source, ingested.origins)

    work.step("validate/people", month_only=source.death_dates == "month")
    work.step("validate/coverage", death_gap_days=source.death_gap_days)
    work.step("validate/claims")
    if work.value("select count(*) from claim_tally where not known"):
        work.step("validate/claims_without_person")
    work.step("validate/lost_claims")
    if work.rows("select 1 from lost_key union all select 1 from codeless_row limit 1"):
        work.step("validate/dropped_codes")
    work.step("validate/codes")
    if work.value("select count(*) from code_spelling where code <> written"):
        work.step("validate/padded_codes")
    work.step("validate/counts")
    quarantine_invalid(work, ingested)
    _reconcile(work)


def _create_records(work: Workspace) -> None:
    for table, defaults in _DEFAULTS.items():
        given = work.columns(f"layout.{table}")
        columns = [f"{name}::{_TYPES[name]} as {name}" if name in _TYPES else identifier(name) for name in given]
        columns += [f"{value} as {name}" for name, value in defaults.items() if name not in given]
        work.execute(f"create view all_{table} as select {', '.join(columns)} from layout.{table}")


def _reconcile(work: Workspace) -> None:
    """Read is counted on the raw tables and kept on the canonical ones, so a fault in any rule shows here."""
    actions = {name: check["action"] for name, check in read_yaml("schemas/checks").items()}
    totals = work.rows("select table_name, check_name, sum(rows), coalesce(sum(amount), 0) from finding group by all")
    for table in sorted({table for table, check, _, _ in totals if check == "rows_kept"}):
        rows = amount = 0
        for name, check, count, money in totals:
            sign = {"read": 1, "kept": -1, "set aside": -1, "quarantined": -1, "not counted": -1}.get(actions[check], 0)
            if name == table:
                rows += sign * count * (actions[check] != "not counted")
                amount += sign * money
        if rows or amount:
            raise ClaimsCEError(
                f"{table} does not reconcile: {rows:,} rows and {amount:,} in money were read and are neither kept "
                "nor set aside. This is a fault in claims_ce; please report it with the layout and this message."
            )


def require_linked_tables(rows: dict[str, int]) -> None:
    """Refuse data in which a table has nothing left. `rows` counts what is kept of each canonical table."""
    for table, remedy in {
        "person": "Check that the person table has rows.",
        "enrollment": "Check that it has rows, that its person ids are written as in the person table, and `coverage`.",
        "claim": "Check that it has rows, and that its person ids are written as in the person table.",
    }.items():
        if not rows.get(table):
            raise DataError(f"No usable row is left in {table}. {remedy}")
