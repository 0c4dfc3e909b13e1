"""Check every record against its Pandera schema, and stop on or quarantine the invalid and conflicting rows."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from claims_ce.errors import DataError
from claims_ce.ingest import Ingested
from claims_ce.ingest.origins import File, Origins
from claims_ce.ingest.values.text_parser import QUARANTINE_REMEDY
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support.database import identifier
from claims_ce.support.headers import column_key
from claims_ce.support.quoting import quoted
from claims_ce.support.resources import read_yaml

_QUOTABLE = ("setting", "system", "position")  # The values of other columns could identify a person.
_DESCRIPTIVE = {"dtype", "nullable", "required", "description"}  # Any other key of a column is a check.
# Each schema has a relation of its checked values, SQL that counts the rows there, and a relation of the rows.
_TABLES = {
    "person": ("checked_person", "count(*)", "person_with_birth"),
    "enrollment": ("checked_enrollment", "count(*)", "enrollment_record"),
    "claim": ("(from day_total where set_aside is null)", "sum(rows)", "(from claim_record where set_aside is null)"),
    "claim_code": ("checked_claim_code", "sum(rows)", "claim_code_record"),
}
# A column of the records is made from these columns of the shipped layouts, or from these other keys of a mapping.
_SHIPPED_NAMES = {
    "person_id": "bene_id|desynpuf_id",
    "claim_id": r"clm_id|pde_id|\w+_(occurrence|exposure|detail)_id|(measurement|observation)_id",
    "birth_date": "bene_birth_dt|year_of_birth",
    "death_date": "(bene_)?death_dt",
    "start_date": r"(?!claim_line)\w+_start_date|(dispensing|procedure|measurement|observation)_date"
    "|clm_from_dt|srvc_dt|rfrnc_yr",
    "end_date": r"(?!claim_line)\w+_end_date|clm_thru_dt",
    "setting": "claim_type",
}
_MAPPED_KEYS = {"birth_date": ("birth_year", "age"), "start_date": ("month", "year"), "end_date": ("month", "year")}
MAX_QUARANTINED = 1_000_000
INVALID_ROWS = "(select *, null::varchar as person_id from removed where reason is not null)"
_CONFLICTING_ROWS = "(select origin, check_name, reason, person_id from conflict join scope using (person))"


def check_rows(work: Workspace, source: Source, origins: Origins) -> None:
    """Stop on the invalid rows, or add them to `removed`. It leaves `day_total`, of the rows that are left."""
    relations = ("person_with_birth", "enrollment_record", "claim_record", "tallied_code")
    for table, relation in zip(_TABLES, relations, strict=True):
        work.execute(f"create view checked_{table} as {_with_checked_values(work, table, relation)}")
    work.step("validate/source/day_totals")
    faults = [fault for table in _TABLES for fault in _faults(work, table, source, origins)]
    if faults and source.on_invalid == "stop":
        can_be_left_out = any("ICD version" not in fault for fault in faults)
        raise DataError("\n".join([*faults, QUARANTINE_REMEDY] if can_be_left_out else faults))
    if faults:
        work.execute("insert into removed select origin, 'invalid_value', min(reason) from invalid_row group by origin")
        work.step("validate/source/day_totals")


def _checked_columns(table: str) -> dict[str, bool]:
    """Return the columns that the schema checks, each with True if it checks more than that they are filled."""
    schema = read_yaml(f"schemas/claims/{table}")
    compared = {name for check in schema.get("checks", {}).values() for name in check.values()}
    checked = {}
    for name, spec in schema["columns"].items():
        by_value = name in compared or bool(spec.keys() - _DESCRIPTIVE)
        if by_value or not spec.get("nullable"):
            checked[name] = by_value
    return checked


def _with_checked_values(work: Workspace, table: str, relation: str) -> str:
    """Return SQL for the rows, with a further column for what the schema needs to see of each checked one."""
    listed = []
    for name, by_value in _checked_columns(table).items():
        if by_value:
            value = name
        elif work.rows(f"select 1 from {relation} where {name} is null limit 1"):
            value = f"if({name} is null, null, '')"
        else:
            value = "''"  # A file often states that a column has no nulls, and the column is then never read.
        listed.append(f"{value} as {_checked(name)}")
    return f"select *, {', '.join(listed)} from {relation}"


def _checked(column: str) -> str:
    return identifier(f"checked {column}")


def _faults(work: Workspace, table: str, source: Source, origins: Origins) -> Iterator[str]:
    """Yield a sentence for each reason why rows fail, and add those rows to `invalid_row`."""
    from claims_ce.support.schemas import failures, pandera_schema

    grouped, count, records = _TABLES[table]
    names = list(_checked_columns(table))
    listed = ", ".join(f"{_checked(name)} as {name}" for name in names)
    # Pandera sees the rows that have the same checked values as one case.
    cases = work.frame(f"select {listed}, {count}::bigint as rows from {grouped} group by all")
    schema = pandera_schema(f"claims/{table}").select_columns(names)
    if (failed := failures(schema, cases.drop("rows"))) is None:
        return
    reasons = [_reason(schema, *key) for key in failed.select("column", "check").iter_rows()]
    same_values = " and ".join(f"{_checked(name)} is not distinct from failing.{name}" for name in names)
    with work.registered(cases[failed["index"]].with_columns(reason=pl.Series(reasons))) as relation:
        work.execute(
            f"""create or replace table failing_row as
            select origin, failing.* from ({_with_checked_values(work, table, records)}) join {relation} as failing
                on {same_values}"""
        )
    work.execute("insert into invalid_row select origin, reason from failing_row")
    faults = work.rows("select reason, count(*), min(origin) from failing_row group by 1 order by 3, 1")
    for reason, rows, origin in faults:
        column, cause = reason.split(": ", 1)
        first_value = f"select min({column}::varchar) from failing_row where origin = ? and reason = ?"
        value = work.value(first_value, origin, reason) or ""
        if column == "system" and value.startswith("ICD version "):
            yield (
                f"{origins.location(origin)}: {rows:,} codes have an ICD version that is not 9, 0 or 10 "
                f"({quoted(value.removeprefix('ICD version '))}). Correct that column; in a mapping, check icd_version."
            )
            continue
        file, line = origins.file(origin), origins.lines([origin])[origin]
        if cause.startswith("before "):
            earlier = cause.removeprefix("before ")
            cause = f"before {_name_in_file(source, file, earlier) or earlier}"
        in_file = _name_in_file(source, file, column)
        where = f"column {in_file}" if in_file else f"the {column.replace('_', ' ')} of its rows"
        shown = f": {quoted(value)}" if column in _QUOTABLE and value else ""
        yield f"{file.label}, {where}: {rows:,} of {cases['rows'].sum():,} values are {cause} ({line}{shown})."


def _name_in_file(source: Source, file: File, column: str) -> str | None:
    """Return the file's name for the column that fills a column of the records, unless the study gives its value."""
    if source.layout != "mapped":
        pattern = f"{column}|{_SHIPPED_NAMES.get(column, column)}"
        found = [ours for ours in file.columns if re.fullmatch(pattern, ours)]
        return file.columns[min(found, key=lambda ours: not ours.startswith(file.table))] if found else None
    name, number = re.split(r"_(?=\d)|$", file.table)[:2]
    mapping = getattr(source, name)
    mapping = mapping[int(number or 1) - 1] if isinstance(mapping, tuple) else mapping
    given = (getattr(mapping, key, None) for key in (column, *_MAPPED_KEYS.get(column, ())))
    written = next((each.column or "" for each in given if each), column)
    return next((each for each in file.columns.values() if column_key(each) == column_key(written)), None)


