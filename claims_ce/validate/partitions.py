"""Stores the rows of a scope by batch, so that the source is scanned once however many batches there are."""

import glob
import time
from dataclasses import dataclass
from pathlib import Path

from claims_ce.support.database import Database, literal
from claims_ce.support.progress import log

# The second version packs whole numbers tightly, which costs less time than a compressor or a dictionary.
_PARQUET = "parquet_version v2, compression uncompressed, dictionary_size_limit 0, write_bloom_filter false"


@dataclass(frozen=True)
class Partitions:
    folder: Path
    types: dict[str, str]
    empty: dict[str, str]  # SQL for each column that is null in every row or false in every row, and so is not stored

    @classmethod
    def write(cls, db: Database, relation: str, folder: Path) -> "Partitions":
        started, types = time.perf_counter(), db.columns(relation)
        empty = _empty_columns(db, relation, types)
        rows = f"select {', '.join(name for name in types if name not in empty)} from {relation}"
        db.execute(f"copy ({rows}) to {literal(folder)} (format parquet, {_PARQUET}, partition_by batch)")
        log.debug("%s: %.2f s", relation, time.perf_counter() - started)
        return cls(folder, {name: kind for name, kind in types.items() if name != "batch"}, empty)

    def rows_of(self, batch: int) -> str:
        """Return SQL for the rows of one batch."""
        files = ", ".join(literal(glob.escape(str(file))) for file in self.folder.glob(f"batch={batch}/*.parquet"))
        if not files:
            return f"select {', '.join(f'null::{kind} as {name}' for name, kind in self.types.items())} where false"
        columns = ", ".join(f"{self.empty.get(name, name)} as {name}" for name in self.types)
        return f"select {columns} from read_parquet([{files}], hive_partitioning = false)"


def _empty_columns(db: Database, relation: str, types: dict[str, str]) -> dict[str, str]:
    """Return the columns that DuckDB knows to be empty from the plan of the query, without a scan."""
    empty = {}
    for row in db.rows(f"select stats(columns(*)) from {relation} limit 1"):
        for (name, kind), known in zip(types.items(), row, strict=True):
            if known.get("has_no_null") is False:
                empty[name] = f"null::{kind}"
            elif known.get("has_null") is False and known.get("max") is False:
                empty[name] = "false"
    return empty
