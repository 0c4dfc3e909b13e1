"""Claim lines as columns of numbers: all that the checks across rows need to know of them."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.ingest.origins import RECORD_BITS
from claims_ce.support.database import Database
from claims_ce.validate.ranges import Columns, Keys, Mask
from claims_ce.validate.timeline import Timeline

# Amounts are in ten-thousandths, days count from 1970, and `key` is a hash. The last bits of the `person`'s
# own hash tell apart two claims whose keys collide.
LINE = {"key": "u8", "person": "u2", "line": "u8", "start": "i4", "days": "i4", "marks": "i4"}
LINE |= dict.fromkeys(("file", "record", "paid", "allowed"), "i8")
# Rows of a table of codes or line amounts that follow one another, and name one claim and one day.
ATTACHED = {"key": "u8", "file": "i8", "record": "i8", "rows": "i8", "dated": "?", "day": "i4"}
SETTING_BITS = 0b111
_UNDATED = -(2**31) + 1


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
    REPEATS_TOTAL = 1 << 14
    REVERSAL = 1 << 15
    SUMS_CLAIM = 1 << 16
    DATED = 1 << 17
    LEFT_OUT = 1 << 18


_OF_TIMELINE = (Mark.COVERED, Mark.AFTER_DEATH, Mark.KNOWN, Mark.BEFORE_BIRTH)


def marked(marks: NDArray[Any], mark: int) -> Mask:
    found: Mask = marks & int(mark) != 0
    return found


def origins_of(rows: Columns) -> NDArray[np.int64]:
    origins: NDArray[np.int64] = rows["file"] << RECORD_BITS | rows["record"]
    return origins


def only(columns: Columns, rows: Mask) -> dict[str, NDArray[Any]]:
    places = np.flatnonzero(rows)
    return {name: values.take(places) for name, values in columns.items()}


def joined(pieces: Sequence[Columns]) -> dict[str, NDArray[Any]]:
    return {name: np.concatenate([each[name] for each in pieces]) for name in pieces[0]}


def line_batches(db: Database, rows: int) -> Iterator[Columns]:
    """Every row of all_claim, some `rows` at a time."""
    timeline = Timeline(db)
    tests: dict[Mark, str] = {mark: mark.name for mark in Mark if mark not in (*_OF_TIMELINE, Mark.LEFT_OUT)}
    settled = db.settled("screened_line", list(tests.values()))
    always = np.int32(sum(mark for mark, test in tests.items() if settled.get(test)))
    if db.rows("from removed limit 1"):
        tests[Mark.LEFT_OUT] = "origin in (select origin from removed)"
    bits = "".join(f" | if({test}, {mark.value}, 0)" for mark, test in tests.items() if test not in settled)
    allowed = "allowed, " * settled.get(Mark.HAS_ALLOWED.name, True)
    query = f"""select person, claim, origin, line, paid, {allowed}start, "end", setting {bits} as marks
        from screened_line"""
    for batch in db.arrays(query, rows):
        person, start = batch["person"], batch["start"]
        states = zip(timeline.states(person, start), _OF_TIMELINE, strict=True)
        marks = batch["marks"] | sum(state.view(np.uint8) * np.uint8(mark) for state, mark in states) | always
        changed = {"key": _keys(batch), "person": person.astype("u2"), "days": batch["end"] - start, "marks": marks}
        yield batch | changed | _place(batch["origin"])


def attached_batches(db: Database, rows: int) -> Iterator[Columns]:
    query = f"select person, claim, origin, coalesce(day, {_UNDATED}) as day from screened_attachment"
    for batch in db.arrays(query, rows):
        key, origin, day = _keys(batch), batch["origin"], batch["day"]
        continues = (key[1:] == key[:-1]) & (day[1:] == day[:-1]) & (origin[1:] == origin[:-1] + 1)
        starts = np.flatnonzero(np.append(True, ~continues))
        day = day.take(starts)
        runs = {"key": key.take(starts), "rows": np.diff(starts, append=len(key)), "dated": day != _UNDATED}
        yield runs | _place(origin.take(starts)) | {"day": day * runs["dated"]}


def _keys(batch: Columns) -> Keys:
    """Both hashes are well mixed already. The factor tells a person and a claim from the same two ids swapped."""
    return batch["person"] * np.uint64(3) + batch["claim"]


def _place(origins: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    return {"file": origins >> RECORD_BITS, "record": origins & (1 << RECORD_BITS) - 1}
