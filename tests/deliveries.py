"""The lines of some patients as a payer delivers them. The mess changes nobody's true claims."""

import numpy as np
import polars as pl
from support import day, line_frames

MESSY = {
    "denied": {"column": "status", "values": "D"},
    "reversal": {"column": "status", "values": "R"},
    "from": ["lines_a", "lines_b", "lines_c"],
}


def messy(source):
    return source | {"claim": source["claim"] | MESSY}


def delivered(people, seed):
    """The tables of `messy(LINES)`, in three files of which the last is a copy of the second."""
    rng, tables, rows = np.random.default_rng(seed), line_frames(people), []
    lines = tables.pop("lines").with_columns(status=pl.lit("P"), admission_date=pl.lit(None, pl.Date))
    for claim in lines.sort("person_id", "claim_id", "line").partition_by("person_id", "claim_id"):
        own = claim.to_dicts()
        is_plain = all(row["paid_amount"] > 0 for row in own)
        rows += [_twice, _paid_again, _with_a_cancelled_claim, _with_a_denied_line, _billed_in_parts, _as_it_is][
            rng.integers(6) if is_plain else -1
        ](own, rng)
    spellings = [f"{row['line']:0{rng.integers(1, 4)}}" for row in rows]
    frame = pl.DataFrame(rows, lines.schema).with_columns(line=pl.Series(spellings))
    frame = frame.sample(fraction=1, shuffle=True, seed=seed)
    first, second = frame[::2], frame[1::2]
    return tables | {"lines_a": first, "lines_b": second, "lines_c": second.reverse()}


def _changed(rows, **values):
    return [row | values for row in rows]


def _reversed(rows, rng, **values):
    """With a mark and either sign, or by its sign alone."""
    status, sign = [("R", 1), ("R", -1), ("P", -1)][rng.integers(3)]
    return [row | {"status": status, "paid_amount": sign * row["paid_amount"]} | values for row in rows]


def _as_it_is(rows, _):
    return rows


def _twice(rows, rng):
    return rows + rows[: rng.integers(1, len(rows) + 1)]


def _paid_again(rows, rng):
    return rows + _reversed(rows, rng) + rows


def _with_a_cancelled_claim(rows, rng):
    """It has every code that could matter, and its reversal has a claim id of its own."""
    name, codes = rows[0]["claim_id"], {"hcpcs": "DOSE1", "dx1": "INDEX", "dx2": "B1", "dx3": "C1"}
    wrong = [row | codes | {"claim_id": f"{name} wrong", "paid_amount": 1_000 + row["paid_amount"]} for row in rows]
    return rows + wrong + _reversed(wrong, rng, claim_id=f"{name} undone")


def _with_a_denied_line(rows, _):
    return rows + _changed(rows[:1], line=70, hcpcs="OPERATION", status="D", start_date=day(-40))


def _billed_in_parts(rows, _):
    """A stay whose last line is on a bill of its own, for its last day."""
    admitted, discharged = rows[0]["start_date"], rows[0]["end_date"]
    if rows[0]["setting"] != "inpatient" or len(rows) < 2 or admitted == discharged:
        return rows
    last = {"claim_id": f"{rows[0]['claim_id']} final", "start_date": discharged, "line": 1}
    return _changed(_changed(rows[:-1], end_date=admitted) + _changed(rows[-1:], **last), admission_date=admitted)
