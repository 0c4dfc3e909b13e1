"""Copies the tables of a database server to Parquet through ADBC, all in one transaction that only reads."""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.layouts.tables import Layout, RawTable, kept_columns
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.study import Study
from claims_ce.study.source import Source
from claims_ce.support.database import identifier, literal
from claims_ce.support.progress import log

_ROWS_AT_ONCE = 120_000
# With each table, those that it inherits from or is a partition of.
_POSTGRES_TABLES = """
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
_POSTGRES_IS_IN_UTC = """
select bool_and(extract(timezone from day) = 0) from unnest(array['2020-01-15', '2020-07-15']::timestamptz[]) as day
"""
_POSTGRES_COLUMNS = """
select attname::text, coalesce(base.typname, own.typname)::text, (atttypmod - 4) & 65535
from pg_attribute join pg_type as own on own.oid = atttypid left join pg_type as base on base.oid = own.typbasetype
where attrelid = {}::regclass and attnum > 0 and not attisdropped order by attnum
"""


def is_on_server(study: Study) -> bool:
    return hasattr(study.given, "adbc_get_info") or (study.given is None and bool(study.source.url))


class _Server:
    """Any database that has an ADBC driver."""

    def __init__(self, connection: Any, schema: str | None) -> None:
        self.connection, self.schema = connection, schema

    def rows(self, query: str) -> list[Any]:
        with self.connection.cursor() as cursor:
            cursor.execute(query)
            return list(cursor.fetchall())

    def quoted(self, *names: str) -> str:
        vendor = self.connection.adbc_get_info().get("vendor_name", "")
        mark = "`" if re.search("bigquery|mysql|maria|databricks|spark", vendor, re.IGNORECASE) else '"'
        return ".".join(mark + name.replace(mark, 2 * mark) + mark for name in names if name)

    def item(self, schema: str, name: str, within: Iterable[str] = ()) -> Item:
        label = f"{schema}.{name}".lstrip(".")
        return Item(name, label, table=self.quoted(schema, name), schema=schema, within=tuple(within))

    def inventory(self, place: str) -> Inventory:
        catalog, current = None, None
        with suppress(Exception):  # Not every driver knows.
            catalog = self.connection.adbc_current_catalog
            current = self.connection.adbc_current_db_schema
        objects = self.connection.adbc_get_objects(depth="tables", catalog_filter=catalog or None).read_all()
        items = [
            self.item(schema["db_schema_name"] or "", table["table_name"])
            for each in objects.to_pylist()
            for schema in each["catalog_db_schemas"] or ()
            if (self.schema or current or "").lower() in ("", (schema["db_schema_name"] or "").lower())
            for table in schema["db_schema_tables"] or ()
            if not re.search("index|trigger|system", table["table_type"] or "", re.IGNORECASE)
        ]
        return Inventory(place, items)

    @contextmanager
    def one_moment(self, tables: list[str]) -> Iterator[None]:
        """The connection's own transaction decides."""
        yield

    def columns(self, table: str) -> dict[str, tuple[str, pa.DataType | None]]:
        """For each column, the SQL that reads it and any type that it then needs."""
        with self.connection.cursor() as cursor:
            cursor.execute(f"select * from {table} where 1 = 0")
            return {each[0]: (self.quoted(each[0]), None) for each in cursor.description}

    def copy(self, item: Item, columns: dict[str, tuple[str, pa.DataType | None]], target: Path) -> Item:
        """Return the item as a copy of some of its columns."""
        with self.connection.cursor() as cursor:
            cursor.execute(f"select {', '.join(sql for sql, _ in columns.values())} from {item.table}")
            reader = cursor.fetch_record_batch()
            schema = pa.schema(
                (name, kind or getattr(given.type, "storage_type", given.type))
                for (name, (_, kind)), given in zip(columns.items(), reader.schema, strict=True)
            )
            _write(gathered(reader, _ROWS_AT_ONCE), schema, path := target.with_suffix(".parquet"))
        return replace(item, path=path, table=None, fetched=True)


class _Sqlite(_Server):
    """Each of its values has a type of its own, and the driver would force on a column the type of its first rows."""

    def copy(self, item: Item, columns: dict[str, tuple[str, pa.DataType | None]], target: Path) -> Item:
        """Return the item as a table in a SQLite file, which is then read as any other."""
        path, table = target.with_suffix(".sqlite"), identifier(item.name)
        row = " || ',' || ".join(f"quote({identifier(name)})" for name in columns)  # as SQL writes its values
        with closing(sqlite3.connect(path)) as copy, copy, self.connection.cursor() as cursor:
            copy.execute(f"create table {table} ({', '.join(map(identifier, columns))})")
            cursor.execute(f"select '(' || {row} || ')' from {item.table}")
            for batch in filter(len, cursor.fetch_record_batch()):
                copy.execute(f"insert into {table} values {', '.join(batch[0].to_pylist())}")
        return replace(item, path=path, table=None, member=item.name)


