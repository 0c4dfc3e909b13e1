"""What becomes of each line of a claim, which may have duplicates, reversals or a total among its lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Groups, Mask, combined, leaders
from claims_ce.validate.lines import SETTING_BITS, Mark, marked, only, origins_of

_ALIKE = SETTING_BITS | Mark.UNPAID | Mark.HAS_ALLOWED
_COUNTED = _ALIKE | Mark.NO_START | Mark.NO_END | Mark.OUTSIDE_CLAIM | Mark.ODD_SUPPLY
_COST_OF_JUDGING = 32  # of a line, against a look at whether it needs it


class Fates:
    """Which lines are `kept`; which of those add no money, as `repeats` of a plain claim's total, as `totals` of the
    other lines, or otherwise; and which are of a claim that a reversal has `amended`. The `verdicts` are on
    those that are `judged`."""

    def __init__(self, lines: Columns, claims: Groups) -> None:
        self.kept = ~marked(lines["marks"], Mark.LEFT_OUT)
        claims = claims.without(~self.kept)
        self.judged = irregular(lines, claims) & self.kept
        self.totals, self.amended = np.zeros((2, len(self.kept)), bool)
        self.repeats = repeated_totals(lines, claims) & ~self.judged
        self.uncounted = self.repeats.copy()
        self.verdicts = judge(only(lines, self.judged)) if self.judged.any() else None
        if self.verdicts:
            places = np.flatnonzero(self.judged)
            self.kept[places] = ~np.logical_or.reduce(list(self.verdicts.removed.values()))
            self.uncounted[places] = np.logical_or.reduce(list(self.verdicts.uncounted.values()))
            self.totals[places], self.amended[places] = self.verdicts.uncounted["total_line"], self.verdicts.amended


def repeated_totals(lines: Columns, claims: Groups) -> Mask:
    """In claims that need no judging."""
    return claims.follows & marked(lines["marks"], Mark.REPEATS_TOTAL)


def irregular(lines: Columns, claims: Groups) -> Mask:
    """The lines of the claims that `judge` must see. All others count, but for the repeats of a claim's total."""
    marks = lines["marks"]
    odd: Mask = marks & int(Mark.KNOWN | Mark.REVERSAL | Mark.LEFT_OUT) != int(Mark.KNOWN)
    if np.count_nonzero(claims.follows) <= len(odd) // _COST_OF_JUDGING:  # Judging them all is quicker.
        return claims.whole(odd | claims.follows)
    header = marked(marks, Mark.REPEATS_TOTAL)
    odd |= marked(marks, Mark.SUMS_CLAIM) | (lines["paid"] < 0) | claims.vary(lines["person"])
    if header.any():
        odd |= claims.vary(header)
        # Where the findings would tell the repeats apart, it matters which of them holds the money.
        for values in (*(lines[name] for name in ("paid", "allowed", "start", "days", "file")), marks & int(_COUNTED)):
            odd |= header & claims.vary(values)
    # Each line adds one of 64 bits. If two of a claim's lines are the same, its sum has fewer bits than it has lines.
    bits = claims.reduce(np.add, np.uint64(1) << (lines["line"] & np.uint64(63)))
    if (crowded := np.bitwise_count(bits) < claims.sizes).any():
        # With no line numbers, the rows that repeat a total look alike.
        compared = np.flatnonzero(claims.spread(crowded) & (marked(marks, Mark.NUMBERED) | ~header))
        alike = Groups(leaders(combined(lines["key"].take(compared), lines["line"].take(compared))))
        odd[compared.compress(alike.follows)] = True
    return claims.whole(odd) if odd.any() else odd


@dataclass(frozen=True)
class Verdicts:
    """Each check with its lines. A line is under at most one of `removed` and `uncounted`."""

    removed: dict[str, Mask]
    uncounted: dict[str, Mask]  # These add no money.
    doubted: dict[str, Mask]
    amended: Mask  # The claim has lost a line to a reversal.


