"""Finds files and tables that repeat the claims of others."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import polars as pl

from claims_ce.draft.keys import percent
from claims_ce.draft.sighting import SAMPLE, Seen, share
from claims_ce.ingest.layouts.column_names import says
from claims_ce.support.database import identifier
from claims_ce.support.workspace import Workspace

COPY_NAME = r"copy|backup|\bbak\b|\bold\b|archiv|sample|subset|report|clean|export|\btmp\b|\btemp\b|\bdup|stag|summary"


@dataclass(frozen=True)
class Sifted:
    kept: list[Seen]
    copies: dict[str, str]  # why each label is left out
    overlap: bool  # whether two of those that are kept share rows


def without_copies(work: Workspace, files: Sequence[Seen]) -> Sifted:
    """A file is a copy if another with its columns has every one of its rows."""
    if len(files) < 2:
        return Sifted(list(files), {}, False)
    one_in = max(file.rows for file in files) // SAMPLE + 1
    hashes = [
        work.frame(
            f"""select distinct hash(hash(unpack(sure_hash(columns(*))))) as row, {number} as file
            from (select {", ".join(map(identifier, sorted(file.columns)))} from ({file.query}))
            where row % {one_in} = 0"""
        )
        for number, file in enumerate(files)
    ]
    rows = pl.concat(hashes)
    repeated = rows.filter(pl.col("row").is_duplicated())
    pairs = repeated.join(repeated, on="row").filter(pl.col("file") != pl.col("file_right"))
    shared = {(one, other): count for one, other, count in pairs.group_by("file", "file_right").len().rows()}
    labels = [file.item.label for file in files]
    left, copies = set(range(len(files))), {}
    for one in sorted(left, key=lambda n: (not says(labels[n], COPY_NAME), -len(labels[n]), -n)):
        for other in sorted(left - {one}):
            if shared.get((one, other)) == hashes[one].height:
                copies[labels[one]] = f"all its rows are in {labels[other]}"
                left.remove(one)
                break
    overlap = any(pair in shared for pair in permutations(left, 2))
    return Sifted([files[number] for number in sorted(left)], copies, overlap)


def repeated_in(one: pl.DataFrame, other: pl.DataFrame) -> tuple[float, float, str]:
    """The share of one table's claims that the other has too; that which it has with the same money; and in words.

    Each has the columns person, claim (which may be empty), start and paid. Either may list a claim line by line.
    """
    if one.is_empty():
        return 0, 0, ""
    found = [(0.0, 0.0, "")]
    if one["claim"].count() and other["claim"].count():
        ours, theirs = (
            each.group_by("person", "claim").agg(pl.col("start").min(), pl.col("paid").sum()) for each in (one, other)
        )
        both = ours.join(theirs, on=["person", "claim"], how="left")
        # Two kinds of claim can each be numbered from 1, and then the dates differ.
        known = ((both["start"] - both["start_right"]).dt.total_days().abs() <= 3).fill_null(False)
        equal = known & ((both["paid"] - both["paid_right"]).abs() < 0.011).fill_null(False)
        found.append((share(known), share(equal), "claim ids"))
    paying = [each.filter(pl.col("paid") != 0) for each in (one, other)]
    by_day = [each.group_by("person", "start").agg(pl.col("paid").sum()) for each in paying]
    for ours, theirs in (paying, by_day):
        keys = [each.select("person", "start", pl.col("paid").round(2)) for each in (ours, theirs)]
        same = keys[0].join(keys[1], on=keys[0].columns, how="semi").height / max(1, ours.height)
        found.append((same, same, "payments, by person, day and amount,"))
    known_share, equal_share = max(each[0] for each in found), max(each[1] for each in found)
    return known_share, equal_share, f"{percent(known_share)} of its {max(found)[2]}"


def same_totals(one: pl.DataFrame, other: pl.DataFrame) -> float:
    """Returns the share of people whose total is the same in both, if the totals are too varied for chance."""
    ours, theirs = (each.group_by("person").agg(pl.col("paid").sum()) for each in (one, other))
    both = ours.join(theirs, on="person", how="full").fill_null(0)
    return share((both["paid"] - both["paid_right"]).abs() < 0.021) if both["paid"].round(2).n_unique() >= 5 else 0


def summed_in(spans: pl.DataFrame | None, other: pl.DataFrame) -> float:
    """The share of a table's rows, such as stays or episodes, with an amount that is the other's total for its days."""
    if spans is None or (spans := spans.filter(pl.col("amounts").list.max() > 0)).is_empty():
        return 0
    so_far = other.drop_nulls("start").group_by("person", day="start").agg(pl.col("paid").sum()).sort("day")
    so_far = so_far.with_columns(pl.col("paid").cum_sum().over("person"))
    for name, day in (("before", pl.col("start") - pl.duration(days=1)), ("after", pl.col("end"))):
        spans = spans.with_columns(day=day).sort("day")
        spans = spans.join_asof(so_far.rename({"paid": name}), on="day", by="person", check_sortedness=False)
    total = pl.col("after").fill_null(0) - pl.col("before").fill_null(0)
    gaps = (pl.col("amounts") - total).list.eval(pl.element().abs()).list.min()
    return share(spans.select((total > 0) & (gaps < 0.021)).to_series())
