"""Reads claim lines, and the rows that name them, as columns of numbers."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.database import Database
from claims_ce.support.origins import RECORD_BITS
from claims_ce.validate.groups import Columns, Mask, is_constant
from claims_ce.validate.lines import Mark, keys_of, only
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.runs import Runs, changes
from claims_ce.validate.timeline import Timeline

_OF_TIMELINE = (Mark.COVERED, Mark.AFTER_DEATH, Mark.KNOWN, Mark.BEFORE_BIRTH)
_UNDATED = -(2**31) + 1  # from the macro `day_or_none`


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
    given += "line, " * ("line" in db.columns("layout.claim"))
    query = f"""select person, claim, origin, paid, {given}start, "end", setting {bits} as marks
        from screened_line"""
    for batch in db.arrays(query, rows):
        places, *states = timeline.states(batch["person"], batch["start"])
        found = sum(state.view(np.uint8) * np.uint8(mark) for state, mark in zip(states, _OF_TIMELINE, strict=True))
        changed = {"key": keys_of(batch), "person": places, "marks": batch["marks"] | found | always}
        yield batch | changed | {"days": batch["end"] - batch["start"]} | _place(batch["origin"])


def attached_batches(db: Database, people: Numbering, rows: int) -> Iterator[Columns]:
    removed = " anti join removed using (origin)" * bool(db.rows("from removed limit 1"))
    naming = naming_columns(db, "screened_attachment")
    for batch in db.arrays(f"select {', '.join(naming)} from screened_attachment{removed}", rows):
        yield attached_runs(naming_runs(batch, people))


def naming_columns(db: Database, relation: str) -> list[str]:
    """Those by which its rows name a claim, and a day if any could have one."""
    dated = db.settled(relation, ["dated"]).get("dated", True)
    return ["person", "claim", "origin", *["day"] * dated]


def naming_runs(batch: Columns, people: Numbering) -> dict[str, Runs]:
    """`shift` is a row's origin less its place, and holds while rows follow one another."""
    size = len(batch["origin"])
    return {
        "person": people.find_runs(batch["person"]),
        "key": Runs.of(keys_of(batch)),
        "shift": Runs.of(batch["origin"] - np.arange(size)),
        "day": Runs.of(batch["day"]) if "day" in batch else Runs.constant(np.int32(_UNDATED), size),
    }


def attached_runs(named: Mapping[str, Runs], kept: Mask | None = None) -> Columns:
    """The rows, or those `kept`, as records of the kind ATTACHED."""
    opens = reduce(np.logical_or, (each.opens for each in named.values()))
    starts = np.flatnonzero(opens if kept is None else opens | changes(kept))
    # A column with as many runs has the same ones.
    first = {name: each.values if len(each.values) == len(starts) else each.at(starts) for name, each in named.items()}
    runs = first | {"rows": np.diff(starts, append=len(opens))} | _place(first["shift"] + starts)
    if is_constant(first["day"]) and first["day"][0] == _UNDATED:
        runs |= dict.fromkeys(("dated", "day"), np.broadcast_to(0, len(starts)))
    else:
        runs |= {"dated": first["day"] != _UNDATED, "day": first["day"] * (first["day"] != _UNDATED)}
    return runs if kept is None else only(runs, kept.take(starts))


def _place(origins: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    return {"file": origins >> RECORD_BITS, "record": origins & (1 << RECORD_BITS) - 1}
