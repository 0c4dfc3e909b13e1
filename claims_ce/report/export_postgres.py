"""Write an export to a schema of a PostgreSQL server, in one transaction.

A table's rows are deleted and inserted again. Dropping or truncating it would block readers, show an empty table to a
transaction that began earlier, and lose the grants, indexes and views that users have put on it.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.errors import BusyError, ClaimsCEError, StudyError
from claims_ce.report.files import EXPORTED_TABLES
from claims_ce.support.adbc import (
    driver_errors,
    has_schema,
    postgres_connection,
    rows_of,
    set_setting,
    stored_schema_name,
    text_literal,
)
from claims_ce.support.database import identifier
from claims_ce.support.tables import PERSON_LEVEL, Tables, described, exported_columns

_MARK = " Written by claims-ce export."  # A table is ours if its comment ends with this.
_LONGEST_NAME = 63  # PostgreSQL cuts off a longer name, which could then be another schema's.
_LOCK_FAILURES = ("55P03", "40P01")  # These are the SQLSTATE codes of a lock timeout and of a deadlock.
_COLUMN_TYPES: dict[Any, str] = {
    pl.String: "text",
    pl.Float64: "double precision",
    pl.Int64: "bigint",
    pl.Int32: "integer",
    pl.Boolean: "boolean",
    pl.Date: "date",
    pl.Datetime: "timestamp without time zone",
    pl.Decimal: "numeric(38,4)",
}
_RELATIONS = """
select
    relname::text, obj_description(relation.oid, 'pg_class'), relkind = 'r',
    exists (select from pg_constraint where confrelid = relation.oid),
    attname::text, format_type(atttypid, atttypmod), col_description(relation.oid, attnum)
from pg_class as relation
join pg_namespace on pg_namespace.oid = relnamespace
left join pg_attribute on attrelid = relation.oid and attnum > 0 and not attisdropped
where nspname = {schema}
"""
_OTHER_READERS = """
select distinct case when grantee = 0 then 'public' else grantee::regrole::text end
from pg_class join pg_attribute on attrelid = oid, aclexplode(relacl || attacl)
where oid = {table}::regclass and grantee <> relowner and pg_get_userbyid(grantee) <> current_user
"""


@dataclass(frozen=True)
class _StoredTable:
    """What the server has under the name of an exported table."""

    comment: str | None
    is_ours: bool
    is_referenced: bool  # A foreign key points to it.
    column_types: dict[str, str]
    column_comments: dict[str, str | None]


def write_schema(tables: Tables, url: str, schema: str, wait: float) -> str:
    """Replace the schema's earlier export with these tables, and return the schema's name as the server has it."""
    if not 0 < len(schema.encode()) <= _LONGEST_NAME:
        raise StudyError(f"--schema: PostgreSQL takes a name of 1 to {_LONGEST_NAME} bytes. Choose another.")
    with postgres_connection(url, "--out", ClaimsCEError) as connection:
        with _failing_as("The server did not take the export", "Its earlier tables are whole."):
            schema = _begin(connection, schema, wait)
            stored = _stored_tables(connection, schema)
            for name, table in stored.items():
                if name in tables or table.is_ours:
                    _require_replaceable(schema, name, table)
            for name in EXPORTED_TABLES:
                target = f"{identifier(schema)}.{identifier(name)}"
                if name in tables:
                    _prepare_table(connection, target, name, tables[name], stored.get(name))
                    _replace_rows(connection, schema, name, tables[name])
                elif name in stored and stored[name].is_ours:
                    _execute(connection, f"drop table {target}")
        with _failing_as("The server did not confirm the export", "It has all the earlier tables or all the new ones."):
            connection.commit()
    return schema


def _failing_as(failure: str, outcome: str) -> AbstractContextManager[None]:
    def error_for(cause: str, sqlstate: str | None) -> ClaimsCEError:
        if sqlstate in _LOCK_FAILURES:
            return BusyError(f"Another connection holds a table of the export ({cause}). {outcome} Export again.")
        return ClaimsCEError(f"{failure} ({cause}). {outcome} Correct the cause, and export again.")

    return driver_errors(error_for)


def _execute(connection: Any, statement: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute(statement)


def _begin(connection: Any, written_schema: str, wait: float) -> str:
    """Wait for any other export to the schema, create the schema if it is missing, and return its name."""
    # At a stricter level, we would not see the rows of an export that we have waited for.
    _execute(connection, "set transaction isolation level read committed")
    set_setting(connection, "lock_timeout", f"{min(max(round(1000 * wait), 1), 2**31 - 1)}ms")
    set_setting(connection, "row_security", "off")  # A policy that hid old rows from us is then an error.
    set_setting(connection, "client_min_messages", "error")
    lock = text_literal(f"claims-ce export to {written_schema.lower()}")
    rows_of(connection, f"select pg_advisory_xact_lock(hashtext({lock}))::text")
    schema = stored_schema_name(connection, written_schema)
    # `if not exists` would need the right to create schemas, even when this one exists.
    if not has_schema(connection, schema):
        _execute(connection, f"create schema {identifier(schema)}")
    return schema


def _stored_tables(connection: Any, schema: str) -> dict[str, _StoredTable]:
    """Return whatever in the schema has the name of a table that an export can write."""
    stored: dict[str, _StoredTable] = {}
    rows = rows_of(connection, _RELATIONS.format(schema=text_literal(schema)))
    for name, comment, is_table, is_referenced, column, column_type, column_comment in rows:
        if name in EXPORTED_TABLES:
            is_ours = is_table and (comment or "").endswith(_MARK)
            table = stored.setdefault(name, _StoredTable(comment, is_ours, is_referenced, {}, {}))
            table.column_types[column], table.column_comments[column] = column_type, column_comment
    return stored


def _require_replaceable(schema: str, name: str, table: _StoredTable) -> None:
    """Refuse a table whose replacement would lose something of the user's."""
    if not table.is_ours:
        problem = "was not written by claims-ce export. Rename it"
    elif added := sorted(set(table.column_types) - set(exported_columns(name))):
        problem = f'has a column "{added[0]}" that the export would empty. Move that to a table of your own'
    elif table.is_referenced:
        problem = "is the target of a foreign key, whose rows the export could delete. Drop that key"
    else:
        return
    raise StudyError(f"The server's {schema}.{name} {problem}, or choose another --schema. Nothing was changed.")


