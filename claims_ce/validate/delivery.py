"""Count what a delivery holds by month, and find what it has lost since a study's last good run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from claims_ce.study import Study
from claims_ce.study.treatment import UNTREATED
from claims_ce.support.tables import conform
from claims_ce.validate.calendar import by_day, claims_by_day, covered_people
from claims_ce.validate.doubts import LEAST_WEIGHT, share_of
from claims_ce.validate.gate import LIMIT, Doubt, with_doubts, with_findings

DELIVERY_SHRANK = "delivery_shrank"
_NOTICED = LIMIT / 4  # A smaller loss is no more than the corrections of any delivery.
_FEWEST_LOST = 3  # One or two are a correction.
_RESCALED = 10  # Dollars that grow so many times as much as the rows have changed their unit.
_Loss = tuple[str, int, float, str]  # what is lost, in how many months, its share, and what that is a share of


@dataclass(frozen=True)
class Earlier:
    """This holds as much of a study's last good run as a new delivery is compared with."""

    run_id: int
    delivery: pl.DataFrame  # no rows if the source was read in another way, or by a version that stored none
    cohort: pl.DataFrame  # no rows if the run asked another question, or reached further


def reads_alike(before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Tell whether two [source] sections make the same tables and months of one delivery, wherever it lies."""

    def deciding_keys(source: Mapping[str, Any]) -> list[Any]:
        tables = [[table.get(key) for key in ("select", "start_date", "paid_amount")] for table in source["claim"]]
        return [source["layout"], source.get("paid_column"), tables]

    return deciding_keys(before) == deciding_keys(now)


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
    if not earlier:
        return others
    losses = [*_losses_by_month(earlier.delivery, delivery, study), *_losses_by_arm(earlier.cohort, cohort)]
    if not losses:
        return others
    found = with_findings(others.clear(), [(DELIVERY_SHRANK, subject, months) for subject, months, _, _ in losses])
    doubts = [Doubt(DELIVERY_SHRANK, share, f"the {of} in run {earlier.run_id}") for _, _, share, of in losses]
    return pl.concat([others, with_doubts(found, doubts)], how="diagonal")


def _losses_by_month(before: pl.DataFrame, now: pl.DataFrame, study: Study) -> Iterator[_Loss]:
    """Yield what each table has lost in the months that the study uses, and any change in the unit of its dollars."""
    both = before.join(now, ["measure", "table_name", "month"], "left", suffix="_now", nulls_equal=True)
    used = both.filter("in_study", _is_still_used(study)).with_columns(pl.col("value_now").fill_null(0))
    for (measure, table), of_table in used.group_by("measure", "table_name", maintain_order=True):
        what = f"{measure} of the table {table}" if table else measure
        lost = of_table["value"] - of_table["value_now"]
        whole = max(float(of_table["value"].sum()), LEAST_WEIGHT * float(used.filter(measure=measure)["value"].sum()))
        # A corrected date moves a death to another month. New claims must not hide lost ones.
        gone = float(lost.sum() if measure == "deaths" else lost.clip(0).sum())
        share = share_of(gone, whole)
        if gone >= _FEWEST_LOST and share > _NOTICED:
            months = of_table.filter(lost > _NOTICED * of_table["value"])["month"].sort()
            when = f"{months[0]:%Y-%m} to {months[-1]:%Y-%m}" if len(months) > 1 else f"{months[0]:%Y-%m}"
            yield f"{what} ({when})", len(months), share, what
        if measure == "dollars":
            rows = used.filter(measure="claim rows", table_name=table)
            if _growth(of_table) > _RESCALED * _growth(rows):
                yield f"the scale of the {what}", of_table.height, 1.0, what


def _growth(months: pl.DataFrame) -> float:
    """Return the factor by which the months' total has grown since the earlier run, or 1 if it has not."""
    return max(float(months["value_now"].sum()) / max(float(months["value"].sum()), 1), 1)


def _is_still_used(study: Study) -> pl.Expr:
    """Return a test for the months that the study still reads. It may lose older ones, as in a rolling extract."""
    start, end = study.cohort.index_period[0], study.follow_up.data_end
    first = (start - timedelta(study.cohort.baseline_days)).replace(day=1) if start.year > 1900 else date.min
    # Covered days are counted up to data_end, so its month may be there only in part.
    last_whole = (end + timedelta(1)).replace(day=1) - timedelta(1)
    return pl.col("month").is_between(first, pl.when(measure="covered days").then(last_whole).otherwise(end))


def _losses_by_arm(before: pl.DataFrame, now: pl.DataFrame) -> Iterator[_Loss]:
    """Yield the people and dollars that each arm has lost. It goes by person, so that new people hide no loss."""
    cost = pl.col("cost")
    has_gone = pl.col("arm_now").is_null() | ((pl.col("arm_now") == UNTREATED) & (pl.col("arm") != UNTREATED))
    people_before, people_now = (
        each.group_by("person_id").agg(pl.col("arm").sort_by("index_date").first(), cost.sum())
        for each in (before, now)
    )
    arms = (
        people_before.join(people_now, "person_id", "left", suffix="_now")
        .group_by("arm")
        .agg(pl.len(), has_gone.sum(), cost.sum(), lost=(cost - pl.col("cost_now")).clip(0).sum())
    )
    for arm, people, gone, dollars, lost in arms.sort("arm").iter_rows():
        shares = {"people": share_of(gone, people) if gone >= _FEWEST_LOST else 0, "dollars": share_of(lost, dollars)}
        for measure, share in shares.items():
            if share > _NOTICED:
                yield f'{measure} of the arm "{arm}"', 1, share, f'{measure} of the arm "{arm}"'
