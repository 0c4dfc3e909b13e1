"""What the tallies say of the usual mistakes of a mapping."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from claims_ce.study.source import Source
from claims_ce.study.words import written
from claims_ce.support.findings import tally_of
from claims_ce.support.quoting import listable

_FEWEST_PAYMENTS = 30
_MARKS_A_ROW = r"den|rej|rev|void|cancel|delet"


def mapping_findings(tallies: pl.DataFrame, counted: pl.DataFrame, source: Source) -> Iterator[tuple[str, str, int]]:
    payments = tally_of(tallies, "payments")
    for pair, count in sorted(tally_of(tallies, "payments in both").items()):
        # Two kinds of claim can agree by chance, as with a fixed fee.
        if count > min(payments[table] for table in pair.split(" and ")) / 10:
            yield "copied_claims", pair, count
    small, with_cents = tally_of(tallies, "small payments"), tally_of(tallies, "payments with cents")
    for table, large in tally_of(tallies, "large payments").items():
        if table not in with_cents and large >= small.get(table, 0) and large + small.get(table, 0) >= _FEWEST_PAYMENTS:
            yield "amounts_like_cents", table, large + small.get(table, 0)
    within = tally_of(tallies, "paid within allowed")
    for table, count in tally_of(tallies, "paid above allowed").items():
        if count > within.get(table, 0) / 4:
            yield "paid_amount_doubtful", f"{table}, often above the allowed amount", count
    if source.layout in ("canonical", "mapped") and not (source.plans or source.drug_coverage):
        outside, kept = (
            counted.filter(check_name=name)["rows"].sum() for name in ("claim_outside_coverage", "rows_kept")
        )
        if outside > kept / 4:
            yield "claims_mostly_uncovered", "enrollment", int(outside)


def unmatched_markers(tallies: pl.DataFrame) -> Iterator[tuple[str, bool]]:
    """Yield each marker of a mapping with a value that never occurs, and whether another seems to stand for it."""
    rows_of_value: dict[str, dict[str, int]] = defaultdict(dict)
    named_in_column: dict[str, set[str]] = defaultdict(set)
    for key, rows in sorted(tally_of(tallies, "marked column").items()):
        marker, value = json.loads(key)
        _, column, declared = json.loads(marker)
        rows_of_value[marker][value] = rows
        named_in_column[column] |= set(map(_compared, declared))
    for marker, counts in rows_of_value.items():
        key, column, declared = json.loads(marker)
        if absent := [value for value in declared if _compared(value) not in map(_compared, counts)]:
            others = {value: rows for value, rows in counts.items() if _compared(value) not in named_in_column[column]}
            is_missed = key != "covered" and any(re.match(_MARKS_A_ROW, value, re.IGNORECASE) for value in others)
            listed = ", ".join(each or "nothing" for each in listable(others)[:8]) or "no other"
            subject = f"{column} = {' or '.join(map(written, absent))}, which `{key}` names (it has {listed})"
            # With one other value, every row may well be paid. With more, one of them is probably the marker's.
            yield subject, is_missed or (len(absent) == len(declared) and len(others) > 1)


def _compared(value: str) -> str:
    return value.upper().removesuffix(".0")
