"""Finds where a count by day falls too far to be chance. A series has a row per `day`, with `claims` and `covered`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from statistics import median

import polars as pl

FEWEST_CLAIMS = 30  # expected in a gap; below this a fall could be chance
THIN, _CEASED = 0.7, 0.1  # of the usual rate
_NEIGHBOURS = 12  # periods on either side, which give the usual rate


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    claims: int
    covered: int  # days of all people together

    @property
    def rate(self) -> float:
        return self.claims / self.covered


def periods_of(series: pl.DataFrame, grain: str = "1mo") -> list[Period]:
    day = pl.col("day")
    grouped = series.group_by(day.dt.truncate(grain), maintain_order=True).agg(
        day.min().alias("first"), day.max().alias("last"), pl.col("claims", "covered").sum()
    )
    return [Period(*row) for row in grouped.drop("day").filter(pl.col("covered") > 0).iter_rows()]


def last_full_month(series: pl.DataFrame) -> date | None:
    """Return its last day, if thin months follow. With those gone the usual rate is higher, so it looks again."""
    months, so_far = periods_of(series), series["claims"].cum_sum()
    bulk_end = series.filter(so_far >= 0.99 * so_far[-1])["day"][0]
    kept = [each for each in months if each.last >= bulk_end - timedelta(3 * 365)]
    while sum(each.claims > 0 for each in kept[:-1]) >= 4:
        expected = kept[-1].covered * median(each.rate for each in kept if each.claims)
        if expected < FEWEST_CLAIMS or kept[-1].claims >= THIN * expected:
            break
        kept.pop()
    return kept[-1].last if kept and kept[-1] != months[-1] else None


def after_ceasing(months: list[Period], fewest_months: int) -> list[Period]:
    """Return the months after the last full one, if the count then ceases at once, and does not taper off."""
    if len(rates := [each.rate for each in months if each.claims]) < fewest_months:
        return []
    usual = median(rates)
    alive = max(number for number, each in enumerate(months) if each.rate >= _CEASED * usual)
    recent = months[max(alive - 3, 0) : alive + 1]
    is_abrupt = max(median(each.rate for each in part) for part in (recent, recent[-2:])) >= THIN * usual
    if is_abrupt and usual * sum(each.covered for each in months[alive + 1 :]) >= FEWEST_CLAIMS:
        return months[alive + (months[alive].rate >= THIN * usual) :]
    return []


def holes(series: pl.DataFrame, grain: str, thin: float) -> Iterator[tuple[date, date]]:
    """Yield the first and last day of each run of periods that lies below this share of the rate around it."""
    days = series["day"].filter(series["claims"] > 0)
    if len(days) < 6:
        return
    periods = periods_of(series.filter(pl.col("day").is_between(days[0], days[-1])), grain)
    if min(rates := [each.rate for each in periods] or [0]) >= thin * max(rates):
        return
    usual = _usual_rates(periods)
    ratios = [each.rate / rate if rate else 1.0 for each, rate in zip(periods, usual, strict=True)]
    # Half of all periods lie below the usual rate, and with few claims a good many lie far below.
    if len(regular := [ratio for ratio in ratios if ratio >= 0.5]) < max(5, 0.55 * len(periods)):
        return
    middle, step = median(regular), median(days.diff().drop_nulls().dt.total_days())
    spread = 1.48 * median(abs(ratio - middle) for ratio in regular)  # a standard deviation that outliers leave alone
    for is_thin, numbers in groupby(range(len(periods)), key=lambda number: ratios[number] < thin):
        run = [(periods[number], usual[number]) for number in numbers]
        claims, expected = sum(each.claims for each, _ in run), sum(each.covered * rate for each, rate in run)
        first, last = run[0][0].first, run[-1][0].last
        # Where everyone is seen on the same few days, a period can fall between two of them.
        is_between = not claims and (last - first).days + 1 < step
        if is_thin and not is_between and expected >= FEWEST_CLAIMS:
            error = max(spread / len(run) ** 0.5, expected**-0.5)
            # A slow dip can be a season, so only a deep one gains from its length.
            if claims / expected < 1 - 4 * (error if claims < expected / 4 else max(spread, error)):
                yield first, last


def _usual_rates(periods: list[Period]) -> list[float]:
    """Return for each period the lower of the median rates before and after it, of the periods that have claims."""
    rates, usual, before = [each.rate for each in periods if each.claims], [], 0
    for each in periods:
        after = before + (each.claims > 0)
        sides = rates[max(before - _NEIGHBOURS, 0) : before], rates[after : after + _NEIGHBOURS]
        usual.append(min(median(side) if side else 0 for side in sides))
        before = after
    return usual
