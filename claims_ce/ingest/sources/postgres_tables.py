"""List and copy the tables of PostgreSQL, with the rows and values that the user's own connection would show."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from claims_ce.ingest.sources.adbc_tables import SelectedColumn, Server
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.study.source import Source
from claims_ce.support.adbc import close_quietly, rows_of, set_setting, stored_schema_name, text_literal
from claims_ce.support.database import identifier
from claims_ce.support.progress import log

# One row per table or view, in the order of the schemas, with the tables that it inherits from or is a partition of.
_TABLES = """
with recursive ancestor (child, parent) as (
    select inhrelid, inhparent from pg_inherits
    union select child, inhparent from ancestor join pg_inherits on inhrelid = parent
)
select nspname::text, relname::text, array(
    select space.nspname || '.' || above.relname from ancestor
    join pg_class as above on above.oid = parent join pg_namespace as space on space.oid = above.relnamespace
    where child = own.oid
)
from pg_class as own join pg_namespace on pg_namespace.oid = relnamespace
where relkind in ('r', 'p', 'v', 'm', 'f') and nspname = any ({schemas})
order by array_position({schemas}, nspname), relname
"""
# One row per column, with its type and, for a numeric, its digits after the point.
_COLUMNS = """
select attname::text, coalesce(base.typname, own.typname)::text, (atttypmod - 4) & 65535
from pg_attribute join pg_type as own on own.oid = atttypid left join pg_type as base on base.oid = own.typbasetype
where attrelid = {table}::regclass and attnum > 0 and not attisdropped order by attnum
"""
_LOCKABLE = """
select oid::regclass::text from pg_class
where oid = any (array[{tables}]::regclass[]) and relkind in ('r', 'p', 'v') and has_table_privilege(oid, 'select')
"""
_CLOCK_IS_UTC = """
select bool_and(extract(timezone from day) = 0) from unnest(array['2020-01-15', '2020-07-15']::timestamptz[]) as day
"""
_HAS_PRIVATE_DATA = """
select txid_current_if_assigned() is not null or exists (select from pg_class where relnamespace = pg_my_temp_schema())
"""
_READ_AS_THEY_ARE = ("int2", "int4", "int8", "float4", "float8", "bool", "text", "varchar")
_LARGEST_SCALE, _USUAL_SCALE = 18, 10


class PostgresServer(Server):
    def __init__(self, connection: Any, source: Source, is_ours: bool) -> None:
        """We set the transaction of a connection that `is_ours`. A caller's is left as it is."""
        super().__init__(connection, source.schema)
        self.time_zone, self.is_ours = source.time_zone, is_ours

    def inventory(self, title: str) -> Inventory:
        """Return the tables as the search path shows them: the first of a name hides the others."""
        schemas = "current_schemas(false)"
        if self.schema:
            schemas = f"array[{text_literal(stored_schema_name(self.connection, self.schema))}]::name[]"
        shown: dict[str, Item] = {}
        hidden = []
        for schema, name, parents in rows_of(self.connection, _TABLES.format(schemas=schemas)):
            item = self.item(schema, name, parents)
            if name.lower() in shown:
                hidden.append(item)
            else:
                shown[name.lower()] = item
        return Inventory(title, list(shown.values()), aside=hidden)

    @contextmanager
    def read_transaction(self, tables: list[str]) -> Iterator[None]:
        if self.is_ours:
            lockable = rows_of(self.connection, _LOCKABLE.format(tables=", ".join(map(text_literal, tables))))
            self.connection.rollback()
            with self.connection.cursor() as cursor:
                cursor.execute("set transaction isolation level repeatable read, read only")
                # A table that is emptied with TRUNCATE looks empty even to an earlier snapshot, so each is locked
                # first. The lock of a view holds its tables too.
                for (name,) in lockable:
                    cursor.execute(f"lock table {name} in access share mode")
        yield

    def columns(self, table: str) -> dict[str, SelectedColumn]:
        # The server converts to its own zone, since it reads a name such as UTC+05:00 as west of Greenwich.
        uses_server_clock = not (self.time_zone or rows_of(self.connection, _CLOCK_IS_UTC)[0][0])
        columns = rows_of(self.connection, _COLUMNS.format(table=text_literal(table)))
        return {name: _selected(identifier(name), kind, scale, uses_server_clock) for name, kind, scale in columns}


def _selected(column: str, kind: str, scale: int, uses_server_clock: bool) -> SelectedColumn:
    """Return how to select a column of this type. Decimals come as text, which the server writes fastest."""
    if kind == "numeric" and scale <= _LARGEST_SCALE:
        return SelectedColumn(f"nullif({column}, 'NaN')::text", pa.decimal128(38, scale))
    if kind in ("numeric", "money"):
        rounded = f"round(nullif({column}::numeric, 'NaN'), {_USUAL_SCALE})"
        return SelectedColumn(f"{rounded}::text", pa.decimal128(38, _USUAL_SCALE))
    finite = f"""case when {column} > '9999-12-30' then '9999-12-30' when {column} < '0001-01-02' then '0001-01-02'
        else {column} end"""
    if kind in ("date", "timestamp"):
        return SelectedColumn(finite)
    if kind == "timestamptz" and uses_server_clock:
        return SelectedColumn(f"({finite})::timestamp")
    if kind == "timestamptz":
        return SelectedColumn(finite, pa.timestamp("us", "UTC"))
    return SelectedColumn(column if kind in _READ_AS_THEY_ARE else f"{column}::text")


@contextmanager
def server_behind(connection: Any, source: Source) -> Iterator[PostgresServer]:
    """Yield the server of a caller's connection, read through a copy of it unless the caller's own sees more."""
    with _in_utf8(connection):
        if rows_of(connection, _HAS_PRIVATE_DATA)[0][0]:
            log.warning("The connection has temporary tables or uncommitted changes, so its own transaction is read.")
            yield PostgresServer(connection, source, is_ours=False)
            return
        query = "select current_user::text, current_setting('search_path'), current_setting('TimeZone')"
        [(role, search_path, zone)] = rows_of(connection, query)
        settings = {"client_encoding": "UTF8", "role": role, "search_path": search_path, "TimeZone": zone}
        copy = connection.adbc_clone()
        try:
            for name, value in settings.items():
                set_setting(copy, name, value)
            copy.commit()
            yield PostgresServer(copy, source, is_ours=True)
        finally:
            close_quietly(copy)


@contextmanager
def _in_utf8(connection: Any) -> Iterator[None]:
    """Have the connection exchange text as UTF-8 during the block, since Arrow takes all text to be so."""
    [(encoding,)] = rows_of(connection, "select current_setting('client_encoding')")
    set_setting(connection, "client_encoding", "UTF8")
    try:
        yield
    finally:
        with suppress(Exception):  # A transaction that has failed restores the setting itself.
            set_setting(connection, "client_encoding", encoding)
