"""Puts together the claims of some people from the lines that were dealt, with no second reading of the source."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Groups, Mask, combined, leaders
from claims_ce.validate.lines import SETTING_BITS, Mark, claims_of, marked, only, origins_of, without_money
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.ranges import Ranges
from claims_ce.validate.verdicts import Fates


@dataclass(frozen=True)
class Dealt:
    lines: Ranges
    people: Numbering  # of the hashes of their ids
    codes_apart: bool  # in a table of their own


def assemble_ranges(dealt: Dealt, scope: NDArray[np.int32], by_origin: bool, numbers: range) -> Columns:
    """One row per claim, for sql/validate/assembled.sql. `scope` has a number for each place, or 0 if it is not wanted.

    A claim is known by that number and the hash of its id, or `by_origin` of one of its lines.
    """
    lines = dealt.lines.pick(numbers, "person", scope > 0)
    claims = Groups(leaders(lines["key"]))
    if claims.vary(lines["person"]).any():
        claims = Groups(leaders(combined(lines["key"], lines["person"])))
    fates = Fates(lines, claims)
    # A negative row may have cancelled a service whose code stays, as may any reversal where codes stand apart.
    doubtful = (lines["paid"] < 0) & (lines["line"] != 0) | fates.amended & dealt.codes_apart
    lines = {**without_money(lines, fates.uncounted), "doubtful": doubtful}
    claims = claims.without(~fates.kept)
    leads = fates.kept & ~claims.follows
    leading = only({name: lines[name] for name in ("person", "key", "file", "record")}, leads)
    names: Columns = {"origin": origins_of(leading)}
    if not by_origin:
        hashes = claims_of(leading["key"], dealt.people.keys, leading["person"])
        names = {"person": scope.take(leading["person"]), "claim": hashes}
    return {**names, **only(_merged(lines, claims), leads)}


def _merged(lines: Columns, claims: Groups) -> Columns:
    """Each claim's values, at the place of its leading line."""
    marks, start, end = lines["marks"], lines["start"], lines["start"] + lines["days"]
    first, last = claims.reduce(np.minimum, start), claims.reduce(np.maximum, end)
    inside = marked(marks, Mark.OTHER_DAYS) | (start > claims.spread(first)) | (end < claims.spread(last))
    paid, has_allowed = _total(claims, lines["paid"]), marked(marks, Mark.HAS_ALLOWED)
    merged = {
        "first_day": first,
        "last_day": last,
        "setting": claims.reduce(np.minimum, marks & SETTING_BITS).astype(np.uint8),
        "paid": paid,
        "supply": claims.reduce(np.maximum, lines["supply"]).astype(np.int16),
        "adjusted": claims.any(lines["doubtful"]) | claims.any(lines["paid"] < 0) & (paid <= 0),
        "split": claims.any(inside & marked(marks, Mark.DATED)),
        "has_allowed": claims.any(has_allowed),
    }
    allowed = np.where(has_allowed, lines["allowed"], lines["paid"]) if has_allowed.any() else lines["allowed"]
    return merged | {"allowed": _total(claims, allowed)}


def _total(claims: Groups, amounts: NDArray[np.int64]) -> NDArray[Any]:
    """A sum that would wrap around comes out as one that no column of money holds."""
    totals = claims.reduce(np.add, amounts)
    if int(abs(amounts).max(initial=0)) * len(amounts) >= 2**63:
        too_large: Mask = abs(claims.reduce(np.add, amounts.astype(float))) > 2**62
        totals[too_large] = 2**62
    return totals
