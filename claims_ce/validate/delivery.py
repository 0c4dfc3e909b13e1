"""Counts what a delivery holds by month, and finds what it has lost since a study's last good run."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from claims_ce.study import Study
from claims_ce.support import findings
from claims_ce.support.findings import tally_of
from claims_ce.support.tables import conform
from claims_ce.validate.doubts import share_of
from claims_ce.validate.gate import LIMIT, Doubt, with_doubts
from claims_ce.validate.months import covered_people

DELIVERY_SHRANK = "delivery_shrank"
_OF_THE_QUESTION = ("people with an index claim", "people with a treatment")
_FEWEST_LOST = 3  # One or two are a correction.


@dataclass(frozen=True)
class Earlier:
    """A study's last good run, as far as a new delivery is compared with it."""

    run_id: int
    delivery: pl.DataFrame
    has_same_question: bool


def reads_alike(before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Tell whether two [source] sections make the same tables and months of one delivery, wherever it lies."""
    keys = ("select", "start_date", "paid_amount")
    one, other = (
        (each["layout"], [[table.get(key) for key in keys] for table in each["claim"]]) for each in (before, now)
    )
    return one == other


def delivery_of(tallies: pl.DataFrame, entries: pl.DataFrame, study: Study, lookback_days: int) -> pl.DataFrame:
    """Return the table `delivery`. `entries` are everyone with an index claim."""
    days, data_end = entries["index_date"].sort(), study.follow_up.data_end
    first, last = days[0] - timedelta(lookback_days), min(days[-1] + timedelta(study.last_day), data_end)
    rows = [("deaths", None, month, count) for month, count in tally_of(tallies, "deaths in month").items()]
    for measure, name, unit in (("claim rows", "claims of kind", 1), ("dollars", "cents of kind", 100)):
        for key, value in tally_of(tallies, name).items():
            table, _, day = json.loads(key)
            rows.append((measure, table, day, value / unit))
    rows.append(("codes", None, None, sum(tally_of(tallies, "system").values())))
    schema = {"measure": pl.String, "table_name": pl.String, "day": pl.String, "value": pl.Float64}
    dated = pl.DataFrame(rows, schema, orient="row").with_columns(pl.col("day").str.to_date("%Y-%m-%d"))
    claimed = dated.filter(measure="claim rows")["day"].sort()
    covered = covered_people(tallies, min(first, claimed[0], data_end).replace(day=1), data_end)
    counts = [dated, covered.select("day", measure=pl.lit("covered days"), value="covered")]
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
    """Months that neither run uses may go, as they do from a delivery of the last few years."""
    month, start = pl.col("month"), study.cohort.index_period[0]
    first = (start - timedelta(max(study.cohort.baseline_days, 366))).replace(day=1) if start.year > 1900 else date.min
    both = earlier.delivery.join(delivery, ["measure", "table_name", "month"], "left", suffix="_now", nulls_equal=True)
    both = both.with_columns(lost=pl.col("value") - pl.col("value_now").fill_null(0))
    # The month in which the study now ends may be counted only in part.
    last = (study.follow_up.data_end + timedelta(1)).replace(day=1) - timedelta(1)
    used = both.filter(
        "in_study",
        month.is_between(first, pl.when(measure="covered days").then(last).otherwise(study.follow_up.data_end)),
    )
    for (measure, table), own in used.group_by("measure", "table_name", maintain_order=True):
        if measure in _OF_THE_QUESTION and not earlier.has_same_question:
            continue
        # A corrected date moves a person or a death to another month. New claims must not hide lost ones.
        lost = own["lost"].clip(0).sum() if table or measure == "covered days" else own["lost"].sum()
        whole = max(own["value"].sum(), 0.05 * used.filter(measure=measure)["value"].sum())
        if lost >= _FEWEST_LOST and (share := share_of(lost, whole)) > LIMIT / 4:
            what, months = (
                measure + f" of {table}" * bool(table),
                own.filter(pl.col("lost") > LIMIT / 4 * pl.col("value"))["month"],
            )
            when = " to ".join(dict.fromkeys(f"{each:%Y-%m}" for each in (months.min(), months.max())))
            yield (
                f"{what} ({when})",
                len(months),
                Doubt(DELIVERY_SHRANK, share, f"the {what} that run {earlier.run_id} had"),
            )
    codes, claims = (
        [each.filter(measure=measure)["value"].sum() for each in (earlier.delivery, delivery)]
        for measure in ("codes", "claim rows")
    )
    if codes[0] and (share := 1 - codes[1] / codes[0] / min(claims[1] / claims[0], 1)) > LIMIT:
        yield "codes", 1, Doubt(DELIVERY_SHRANK, share, f"the codes that run {earlier.run_id} had")