class _Postgres(_Server):
    def __init__(self, connection: Any, source: Source, own: bool) -> None:
        super().__init__(connection, source.schema)
        self.source, self.own = source, own

    def inventory(self, place: str) -> Inventory:
        """Return the tables as the search path shows them: the first of a name hides the others."""
        schemas = "current_schemas(false)"
        if self.schema:
            known = [name for (name,) in self.rows("select nspname::text from pg_namespace")]
            schemas = f"array[{self._text(self.schema if self.schema in known else self.schema.lower())}]::name[]"
        items = [self.item(*row) for row in self.rows(_POSTGRES_TABLES.format(schemas=schemas))]
        first = {item.name.lower(): item for item in reversed(items)}
        shown = [item for item in items if first[item.name.lower()] is item]
        return Inventory(place, shown, aside=[item for item in items if first[item.name.lower()] is not item])

    def setting(self, name: str, value: str) -> None:
        self.rows(f"select set_config('{name}', {self._text(value)}, false)")

    @contextmanager
    def one_moment(self, tables: list[str]) -> Iterator[None]:
        if not self.own:
            yield
            return
        listed = ", ".join(map(self._text, tables))
        lockable = self.rows(
            f"""select oid::regclass::text from pg_class where oid = any (array[{listed}]::regclass[])
            and relkind in ('r', 'p', 'v') and has_table_privilege(oid, 'select')"""
        )
        self.connection.rollback()
        with self.connection.cursor() as cursor:
            cursor.execute("set transaction isolation level repeatable read, read only")
            # A table that is emptied with TRUNCATE looks empty even to an earlier snapshot.
            # A view's lock holds its tables.
            for (name,) in lockable:
                cursor.execute(f"lock table {name} in access share mode")
        yield

    def columns(self, table: str) -> dict[str, tuple[str, pa.DataType | None]]:
        # The server knows its own zone best: its UTC+05:00 lies west of Greenwich.
        is_local = not (self.source.time_zone or self.rows(_POSTGRES_IS_IN_UTC)[0][0])
        described = self.rows(_POSTGRES_COLUMNS.format(self._text(table)))
        return {name: self._reading(identifier(name), kind, scale, is_local) for name, kind, scale in described}

    @staticmethod
    def _text(value: str) -> str:
        return "E" + literal(value.replace("\\", "\\\\"))

    @staticmethod
    def _reading(column: str, kind: str, scale: int, is_local: bool) -> tuple[str, pa.DataType | None]:
        if kind in ("numeric", "money"):  # The server writes their digits faster than the driver does.
            if kind == "numeric" and scale <= 18:
                return f"nullif({column}, 'NaN')::text", pa.decimal128(38, scale)
            return f"round(nullif({column}::numeric, 'NaN'), 10)::text", pa.decimal128(38, 10)
        if kind in ("date", "timestamp", "timestamptz"):  # They can be infinite.
            finite = (
                f"case when {column} > '9999-12-30' then '9999-12-30' when {column} < '0001-01-02' then '0001-01-02'"
            )
            if kind == "timestamptz" and is_local:
                return f"({finite} else {column} end)::timestamp", None
            return f"{finite} else {column} end", pa.timestamp("us", "UTC") if kind == "timestamptz" else None
        plain = kind in ("int2", "int4", "int8", "float4", "float8", "bool", "text", "varchar")
        return column if plain else f"{column}::text", None


@contextmanager
def _failures(subject: str, remedy: str) -> Iterator[None]:
    from adbc_driver_manager import Error

    try:
        yield
    except (Error, pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        cause = re.sub(r"^\w+: |\[\w+\] ", "", " ".join(str(error).split("Query was")[0].split()))[:300]
        if "connect" not in subject:
            cause = re.sub(r""": ["'].*|'.*'""", " …", cause)  # a value, perhaps
        if password := os.environ.get("PGPASSWORD"):
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "…", cause)
        raise DataError(f"{subject} ({cause.rstrip('. ')}). {remedy}") from None


@contextmanager
def _server(study: Study) -> Iterator[_Server]:
    given: Any = study.given
    with ExitStack() as stack:
        if given is None:
            try:
                from adbc_driver_postgresql.dbapi import connect
            except ImportError:
                raise StudyError(
                    'source.url needs the PostgreSQL driver. Install it: pip install ".[postgres]".'
                ) from None
            url = study.source.url or ""
            if "connect_timeout" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
                url += ("&" if "?" in url else "?") + "connect_timeout=30"
            remedy = "Check the address. A password goes in PGPASSWORD or in the file ~/.pgpass."
            with _failures("source.url: cannot connect", remedy):
                ours = _Postgres(connect(url), study.source, own=True)
                stack.callback(_close, ours.connection)
                ours.setting("client_encoding", "UTF8")
                ours.connection.commit()
            server: _Server = ours
        else:
            with _failures("source= cannot be used", "Pass a connection that is open."):
                vendor = given.adbc_get_info().get("vendor_name")
                server = (_Sqlite if vendor == "SQLite" else _Server)(given, study.source.schema)
                if vendor == "PostgreSQL":
                    server = _beside(_Postgres(given, study.source, own=False), stack)
        yield server


