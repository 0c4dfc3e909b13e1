"""The one gateway to DuckDB: named steps with bound values, timed, with errors fit to show."""

import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import duckdb
import polars as pl

from claims_ce.errors import BusyError, ClaimsCEError, DataError
from claims_ce.support.progress import log
from claims_ce.support.resources import sql_text

T = TypeVar("T")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """Return the value as SQL text, for where DuckDB binds none: in views, `attach`, `copy` and comments."""
    return "'" + str(value).replace("'", "''") + "'"


def unwrapped(value: Any) -> Any:
    """Return the DuckDB connection to which a wrapper forwards, as dbt's `session` does, or else the value itself."""
    owner = getattr(getattr(value, "cursor", None), "__self__", None)
    return owner if isinstance(owner, duckdb.DuckDBPyConnection) else value


def is_lock_conflict(error: Exception) -> bool:
    marks = ("Could not set lock", "Unique file handle conflict", "different configuration", "already open in")
    return any(mark in str(error) for mark in marks)


def retry_while_busy(attempt: Callable[[], T], seconds: float) -> T:
    """Try again while the database is busy, with pauses that double."""
    deadline, pause = time.monotonic() + seconds, 0.05
    while True:
        try:
            return attempt()
        except BusyError:
            if time.monotonic() >= deadline:
                raise
            if pause == 0.4:  # A shorter wait is not worth a line of the log.
                log.info("The database is busy; waiting for up to %g s.", seconds)
            time.sleep(max(0.0, min(pause * random.uniform(0.5, 1), deadline - time.monotonic())))
            pause = min(2 * pause, 5.0)


def without_values(error: Exception) -> str:
    """Return DuckDB's message without the values that it quotes, which could identify a person."""
    message = str(error).split("\n")[0]
    if isinstance(error, duckdb.BinderException | duckdb.CatalogException | duckdb.ParserException):
        return message
    return re.sub(r"[\"'].*[\"']|-?\d[\d.e+]{4,}", "…", message)


@contextmanager
def machine_errors() -> Iterator[None]:
    """Turn the failures of disk and memory into messages."""
    try:
        yield
    except BrokenPipeError:  # Whoever read the output has left, which is no fault of the disk.
        raise
    except (duckdb.OutOfMemoryException, MemoryError):
        raise ClaimsCEError(
            "Out of memory, or of room to spill. Raise memory_limit, lower threads, or choose a larger spill_folder "
            "under [resources]."
        ) from None
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException, OSError) as error:
        cause = str(error).split("\n")[0]
        raise ClaimsCEError(
            f"A file could not be read or written ({cause}). Free some disk space or correct the permissions, and "
            "run again. Earlier results are untouched."
        ) from None
    except (duckdb.ConversionException, duckdb.OutOfRangeException, duckdb.InvalidInputException) as error:
        raise DataError(
            f"The data hold something that cannot be read ({without_values(error)}). Look for an amount of 15 or "
            "more digits, or a damaged file."
        ) from None


class Database:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def step(self, name: str, **values: Any) -> None:
        """Run sql/<name>.sql, binding each statement's $parameters from `values`."""
        started = time.perf_counter()
        for statement in self.connection.extract_statements(sql_text(name)):
            self.connection.execute(statement, {key: values[key] for key in statement.named_parameters} or None)
        log.debug("%s: %.2f s", name, time.perf_counter() - started)

    def set_variable(self, name: str, value: Any) -> None:
        """Set a variable for views and macros, which can bind no values, to read with `getvariable`."""
        self.execute(f"set variable {name} = ?", value)

    def threads(self) -> int:
        return int(self.value("select current_setting('threads')"))

    def use(self, *names: str) -> None:
        self.execute(f"use {'.'.join(map(identifier, names))}")

    def tables(self, schema: str) -> dict[str, str | None]:
        """Return the tables and views of a schema by their names in lower case, each with its comment."""
        return dict(
            self.rows(
                "select lower(table_name), table_comment from information_schema.tables "
                "where table_catalog = current_database() and lower(table_schema) = ?",
                schema,
            )
        )

    def execute(self, sql: str, *values: Any) -> None:
        self.connection.execute(sql, values or None)

    def rows(self, sql: str, *values: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql, values or None).fetchall()

    def value(self, sql: str, *values: Any) -> Any:
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def frame(self, sql: str, *values: Any) -> pl.DataFrame:
        return self.connection.sql(sql, params=values or None).pl()

    def columns(self, relation: str) -> dict[str, str]:
        return {row[0]: row[1] for row in self.rows(f"describe select * from {relation}")}

    @contextmanager
    def registered(self, frame: Any) -> Iterator[str]:
        """Yield the name under which SQL can read the frame during the block."""
        self.connection.register("registered_frame", frame)
        yield "registered_frame"
        self.connection.unregister("registered_frame")

    def insert(self, table: str, frame: pl.DataFrame) -> None:
        if frame.height:
            with self.registered(frame) as relation:
                self.execute(f"insert into {table} by name select * from {relation}")
