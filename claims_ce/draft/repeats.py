"""Decide which of two tables with the same payments is read. The same money alone does not make a table a copy."""

from itertools import permutations
from typing import NamedTuple

import polars as pl

from claims_ce.draft.claims import ClaimTable, rows_of
from claims_ce.draft.money import is_payment
from claims_ce.draft.names import COPY
from claims_ce.draft.sections import Draft
from claims_ce.draft.tables import TWO_CENTS, percent, share
from claims_ce.ingest.layouts.column_names import matches

_ALL, _SOME = 0.99, 0.05  # These are shares of a table's rows.
_TABLE_OF_TOTALS = "episode|summ"


class _Overlap(NamedTuple):
    found: float  # the share of one table's claims that the others have too
    equally_paid: float  # the share that they have with the same amount
    words: str


def without_repeats(draft: Draft, claims: list[ClaimTable]) -> list[ClaimTable]:
    """Return the tables to read. One is left out only if others have its payments and all that it says of them."""
    kept = sorted(claims, key=_preference)
    for reason_to_drop in (_as_ledger, _as_copy, _as_totals):
        for one in list(kept):
            if reason := reason_to_drop(one, [each for each in kept if each is not one and each.rows.height]):
                draft.leave_out(one.table, reason)
                kept.remove(one)
    for one in kept:
        summed, parts, words = _summed(one, [each for each in kept if each is not one and each.rows.height])
        if summed > 0.2:
            one.offer_to_skip(f"{words}, and would count twice.")
        if summed > _ALL and len(parts) == 1:
            parts[0].offer_to_skip(f"its payments add up to those of {one.table.label}, and would count twice.")
    for one, other in permutations(kept, 2):
        found, _, words = _overlap(one, [other])
        if found > 0.5 or (found > _SOME and _preference(one) <= _preference(other)):
            one.offer_to_skip(f"{words} too, and would count twice.")
    return [each for each in claims if each in kept]


def _preference(claims: ClaimTable) -> tuple[int, ...]:
    """Return a sort key that is lowest for the table that should be dropped first."""
    name = claims.table.name
    return not claims.keys.choices(), not claims.table.select, not matches(name, COPY), len(claims.details), -len(name)


def _loses_details(one: ClaimTable, others: list[ClaimTable]) -> bool:
    """Return whether only this table has some detail. Its codes are not lost if they can join the others by id."""
    lost = one.details.difference(*(each.details for each in others))
    joinable = [each for each in others if not each.table.select]
    if lost and "settings" not in lost and joinable and not matches(one.table.name, COPY):
        return one.rows.join(rows_of(joinable), on=["person", "claim"], how="semi").height <= _ALL * one.rows.height
    return bool(lost)


def _labels(tables: list[ClaimTable]) -> str:
    return " and ".join(each.table.label for each in tables)


def _alone_and_together(tables: list[ClaimTable]) -> list[list[ClaimTable]]:
    alone = [[each] for each in tables]
    return [*alone, tables] if len(tables) > 1 else alone


def _as_ledger(one: ClaimTable, others: list[ClaimTable]) -> str | None:
    """Return the reason to drop a table that stacks several others, or repeats the money of those that say more."""
    parts = [each for each in others if _overlap(each, [one]).found > _SOME]
    if len(parts) > 1 and not _loses_details(one, parts):
        is_one_copied = any(
            matches(each.table.name, COPY) or _overlap(one, [each]).equally_paid > _ALL for each in parts
        )
        if not is_one_copied and (overlap := _overlap(one, parts)).equally_paid > _ALL:
            return overlap.words
    richer = [each for each in others if each.details and not matches(each.table.name, COPY)]
    if one.details or not richer:
        return None
    # A ledger can date a payment by its posting, or split it, and then only each person's total agrees.
    for group in [richer, *([each] for each in richer)]:
        is_finer = one.spans is None and matches(group[0].table.name, _TABLE_OF_TOTALS)
        if not (is_finer and _share_summed(group[0], [one]) > _ALL) and _has_same_totals(one, group):
            return f"each person's total is that of {_labels(group)}, and it has no codes or settings"
    return None


