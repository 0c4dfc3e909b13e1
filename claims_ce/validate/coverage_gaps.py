"""Finds the months for which rows of enrolment are missing."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median

import polars as pl

from claims_ce.support.findings import tally_of
from claims_ce.validate.calendar import Gap, by_day
from claims_ce.validate.gate import LIMIT

_ENROLMENT = "rows of enrolment"
_STEP = 0.1  # of a month's claims, that are uncovered all at once


def coverage_holes(days: pl.DataFrame, bridged_days: int) -> Iterator[Gap]:
    """Many people lose coverage at once, and have it again within three months."""
    day = pl.col("day")
    months = days.group_by(day.dt.truncate("1mo"), maintain_order=True).agg(
        day.max().alias("last"), pl.col("covered").mean()
    )
    firsts, lasts, people = (column.to_list() for column in months.iter_columns())
    usual_change = median([abs(later - each) for each, later in pairwise(people)] or [0])
    for start in range(1, len(people) - 1):
        for end in range(start, min(start + 3, len(people) - 1)):
            level = min(people[start - 1], people[end + 1])
            lost = level - max(people[start : end + 1])
            if lost > max(LIMIT * level, 6 * usual_change, 10) and (lasts[end] - firsts[start]).days >= bridged_days:
                yield Gap.of_months(_ENROLMENT, firsts[start], lasts[end], depth=lost / level)
                break


def uncovered_months(tallies: pl.DataFrame, claims: pl.DataFrame) -> Iterator[Gap]:
    """From one month to the next, many claims are paid for people who have no row of enrolment then."""
    uncovered = by_day(tallies, "rows without enrolment")
    if uncovered.is_empty():
        return
    in_scope = tally_of(tallies, "rows")["scope"] / tally_of(tallies, "rows")["claim"]
    months = claims.group_by(pl.col("day").dt.truncate("1mo"), maintain_order=True).agg(
        rows=pl.col("claims").sum() * in_scope
    )
    months = months.filter(pl.col("rows") >= 100).join(uncovered, "day", "left", maintain_order="left").fill_null(0)
    rows = months.select("day", last=pl.col("day").dt.month_end(), share=pl.col("claims") / pl.col("rows")).rows()
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row[2] >= _STEP)]
    for number, run in enumerate(runs):
        edges = [(runs[number - 1][-1], run[0])] if number else []
        edges += [(runs[number + 1][0], run[-1])] if runs[number + 1 :] else []
        if run[0][2] >= _STEP and edges and all(outside[2] < inside[2] / 10 for outside, inside in edges):
            yield Gap.of_months(_ENROLMENT, run[0][0], run[-1][1], depth=min(median(share for *_, share in run), 1))
