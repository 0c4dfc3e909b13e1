"""Counts what a delivery holds by month, and finds what it has lost since a study's last good run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from claims_ce.study import Study
from claims_ce.support import findings
from claims_ce.support.tables import conform
from claims_ce.validate.calendar import claims_by_day, covered_people
from claims_ce.validate.doubts import LEAST_WEIGHT, share_of
from claims_ce.validate.gate import LIMIT, Doubt, with_doubts

DELIVERY_SHRANK = "delivery_shrank"
_OF_THE_QUESTION = ("people with an index claim", "people with a treatment")
_NOTICED = LIMIT / 4  # A smaller loss is no more than the corrections of any delivery.
_FEWEST_LOST = 3  # One or two are a correction.


@dataclass(frozen=True)
class Earlier:
    """A study's last good run, as far as a new delivery is compared with it."""

    run_id: int
    delivery: pl.DataFrame
    has_same_question: bool


def reads_alike(before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Tell whether two [source] sections make the same tables and months of one delivery, wherever it lies."""
    keys = ("select", "start_date", "paid_amount", "denied")
    one, other = (
        (each["layout"], [[table.get(key) for key in keys] for table in each["claim"]]) for each in (before, now)
    )
    return one == other


def delivery_of(tallies: pl.DataFrame, entries: pl.DataFrame, study: Study, lookback_days: int) -> pl.DataFrame:
    """Return the table `delivery`. `entries` are everyone with an index claim."""
    days, data_end = entries["index_date"].sort(), study.follow_up.data_end
    first, last = days[0] - timedelta(lookback_days), min(days[-1] + timedelta(study.last_day), data_end)
    claims = claims_by_day(tallies).rename({"table": "table_name", "claims": "claim rows"})
    covered = covered_people(tallies, min(first, claims["day"][0], data_end).replace(day=1), data_end)
    deaths = tallies.filter(name="deaths in month").select("value", day=pl.col("key").str.to_date("%Y-%m-%d"))
    counts = [
        claims.unpivot(["claim rows", "dollars"], index=["table_name", "day"], variable_name="measure"),
        covered.select("day", measure=pl.lit("covered days"), value="covered"),
        deaths.with_columns(measure=pl.lit("deaths")),
        tallies.filter(name="system").select("value", measure=pl.lit("codes")),
    ]
    for measure, people in zip(_OF_THE_QUESTION, (entries, entries.filter(pl.col("arm") != "none")), strict=True):
        counts.append(people.select(day="index_date", measure=pl.lit(measure), value=1))
    month = pl.col("month")
    return conform(
        "delivery",
        pl.concat(counts, how="diagonal_relaxed")
        .group_by("measure", "table_name", month=pl.col("day").dt.truncate("1mo"))
        .agg(pl.col("value").sum().round(2))
        .with_columns(in_study=month.is_null() | month.is_between(first.replace(day=1), last))
        .sort("measure", "table_name", "month"),
    )


def with_losses(quality: pl.DataFrame, delivery: pl.DataFrame, earlier: Earlier | None, study: Study) -> pl.DataFrame:
    """Return the findings, with one for each thing that the delivery has lost."""
    others = quality.filter(pl.col("check_name") != DELIVERY_SHRANK)
    losses = list(_losses(delivery, earlier, study)) if earlier else []
    if not losses:
        return others
    found = [(DELIVERY_SHRANK, subject, months, None, "source") for subject, months, _ in losses]
    schema = others.select("check_name", "table_name", "rows", "amount", "counted_in").schema
    own = findings.data_quality(pl.DataFrame(found, schema, orient="row"))
    return pl.concat([others, with_doubts(own, [doubt for _, _, doubt in losses])], how="diagonal")


def _losses(delivery: pl.DataFrame, earlier: Earlier, study: Study) -> Iterator[tuple[str, int, Doubt]]:
    """Yield what is lost, in how many months, and its share."""
    both = earlier.delivery.join(delivery, ["measure", "table_name", "month"], "left", suffix="_now", nulls_equal=True)
    used = both.filter("in_study", _is_still_used(study)).with_columns(
        lost=pl.col("value") - pl.col("value_now").fill_null(0)
    )
    for (measure, table), own in used.group_by("measure", "table_name", maintain_order=True):
        if measure in _OF_THE_QUESTION and not earlier.has_same_question:
            continue
        # A corrected date moves a person or a death to another month. New claims must not hide lost ones.
        lost = float(own["lost"].clip(0).sum() if table or measure == "covered days" else own["lost"].sum())
        whole = max(float(own["value"].sum()), LEAST_WEIGHT * _total(used, measure))
        if lost >= _FEWEST_LOST and (share := share_of(lost, whole)) > _NOTICED:
            what = measure + f" of {table}" * bool(table)
            months = own.filter(pl.col("lost") > _NOTICED * pl.col("value"))["month"].sort()
            when = " to ".join(dict.fromkeys(f"{each:%Y-%m}" for each in (months[0], months[-1])))
            yield f"{what} ({when})", len(months), Doubt(DELIVERY_SHRANK, share, f"the {what} of run {earlier.run_id}")
    # Codes have no month, so they may go only as their claims do.
    codes, claims = (
        _total(delivery, each) / max(_total(earlier.delivery, each), 1) for each in ("codes", "claim rows")
    )
    if _total(earlier.delivery, "codes") and (share := 1 - codes / min(claims, 1)) > LIMIT:
        yield "codes", 1, Doubt(DELIVERY_SHRANK, share, f"the codes of run {earlier.run_id}")


def _is_still_used(study: Study) -> pl.Expr:
    """A study that has moved on may lose its old months, as it does with a delivery of the last few years."""
    start, end = study.cohort.index_period[0], study.follow_up.data_end
    first = (start - timedelta(study.cohort.baseline_days)).replace(day=1) if start.year > 1900 else date.min
    # Covered days are counted up to data_end, so its month may be there only in part.
    last_whole = (end + timedelta(1)).replace(day=1) - timedelta(1)
    return pl.col("month").is_between(first, pl.when(measure="covered days").then(last_whole).otherwise(end))


def _total(delivery: pl.DataFrame, measure: str) -> float:
    return float(delivery.filter(measure=measure)["value"].sum())