def judge(lines: Columns) -> Verdicts:
    marks, paid, line = lines["marks"], lines["paid"], lines["line"]
    numbered, header, given = (
        marked(marks, Mark.NUMBERED),
        marked(marks, Mark.REPEATS_TOTAL),
        ~marked(marks, Mark.UNPAID),
    )
    negative = (paid < 0) | marked(marks, Mark.REVERSAL)
    order = np.lexsort((origins_of(lines), line * numbered, lines["start"]))

    def alike_in(*values: NDArray[Any]) -> Groups:
        return Groups(leaders(combined(lines["key"], lines["person"], *values)))

    claim, same_line, same_size = alike_in(), alike_in(line * numbered), alike_in(line * numbered, abs(paid), given)
    content = (line, lines["start"], lines["days"], paid, lines["allowed"], marks & int(_ALIKE | Mark.REVERSAL))
    copy, negatives = alike_in(*content).rank(order), same_size.total(negative)
    # Paid, reversed and paid again is one payment: each opposite row makes room for one more copy.
    surplus = copy > 1 + np.where(negative, same_size.total(~negative), negatives)
    adjusted, line_adjusted = claim.total(negative) > 0, same_line.total(negative) > 0

    conflicts = repeat = header
    if header.any():
        totals_differ = claim.total(given & (alike_in(paid, given).rank(order) == 1)) > 1
        # With no line numbers, a total paid again cannot be told from one that is repeated.
        paid_again = claim.total(~numbered & ~negative & (negatives > 0) & (copy > negatives)) > 0
        conflicts = header & ((totals_differ & ~adjusted) | paid_again)
    faults = {
        "duplicate_key": numbered & (same_line.total(copy == 1) > 1) & ~line_adjusted,
        "conflicting_claim_total": conflicts,
        "exact_duplicate": numbered & surplus,
    }
    sound = ~np.logical_or.reduce(list(faults.values()))
    if header.any():
        again = alike_in(paid, given, sound, np.where(numbered, copy, 1)).rank(order) > 1
        repeat = header & (again | (~given & (claim.total(given) > 0)))
    counted = paid * (sound & ~repeat)

    # A service stands while anything is owed for it, as when a payment is taken back and put under the deductible.
    allowed = np.where(negative, -abs(lines["allowed"]), lines["allowed"]) * (sound & ~repeat)
    voids = marked(marks, Mark.REVERSAL) | (negative & ~marked(marks, Mark.HAS_ALLOWED))

    def nets_to_nothing(rows: Groups) -> Mask:
        owed = np.where(rows.total(voids) > 0, rows.total(allowed * (paid == 0)), rows.total(allowed))
        nothing: Mask = (rows.total(counted) == 0) & (owed <= 0)
        return nothing

    cancelled = (adjusted & nets_to_nothing(claim)) | (numbered & ~header & line_adjusted & nets_to_nothing(same_line))

    removed, kept = {}, np.ones(len(paid), bool)
    for check, rows in (
        faults | {"reversed_claim": cancelled, "claim_without_person": ~marked(marks, Mark.KNOWN)}
    ).items():
        removed[check] = kept & rows
        kept = kept & ~rows
    total = marked(marks, Mark.SUMS_CLAIM)
    sums_parts = has_parts = total
    if total.any():  # A total line is judged by its payment, or with none by its allowed amount.
        amounts = np.where(claim.total(counted * total) != 0, counted, allowed)
        parts = claim.total(amounts * ~total)
        sums_parts, has_parts = claim.total(amounts * total) == parts, parts != 0
    return Verdicts(
        removed,
        {"repeated_claim_total": kept & repeat, "total_line": kept & total & sums_parts},
        {
            "repeated_line": kept & ~numbered & ~header & surplus,
            "total_line_differs": kept & total & ~sums_parts & has_parts,
        },
        amended=claim.total(removed["reversed_claim"]) > 0,
    )
