"""SQLite files: their tables, and each table's rows."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from claims_ce.errors import BusyError, DataError
from claims_ce.support.database import identifier

_TABLES = r"select name from sqlite_master where type in ('table', 'view') and name not like 'sqlite\_%' escape '\'"


@contextmanager
def _readable(label: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:
        if "locked" in str(error):
            raise BusyError(f"The source {label} is being written. Run again when that is done.") from None
        cause = "its text is not UTF-8" if "decode" in str(error) else error  # That message quotes the value.
        raise DataError(f"{label} cannot be read as SQLite ({cause}). If it is damaged, fetch it again.") from None


def _connect(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None))


def sqlite_tables(path: Path, label: str) -> list[str]:
    with _readable(label), _connect(path) as connection:
        return sorted(name for (name,) in connection.execute(_TABLES))


def sqlite_header(path: Path, table: str, label: str) -> list[str]:
    with _readable(label), _connect(path) as connection:
        return SqliteFile(connection).header(table, label)


class SqliteFile:
    """Open in one transaction, so that all its tables are of one moment."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def header(self, table: str, label: str) -> list[str]:
        with _readable(label):
            return [
                each[0] for each in self.connection.execute(f"select * from {identifier(table)} limit 0").description
            ]

    def rows(self, table: str, label: str, columns: Sequence[str]) -> Iterator[Any]:
        with _readable(label):
            yield from self.connection.execute(f"select {', '.join(map(identifier, columns))} from {identifier(table)}")


@contextmanager
def opened_sqlite(path: Path, label: str) -> Iterator[SqliteFile]:
    with _connect(path) as connection:
        with _readable(label):
            connection.execute("begin")
            [verdict] = connection.execute("pragma quick_check(1)").fetchone()
            [page] = connection.execute("pragma page_size").fetchone()
        if verdict != "ok" or path.stat().st_size % page:
            raise DataError(f"{label} is damaged or cut off. Fetch it again.")
        yield SqliteFile(connection)
