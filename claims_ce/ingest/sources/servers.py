"""Copy the tables of a database server to a folder, all in one transaction that only reads."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from claims_ce.errors import DataError
from claims_ce.ingest.layouts.tables import Layout, RawTable, kept_columns
from claims_ce.ingest.sources.adbc_tables import Server, SqliteServer
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.postgres_tables import PostgresServer, server_behind
from claims_ce.study import Study
from claims_ce.support.adbc import driver_errors, postgres_connection

_IF_LOST = "If the connection was lost, run again. Nothing was published."


def is_on_server(study: Study) -> bool:
    return hasattr(study.given, "adbc_get_info") or (study.given is None and bool(study.source.url))


def snapshot(study: Study, layout: Layout | None, folder: Path) -> Inventory:
    """Return the server's tables, with a copy in `folder` of those that the layout reads, or with no layout of all."""
    title = f"The schema {study.source.schema}" if study.source.schema else "The database"
    with _opened(study) as server:
        with _failing_as(f"{title} cannot be listed"):
            listed = server.inventory(title)
            wanted = _tables_of_layout(listed, layout) if layout else _all_tables(server, listed)
        copies = {}
        with _failing_as(f"{title} cannot be read"), server.read_transaction([item.table or "" for item in wanted]):
            for number, (item, raw_tables) in enumerate(wanted.items()):
                with _failing_as(f"{item.label} could not be read to its end"):
                    copies[item] = _copy(server, item, raw_tables, folder / str(number))
    items = [copies.get(item, item) for item in listed.items if layout or item in copies]
    return Inventory(title, items, aside=[copies.get(item, item) for item in listed.aside])


def _failing_as(subject: str, remedy: str = _IF_LOST) -> AbstractContextManager[None]:
    return driver_errors(lambda cause, _: DataError(f"{subject} ({cause}). {remedy}"))


@contextmanager
def _opened(study: Study) -> Iterator[Server]:
    """Yield the server at the study's address, or that of the connection which the caller gave."""
    given: Any = study.given
    with ExitStack() as stack:
        if given is None:
            connection = stack.enter_context(postgres_connection(study.source.url or "", "source.url", DataError))
            server: Server = PostgresServer(connection, study.source, is_ours=True)
        else:
            with _failing_as("source= cannot be used", "Pass a connection that is open."):
                vendor = given.adbc_get_info().get("vendor_name")
                if vendor == "PostgreSQL":
                    server = stack.enter_context(server_behind(given, study.source))
                else:
                    server = (SqliteServer if vendor == "SQLite" else Server)(given, study.source.schema)
        yield server


def _tables_of_layout(listed: Inventory, layout: Layout) -> dict[Item, list[RawTable]]:
    """Return each table that the layout reads, with the layout's raw tables that read it."""
    wanted = defaultdict(list)
    for raw_table, items in zip(layout.tables, listed.for_layout(layout).values(), strict=True):
        for item in items:
            wanted[item].append(raw_table)
    return wanted


def _all_tables(server: Server, listed: Inventory) -> dict[Item, list[RawTable]]:
    """Return every table, except the partitions whose rows and columns are all in a parent that is listed."""
    tables = {item.label: item.table or "" for item in listed.items}

    def is_partition(item: Item) -> bool:
        parents = [tables[label] for label in item.within if label in tables]
        return any(len(server.columns(parent)) == len(server.columns(tables[item.label])) for parent in parents)

    return {item: [] for item in listed.items if not is_partition(item)}


def _copy(server: Server, item: Item, raw_tables: list[RawTable], target: Path) -> Item:
    """Copy the columns that the raw tables need. A user's `select`, or a draft, could need any."""
    columns = server.columns(item.table or "")
    if raw_tables and not any(table.select for table in raw_tables):
        names = list(columns)
        needed = {names[position] for table in raw_tables for position in kept_columns(names, item.label, table)}
        columns = {name: column for name, column in columns.items() if name in needed}
    return server.copy(item, columns, target)
