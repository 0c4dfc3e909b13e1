"""Parquet and DuckDB files are read where they lie, so their damage can show at any step. This finds the file."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
import polars as pl
import pyarrow

from claims_ce.errors import DataError
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.support.database import literal


@contextmanager
def naming_damage(inventory: Inventory) -> Iterator[None]:
    try:
        yield
    except (duckdb.InterruptException, duckdb.OutOfMemoryException):
        raise
    except (duckdb.Error, pyarrow.ArrowException, pl.exceptions.PolarsError, OSError, UnicodeError) as error:
        if "nterrupt" in str(error):
            raise
        if "checksum" in str(error).lower() and any(item.table for item in inventory.items):
            raise DataError(f"{inventory.place} is damaged. Fetch it again.") from None
        for item in filter(_is_damaged, inventory.items):
            raise DataError(
                f"{item.label} is damaged: not all of its rows can be read. Write or fetch it again."
            ) from None
        raise


def _is_damaged(item: Item) -> bool:
    if item.path is None or item.path.suffix.lower() not in (".parquet", ".pq"):
        return False
    try:
        with duckdb.connect() as connection:
            connection.execute(
                f"select max(hash(columns(*))) from read_parquet({literal(glob.escape(str(item.path)))})"
            )
    except (duckdb.Error, UnicodeError):
        return True
    return False