def _prepare_table(connection: Any, target: str, name: str, frame: pl.DataFrame, stored: _StoredTable | None) -> None:
    """Give the table the frame's columns and their comments. Whatever is already right is left alone and unlocked."""
    if stored is None:
        _execute(connection, f"create table {target} ()")
        stored = _StoredTable(None, True, False, {}, {})
    types = {column: _COLUMN_TYPES[dtype.base_type()] for column, dtype in frame.schema.items()}
    kept = {column for column in types if stored.column_types.get(column) == types[column]}
    changes = [f"drop column {identifier(column)}" for column in stored.column_types if column not in kept]
    changes += [f"add column {identifier(column)} {types[column]}" for column in types if column not in kept]
    if changes:
        _execute(connection, f"alter table {target} {', '.join(changes)}")
    if stored.comment != (comment := described(name)["description"] + _MARK):
        _execute(connection, f"comment on table {target} is {text_literal(comment)}")
    for column, comment in exported_columns(name).items():
        if column in types and (column not in kept or stored.column_comments[column] != comment):
            _execute(connection, f"comment on column {target}.{identifier(column)} is {text_literal(comment)}")
    if name in PERSON_LEVEL:  # Default privileges could have opened it to everyone who reads the results.
        for (role,) in rows_of(connection, _OTHER_READERS.format(table=text_literal(target))):
            _execute(connection, f"revoke all on {target} from {role} cascade")


def _replace_rows(connection: Any, schema: str, name: str, frame: pl.DataFrame) -> None:
    _execute(connection, f"delete from only {identifier(schema)}.{identifier(name)}")
    if frame.height:
        with connection.cursor() as cursor:
            rows = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
            cursor.adbc_ingest(name, rows, mode="append", db_schema_name=schema)
