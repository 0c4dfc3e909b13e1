"""Finds the months and weeks for which the source has too few claims, codes, dollars or deaths to be whole."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta
from itertools import groupby

import polars as pl

from claims_ce.validate.calendar import Gap, by_day, claims_by_day, covered_people
from claims_ce.validate.coverage_gaps import coverage_holes, uncovered_months
from claims_ce.validate.gate import LIMIT
from claims_ce.validate.thin_periods import FEWEST_CLAIMS, THIN, after_ceasing, holes, last_full_month, periods_of

ALL_CLAIMS = "all claims"
_NEARLY_EMPTY = 0.1  # of the usual rate; the week of Christmas has more
_LINES_OF_A_STAY = 10  # The source is counted in rows, and the study's services in claims.
_CLAIMS_OF_A_FEED = 1.5  # a person; an extract with fewer may hold only the fills or stays around the index date
# The months that must have some, before an absence counts: for a table or pharmacy, and for a setting or deaths.
_MONTHS_OF_A_FEED, _MONTHS_OF_A_KIND = 6, 15


def gaps_in(
    tallies: pl.DataFrame, data_end: date, settings: Collection[str], bridged_days: int, counts_deaths: bool
) -> list[Gap]:
    """Return the gaps in all claims, in each table of these settings, in coverage, in codes and in deaths."""
    claims = claims_by_day(tallies).filter(pl.col("day") <= data_end)
    if claims.is_empty():
        return []
    # A few claims with wrong years must not make decades look empty.
    days = covered_people(
        tallies, claims.filter(pl.col("claims").cum_sum() >= 0.001 * pl.col("claims").sum())["day"][0], data_end
    )
    whole, services = _beside(days, claims), by_day(tallies, "deciding services", "setting", "code_set")
    found = [*_holes(whole, "claims"), *coverage_holes(days, bridged_days), *uncovered_months(tallies, claims)]
    if end := last_full_month(whole):
        found.append(Gap("claims_run_out", f"{ALL_CLAIMS}: {end}", end + timedelta(1), data_end))
    for subject, own in _kinds(claims.filter(pl.col("setting").is_in(list(settings)))):
        series, own_settings = _beside(days, own), own["setting"].unique()
        if len(own_settings) == 1:
            found += [*_holes(series, subject), *_mispriced(own, subject)]
        # Claims that are mostly the study's own index or treatment start and end with its index period.
        lines = pl.col("claims") * pl.when(setting="inpatient").then(_LINES_OF_A_STAY).otherwise(1)
        of_the_study = services.filter(pl.col("setting").is_in(own_settings.implode())).select(lines.sum()).item()
        if own["claims"].sum() >= max(_CLAIMS_OF_A_FEED * days["covered"].sort()[-1], 2 * of_the_study):
            is_table = own.height == claims.filter(table=own["table"][0]).height
            found += _late_start(series, subject) if is_table else []
            found += _early_end(
                series, subject, _MONTHS_OF_A_FEED if is_table or "pharmacy" in own_settings else _MONTHS_OF_A_KIND
            )
    for (name,), own in sorted(services.partition_by("code_set", as_dict=True).items()):
        found += (
            Gap.of_months(f'codes of "{name}"', *each) for each in holes(_beside(days, own), "1mo", _NEARLY_EMPTY)
        )
    deaths = periods_of(_beside(days, by_day(tallies, "deaths on day"))) if counts_deaths else []
    if len(lacking := after_ceasing(deaths, _MONTHS_OF_A_KIND)) > 1:
        found.append(Gap.of_months("deaths", lacking[0].first, data_end))
    gaps: list[Gap] = []
    for gap in found:
        gaps += [gap] * (bool(gap.depth) or not any(_accounts_for(each, gap) for each in gaps))
    return gaps


def _accounts_for(wider: Gap, gap: Gap) -> bool:
    """All claims can thin out harmlessly, as in an extract of a cohort. That explains no other gap."""
    return gap.lies_in(wider) and not wider.depth and not (wider.check == "claims_run_out" and gap.check != wider.check)


def _beside(days: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    counts = claims.group_by("day").agg(pl.col("claims").sum())
    return days.join(counts, "day", "left", maintain_order="left").fill_null(0)


def _kinds(claims: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield each table, and each of its settings, that has enough money to matter."""
    least = LIMIT * float(claims["dollars"].sum())
    for (table,), of_table in sorted(claims.partition_by("table", as_dict=True).items()):
        of_settings = sorted(of_table.partition_by("setting", as_dict=True).items())
        if len(of_settings) > 1 and of_table["dollars"].sum() >= least:
            yield f"claims in the table {table}", of_table
        for (setting,), own in of_settings:
            if setting == "pharmacy" or own["dollars"].sum() >= least:
                yield f"{setting} claims in the table {table}", own


def _holes(series: pl.DataFrame, subject: str) -> Iterator[Gap]:
    yield from (Gap.of_months(subject, *each) for each in holes(series, "1mo", THIN))
    for first, last in holes(series, "1w", _NEARLY_EMPTY):
        yield Gap("month_missing", f"{subject} from {first} to {last}", first, last)


def _late_start(series: pl.DataFrame, subject: str) -> list[Gap]:
    before = after_ceasing(periods_of(series)[::-1], _MONTHS_OF_A_FEED)
    return [Gap.of_months(subject, before[-1].first, before[0].last)] if len(before) > 3 else []


def _early_end(series: pl.DataFrame, subject: str, fewest_months: int) -> list[Gap]:
    if not (after := after_ceasing(periods_of(series), fewest_months)):
        return []
    return [Gap("claims_run_out", f"{subject}: {after[0].first - timedelta(1)}", after[0].first, after[-1].last)]


def _mispriced(claims: pl.DataFrame, subject: str) -> Iterator[Gap]:
    """Yield the months on most of whose days claims cost nothing, or as much as if dollars were cents."""
    month, price = pl.col("month"), pl.col("price")
    usual = price.filter(price > 0).quantile(0.2)
    months = (
        claims.group_by(month=pl.col("day").dt.truncate("1mo"), maintain_order=True)
        .agg(pl.col("claims", "dollars").sum(), price=(pl.col("dollars") / pl.col("claims")).median(), days=pl.len())
        .filter(pl.col("claims") >= FEWEST_CLAIMS, pl.col("days") >= 5)
        .filter(pl.len() >= 5)
    )
    kind = pl.when(pl.col("dollars") < usual * pl.col("claims") / 100).then(-1).when(price > 50 * usual).then(1)
    for sign, run in groupby(months.select(kind, month, last=month.dt.month_end()).rows(), key=lambda row: row[0]):
        rows = list(run)
        if sign:
            what, check = (subject, "amounts_like_cents") if sign > 0 else (f"dollars on {subject}", "month_missing")
            yield Gap.of_months(what, rows[0][1], rows[-1][2], check)
