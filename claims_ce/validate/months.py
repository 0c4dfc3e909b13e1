"""Finds the months and weeks for which the source has too few claims, or too little coverage, to be whole."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from statistics import median

import polars as pl

from claims_ce.validate.calendar import claims_by_day, covered_people
from claims_ce.validate.gate import LIMIT

_FEWEST_CLAIMS = 30  # expected in a period; below this a fall could be chance
_THIN, _CEASED = 0.7, 0.1  # of the usual rate
_GRAINS = {"1mo": _THIN, "1w": 0.25}
_CLAIMS_OF_A_FEED = 3  # a person; an extract with fewer may hold only the fills or stays that let people in
_MISPRICED = 25  # times the usual cost of a claim
_NEIGHBOURS = 12  # periods on either side, which give the usual rate
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Gap:
    check: str
    subject: str  # in words, with its dates
    first: date
    last: date
    depth: float = 0.0  # for a gap in coverage, the share of the people who have it

    @property
    def months(self) -> int:
        return 12 * (self.last.year - self.first.year) + self.last.month - self.first.month + 1

    def lies_in(self, other: "Gap") -> bool:
        return self.first >= other.first - 7 * _DAY and self.last <= other.last + 7 * _DAY


@dataclass(frozen=True)
class _Period:
    first: date
    last: date
    claims: int
    covered: int  # days of all people together

    @property
    def rate(self) -> float:
        return self.claims / self.covered


def gaps_in(tallies: pl.DataFrame, data_end: date, settings: Collection[str], bridged_days: int) -> list[Gap]:
    """Return the gaps in all claims together, in each table's claims of these settings, and in coverage."""
    claims = claims_by_day(tallies).filter(pl.col("day") <= data_end)
    if claims.is_empty():
        return []
    # A few claims with wrong years must not make decades look empty.
    first = claims.filter(pl.col("claims").cum_sum() >= 0.001 * pl.col("claims").sum())["day"][0]
    days = covered_people(tallies, first, data_end)
    whole, people = _beside(days, claims), days["covered"].sort()[-1]
    gaps = [*_run_out(whole), *_holes(whole, "claims"), *_coverage_holes(days, bridged_days)]
    for subject, own, is_feed in _kinds(claims.filter(pl.col("setting").is_in(list(settings)))):
        series = _beside(days, own)
        found = [*_holes(series, subject), *_mispriced(own, subject)] if own["setting"].n_unique() == 1 else []
        if is_feed and own["claims"].sum() >= _CLAIMS_OF_A_FEED * people:
            found += _cessation(series, subject)
        gaps += [gap for gap in found if not any(gap.lies_in(each) for each in gaps if not each.depth)]
    return gaps


def _beside(days: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    return days.join(
        claims.group_by("day").agg(pl.col("claims").sum()), "day", "left", maintain_order="left"
    ).fill_null(0)


def _kinds(claims: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame, bool]]:
    """Yield each table and each setting of one that has enough money to matter, and whether it comes on its own."""
    least = LIMIT * float(claims["dollars"].sum())
    for (table,), of_table in sorted(claims.partition_by("table", as_dict=True).items()):
        of_settings = sorted(of_table.partition_by("setting", as_dict=True).items())
        if len(of_settings) > 1 and of_table["dollars"].sum() >= least:
            yield f"claims in the table {table}", of_table, True
        for (setting,), own in of_settings:
            if setting == "pharmacy" or own["dollars"].sum() >= least:
                yield f"{setting} claims in the table {table}", own, setting == "pharmacy" or len(of_settings) == 1


def _mispriced(claims: pl.DataFrame, subject: str) -> Iterator[Gap]:
    """Yield each month on most of whose days a claim costs next to nothing, or as if dollars were cents."""
    months = (
        claims.group_by(month=pl.col("day").dt.truncate("1mo"), maintain_order=True)
        .agg(pl.col("claims").sum(), price=(pl.col("dollars") / pl.col("claims")).median(), days=pl.len())
        .filter(pl.col("claims") >= _FEWEST_CLAIMS, pl.col("days") >= 5)
        .select("month", pl.col("month").dt.month_end().alias("last"), "price")
    )
    usual = median(months["price"]) if months.height >= 5 else 0
    for first, last, price in months.iter_rows() if usual > 0 else ():
        if price < usual / _MISPRICED:
            yield Gap("month_missing", f"dollars on {subject} {_months_in_words(first, last)}", first, last)
        elif price > usual * 2 * _MISPRICED:
            yield Gap("amounts_like_cents", f"{subject} {_months_in_words(first, last)}", first, last)


