"""Open a connection to PostgreSQL through ADBC, and word the errors of any ADBC driver so that they can be shown."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from claims_ce.errors import ClaimsCEError, StudyError
from claims_ce.support.database import literal

ADDRESS_REMEDY = "Check the address. A password goes in PGPASSWORD or in the file ~/.pgpass."
_CONNECT_SECONDS = 30
_LONGEST_CAUSE = 300


def text_literal(value: str) -> str:
    """Return PostgreSQL's literal for the text, in the form that means the same under any setting of the server."""
    return "E" + literal(value.replace("\\", "\\\\"))


def rows_of(connection: Any, query: str) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(query)
        return list(cursor.fetchall())


def set_setting(connection: Any, name: str, value: str) -> None:
    """Change one of PostgreSQL's settings for the rest of the connection."""
    rows_of(connection, f"select set_config('{name}', {text_literal(value)}, false)")


def has_schema(connection: Any, name: str) -> bool:
    return bool(rows_of(connection, f"select 1 from pg_namespace where nspname = {text_literal(name)}"))


def stored_schema_name(connection: Any, written: str) -> str:
    """Return the name as it is written, unless PostgreSQL has that schema only in lower case, as SQL would read it."""
    return next((name for name in (written, written.lower()) if has_schema(connection, name)), written)


def close_quietly(connection: Any) -> None:
    with suppress(Exception):  # The connection may be lost already.
        connection.close()


@contextmanager
def postgres_connection(url: str, subject: str, error: type[ClaimsCEError]) -> Iterator[Any]:
    """Yield a connection that exchanges text as UTF-8. If there is none, raise `error` about the key `subject`."""
    try:
        from adbc_driver_postgresql.dbapi import connect
    except ImportError:
        raise StudyError(f'{subject} needs the PostgreSQL driver. Install it: pip install ".[postgres]".') from None
    if "connect_timeout" not in url and "PGCONNECT_TIMEOUT" not in os.environ:
        url += f"{'&' if '?' in url else '?'}connect_timeout={_CONNECT_SECONDS}"

    def refusal(cause: str, _: str | None) -> ClaimsCEError:
        return error(f"{subject}: cannot connect ({cause}). {ADDRESS_REMEDY}")

    with driver_errors(refusal, may_quote_data=False):
        connection = connect(url)
    try:
        with driver_errors(refusal, may_quote_data=False):
            set_setting(connection, "client_encoding", "UTF8")
            connection.commit()
        yield connection
    finally:
        close_quietly(connection)


@contextmanager
def driver_errors(error_for: Callable[[str, str | None], ClaimsCEError], may_quote_data: bool = True) -> Iterator[None]:
    """Raise `error_for(cause, sqlstate)` in place of a driver's error. The cause holds no password and no data."""
    from adbc_driver_manager import Error

    try:
        yield
    except (Error, pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):  # This machine failed, and not the server.
            raise
        on_one_line = " ".join(str(error).split("Query was")[0].split())
        cause = re.sub(r"^\w+: |\[\w+\] ", "", on_one_line)
        if may_quote_data:
            cause = re.sub(r""": ["'].*|'.*'| (DETAIL|CONTEXT):.*""", " …", cause)
        if password := os.environ.get("PGPASSWORD"):
            cause = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "…", cause)
        raise error_for(cause[:_LONGEST_CAUSE].rstrip(". "), getattr(error, "sqlstate", None)) from None
