"""Finds the parts of a table that came with no rows, or that the numbers of the others show to be missing."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from fnmatch import fnmatch

import polars as pl

from claims_ce.study.source import Source
from claims_ce.support.findings import tally_of
from claims_ce.validate.gate import LIMIT

_FIRST_OF_SPARK = r"(.*/)?part-00000-.*"  # Spark writes it even if it has no rows for it.
_NUMBERED = r"(.*\D|)(0*\d{1,3})(\D*\.[\w.]+)"
# Spark skips the numbers of empty parts, a column's values need not be a series, and any samples of DE-SynPUF will do.
_NOT_A_SERIES = r"part-\d{5}-|=|sample"


def missing_parts(tallies: pl.DataFrame, found: pl.DataFrame, source: Source) -> Iterator[tuple[list[str], str, float]]:
    """Yield the labels of the parts that a table lacks, with its name and their share of its files."""
    files: dict[str, dict[str, int]] = defaultdict(dict)
    for key, rows in sorted(tally_of(tallies, "rows in file").items()):
        table, label = json.loads(key)
        files[table][label] = rows
    for table, rows_in in files.items():
        is_named_as_claims = source.layout == "mapped" and re.fullmatch(r"claim(_\d+)?", table)
        if not (any(rows_in.values()) or is_named_as_claims):
            continue
        empty = [label for label, rows in rows_in.items() if not rows and not re.fullmatch(_FIRST_OF_SPARK, label)]
        absent = [each for each in _skipped(rows_in) if not any(fnmatch(each, name) for name in source.ignore_files)]
        if (empty or absent) and _is_split_by_month(tallies, table):
            # The months show what is absent. The last may be still to come; if the study needs it, the claims run out.
            empty, absent = [label for label in empty if label != max(rows_in)], []
        paid = found.filter(check_name="rows_read", table_name=table)["amount"].sum()
        stated = tally_of(tallies, "stated total").get(table)
        if (empty or absent) and not (stated and paid >= (1 - LIMIT) * stated):
            yield sorted(empty + absent), table, len(empty + absent) / (len(rows_in) + len(absent))


def _skipped(labels: Collection[str]) -> Iterator[str]:
    """Yield the names that a series such as claims_01.csv, claims_02.csv and claims_04.csv leaves out."""
    series: dict[tuple[str, str], list[str]] = defaultdict(list)
    for label in labels:
        if (parts := re.fullmatch(_NUMBERED, label)) and not re.search(_NOT_A_SERIES, label, re.IGNORECASE):
            series[parts[1], parts[3]].append(parts[2])
    for (start, end), written in series.items():
        numbers, digits = set(map(int, written)), min(map(len, written))
        # A series starts at 0 or 1, so one that starts a little later lacks its first parts.
        whole = range(min(*numbers, 1), max(numbers) + 1)
        if len(numbers) >= 3 and len(numbers) > len(whole) / 2:
            yield from (f"{start}{number:0{digits}}{end}" for number in whole if number not in numbers)


def _is_split_by_month(tallies: pl.DataFrame, table: str) -> bool:
    """Tell whether the table has several files with rows, whose fullest months follow one another."""
    peaks: dict[str, tuple[int, str]] = {}
    for key, rows in tally_of(tallies, "claims of file").items():
        own_table, label, month = json.loads(key)
        if own_table == table:
            peaks[label] = max(peaks.get(label, (0, "")), (rows, month))
    in_order = sorted(peaks, key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(10), label))
    months = [peaks[label][1] for label in in_order]
    return len(months) > 2 and months == sorted(set(months))
