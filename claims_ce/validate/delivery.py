"""Counts what a delivery holds by month, and finds what it has lost since a study's last good run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from claims_ce.study import Study
from claims_ce.support import findings
from claims_ce.support.tables import conform
from claims_ce.validate.calendar import by_day, claims_by_day, covered_people
from claims_ce.validate.doubts import LEAST_WEIGHT, share_of
from claims_ce.validate.gate import LIMIT, Doubt, with_doubts

DELIVERY_SHRANK = "delivery_shrank"
_NOTICED = LIMIT / 4  # A smaller loss is no more than the corrections of any delivery.
_FEWEST_LOST = 3  # One or two are a correction.
_RESCALED = 10  # times the dollars that a row had
_Loss = tuple[str, int, float, str]  # what is lost, in how many months, its share, and of what


@dataclass(frozen=True)
class Earlier:
    """A study's last good run, as far as a new delivery is compared with it."""

    run_id: int
    delivery: pl.DataFrame  # no rows if the source was read in another way, or by a version that stored none
    cohort: pl.DataFrame  # no rows if the run asked another question, or reached further


def reads_alike(before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Tell whether two [source] sections make the same tables and months of one delivery, wherever it lies."""

    def reading(source: Mapping[str, Any]) -> list[Any]:
        tables = [[table.get(key) for key in ("select", "start_date", "paid_amount")] for table in source["claim"]]
        return [source["layout"], source.get("paid_column"), tables]

    return reading(before) == reading(now)


def delivery_of(tallies: pl.DataFrame, entries: pl.DataFrame, study: Study, lookback_days: int) -> pl.DataFrame:
    """Return the table `delivery`. `entries` are everyone with an index claim."""
    days, data_end = entries["index_date"].sort(), study.follow_up.data_end
    first, last = days[0] - timedelta(lookback_days), min(days[-1] + timedelta(study.last_day), data_end)
    claims = claims_by_day(tallies).rename({"table": "table_name", "claims": "claim rows"})
    covered = covered_people(tallies, min(first, claims["day"][0], data_end).replace(day=1), data_end)
    counts = [
        claims.unpivot(["claim rows", "dollars"], index=["table_name", "day"], variable_name="measure"),
        covered.select("day", measure=pl.lit("covered days"), value="covered"),
        by_day(tallies, "deaths on day").select("day", measure=pl.lit("deaths"), value="claims"),
    ]
    return conform(
        "delivery",
        pl.concat(counts, how="diagonal_relaxed")
        .group_by("measure", "table_name", month=pl.col("day").dt.truncate("1mo"))
        .agg(pl.col("value").sum().round(2))
        .with_columns(in_study=pl.col("month").is_between(first.replace(day=1), last))
        .sort("measure", "table_name", "month"),
    )


def with_losses(
    quality: pl.DataFrame, delivery: pl.DataFrame, cohort: pl.DataFrame, earlier: Earlier | None, study: Study
) -> pl.DataFrame:
    """Return the findings, with one for each thing that the delivery has lost."""
    others = quality.filter(pl.col("check_name") != DELIVERY_SHRANK)
    if not earlier or not (
        losses := [*_of_months(earlier.delivery, delivery, study), *_of_arms(earlier.cohort, cohort)]
    ):
        return others
    found = [(DELIVERY_SHRANK, subject, months, None, "source") for subject, months, *_ in losses]
    schema = others.select("check_name", "table_name", "rows", "amount", "counted_in").schema
    doubts = [Doubt(DELIVERY_SHRANK, share, f"the {what} in run {earlier.run_id}") for *_, share, what in losses]
    own = with_doubts(findings.data_quality(pl.DataFrame(found, schema, orient="row")), doubts)
    return pl.concat([others, own], how="diagonal")


def _of_months(before: pl.DataFrame, now: pl.DataFrame, study: Study) -> Iterator[_Loss]:
    both = before.join(now, ["measure", "table_name", "month"], "left", suffix="_now", nulls_equal=True)
    used = both.filter("in_study", _is_still_used(study)).with_columns(pl.col("value_now").fill_null(0))
    for (measure, table), own in used.group_by("measure", "table_name", maintain_order=True):
        what, lost = f"{measure} of the table {table}" if table else measure, own["value"] - own["value_now"]
        whole = max(float(own["value"].sum()), LEAST_WEIGHT * float(used.filter(measure=measure)["value"].sum()))
        # A corrected date moves a death to another month. New claims must not hide lost ones.
        gone = float(lost.sum() if measure == "deaths" else lost.clip(0).sum())
        if gone >= _FEWEST_LOST and (share := share_of(gone, whole)) > _NOTICED:
            months = own.filter(lost > _NOTICED * own["value"])["month"].sort()
            when = " to ".join(dict.fromkeys(f"{each:%Y-%m}" for each in (months[0], months[-1])))
            yield f"{what} ({when})", len(months), share, what
        if measure == "dollars" and _growth(own) > _RESCALED * _growth(
            used.filter(measure="claim rows", table_name=table)
        ):
            yield f"the scale of the {what}", own.height, 1.0, what


def _growth(months: pl.DataFrame) -> float:
    return max(float(months["value_now"].sum()) / max(float(months["value"].sum()), 1), 1)


def _is_still_used(study: Study) -> pl.Expr:
    """A study that has moved on may lose its old months, as it does with a delivery of the last few years."""
    start, end = study.cohort.index_period[0], study.follow_up.data_end
    first = (start - timedelta(study.cohort.baseline_days)).replace(day=1) if start.year > 1900 else date.min
    # Covered days are counted up to data_end, so its month may be there only in part.
    last_whole = (end + timedelta(1)).replace(day=1) - timedelta(1)
    return pl.col("month").is_between(first, pl.when(measure="covered days").then(last_whole).otherwise(end))


def _of_arms(before: pl.DataFrame, now: pl.DataFrame) -> Iterator[_Loss]:
    """Each member is followed from one run to the next, so that new people cannot hide those who have gone."""
    cost, has_gone = (
        pl.col("cost"),
        pl.col("arm_now").is_null() | (pl.col("arm_now") == "none") & (pl.col("arm") != "none"),
    )
    first, second = (
        each.group_by("person_id").agg(pl.col("arm").sort_by("index_date").first(), cost.sum())
        for each in (before, now)
    )
    arms = (
        first.join(second, "person_id", "left", suffix="_now")
        .group_by("arm")
        .agg(pl.len(), has_gone.sum(), cost.sum(), less=(cost - pl.col("cost_now")).clip(0).sum())
    )
    for arm, people, gone, dollars, less in arms.sort("arm").iter_rows():
        for measure, part, whole in (("people", gone * (gone >= _FEWEST_LOST), people), ("dollars", less, dollars)):
            if (share := share_of(part, whole)) > _NOTICED:
                yield f'{measure} of the arm "{arm}"', 1, share, f'{measure} of the arm "{arm}"'