def _beside(theirs: _Postgres, stack: ExitStack) -> _Postgres:
    """A second connection like the caller's, whose transaction is ours to set, unless theirs sees more."""
    [(encoding,)] = theirs.rows("select current_setting('client_encoding')")
    theirs.setting("client_encoding", "UTF8")  # Arrow's text is UTF-8, whatever the database's is.
    stack.callback(_restore_encoding, theirs, encoding)
    [(private, role, path, zone)] = theirs.rows(
        """select txid_current_if_assigned() is not null or exists (
            select from pg_class where relnamespace = pg_my_temp_schema()
        ), current_user::text, current_setting('search_path'), current_setting('TimeZone')"""
    )
    if private:
        log.warning("The connection has temporary tables or uncommitted changes, so its own transaction is read.")
        return theirs
    ours = _Postgres(theirs.connection.adbc_clone(), theirs.source, own=True)
    stack.callback(_close, ours.connection)
    for name, value in {"client_encoding": "UTF8", "role": role, "search_path": path, "TimeZone": zone}.items():
        ours.setting(name, value)
    ours.connection.commit()
    return ours


def _restore_encoding(server: _Postgres, encoding: str) -> None:
    with suppress(Exception):  # A transaction that has failed restores it itself.
        server.setting("client_encoding", encoding)


def _close(connection: Any) -> None:
    with suppress(Exception):  # It may be lost already.
        connection.close()


def snapshot(study: Study, layout: Layout | None, folder: Path) -> Inventory:
    """The server's tables, with a copy in `folder` of those that the layout reads. With no layout, of all."""
    place = f"The schema {study.source.schema}" if study.source.schema else "The database"
    remedy = "If the connection was lost, run again. Nothing was published."
    with _server(study) as server:
        with _failures(f"{place} cannot be listed", remedy):
            listed = server.inventory(place)
            readers = _readers(server, listed, layout)
        copies = {}
        with _failures(f"{place} cannot be read", remedy), server.one_moment([item.table or "" for item in readers]):
            for number, (item, tables) in enumerate(readers.items()):
                with _failures(f"{item.label} could not be read to its end", remedy):
                    copies[item] = _copy(server, item, tables, folder / str(number))
    items, aside = ([copies.get(item, item) for item in each] for each in (listed.items, listed.aside))
    return Inventory(place, [item for item in items if layout or item.path], aside=aside)


def _readers(server: _Server, listed: Inventory, layout: Layout | None) -> dict[Item, list[RawTable]]:
    """Return the tables to copy, each with the raw tables that read it."""
    if layout is None:
        by_label = {item.label: item for item in listed.items}

        def is_part(item: Item) -> bool:
            wholes = [by_label[label].table or "" for label in item.within if label in by_label]
            return any(len(server.columns(whole)) == len(server.columns(item.table or "")) for whole in wholes)

        return {item: [] for item in listed.items if not is_part(item)}
    readers: dict[Item, list[RawTable]] = {}
    for table, items in zip(layout.tables, listed.for_layout(layout).values(), strict=True):
        for item in items:
            readers.setdefault(item, []).append(table)
    return readers


def _copy(server: _Server, item: Item, readers: list[RawTable], target: Path) -> Item:
    columns = server.columns(item.table or "")
    if readers and not any(table.select for table in readers):
        places = {place for table in readers for place in kept_columns(list(columns), item.label, table)}
        columns = {name: reading for place, (name, reading) in enumerate(columns.items()) if place in places}
    return server.copy(item, columns, target)


def gathered(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Yield the batches as tables of at least so many rows, and then the rest."""
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= rows:
            yield pa.Table.from_batches(held)
            held = []
    if held:
        yield pa.Table.from_batches(held)


def _write(tables: Iterable[pa.Table], schema: pa.Schema, target: Path) -> None:
    """On a thread of its own, since the driver keeps one core busy."""
    options = {"write_statistics": False, "store_decimal_as_integer": True, "dictionary_pagesize_limit": 1 << 16}
    with pyarrow.parquet.ParquetWriter(target, schema, **options) as writer, ThreadPoolExecutor(1) as pool:

        def write(rows: pa.Table) -> None:
            plain = [getattr(each.combine_chunks(), "storage", each) for each in rows.columns]
            writer.write_table(pa.table(plain, schema.names).cast(schema))

        last = pool.submit(write, schema.empty_table())
        for rows in tables:
            last.result()
            last = pool.submit(write, rows)
        last.result()