def _as_copy(one: ClaimTable, others: list[ClaimTable]) -> str | None:
    """Return the reason to drop a table whose claims are in one other table, or in all the others together."""
    for group in _alone_and_together(others):
        found, equally_paid, words = _overlap(one, group)
        has_payments, *others_have = (is_payment(each.keys.column("paid_amount")) for each in (one, *group))
        is_copy = equally_paid > _ALL or (found > _ALL and not has_payments and all(others_have))
        if is_copy and not _loses_details(one, group):
            return words
    return None


def _as_totals(one: ClaimTable, others: list[ClaimTable]) -> str | None:
    """Return the reason to drop a table whose rows, such as stays or episodes, only add up the payments of others."""
    summed, parts, words = _summed(one, others)
    is_spare = summed > _ALL and (matches(one.table.name, _TABLE_OF_TOTALS) or not _loses_details(one, parts))
    return words if is_spare else None


def _summed(one: ClaimTable, others: list[ClaimTable]) -> tuple[float, list[ClaimTable], str]:
    """Return the greatest share of rows that are totals of other tables, those tables, and both in words."""
    found = [(_share_summed(one, group), group) for group in _alone_and_together(others)]
    summed, parts = max(found, key=lambda entry: entry[0], default=(0, []))
    return summed, parts, f"{percent(summed)} of its rows hold the total of {_labels(parts)} for their days"


def _overlap(one: ClaimTable, others: list[ClaimTable]) -> _Overlap:
    """Return how far the others repeat a table, by claim id, by payment or by daily total. Any may be in lines."""
    tables, found = (one.rows, rows_of(others)), [(0.0, 0.0, "")]
    if all(rows["claim"].count() for rows in tables):
        ours, theirs = (rows.group_by("person", "claim").agg(pl.min("start"), pl.sum("paid")) for rows in tables)
        both = ours.join(theirs, on=["person", "claim"], how="left")
        # Two kinds of claim can each be numbered from 1, and then the dates differ.
        is_found = ((both["start"] - both["start_right"]).dt.total_days().abs() <= 3).fill_null(False)
        is_equal = is_found & ((both["paid"] - both["paid_right"]).abs() < 0.011).fill_null(False)
        found.append((share(is_found), share(is_equal), "claim ids"))
    payments = [rows.filter(pl.col("paid") != 0).drop("claim") for rows in tables]
    for pair in (payments, [rows.group_by("person", "start").sum() for rows in payments]):
        ours, theirs = (rows.with_columns(pl.col("paid").round(2)) for rows in pair)
        same = ours.join(theirs, on=ours.columns, how="semi").height / max(1, ours.height)
        found.append((same, same, "payments, by person, day and amount,"))
    most, _, by = max(found)
    return _Overlap(most, max(equal for _, equal, _ in found), f"{percent(most)} of its {by} are in {_labels(others)}")


def _has_same_totals(one: ClaimTable, others: list[ClaimTable]) -> bool:
    """Return whether each person's total is the same in both, and the totals are too varied for that to be chance."""
    ours, theirs = (rows.group_by("person").agg(pl.sum("paid")) for rows in (one.rows, rows_of(others)))
    both = ours.join(theirs, on="person", how="full").fill_null(0)
    return both["paid"].round(2).n_unique() >= 5 and share((both["paid"] - both["paid_right"]).abs() < TWO_CENTS) > _ALL


def _share_summed(one: ClaimTable, others: list[ClaimTable]) -> float:
    """Return the share of a table's rows that have an amount equal to the others' total for the row's days."""
    if one.spans is None or (spans := one.spans.filter(pl.col("amounts").list.max() > 0)).is_empty():
        return 0
    so_far = rows_of(others).drop_nulls("start").group_by("person", day="start").agg(pl.sum("paid")).sort("day")
    so_far = so_far.with_columns(pl.col("paid").cum_sum().over("person"))
    for name, day in (("before", pl.col("start") - pl.duration(days=1)), ("after", pl.col("end"))):
        spans = spans.with_columns(day=day).sort("day")
        spans = spans.join_asof(so_far.rename({"paid": name}), on="day", by="person", check_sortedness=False)
    total = pl.col("after").fill_null(0) - pl.col("before").fill_null(0)
    gaps = (pl.col("amounts") - total).list.eval(pl.element().abs()).list.min()
    return share(spans.select((total > 0) & (gaps < TWO_CENTS)).to_series())
