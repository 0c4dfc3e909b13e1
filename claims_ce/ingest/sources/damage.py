"""Find the damaged file behind an error. Parquet and DuckDB files are not copied, so damage can show at any step."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
import polars as pl
import pyarrow

from claims_ce.errors import DataError
from claims_ce.ingest.sources.files import PARQUET, read_parquet
from claims_ce.ingest.sources.inventory import Inventory, Item


@contextmanager
def naming_damage(inventory: Inventory) -> Iterator[None]:
    """Replace a reader's error with one that names the damaged file, if there is such a file."""
    try:
        yield
    except (duckdb.InterruptException, duckdb.OutOfMemoryException):
        raise
    except (duckdb.Error, pyarrow.ArrowException, pl.exceptions.PolarsError, OSError, UnicodeError) as error:
        if "interrupt" in str(error).lower():
            raise
        if "checksum" in str(error).lower() and any(item.table for item in inventory.items):
            raise DataError(f"{inventory.title} is damaged. Fetch it again.") from None
        if item := next(filter(_is_damaged, inventory.items), None):
            message = f"{item.label} is damaged: not all of its rows can be read. Write or fetch it again."
            raise DataError(message) from None
        raise


def _is_damaged(item: Item) -> bool:
    if item.path is None or item.suffix not in PARQUET:
        return False
    try:
        with duckdb.connect() as connection:
            connection.execute(f"select max(hash(columns(*))) from {read_parquet(item.path)}")
    except (duckdb.Error, UnicodeError):
        return True
    return False
