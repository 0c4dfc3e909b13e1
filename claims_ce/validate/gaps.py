"""Find the months and weeks for which the source lacks claims, codes, dollars, deaths or rows of enrolment.

A series has one row per `day`, with its `claims` and the people who are `covered`.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from statistics import median

import polars as pl

from claims_ce.support.findings import tally_of
from claims_ce.validate.calendar import by_day, claims_by_day, covered_people
from claims_ce.validate.gate import LIMIT

ALL_CLAIMS = "all claims"
_MONTH = pl.col("day").dt.truncate("1mo")
_NEARLY_EMPTY = 0.1  # of the usual rate; the week of Christmas has more
_LINES_OF_A_STAY = 10  # The source is counted in rows, and the study's services in claims.
_FEWEST_PER_PERSON = 1.5  # An extract with fewer claims may hold only the fills or stays around the index date.
_MISDATED = 0.001  # This share of the claims may have wrong years, and must not make decades look empty.
# A series must have claims in so many months before their absence counts. The second is for a setting, or deaths.
_MONTHS_OF_A_TABLE, _MONTHS_OF_A_SETTING = 6, 15
_ENROLMENT = "rows of enrolment"
_LONGEST_HOLE = 3  # months
_FEWEST_PEOPLE = 10  # So many could lose their coverage at once by chance.
_USUAL_CHANGES = 6  # A hole is over so many times as deep as the usual change from month to month.
_FEWEST_ROWS = 100  # A month with fewer claim rows in scope is not judged.
_MANY_UNCOVERED = 0.1  # of a month's claim rows
FEWEST_CLAIMS = 30  # expected in a gap; below this a fall could be chance
THIN, _CEASED = 0.7, 0.1  # of the usual rate
_NEIGHBOURS = 12  # periods on either side, which give the usual rate
_STANDARD_ERRORS = 4  # A smaller fall could be chance.
_MAD_TO_SD = 1.48  # This turns a median absolute deviation into a standard deviation.


@dataclass(frozen=True)
class Gap:
    """A gap is a range of days in which the source lacks claims, codes, money, deaths or coverage."""

    check: str
    subject: str  # in words, with its dates
    first: date
    last: date
    uncovered: float = 0.0  # for a gap in coverage, the share of the people who have it

    @classmethod
    def of_months(cls, what: str, first: date, last: date, check: str = "month_missing", uncovered: float = 0) -> "Gap":
        start, end = f"{first:%Y-%m}", f"{last:%Y-%m}"
        when = f"in {start}" if start == end else f"from {start} to {end}"
        return cls(check, f"{what} {when}", first, last, uncovered)

    @property
    def months(self) -> int:
        return 12 * (self.last.year - self.first.year) + self.last.month - self.first.month + 1

    def explains(self, gap: "Gap") -> bool:
        """Tell whether a gap in claims is only a part of this one, and so needs no finding of its own."""
        week = timedelta(7)  # Weeks straddle the ends of months.
        lies_inside = gap.first >= self.first - week and gap.last <= self.last + week
        # Claims can run out harmlessly, as in an extract of a cohort, so that explains no gap of another kind.
        is_comparable = self.check != "claims_run_out" or gap.check == self.check
        return lies_inside and is_comparable and not (gap.uncovered or self.uncovered)


@dataclass(frozen=True)
class _Period:
    """A period is a month or a week of a series. Its rate is its claims per covered day."""

    first: date
    last: date
    claims: int
    covered: int  # days of all people together

    @property
    def rate(self) -> float:
        return self.claims / self.covered


def gaps_in(
    tallies: pl.DataFrame, data_end: date, settings: Collection[str], bridged_days: int, counts_deaths: bool
) -> list[Gap]:
    """Return the gaps in all claims, in coverage, in each table of these settings, in codes and in deaths."""
    claims = claims_by_day(tallies).filter(pl.col("day") <= data_end)
    if claims.is_empty():
        return []
    first_day = claims.filter(pl.col("claims").cum_sum() >= _MISDATED * pl.col("claims").sum())["day"][0]
    days = covered_people(tallies, first_day, data_end)
    whole, services = _series(days, claims), by_day(tallies, "deciding services", "setting", "code_set")
    found = [*_thin_gaps(whole, "claims"), *_coverage_holes(days, bridged_days), *_uncovered_months(tallies, claims)]
    if end := _last_full_month(whole):
        found.append(Gap("claims_run_out", f"{ALL_CLAIMS}: {end}", end + timedelta(1), data_end))
    found += _gaps_by_table(days, claims, services, settings)
    for (name,), part in sorted(services.partition_by("code_set", as_dict=True).items()):
        for first, last in _thin_runs(_series(days, part), "1mo", _NEARLY_EMPTY):
            found.append(Gap.of_months(f'codes of "{name}"', first, last))
    if counts_deaths:
        lacking = _after_ceasing(_periods_of(_series(days, by_day(tallies, "deaths on day"))), _MONTHS_OF_A_SETTING)
        if len(lacking) > 1:
            found.append(Gap.of_months("deaths", lacking[0].first, data_end))
    gaps: list[Gap] = []
    for gap in found:
        if not any(wider.explains(gap) for wider in gaps):
            gaps.append(gap)
    return gaps


def _gaps_by_table(
    days: pl.DataFrame, claims: pl.DataFrame, services: pl.DataFrame, settings: Collection[str]
) -> Iterator[Gap]:
    """Yield the gaps in each table and in each of its settings. `services` are the study's index and treatments."""
    for subject, part in _tables_and_settings(claims.filter(pl.col("setting").is_in(list(settings)))):
        series, its_settings = _series(days, part), part["setting"].unique()
        if len(its_settings) == 1:
            yield from _thin_gaps(series, subject)
            yield from _mispriced(part, subject)
        # Claims that are mostly the study's own index or treatment start and end with its index period.
        lines = pl.col("claims") * pl.when(setting="inpatient").then(_LINES_OF_A_STAY).otherwise(1)
        of_the_study = services.filter(pl.col("setting").is_in(its_settings.implode())).select(lines.sum()).item()
        if part["claims"].sum() < max(_FEWEST_PER_PERSON * days["covered"].sort()[-1], 2 * of_the_study):
            continue
        is_whole_table = part.height == claims.filter(table=part["table"][0]).height
        before = _after_ceasing(_periods_of(series)[::-1], _MONTHS_OF_A_TABLE) if is_whole_table else []
        if len(before) > 3:  # A table may start up to a quarter later than the others.
            yield Gap.of_months(subject, before[-1].first, before[0].last)
        fewest_months = _MONTHS_OF_A_TABLE if is_whole_table or "pharmacy" in its_settings else _MONTHS_OF_A_SETTING
        if after := _after_ceasing(_periods_of(series), fewest_months):
            yield Gap("claims_run_out", f"{subject}: {after[0].first - timedelta(1)}", after[0].first, after[-1].last)


