"""What becomes of each line of a claim that has duplicates, reversals or a total among its lines."""

import numpy as np
import polars as pl

from claims_ce.validate.lines import SETTING_BITS, Mark, marked, origins_of
from claims_ce.validate.ranges import Columns, Groups, Mask, leaders

_ALIKE = SETTING_BITS | Mark.UNPAID | Mark.HAS_ALLOWED
_CLAIM = ("key", "person")


def irregular(lines: Columns, claims: Groups) -> Mask:
    """The lines that `judge` must see. All others count, but for the repeats of a claim's total."""
    marks = lines["marks"]
    odd = ~marked(marks, Mark.KNOWN) | marked(marks, Mark.REVERSAL)
    if not claims.follows.any():
        return odd
    header = marked(marks, Mark.REPEATS_TOTAL)
    odd |= marked(marks, Mark.SUMS_CLAIM) | (lines["paid"] < 0) | claims.vary(lines["person"])
    if header.any():
        odd |= claims.vary(header)
        for values in (*(lines[name] for name in ("paid", "allowed", "start", "days")), marks & int(_ALIKE)):
            odd |= header & claims.vary(values)
    # With no line numbers, the rows that repeat a total look alike.
    compared = np.flatnonzero(claims.spread(claims.any(claims.follows)) & (marked(marks, Mark.NUMBERED) | ~header))
    odd[compared.compress(Groups(leaders((lines["key"] + lines["line"]).take(compared))).follows)] = True
    return claims.spread(claims.any(odd))


def judge(lines: Columns) -> pl.DataFrame:
    """One row per line: the `verdict` that removes it, or why its money is `uncounted`, and any `doubt`."""
    paid, copy, negative, numbered, header = map(pl.col, ("paid", "copy", "negative", "numbered", "header"))
    same_size, same_line = (*_CLAIM, "line", "size"), (*_CLAIM, "line")

    def has(mark: Mark) -> pl.Expr:
        return pl.col("marks") & int(mark) != 0

    def in_claim(value: pl.Expr) -> pl.Expr:
        return value.over(_CLAIM)

    given = pl.when(~has(Mark.UNPAID)).then(paid)
    alike = pl.col("marks") & int(_ALIKE | Mark.REVERSAL)
    compared = (
        pl.LazyFrame({**lines, "origin": origins_of(lines)})
        .with_row_index()
        .sort("start", "origin")
        .with_columns(
            numbered=has(Mark.NUMBERED),
            header=has(Mark.REPEATS_TOTAL),
            negative=(paid < 0) | has(Mark.REVERSAL),
            size=given.abs(),
            alike=alike,
            service="line",
            line=pl.when(has(Mark.NUMBERED)).then("line"),
        )
        .with_columns(
            copy=pl.col("origin").cum_count().over(*_CLAIM, "service", "start", "days", "paid", "allowed", "alike"),
            negatives=negative.sum().over(same_size),
            positives=(~negative).sum().over(same_size),
            adjusted=in_claim(negative.any()),
            line_adjusted=negative.any().over(same_line),
        )
        # Paid, reversed and paid again is one payment: each opposite row makes room for one more copy.
        .with_columns(surplus=copy > 1 + pl.when(negative).then("positives").otherwise("negatives"))
    )
    # With no line numbers, a total paid again cannot be told from one that is repeated.
    paid_again = ~numbered & ~negative & (pl.col("negatives") > 0) & (copy > pl.col("negatives"))
    contradicted = (in_claim(given.min() != given.max()) & ~pl.col("adjusted")) | in_claim(paid_again.any())
    earlier = pl.col("origin").cum_count().over(*_CLAIM, given, pl.when(numbered).then(copy).otherwise(1)) > 1
    faults = compared.with_columns(
        fault=pl.when(numbered & ((copy == 1).sum().over(same_line) > 1) & ~pl.col("line_adjusted"))
        .then(pl.lit("duplicate_key"))
        .when(header & contradicted)
        .then(pl.lit("conflicting_claim_total"))
        .when(numbered & pl.col("surplus"))
        .then(pl.lit("exact_duplicate")),
        repeat=header & (earlier | (has(Mark.UNPAID) & in_claim(given.count() > 0))),
    )

    sound, total = pl.col("fault").is_null(), has(Mark.SUMS_CLAIM)
    counted = paid * (sound & ~pl.col("repeat"))
    # A payment that is taken back and then allowed under the deductible leaves a real service.
    owed = pl.col("allowed") * (sound & (paid == 0) & ~has(Mark.REVERSAL))

    def cancelled(rows: tuple[str, ...], adjusted: str) -> pl.Expr:
        return pl.col(adjusted) & (counted.sum().over(rows) == 0) & (owed.sum().over(rows) <= 0)

    reversed_ = cancelled(_CLAIM, "adjusted") | (numbered & ~header & cancelled(same_line, "line_adjusted"))
    parts = in_claim((counted * ~total).sum())
    verdicts = faults.with_columns(
        verdict=pl.coalesce(
            "fault",
            pl.when(reversed_).then(pl.lit("reversed_claim")),
            pl.when(~has(Mark.KNOWN)).then(pl.lit("claim_without_person")),
        ),
        sums_others=total & (in_claim((counted * total).sum()) == parts),
        beside_others=total & (parts != 0),
    )
    kept = pl.col("verdict").is_null()
    return (
        verdicts.sort("index")
        .select(
            "origin",
            "table",
            "verdict",
            "header",
            paid=given,
            uncounted=pl.when(kept & pl.col("repeat"))
            .then(pl.lit("repeated_claim_total"))
            .when(kept & pl.col("sums_others"))
            .then(pl.lit("total_line")),
            doubt=pl.when(kept & ~numbered & ~header & pl.col("surplus"))
            .then(pl.lit("repeated_line"))
            .when(kept & pl.col("beside_others") & ~pl.col("sums_others"))
            .then(pl.lit("total_line_differs")),
        )
        .collect()
    )
