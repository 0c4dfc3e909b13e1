"""Copies rows whose cells each have a type of their own, as in a workbook or SQLite, to Parquet as trimmed text."""

import glob
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from claims_ce.support.database import literal
from claims_ce.support.workspace import Workspace

_CELLS_AT_ONCE = 1_000_000


def cells_to_parquet(
    work: Workspace, rows: Iterable[Sequence[Any]], columns: Mapping[int, str], decimal: str
) -> tuple[Path, frozenset[str]]:
    """Return a copy of the columns that are named by their place, and those whose numbers would be spoilt codes."""
    path, schema = work.new_folder() / "cells.parquet", pa.schema(dict.fromkeys(columns.values(), pa.string()))
    left, numeric = iter(rows), set()
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        while batch := list(islice(left, min(100_000, _CELLS_AT_ONCE // len(columns)))):
            texts = []
            for place, name in columns.items():
                cells = [row[place] for row in batch]
                if not set(map(type, cells)) <= {str, type(None)}:
                    if name not in numeric and any(map(_could_have_lost_zeros, cells)):
                        numeric.add(name)
                    cells = [as_text(cell, decimal) for cell in cells]
                texts.append(pa.array(cells, pa.string()))
            writer.write_table(pa.table(texts, schema=schema))
    written = f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
    work.copy_in_order(f"select tidy(columns(*)) from {written}", copy := path.with_name("text.parquet"))
    path.unlink()
    return copy, frozenset(numeric)


def as_text(cell: Any, decimal: str = ".") -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        if not abs(cell) < 1e15:  # A spreadsheet keeps 15 digits. Written so, it is refused as an id.
            return f"{cell:E}"
        text = f"{cell:.15g}"
        text += "0" * (text[-4:-3] == ".")  # 1.234 could be a thousand and more
        return text.replace(".", decimal)
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell.hex() if isinstance(cell, bytes) else str(cell).lower()


def _could_have_lost_zeros(cell: Any) -> bool:
    """No ICD-9 code has more than five digits, and a longer code that lost zeros is too short for its system."""
    return type(cell) in (int, float) and cell > 0 and (cell < 10_000 or cell % 1 != 0)
