"""Claim lines as columns of numbers: all that the checks across rows need to know of them."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.origins import RECORD_BITS
from claims_ce.validate.groups import Columns, Keys, Mask, is_constant, taken

# Amounts are in ten-thousandths, days count from 1970, and `key` is a hash. `person` is a place in the timeline, and
# tells apart two claims whose keys collide. `supply` is one more than the days supplied, or 0.
LINE = {"key": "u8", "line": "u8"} | dict.fromkeys(("person", "start", "days", "supply", "marks"), "i4")
LINE |= dict.fromkeys(("file", "record", "paid", "allowed"), "i8")
# Rows of a table of codes or line amounts that follow one another, and name one claim and one day.
ATTACHED = {"key": "u8", "file": "i8", "record": "i8", "rows": "i8", "dated": "?", "day": "i4"}
SETTING_BITS = 0b111
# A key is the hash of a claim's id plus this many times that of its person's. Both are well mixed already, and the
# factor tells a person and a claim from the same two ids swapped.
PERSON_FACTOR = np.uint64(3)


class Mark(IntEnum):
    """The bits of `marks` above the setting's. sql/validate/lines.sql says what each means."""

    COVERED = 1 << 3
    AFTER_DEATH = 1 << 4
    KNOWN = 1 << 5
    BEFORE_BIRTH = 1 << 6
    UNPAID = 1 << 7
    NO_START = 1 << 8
    NO_END = 1 << 9
    OUTSIDE_CLAIM = 1 << 10
    ODD_SUPPLY = 1 << 11
    HAS_ALLOWED = 1 << 12
    NUMBERED = 1 << 13
    DATED = 1 << 14
    OTHER_DAYS = 1 << 15
    REPEATS_TOTAL = 1 << 16
    REVERSAL = 1 << 17
    SUMS_CLAIM = 1 << 18
    LEFT_OUT = 1 << 19


def marked(marks: NDArray[Any], mark: int) -> Mask:
    found: Mask = marks & int(mark) != 0
    return found


def origins_of(rows: Columns) -> NDArray[np.int64]:
    origins: NDArray[np.int64] = rows["file"] << RECORD_BITS | rows["record"]
    return origins


def keys_of(rows: Columns) -> Keys:
    """From the hashes `person` and `claim`."""
    return rows["person"] * PERSON_FACTOR + rows["claim"]


def claims_of(keys: Keys, people: Keys, places: NDArray[Any]) -> Keys:
    """The hashes of the claims' ids again. `people` are those of the people's, from place 1 on."""
    return keys - people.take(places - 1) * PERSON_FACTOR


def only(columns: Columns, rows: Mask) -> dict[str, NDArray[Any]]:
    places = np.flatnonzero(rows)
    return {name: taken(values, places) for name, values in columns.items()}


def without_money(lines: Columns, rows: Mask) -> Columns:
    if not rows.any():
        return lines
    marks = lines["marks"] & ~(rows * np.int32(Mark.UNPAID | Mark.HAS_ALLOWED))
    return {**lines, "paid": lines["paid"] * ~rows, "marks": marks}


def joined(pieces: Sequence[Columns]) -> dict[str, NDArray[Any]]:
    return {name: _end_to_end([each[name] for each in pieces]) for name in pieces[0]}


def _end_to_end(pieces: Sequence[NDArray[Any]]) -> NDArray[Any]:
    filled = [each for each in pieces if len(each)] or pieces[:1]
    if all(is_constant(each) and each[0] == filled[0][0] for each in filled):
        return np.broadcast_to(filled[0][0], sum(map(len, filled)))
    return np.concatenate(filled)
