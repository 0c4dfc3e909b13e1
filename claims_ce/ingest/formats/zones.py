"""Find the zones of timestamps. DuckDB keeps only the instant, so the zone is taken from the frame or file itself."""

import re
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet

from claims_ce.support.database import Database, literal

INT96 = "INT96"  # stands for the zone of Parquet's old timestamps, which state none
_UTC = re.compile(r"(Etc/)?(UTC|GMT|UCT|Universal|Zulu)|Z|[-+]00:?00", re.IGNORECASE)


def zones_of(data: Any) -> dict[str, str]:
    """Return the zone of each column that has one, in a Parquet file or in a Polars, pandas or Arrow frame."""
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        zones = {name: getattr(kind, "time_zone", None) for name, kind in data.collect_schema().items()}
    elif hasattr(data, "dtypes"):
        zones = {name: getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None) for name, kind in data.dtypes.items()}
    else:
        schema = pyarrow.parquet.read_schema(data) if isinstance(data, Path) else getattr(data, "schema", ())
        zones = {each.name: getattr(each.type, "tz", None) for each in schema}
    if isinstance(data, Path):
        stored = pyarrow.parquet.read_metadata(data).schema
        zones |= {each.path: INT96 for each in stored if each.physical_type == INT96}
    return {str(name): re.sub(r"^UTC(?=[-+])", "", str(zone)) for name, zone in zones.items() if zone}


def local_time(db: Database, column: str, zone: str | None) -> str | None:
    """Return SQL for a timestamp in the zone's time, or None if the zone is unknown or UTC, which is seldom local."""
    if zone is None or _UTC.fullmatch(zone):
        return None
    if offset := re.fullmatch(r"([-+])(\d\d):?(\d\d)", zone):
        return f"({column}::timestamp {offset[1]} interval {60 * int(offset[2]) + int(offset[3])} minute)"
    known = db.rows("from pg_timezone_names() where lower(name) = lower(?)", zone)
    return f"timezone({literal(zone)}, {column})" if known else None
