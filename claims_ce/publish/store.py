"""Opens the results database, for as short a time as possible."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from claims_ce.errors import BusyError, StudyError
from claims_ce.ingest.workspace import limits_of, private_folder, spill_folder
from claims_ce.publish.formats import enter
from claims_ce.study import Study
from claims_ce.support.addresses import is_url
from claims_ce.support.database import (
    Database,
    is_lock_conflict,
    machine_errors,
    retry_while_busy,
    unwrapped,
    without_values,
)
from claims_ce.support.destinations import OutputKind, require_writable

T = TypeVar("T")
DEFAULT_WAIT = 60.0
_BRIEF_WAIT = 2.0


def _is_database(path: Path) -> bool:
    """Tell whether the file is DuckDB's own. Without the prefix, DuckDB would open a SQLite file too, and write to it.

    DuckDB is asked, since opening and closing the file here would release any lock that this process holds on it.
    """
    try:
        duckdb.connect(f"duckdb:{path}", read_only=True).close()
    except duckdb.Error as error:
        return "not a valid DuckDB" not in str(error)
    return True


_DATABASE = OutputKind("a database of DuckDB", _is_database)


@dataclass(frozen=True)
class Store:
    """A results database, as a file, a connection or both. With neither, it holds nothing."""

    path: Path | None
    wait: float = DEFAULT_WAIT
    connection: duckdb.DuckDBPyConnection | None = None
    study: Study | None = None  # Its [resources] limit the writing of a file.

    @classmethod
    def of(cls, db: Any, wait: float = DEFAULT_WAIT) -> "Store":
        if isinstance(db := unwrapped(db), duckdb.DuckDBPyConnection):
            try:
                path = Database(db).value(
                    "select path from duckdb_databases() where database_name = current_database()"
                )
            except duckdb.ConnectionException:
                raise StudyError("The connection is closed. Open it again.") from None
            return cls(path and Path(path), wait, db)
        if is_url(db):
            raise StudyError("db: results are stored in a DuckDB file. `claims-ce export` copies them to a server.")
        if not isinstance(db, str | os.PathLike) or str(db).startswith(":memory:") or os.path.isdir(db):
            raise StudyError(f"db: {db} is not a database file. Name a file, or pass an open DuckDB connection.")
        if re.search(r"\.(csv|tsv|json|jsonl|ndjson|parquet|xlsx)(\.\w+)?$", str(db), re.IGNORECASE):
            # DuckDB would open it as a view in memory, and what we wrote would be lost.
            raise StudyError(f"db: {db} is named like a data file. Give it a name such as results.duckdb.")
        return cls(Path(db).expanduser(), wait)

    def __str__(self) -> str:
        return str(self.path or "The database")

    @property
    def exists(self) -> bool:
        if self.path is None:
            return self.connection is not None
        return self.path.exists() and self.path.stat().st_size > 0

    @property
    def briefly(self) -> "Store":
        """The same database, for work that can be skipped, and so does not wait long if it is busy."""
        return replace(self, wait=min(self.wait, _BRIEF_WAIT))

    @property
    def pending(self) -> Path | None:
        return self.path and self.path.with_name(self.path.name + ".pending")

    def require_writable(self, check: Callable[[Database], None]) -> None:
        """Refuse, before any work is done, a database that could not take what is to be written.

        `check` raises if the database has a table in the way. A busy one is asked again when it is written.
        """
        if self.path and not self.connection:
            require_writable(self.path, _DATABASE)
        if self.exists:
            with suppress(BusyError), machine_errors(), self._transaction(write=False) as db:
                is_read_only = "select readonly from duckdb_databases() where database_name = current_database()"
                if self.connection and db.value(is_read_only):
                    raise StudyError(f"{self} is open read-only. Open it for writing, or name another db.")
                check(db)

    def read(self, query: Callable[[Database], T]) -> T:
        """Return the query's answer. It runs in schema ce, and sees one state of the database."""

        def attempt() -> T:
            with self._transaction(write=False) as db:
                if not enter(db, str(self)):
                    raise NoResults(f"{self} holds no results. Run a study into it first.")
                return query(db)

        if not self.exists:
            raise NoResults(f"{self} does not exist. Check the path, or run a study into it first.")
        with machine_errors():
            return retry_while_busy(attempt, self.wait)

    def write(self, change: Callable[[Database], T]) -> T:
        """Make the whole change or none of it, and return what it returns."""

        def attempt() -> T:
            with self._limits() as limits, self._transaction(write=True, limits=limits) as db:
                return change(db)

        with machine_errors():
            if not self.exists:
                self._create()
            return retry_while_busy(attempt, self.wait)

    def _create(self) -> None:
        """Create the file under another name first, since one that is cut off in its header would never open."""
        assert self.path is not None
        with private_folder(self.path.parent) as folder:
            duckdb.connect(folder / "new.duckdb").close()
            if self.path.exists() and not self.exists:
                self.path.unlink()
            try:
                os.link(folder / "new.duckdb", self.path)
            except OSError:  # Another run was first, or the file system has no links.
                if not self.path.exists():
                    (folder / "new.duckdb").rename(self.path)

    @contextmanager
    def _limits(self) -> Iterator[dict[str, Any]]:
        if self.study is None:
            yield {}
        else:
            with spill_folder(self.study) as folder:
                yield limits_of(self.study, folder)

    @contextmanager
    def _transaction(self, write: bool, limits: dict[str, Any] | None = None) -> Iterator[Database]:
        connection = self._connect(write, limits or {})
        try:
            connection.execute("set enable_progress_bar = false; begin")
            yield Database(connection)
            connection.execute("commit")
        except duckdb.TransactionException as error:
            if "conflict" in str(error).lower():
                raise BusyError(f"{self} is being written by another thread.") from None
            raise
        finally:
            with suppress(duckdb.Error):  # What is committed is safe in the log, even if this checkpoint fails.
                connection.close()

    def _connect(self, write: bool, limits: dict[str, Any]) -> duckdb.DuckDBPyConnection:
        if self.connection:
            cursor, catalog = self.connection.cursor(), Database(self.connection).value("select current_database()")
            Database(cursor).use(catalog)
            return cursor
        assert self.path is not None
        try:
            try:
                return duckdb.connect(self.path.absolute(), read_only=not write, config=limits)
            except duckdb.ConnectionException:  # This process has it open already, with settings of its own.
                return duckdb.connect(self.path.absolute())
        except duckdb.Error as error:
            if is_lock_conflict(error):
                raise BusyError(
                    f"{self} is held by another process or connection. Close that, and run again."
                ) from None
            if "not a valid DuckDB" in str(error) or "version number" in str(error):
                cause = without_values(error)
                raise StudyError(
                    f"{self} is not a database that this DuckDB can open ({cause}). Name another."
                ) from None
            raise


class NoResults(StudyError):
    """There is nothing to read yet."""