def _periods(series: pl.DataFrame, grain: str) -> list[_Period]:
    day = pl.col("day")
    grouped = series.group_by(day.dt.truncate(grain), maintain_order=True).agg(
        day.min().alias("first"), day.max().alias("last"), pl.col("claims", "covered").sum()
    )
    return [_Period(*row) for row in grouped.drop("day").filter(pl.col("covered") > 0).iter_rows()]


def _run_out(series: pl.DataFrame) -> Iterator[Gap]:
    """The last months are thin. With them gone the usual rate is higher, so the months before are looked at again."""
    months, so_far = _periods(series, "1mo"), series["claims"].cum_sum()
    bulk_end = series.filter(so_far >= 0.99 * so_far[-1])["day"][0]
    kept = [each for each in months if each.last >= bulk_end - 3 * 365 * _DAY]
    while sum(each.claims > 0 for each in kept[:-1]) >= 4:
        expected = kept[-1].covered * median(each.rate for each in kept if each.claims)
        if expected < _FEWEST_CLAIMS or kept[-1].claims >= _THIN * expected:
            break
        kept.pop()
    if kept and kept[-1] != months[-1]:
        yield Gap("claims_run_out", f"all claims: {kept[-1].last}", kept[-1].last + _DAY, months[-1].last)


def _cessation(series: pl.DataFrame, subject: str) -> Iterator[Gap]:
    """One feed ends before the others. Its claims then cease at once, unlike a kind of care that tapers off."""
    months = _periods(series, "1mo")
    if len(rates := [each.rate for each in months if each.claims]) < 6:
        return
    usual = median(rates)
    full, alive = (max(n for n, each in enumerate(months) if each.rate >= least * usual) for least in (_THIN, _CEASED))
    if alive <= full + 1 and usual * sum(each.covered for each in months[alive + 1 :]) >= _FEWEST_CLAIMS:
        yield Gap("claims_run_out", f"{subject}: {months[full].last}", months[full].last + _DAY, months[-1].last)


def _holes(series: pl.DataFrame, subject: str) -> Iterator[Gap]:
    """Yield the thin months, and then the nearly empty weeks, that lie between regular ones."""
    days = series.filter(pl.col("claims") > 0)["day"].to_list()
    if len(days) < 6:
        return
    usual_step = median((later - day).days for day, later in pairwise(days))
    found: list[Gap] = []
    for grain, least in _GRAINS.items():
        periods = _periods(series.filter(pl.col("day").is_between(days[0], days[-1])), grain)
        for is_thin, run in groupby(zip(_are_thin(periods, least), periods, strict=True), key=lambda each: each[0]):
            thin = [period for _, period in run]
            first, last = thin[0].first, thin[-1].last
            # Where everyone is seen on the same few days, a period can fall between two of them.
            is_between = not any(each.claims for each in thin) and (last - first).days + 1 < usual_step
            if is_thin and not is_between and all(last < each.first or first > each.last for each in found):
                when = _months_in_words(first, last) if grain == "1mo" else f"from {first} to {last}"
                found.append(Gap("month_missing", f"{subject} {when}", first, last))
    yield from found


def _are_thin(periods: list[_Period], least: float) -> list[bool]:
    """A period is thin if it lies far below the usual rate both before and after it, and most others do not."""
    filled = [number for number, each in enumerate(periods) if each.claims]
    usual, before = [], 0
    for number in range(len(periods)):
        is_filled = before < len(filled) and filled[before] == number
        sides = filled[max(before - _NEIGHBOURS, 0) : before], filled[before + is_filled :][:_NEIGHBOURS]
        usual.append(min(median(periods[each].rate for each in side) if side else 0 for side in sides))
        before += is_filled
    ratios = [each.rate / rate if rate else 1.0 for each, rate in zip(periods, usual, strict=True)]
    regular = [ratio for ratio in ratios if ratio >= _THIN]
    if len(regular) < max(5, 0.55 * len(periods)):
        return [False] * len(periods)
    middle = median(regular)
    spread = 1.48 * median(abs(ratio - middle) for ratio in regular)  # a standard deviation that outliers leave alone
    return [
        ratio < min(least, 1 - 4 * spread) and rate * each.covered >= _FEWEST_CLAIMS
        for each, rate, ratio in zip(periods, usual, ratios, strict=True)
    ]


def _coverage_holes(days: pl.DataFrame, bridged_days: int) -> Iterator[Gap]:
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
                subject = f"rows of enrolment {_months_in_words(firsts[start], lasts[end])}"
                yield Gap("month_missing", subject, firsts[start], lasts[end], lost / level)
                break


def _months_in_words(first: date, last: date) -> str:
    start, end = (f"{day:%Y-%m}" for day in (first, last))
    return f"in {start}" if start == end else f"from {start} to {end}"
