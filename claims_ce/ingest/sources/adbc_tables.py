"""List and copy the tables of any database that has an ADBC driver."""

import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet

from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.support.database import identifier

_ROWS_IN_A_GROUP = 120_000
_QUOTES_WITH_BACKTICKS = re.compile("bigquery|mysql|maria|databricks|spark", re.IGNORECASE)
_NOT_A_TABLE = re.compile("index|trigger|system", re.IGNORECASE)


class SelectedColumn(NamedTuple):
    sql: str
    arrow_type: pa.DataType | None = None  # It is None if the type that the driver gives will do.


class Server:
    """A server is read through ADBC's own calls, unless a subclass knows its kind of database better."""

    def __init__(self, connection: Any, schema: str | None) -> None:
        self.connection, self.schema = connection, schema

    def quoted(self, *names: str) -> str:
        vendor = self.connection.adbc_get_info().get("vendor_name", "")
        mark = "`" if _QUOTES_WITH_BACKTICKS.search(vendor) else '"'
        return ".".join(mark + name.replace(mark, 2 * mark) + mark for name in names if name)

    def item(self, schema: str, name: str, parents: Iterable[str] = ()) -> Item:
        label = f"{schema}.{name}".lstrip(".")
        return Item(name, label, table=self.quoted(schema, name), schema=schema, within=tuple(parents))

    def inventory(self, title: str) -> Inventory:
        """Return the tables of the study's schema, or else of the current one, or else of every schema."""
        catalog, current_schema = None, None
        with suppress(Exception):  # Not every driver can tell these.
            catalog = self.connection.adbc_current_catalog
            current_schema = self.connection.adbc_current_db_schema
        wanted = (self.schema or current_schema or "").lower()
        catalogs = self.connection.adbc_get_objects(depth="tables", catalog_filter=catalog or None).read_all()
        schemas = [schema for each in catalogs.to_pylist() for schema in each["catalog_db_schemas"] or ()]
        items = []
        for schema in schemas:
            name = schema["db_schema_name"] or ""
            if wanted in ("", name.lower()):
                tables = schema["db_schema_tables"] or ()
                kept = [table for table in tables if not _NOT_A_TABLE.search(table["table_type"] or "")]
                items += [self.item(name, table["table_name"]) for table in kept]
        return Inventory(title, items)

    def read_transaction(self, tables: list[str]) -> AbstractContextManager[None]:
        """Return a context in which all these tables are of one moment. Here the caller's transaction decides that."""
        return nullcontext()

    def columns(self, table: str) -> dict[str, SelectedColumn]:
        """Return how to select each column of the table, by its name."""
        with self.connection.cursor() as cursor:
            cursor.execute(f"select * from {table} where 1 = 0")
            return {name: SelectedColumn(self.quoted(name)) for name, *_ in cursor.description}

    def copy(self, item: Item, columns: dict[str, SelectedColumn], target: Path) -> Item:
        """Copy these columns of a table to Parquet, and return the item that stands for the copy."""
        path = target.with_suffix(".parquet")
        with self.connection.cursor() as cursor:
            cursor.execute(f"select {', '.join(column.sql for column in columns.values())} from {item.table}")
            batches = cursor.fetch_record_batch()
            # A type that Arrow lacks arrives wrapped in an extension type.
            given_types = [getattr(field.type, "storage_type", field.type) for field in batches.schema]
            types = [column.arrow_type or given for column, given in zip(columns.values(), given_types, strict=True)]
            _write_parquet(row_groups(batches, _ROWS_IN_A_GROUP), pa.schema(zip(columns, types, strict=True)), path)
        return replace(item, path=path, table=None, fetched=True)


class SqliteServer(Server):
    """In SQLite each value has a type of its own, and the driver would force on a column that of its first rows."""

    def copy(self, item: Item, columns: dict[str, SelectedColumn], target: Path) -> Item:
        """Copy these columns to a SQLite file, as SQL literals, and return the item that stands for the copy."""
        path, table = target.with_suffix(".sqlite"), identifier(item.name)
        literals = " || ',' || ".join(f"quote({identifier(name)})" for name in columns)
        with closing(sqlite3.connect(path)) as copy, copy, self.connection.cursor() as cursor:
            copy.execute(f"create table {table} ({', '.join(map(identifier, columns))})")
            cursor.execute(f"select '(' || {literals} || ')' from {item.table}")
            for batch in cursor.fetch_record_batch():
                if len(batch):
                    copy.execute(f"insert into {table} values {', '.join(batch[0].to_pylist())}")
        return replace(item, path=path, table=None, member=item.name)


def row_groups(batches: Iterable[pa.RecordBatch], size: int, measure: Callable[[Any], int] = len) -> Iterator[pa.Table]:
    """Yield the batches as tables of at least this size, and then the rest. The size is in rows, by default."""
    waiting: list[pa.RecordBatch] = []
    total = 0
    for batch in batches:
        waiting.append(batch)
        total += measure(batch)
        if total >= size:
            yield pa.Table.from_batches(waiting)
            waiting, total = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def _write_parquet(groups: Iterable[pa.Table], schema: pa.Schema, path: Path) -> None:
    """Write each group on another thread while the next is fetched, since the driver keeps one core busy."""
    options = {"write_statistics": False, "store_decimal_as_integer": True, "dictionary_pagesize_limit": 1 << 16}
    with pyarrow.parquet.ParquetWriter(path, schema, **options) as writer, ThreadPoolExecutor(1) as pool:

        def write(group: pa.Table) -> None:
            unwrapped = [getattr(column.combine_chunks(), "storage", column) for column in group.columns]
            writer.write_table(pa.table(unwrapped, schema.names).cast(schema))

        writing = pool.submit(write, schema.empty_table())
        for group in groups:
            writing.result()
            writing = pool.submit(write, group)
        writing.result()
