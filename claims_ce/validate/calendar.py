"""Read the source's claims and coverage by day from its tallies."""

from datetime import date

import polars as pl


def by_day(tallies: pl.DataFrame, name: str, *labels: str) -> pl.DataFrame:
    """Return a tally whose key is "day|label|..." with a column for each part, and its counts as `claims`."""
    parts = pl.col("key").str.splitn("|", len(labels) + 1).struct.rename_fields(["day", *labels]).struct.unnest()
    counts = tallies.filter(name=name).group_by("key").agg(claims=pl.col("value").sum()).select("claims", parts)
    return counts.with_columns(pl.col("day").str.to_date("%Y-%m-%d")).sort("day", *labels)


def claims_by_day(tallies: pl.DataFrame) -> pl.DataFrame:
    """Return one row per `day`, `table` and `setting`, in order of day, with its `claims` as rows and its `dollars`."""
    name, value, parts = pl.col("name"), pl.col("value"), pl.col("key").str.split("|").list
    return (
        tallies.filter(name.is_in(["rows of day", "cents of day"]))
        .group_by("key")
        .agg(claims=value.filter(name == "rows of day").sum(), dollars=value.filter(name == "cents of day").sum() / 100)
        .select("claims", "dollars", table=parts.get(0), setting=parts.get(1), day=parts.get(2).str.to_date("%Y-%m-%d"))
        .sort("day", "table", "setting")
    )


def covered_people(tallies: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """Return one row per `day` between these two, with the number of living people who are `covered` on it."""
    changes = by_day(tallies, "coverage").rename({"claims": "value"})
    before = changes.filter(pl.col("day") < first)["value"].sum()
    days = pl.date_range(first, last, eager=True).to_frame("day").join(changes, "day", "left", maintain_order="left")
    return days.select("day", covered=pl.col("value").fill_null(0).cum_sum() + before)
