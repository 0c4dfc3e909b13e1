"""Read the tables of a SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from claims_ce.errors import BusyError, DataError
from claims_ce.support.database import identifier

_TABLES = r"select name from sqlite_master where type in ('table', 'view') and name not like 'sqlite\_%' escape '\'"


@contextmanager
def _sqlite_errors(label: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:
        if "locked" in str(error):
            raise BusyError(f"The source {label} is being written. Run again when that is done.") from None
        cause = "its text is not UTF-8" if "decode" in str(error) else error  # That message quotes the value.
        raise DataError(f"{label} cannot be read as SQLite ({cause}). If it is damaged, fetch it again.") from None


def connect_sqlite(path: Path, label: str) -> "closing[sqlite3.Connection]":
    with _sqlite_errors(label):
        return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None))


def sqlite_tables(path: Path, label: str) -> list[str]:
    with connect_sqlite(path, label) as connection, _sqlite_errors(label):
        return sorted(name for (name,) in connection.execute(_TABLES))


def table_header(connection: sqlite3.Connection, table: str, label: str) -> list[str]:
    with _sqlite_errors(label):
        return [name for name, *_ in connection.execute(f"select * from {identifier(table)} limit 0").description]


def table_rows(connection: sqlite3.Connection, table: str, label: str, columns: Sequence[str]) -> Iterator[Any]:
    with _sqlite_errors(label):
        yield from connection.execute(f"select {', '.join(map(identifier, columns))} from {identifier(table)}")


@contextmanager
def opened_sqlite(path: Path, label: str) -> Iterator[sqlite3.Connection]:
    """Check the file for damage, and open it in one transaction, so that all its tables are of one moment."""
    with connect_sqlite(path, label) as connection:
        with _sqlite_errors(label):
            connection.execute("begin")
            [verdict] = connection.execute("pragma quick_check(1)").fetchone()
            [page_bytes] = connection.execute("pragma page_size").fetchone()
        if verdict != "ok" or path.stat().st_size % page_bytes:
            raise DataError(f"{label} is damaged or cut off. Fetch it again.")
        yield connection
