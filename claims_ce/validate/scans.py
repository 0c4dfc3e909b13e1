"""Reads claim lines, and the rows that name them, as columns of numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.database import Database
from claims_ce.support.origins import RECORD_BITS
from claims_ce.validate.groups import Columns, Keys
from claims_ce.validate.lines import PERSON_FACTOR, Mark
from claims_ce.validate.timeline import Timeline

_OF_TIMELINE = (Mark.COVERED, Mark.AFTER_DEATH, Mark.KNOWN, Mark.BEFORE_BIRTH)
_UNDATED = -(2**31) + 1


def line_batches(db: Database, timeline: Timeline, rows: int) -> Iterator[Columns]:
    """Every row of all_claim, some `rows` at a time."""
    tests: dict[Mark, str] = {mark: mark.name for mark in Mark if mark not in (*_OF_TIMELINE, Mark.LEFT_OUT)}
    optional = {"allowed": Mark.HAS_ALLOWED.name, "supply": "has_supply"}
    settled = db.settled("screened_line", [*tests.values(), optional["supply"]])
    always = np.int32(sum(mark for mark, test in tests.items() if settled.get(test)))
    if db.rows("from removed limit 1"):
        tests[Mark.LEFT_OUT] = "origin in (select origin from removed)"
    bits = "".join(f" | if({test}, {mark.value}, 0)" for mark, test in tests.items() if test not in settled)
    given = "".join(f"{name}, " for name, test in optional.items() if settled.get(test, True))
    query = f"""select person, claim, origin, line, paid, {given}start, "end", setting {bits} as marks
        from screened_line"""
    for batch in db.arrays(query, rows):
        places, *states = timeline.states(batch["person"], batch["start"])
        found = sum(state.view(np.uint8) * np.uint8(mark) for state, mark in zip(states, _OF_TIMELINE, strict=True))
        changed = {"key": _keys(batch), "person": places, "marks": batch["marks"] | found | always}
        yield batch | changed | {"days": batch["end"] - batch["start"]} | _place(batch["origin"])


def attached_batches(db: Database, rows: int) -> Iterator[Columns]:
    dated = db.settled("screened_attachment", ["day is not null"]).get("day is not null", True)
    day = f", coalesce(day, {_UNDATED}) as day" * dated
    removed = " anti join removed using (origin)" * bool(db.rows("from removed limit 1"))
    for batch in db.arrays(f"select person, claim, origin{day} from screened_attachment{removed}", rows):
        origin = batch.pop("origin")
        opens = np.append(True, origin[1:] != origin[:-1] + 1)
        for values in batch.values():
            opens[1:] |= values[1:] != values[:-1]
        starts = np.flatnonzero(opens)
        first = {name: values.take(starts, mode="clip") for name, values in batch.items()}
        runs = {"key": _keys(first), "rows": np.diff(starts, append=len(origin))} | _place(origin.take(starts))
        if dated:
            runs |= {"dated": first["day"] != _UNDATED, "day": first["day"] * (first["day"] != _UNDATED)}
        yield runs


def _keys(batch: Columns) -> Keys:
    return batch["person"] * PERSON_FACTOR + batch["claim"]


def _place(origins: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    return {"file": origins >> RECORD_BITS, "record": origins & (1 << RECORD_BITS) - 1}
