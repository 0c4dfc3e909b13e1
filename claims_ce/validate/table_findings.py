"""Find in the tallies the usual mistakes of a mapping, and the parts of a table that are empty or missing."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from fnmatch import fnmatch

import polars as pl

from claims_ce.study.source import Source
from claims_ce.study.words import written
from claims_ce.support.findings import rows_of, tally_of
from claims_ce.support.quoting import listable
from claims_ce.validate.gate import LIMIT, Finding

_FEWEST_PAYMENTS = 30  # Fewer could all be whole numbers by chance.
_MOST_LISTED = 8
_UNPAID_STATUS = r"den|rej|rev|void|cancel|delet"
_FIRST_OF_SPARK = r"(.*/)?part-00000-.*"  # Spark writes it even if it has no rows for it.
_NUMBERED = r"(.*\D|)(0*\d{1,3})(\D*\.[\w.]+)"
# Spark skips the numbers of empty parts, a column's values need not be a series, and any samples of DE-SynPUF will do.
_NOT_A_SERIES = r"part-\d{5}-|=|sample"


def mapping_findings(tallies: pl.DataFrame, counted: pl.DataFrame, source: Source) -> Iterator[Finding]:
    """Yield the signs that a table is mapped twice, or with the wrong amounts, or with too little enrolment."""
    payments = tally_of(tallies, "payments")
    for pair, count in sorted(tally_of(tallies, "payments in both").items()):
        # Up to a tenth of two kinds of claim can agree by chance, as with a fixed fee.
        if count > min(payments[table] for table in pair.split(" and ")) / 10:
            yield "copied_claims", pair, count
    small, with_cents = tally_of(tallies, "small payments"), tally_of(tallies, "payments with cents")
    for table, large in tally_of(tallies, "large payments").items():
        count = large + small.get(table, 0)
        if table not in with_cents and count >= _FEWEST_PAYMENTS and large >= count / 2:
            yield "amounts_like_cents", table, count
    within = tally_of(tallies, "paid within allowed")
    for table, above in tally_of(tallies, "paid above allowed").items():
        if above > within.get(table, 0) / 4:  # That is over a fifth of all its rows.
            yield "paid_amount_doubtful", f"{table}, often above the allowed amount", above
    if source.layout in ("canonical", "mapped") and not (source.plans or source.drug_coverage):
        uncovered = rows_of(counted, "claim_outside_coverage")
        if uncovered > rows_of(counted, "rows_kept") / 4:
            yield "claims_mostly_uncovered", "enrollment", uncovered


def unmatched_markers(tallies: pl.DataFrame) -> Iterator[tuple[str, bool]]:
    """Yield each marker, such as `denied`, that names a value which never occurs, and whether it misses real rows."""
    rows_of_value: dict[str, dict[str, int]] = defaultdict(dict)
    named_in_column: dict[str, set[str]] = defaultdict(set)
    for key, rows in sorted(tally_of(tallies, "marked column").items()):
        marker, value = json.loads(key)
        _, column, declared = json.loads(marker)
        rows_of_value[marker][value] = rows
        named_in_column[column] |= set(map(_normalized, declared))
    for marker, counts in rows_of_value.items():
        key, column, declared = json.loads(marker)
        absent = [value for value in declared if _normalized(value) not in map(_normalized, counts)]
        if not absent:
            continue
        others = {value: rows for value, rows in counts.items() if _normalized(value) not in named_in_column[column]}
        is_missed = key != "covered" and any(re.match(_UNPAID_STATUS, value, re.IGNORECASE) for value in others)
        listed = ", ".join(each or "nothing" for each in listable(others)[:_MOST_LISTED]) or "no other"
        subject = f"{column} = {' or '.join(map(written, absent))}, which `{key}` names (it has {listed})"
        # With one other value, every row may well be paid. With more, one of them is probably the marker's.
        yield subject, is_missed or (len(absent) == len(declared) and len(others) > 1)


def _normalized(value: str) -> str:
    return value.upper().removesuffix(".0")


def missing_parts(tallies: pl.DataFrame, found: pl.DataFrame, source: Source) -> Iterator[tuple[list[str], str, float]]:
    """Yield the labels of the parts that a table lacks, with its name and their share of its files."""
    files: dict[str, dict[str, int]] = defaultdict(dict)
    for key, rows in sorted(tally_of(tallies, "rows in file").items()):
        table, label = json.loads(key)
        files[table][label] = rows
    for table, rows_in in files.items():
        is_named_as_claims = source.layout == "mapped" and re.fullmatch(r"claim(_\d+)?", table)
        if not (any(rows_in.values()) or is_named_as_claims):
            continue  # Any other table may be empty as a whole.
        empty = [label for label, rows in rows_in.items() if not rows and not re.fullmatch(_FIRST_OF_SPARK, label)]
        absent = [each for each in _skipped(rows_in) if not any(fnmatch(each, glob) for glob in source.ignore_files)]
        if (empty or absent) and _is_split_by_month(tallies, table):
            # The months show what is absent. The last may be still to come; if the study needs it, the claims run out.
            empty, absent = [label for label in empty if label != max(rows_in)], []
        paid = found.filter(check_name="rows_read", table_name=table)["amount"].sum()
        stated = tally_of(tallies, "stated total").get(table)
        has_its_money = stated and paid >= (1 - LIMIT) * stated
        if (empty or absent) and not has_its_money:
            yield sorted(empty + absent), table, len(empty + absent) / (len(rows_in) + len(absent))


def _skipped(labels: Collection[str]) -> Iterator[str]:
    """Yield the names that a series such as claims_01.csv, claims_02.csv and claims_04.csv leaves out."""
    series: dict[tuple[str, str], list[str]] = defaultdict(list)
    for label in labels:
        if (parts := re.fullmatch(_NUMBERED, label)) and not re.search(_NOT_A_SERIES, label, re.IGNORECASE):
            series[parts[1], parts[3]].append(parts[2])
    for (start, end), numerals in series.items():
        numbers, digits = set(map(int, numerals)), min(map(len, numerals))
        # A series starts at 0 or 1, so one that starts a little later lacks its first parts.
        whole = range(min(*numbers, 1), max(numbers) + 1)
        if len(numbers) >= 3 and len(numbers) > len(whole) / 2:  # A few scattered numbers are no series.
            yield from (f"{start}{number:0{digits}}{end}" for number in whole if number not in numbers)


def _is_split_by_month(tallies: pl.DataFrame, table: str) -> bool:
    """Tell whether the table has several files with rows, whose fullest months follow one another."""
    peaks: dict[str, tuple[int, str]] = {}
    for key, rows in tally_of(tallies, "claims of file").items():
        its_table, label, month = json.loads(key)
        if its_table == table:
            peaks[label] = max(peaks.get(label, (0, "")), (rows, month))
    in_order = sorted(peaks, key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(10), label))
    months = [peaks[label][1] for label in in_order]
    return len(months) > 2 and months == sorted(set(months))