def _series(days: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    counts = claims.group_by("day").agg(pl.col("claims").sum())
    return days.join(counts, "day", "left", maintain_order="left").fill_null(0)


def _tables_and_settings(claims: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield each table, and each of its settings, that has enough money to matter."""
    least = LIMIT * float(claims["dollars"].sum())
    for (table,), of_table in sorted(claims.partition_by("table", as_dict=True).items()):
        of_settings = sorted(of_table.partition_by("setting", as_dict=True).items())
        if len(of_settings) > 1 and of_table["dollars"].sum() >= least:
            yield f"claims in the table {table}", of_table
        for (setting,), part in of_settings:
            if setting == "pharmacy" or part["dollars"].sum() >= least:
                yield f"{setting} claims in the table {table}", part


def _thin_gaps(series: pl.DataFrame, subject: str) -> Iterator[Gap]:
    yield from (Gap.of_months(subject, *each) for each in _thin_runs(series, "1mo", THIN))
    for first, last in _thin_runs(series, "1w", _NEARLY_EMPTY):
        yield Gap("month_missing", f"{subject} from {first} to {last}", first, last)


def _mispriced(claims: pl.DataFrame, subject: str) -> Iterator[Gap]:
    """Yield the months in which claims cost next to nothing, or on most days as much as if dollars were cents."""
    price = pl.col("price")
    months = (
        claims.group_by(_MONTH, maintain_order=True)
        .agg(pl.col("claims", "dollars").sum(), price=(pl.col("dollars") / pl.col("claims")).median(), days=pl.len())
        .filter(pl.col("claims") >= FEWEST_CLAIMS, pl.col("days") >= 5)
        .filter(pl.len() >= 5)  # Fewer days give no price for a month, and fewer months no usual price.
    )
    usual = price.filter(price > 0).quantile(0.2)  # A low quantile holds even if most months are in cents.
    is_free, is_in_cents = pl.col("dollars") < usual * pl.col("claims") / 100, price > 50 * usual
    fault = pl.when(is_free).then(pl.lit("month_missing")).when(is_in_cents).then(pl.lit("amounts_like_cents"))
    rows = months.select(fault, "day", last=pl.col("day").dt.month_end()).rows()
    for check, run in groupby(rows, key=lambda row: row[0]):
        _, firsts, lasts = zip(*run, strict=True)
        if check:
            what = f"dollars on {subject}" if check == "month_missing" else subject
            yield Gap.of_months(what, firsts[0], lasts[-1], check)


def _coverage_holes(days: pl.DataFrame, bridged_days: int) -> Iterator[Gap]:
    """Yield each gap in which many people lose coverage at once, and soon have it again."""
    months = days.group_by(_MONTH, maintain_order=True).agg(pl.col("day").max().alias("last"), pl.col("covered").mean())
    firsts, lasts, people = (column.to_list() for column in months.iter_columns())
    usual_change = median([abs(later - each) for each, later in pairwise(people)] or [0])
    for start in range(1, len(people) - 1):
        for end in range(start, min(start + _LONGEST_HOLE, len(people) - 1)):
            around = min(people[start - 1], people[end + 1])
            lost = around - max(people[start : end + 1])
            is_deep = lost > max(LIMIT * around, _USUAL_CHANGES * usual_change, _FEWEST_PEOPLE)
            if is_deep and (lasts[end] - firsts[start]).days >= bridged_days:
                yield Gap.of_months(_ENROLMENT, firsts[start], lasts[end], uncovered=lost / around)
                break


def _uncovered_months(tallies: pl.DataFrame, claims: pl.DataFrame) -> Iterator[Gap]:
    """Yield each run of months in which, all at once, many claims are paid for people with no row of enrolment."""
    uncovered = by_day(tallies, "rows without enrolment")
    if uncovered.is_empty():
        return
    in_scope = tally_of(tallies, "rows")["scope"] / tally_of(tallies, "rows")["claim"]
    months = (
        claims.group_by(_MONTH, maintain_order=True)
        .agg(rows=pl.col("claims").sum() * in_scope)
        .filter(pl.col("rows") >= _FEWEST_ROWS)
        .join(uncovered, "day", "left", maintain_order="left")
        .fill_null(0)
        .select("day", pl.col("day").dt.month_end().alias("last"), share=pl.col("claims") / pl.col("rows"))
    )
    firsts, lasts, shares = (column.to_list() for column in months.iter_columns())
    for start, end in _runs_of(share >= _MANY_UNCOVERED for share in shares):
        # The run must stand out tenfold against the month on each side of it, where there is one.
        edges = [(inner, outer) for inner, outer in ((start, start - 1), (end, end + 1)) if 0 <= outer < len(shares)]
        if edges and all(shares[outer] < shares[inner] / 10 for inner, outer in edges):
            share = min(median(shares[start : end + 1]), 1)
            yield Gap.of_months(_ENROLMENT, firsts[start], lasts[end], uncovered=share)


def _periods_of(series: pl.DataFrame, grain: str = "1mo") -> list[_Period]:
    day = pl.col("day")
    grouped = series.group_by(day.dt.truncate(grain), maintain_order=True).agg(
        day.min().alias("first"), day.max().alias("last"), pl.col("claims", "covered").sum()
    )
    return [_Period(*row) for row in grouped.drop("day").filter(pl.col("covered") > 0).iter_rows()]


def _last_full_month(series: pl.DataFrame) -> date | None:
    """Return the last day of the last month that has its usual claims, or None if no thin months follow it."""
    months, so_far = _periods_of(series), series["claims"].cum_sum()
    # The usual rate is that of the last three years before nearly all claims are in, if four months there have any.
    nearly_all_in = series.filter(so_far >= 0.99 * so_far[-1])["day"][0]
    kept = [each for each in months if each.last >= nearly_all_in - timedelta(3 * 365)]
    while sum(each.claims > 0 for each in kept[:-1]) >= 4:
        # Each thin month that goes raises the usual rate, so that is worked out anew.
        expected = kept[-1].covered * median(each.rate for each in kept if each.claims)
        if expected < FEWEST_CLAIMS or kept[-1].claims >= THIN * expected:
            break
        kept.pop()
    return kept[-1].last if kept and kept[-1] != months[-1] else None


def _after_ceasing(months: list[_Period], fewest_months: int) -> list[_Period]:
    """Return the months after the last full one, if the count then ceases at once, and does not taper off."""
    rates = [each.rate for each in months if each.claims]
    if len(rates) < fewest_months:
        return []
    usual = median(rates)
    last_active = max(number for number, each in enumerate(months) if each.rate >= _CEASED * usual)
    active, ceased = months[: last_active + 1], months[last_active + 1 :]
    is_abrupt = any(median(each.rate for each in active[-count:]) >= THIN * usual for count in (2, 4))
    if not is_abrupt or usual * sum(each.covered for each in ceased) < FEWEST_CLAIMS:
        return []
    return ceased if active[-1].rate >= THIN * usual else [active[-1], *ceased]


def _runs_of(flags: Iterable[bool]) -> Iterator[tuple[int, int]]:
    """Yield the first and the last index of each run of true values."""
    for is_true, run in groupby(enumerate(flags), key=lambda pair: pair[1]):
        indices = [index for index, _ in run]
        if is_true:
            yield indices[0], indices[-1]


def _thin_runs(series: pl.DataFrame, grain: str, thin: float) -> Iterator[tuple[date, date]]:
    """Yield the first and last day of each run of periods that lies below this share of the rate around it."""
    days = series["day"].filter(series["claims"] > 0)
    if len(days) < 6:  # So few days with claims have no usual rate.
        return
    periods = _periods_of(series.filter(pl.col("day").is_between(days[0], days[-1])), grain)
    rates = [each.rate for each in periods]
    if not rates or min(rates) >= thin * max(rates):
        return
    usual = _usual_rates(periods)
    ratios = [rate / usual_rate if usual_rate else 1.0 for rate, usual_rate in zip(rates, usual, strict=True)]
    # With few claims a good many periods lie far below the usual rate, so most of them must reach half of it.
    regular = [ratio for ratio in ratios if ratio >= 0.5]
    if len(regular) < max(5, 0.55 * len(periods)):
        return
    middle, days_between_claims = median(regular), median(days.diff().drop_nulls().dt.total_days())
    spread = _MAD_TO_SD * median(abs(ratio - middle) for ratio in regular)
    for start, end in _runs_of(ratio < thin for ratio in ratios):
        run, first, last = range(start, end + 1), periods[start].first, periods[end].last
        claims, expected = sum(periods[n].claims for n in run), sum(periods[n].covered * usual[n] for n in run)
        # Where everyone is seen on the same few days, a period can fall between two of them.
        is_between = not claims and (last - first).days + 1 < days_between_claims
        if not is_between and expected >= FEWEST_CLAIMS:
            # A shallow dip can be a season, so only a deep one gains certainty from its length.
            is_deep = claims < expected / 4
            error = max(spread / len(run) ** 0.5 if is_deep else spread, expected**-0.5)
            if claims / expected < 1 - _STANDARD_ERRORS * error:
                yield first, last


def _usual_rates(periods: list[_Period]) -> list[float]:
    """Return for each period the lower of the median rates before and after it, of the periods that have claims."""
    rates, usual, before = [each.rate for each in periods if each.claims], [], 0
    for each in periods:
        after = before + 1 if each.claims else before
        sides = rates[max(before - _NEIGHBOURS, 0) : before], rates[after : after + _NEIGHBOURS]
        usual.append(min(median(side) if side else 0 for side in sides))
        before = after
    return usual
