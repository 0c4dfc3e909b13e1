"""Claim lines as fixed-size records of numbers: all that the checks across rows need to know of them."""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.database import Database
from claims_ce.validate.ranges import Mask, Records

# Amounts are in ten-thousandths, days count from 1970, and `key`, `person` and `line` are hashes.
LINE = np.dtype(
    [
        *(("key", "u8"), ("origin", "i8"), ("line", "u8"), ("paid", "i8"), ("allowed", "i8")),
        *(("start", "i4"), ("end", "i4"), ("person", "u4"), ("marks", "i4")),
    ]
)
# Rows of a table of codes or line amounts that follow one another, and name one claim and one day.
ATTACHED = np.dtype([("key", "u8"), ("origin", "i8"), ("rows", "i4"), ("day", "i4")])
UNDATED = -1_000_000
SETTING_BITS = 0b111
Columns = Mapping[str, NDArray[Any]]


class Mark(IntEnum):
    """The bits of `marks` above the setting's. sql/validate/lines.sql says what each means."""

    COVERED = 1 << 3
    AFTER_DEATH = 1 << 4
    KNOWN = 1 << 5
    UNPAID = 1 << 6
    NO_START = 1 << 7
    NO_END = 1 << 8
    OUTSIDE_CLAIM = 1 << 9
    ODD_SUPPLY = 1 << 10
    HAS_ALLOWED = 1 << 11
    NUMBERED = 1 << 12
    REPEATS_TOTAL = 1 << 13
    REVERSAL = 1 << 14
    SUMS_CLAIM = 1 << 15
    LEFT_OUT = 1 << 16


_OF_TIMELINE = (Mark.COVERED, Mark.AFTER_DEATH, Mark.KNOWN)


def marked(marks: NDArray[Any], mark: int) -> Mask:
    found: Mask = marks & int(mark) != 0
    return found


def columns_of(records: Records) -> dict[str, NDArray[Any]]:
    return {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}


def only(columns: Columns, rows: Mask) -> dict[str, NDArray[Any]]:
    places = np.flatnonzero(rows)
    return {name: values.take(places) for name, values in columns.items()}


def line_records(db: Database, rows: int) -> Iterator[Records]:
    """Every row of all_claim, some `rows` at a time."""
    bits = "".join(f" | if({mark.name}, {mark.value}, 0)" for mark in Mark if mark not in _OF_TIMELINE)
    query = f"""select key, origin, line, paid, allowed, start, "end", person, setting | state {bits} as marks
        from screened_line"""
    for columns in db.arrays(query, rows):
        records = np.empty(len(columns["key"]), LINE)
        for name, values in columns.items():
            records[name] = values
        yield records


def attached_records(db: Database, rows: int) -> Iterator[Records]:
    for columns in db.arrays(f"select key, origin, coalesce(day, {UNDATED}) as day from screened_attachment", rows):
        key, origin, day = columns["key"], columns["origin"], columns["day"]
        continues = (key[1:] == key[:-1]) & (day[1:] == day[:-1]) & (origin[1:] == origin[:-1] + 1)
        starts = np.flatnonzero(np.append(True, ~continues))
        records = np.empty(len(starts), ATTACHED)
        for name, values in columns.items():
            records[name] = values.take(starts)
        records["rows"] = np.diff(starts, append=len(key))
        yield records
