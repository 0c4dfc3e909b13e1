"""Finds the parts of a delivery that came with no rows."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from claims_ce.support.findings import tally_of
from claims_ce.validate.gate import LIMIT

_FIRST_OF_SPARK = r"(.*/)?part-00000-.*"  # Spark writes it even if it has no rows for it.


def empty_files(
    tallies: pl.DataFrame, counted: pl.DataFrame, is_mapped: bool
) -> Iterator[tuple[str, list[str], float]]:
    """Yield each table that lacks parts, with their labels and their share of its files."""
    files: dict[str, dict[str, int]] = defaultdict(dict)
    for key, rows in sorted(tally_of(tallies, "rows in file").items()):
        table, label = json.loads(key)
        files[table][label] = rows
    for table, rows_in in files.items():
        empty = [label for label, rows in rows_in.items() if not rows and not re.fullmatch(_FIRST_OF_SPARK, label)]
        if not empty or (not any(rows_in.values()) and not (is_mapped and re.fullmatch(r"claim(_\d+)?", table))):
            continue
        if empty[-1] == max(rows_in) and _is_split_by_month(tallies, table):
            empty.pop()  # Its month may be still to come. If the study needs it, the claims run out.
        paid = counted.filter(check_name="rows_read", table_name=table)["amount"].sum()
        stated = tally_of(tallies, "stated total").get(table)
        if empty and not (stated and paid >= (1 - LIMIT) * stated):
            yield table, empty, len(empty) / len(rows_in)


def _is_split_by_month(tallies: pl.DataFrame, table: str) -> bool:
    """Tell whether the table has several files with rows, whose fullest months follow one another."""
    peaks: dict[str, tuple[int, str]] = {}
    for key, rows in tally_of(tallies, "claims of file").items():
        own_table, label, month = json.loads(key)
        if own_table == table:
            peaks[label] = max(peaks.get(label, (0, "")), (rows, month))
    months = [month for _, (_, month) in sorted(peaks.items())]
    return len(months) > 2 and months == sorted(set(months))