def _reason(schema: Any, column: str, check: str) -> str:
    """Return a failed check in words, after the column that it blames."""
    if check.startswith("dates_in_order"):
        return "{last}: before {first}".format(**schema.checks[0].statistics)
    if check == "not_nullable":
        return f"{column}: empty"
    if check.startswith("isin"):
        return f"{column}: not one of {', '.join(schema.columns[column].checks[0].statistics['allowed_values'])}"
    return f"{column}: below 1" if column == "position" else f"{column}: outside the years 1850 to 2199"


def must_stop(work: Workspace, source: Source) -> bool:
    """Tell whether `settle_conflicts` will stop the run. The other batches are judged first, for its counts."""
    tables = ["line_without_version", "conflict"] if source.on_invalid == "stop" else ["line_without_version"]
    return any(work.rows(f"from {table} limit 1") for table in tables)


def settle_conflicts(work: Workspace, source: Source, ingested: Ingested) -> None:
    [(lines, first)] = work.rows("select count(*), min(origin) from line_without_version")
    if lines:
        raise DataError(
            f"{ingested.origins.location(first)}: this is the first of {lines:,} lines that the highest version of "
            'their claim lacks. In the mapping of this table, set versions = "claim" if each version replaces the '
            'whole claim, or versions = "line" if it replaces only the lines that it has.'
        )
    stop_or_quarantine(work, source, ingested, _CONFLICTING_ROWS)


def stop_or_quarantine(work: Workspace, source: Source, ingested: Ingested, rows: str) -> None:
    """Do with the rows as `on_invalid` says. `rows` is a relation of their origin, check, reason and person."""
    origins = ingested.origins
    faults = work.rows(f"select reason, count(*), min(origin) from {rows} group by reason order by reason")
    if not faults:
        return
    if source.on_invalid == "stop":
        lines = [
            f"{origins.location(at)}: this is the first of {count:,} rows that {reason}."
            for reason, count, at in faults
        ]
        if source.layout in ("canonical", "mapped") and any("claim_id" in reason for reason, _, _ in faults):
            lines.append('If they are the lines of a claim, use layout = "mapped" with `line` or `amounts`.')
        raise DataError("\n".join([*lines, QUARANTINE_REMEDY]))
    total = sum(count for _, count, _ in faults)
    if total > MAX_QUARANTINED:
        reason, _, origin = max(faults, key=lambda fault: fault[1])
        raise DataError(
            f"{total:,} rows are invalid, and the limit of the quarantine is {MAX_QUARANTINED:,}. Correct the "
            f"commonest fault ({origins.location(origin)}: {reason})."
        )
    line_of = origins.lines(row[0] for row in work.rows(f"select origin from {rows}"))
    locations = [f"{origins.file(origin).label}, {line}" for origin, line in line_of.items()]
    with work.registered(pl.DataFrame({"origin": list(line_of), "location": locations})) as relation:
        for table in ingested.layout.tables:
            work.execute(
                f"""insert into quarantine
                select
                    ?, location, check_name, reason, json_merge_patch(to_json(record), '{{"origin": null}}'), person_id
                from (select origin, each as record from written.{table.name} as each)
                join {rows} using (origin) join {relation} using (origin)""",
                table.name,
            )
