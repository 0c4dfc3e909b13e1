"""Find the ways in which a table's columns can give spans of time, and how many claims those spans hold."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

import polars as pl

from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.names import BIRTH, BIRTH_OR_DEATH, COVERAGE, END, JOINING, LEAVING, START
from claims_ce.draft.tables import Table, percent, share
from claims_ce.ingest.layouts.column_names import PAPERWORK, matches
from claims_ce.ingest.layouts.mapped_people import NO, YES
from claims_ce.support.database import identifier

OPEN_END = date(9999, 12, 31)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NO_FLAGS = "dx|diag|dgns|proc|code|amt|paid|hcpcs"
_STILL_COVERED = r"(?i)^(active|current|ongoing|open|present|still .*|none|n/?a)$"


@dataclass(frozen=True, eq=False)
class Coverage:
    """This is one way to read a table as enrolment."""

    table: Table
    keys: Keys
    spans: pl.DataFrame  # person, start and end
    columns: str  # the names of the columns that give the spans
    lacks: str = ""  # "start" or "end", if no column gives it
    assumes: str = ""  # what the data leave unsaid
    covers: float = 0  # the share of claims that fall in the spans


def share_covered(spans: pl.DataFrame, claims: pl.DataFrame) -> float:
    latest = spans.drop_nulls().sort("start").with_columns(pl.col("end").cum_max().over("person"))
    found = claims.drop_nulls("start").sort("start").join_asof(latest, on="start", by="person", check_sortedness=False)
    return share((found["end"] >= found["start"]).fill_null(False))


def levels_in_words(values: pl.Series, levels: list[str], unit: str, spans: pl.DataFrame, claims: pl.DataFrame) -> str:
    """Return, as evidence, how many spans have one of the levels, and how many claims fall in them."""
    kept = values.is_in(levels)
    return f"{percent(share(kept))} of {unit}, with {percent(share_covered(spans.filter(kept), claims))} of claims"


def _month_starts(years: pl.Series | int, months: pl.Series | int) -> pl.Expr:
    return pl.date(pl.lit(years).cast(pl.Int32), pl.lit(months).cast(pl.Int32), 1)


class SpanReader:
    """This finds the ways to read one table as spans. `link` has its keys from and person_id."""

    def __init__(self, table: Table, link: Keys, claims: pl.DataFrame) -> None:
        self.original, self.link, self.claims, self.people = table, link, claims, table.sample[link.column("person_id")]
        self.open_ends = {name: table.as_blanks(name, _STILL_COVERED) for name in table.named(LEAVING)}
        blanked = [pl.col(name).replace(dict.fromkeys(words)) for name, words in self.open_ends.items() if words]
        self.table = table = replace(table, given_sample=table.sample.with_columns(blanked)) if blanked else table
        dated = [name for name in table.dates if not matches(name, f"{BIRTH_OR_DEATH}|{PAPERWORK}")]
        self.days = {name: table.dates[name].values for name in dated}
        years = table.named_numbers(r"year|\byr\b", but=BIRTH_OR_DEATH)
        self.year = next((name for name in years if table.share_between(name, 1950, 2100) == 1), "")

    def _spans(self, start: pl.Series | pl.Expr, end: pl.Series | pl.Expr | None) -> pl.DataFrame:
        spans = self.people.to_frame("person").with_columns(start=start, end=end)
        return spans.with_columns(pl.col("end").cast(pl.Date).fill_null(OPEN_END))

    def _coverage(self, keys: Keys, spans: pl.DataFrame, lacks: str = "", assumes: str = "") -> Coverage:
        columns = " ".join(filter(None, (keys.column(key) for key in keys.values if key != "select")))
        keys = self.link | keys
        if "select" in keys:
            del keys.values["from"]
            keys.values = {"select": keys.values["select"]} | keys.values
        return Coverage(self.original, keys, spans, columns, lacks, assumes)

    def readings(self) -> list[Coverage]:
        """Return each reading. One that lacks a start or an end is tried only if none certainly has both."""
        table, days = self.table, self.days
        if flags := [self._flags(first, names) for first, names in _flag_series(table)]:
            return flags
        empty = [name for name in table.sample.columns if name not in table.columns and matches(name, r"date|\bdt\b")]
        ends = [name for name in table.sample.columns if matches(name, LEAVING) and (name in days or name in empty)]
        starts = [name for name in days if name not in ends and table.share_filled(name) > 0.9]
        pairs = list(product([name for name in starts if matches(name, f"{START}|{JOINING}")] or starts, ends))
        pairs = [(start, end) for start, end in pairs if _subject(start) == _subject(end)] or pairs
        months = [name for name in starts if self._is_month(name) and not (ends and matches(name, START))]
        found = [self._months(decided("month", name), days[name].dt.month_start()) for name in months]
        if not months:
            in_order = [(start, end) for start, end in pairs if end in empty or share(days[end] >= days[start]) >= 0.9]
            found = [self._between(start, end) for start, end in in_order]
        by_year = bool(self.year) and not months and not pairs
        numbers = table.named_numbers(r"month\b|\bmth\b|\bmo\b|\bmm\b", but=BIRTH)
        month = next((name for name in numbers if table.share_between(name, 1, 12) == 1), "")
        if by_year and month:
            first = _month_starts(table.numbers[self.year].values, table.numbers[month].values)
            found.append(self._months(Keys(values={"year": self.year, "month": month}), first))
        # A count of months can pass for the number of a month, and a month of joining for a covered month.
        if not found or (not pairs and self.people.is_unique().all()):
            found += self._one_sided(starts, [name for name in ends if name in days])
        counts = table.named(r"months|\bmons\b|\bmos\b|days")
        if by_year and matches(f"{table.name} {self.year}", COVERAGE) and (counts or not month):
            years = table.numbers[self.year].values
            spans = self._spans(_month_starts(years, 1), _month_starts(years, 12).dt.month_end())
            assumes = f"a year counts in full, whatever {counts[0]} says" if counts else ""
            found.append(self._coverage(decided("year", self.year), spans, assumes=assumes))
        return found

    def _is_month(self, name: str) -> bool:
        """Return whether the dates stand for months: they have no day, or only a month's first, middle or last."""
        has_fixed_days = self.days[name].dt.day().is_in([1, 15, 28, 29, 30, 31]).all()
        return self.table.dates[name].is_months or (matches(name, r"month|\bmth|\bym\b|period") and has_fixed_days)

    def _months(self, keys: Keys, first: pl.Series | pl.Expr) -> Coverage:
        return self._coverage(keys, self._spans(first, first.dt.month_end()))

    def _between(self, start: str, end: str) -> Coverage:
        column = {"column": end, "values": self.open_ends[end]} if self.open_ends.get(end) else end
        keys = Keys(values={"start_date": start, "end_date": column})
        return self._coverage(keys, self._spans(self.days[start], self.days.get(end)))

    def _one_sided(self, starts: list[str], ends: list[str]) -> Iterator[Coverage]:
        """Yield spans from a day of joining, with or without a length, and spans up to a day of leaving."""
        table, is_named = self.table, matches(self.table.name, COVERAGE)
        for name in starts:
            if matches(name, f"{COVERAGE}|{JOINING}") or (matches(name, START) and (is_named or table.named(BIRTH))):
                yield from self._with_length(name)
                keys = decided("start_date", name) | decided("end_date", {"value": ""}, "no column gives an end")
                yield self._coverage(keys, self._spans(self.days[name], None), "end", "nobody leaves")
        first = self.claims["start"].min()
        for name in ends:
            if first and (matches(name, f"{COVERAGE}|disenrol") or is_named or matches(table.name, LEAVING)):
                keys = Keys(values={"start_date": {"value": first}, "end_date": name})
                spans = self._spans(pl.lit(first), self.days[name])
                yield self._coverage(keys, spans, "start", "everyone is covered from the day of the first claim")

    def _with_length(self, start: str) -> Iterator[Coverage]:
        """Yield the spans of an ISO date and a number of months or days, if the table has such a number."""
        table, source = self.table, self.link.values.get("from")
        numbers = table.named_numbers("months|days", but="supply|wait")
        lengths = [name for name in numbers if matches(name, f"{COVERAGE}|duration|tenure|length")]
        length = next((name for name in lengths if table.share_filled(name) == 1), None)
        if length and isinstance(source, str) and table.sample[start].str.contains(r"^\d{4}-\d\d-\d\d").all():
            unit, suffix = ("months", "mo") if matches(length, "months") else ("days", "d")
            offsets = table.numbers[length].values.cast(pl.Int32).cast(pl.String) + suffix
            spans = self._spans(self.days[start], self.days[start].dt.offset_by(offsets).dt.offset_by("-1d"))
            end = f"({identifier(start)}::date + to_{unit}({identifier(length)}::integer))::date - 1"
            keys = decided("select", f"select *, {end} as last_day from {identifier(source)}")
            keys.set("start_date", start)
            yield self._coverage(keys | decided("end_date", "last_day", f"{length} gives the length"), spans)

    def _flags(self, first: int, names: list[str]) -> Coverage:
        """Return a span for each flag that is set. `first` is as `_flag_series` gives it."""
        if first:
            keys, year = decided("month", {"value": f"{first // 12}-{first % 12 + 1:02}"}), 0
        else:
            keys, year = self._year_of_flags()
        starts = (_month_starts(year + month // 12, month % 12 + 1) for month in range(first, first + len(names)))
        spans = pl.concat(self._spans(start, start.dt.month_end()) for start in starts)
        values = pl.concat(map(self.table.upper, names))
        levels = sorted(set(values.unique()) - set(NO))
        if not set(levels) <= set(YES):
            # The candidates are the flags in whose months claims fall, all the flags, and all but a rarely used one.
            held = {level: share_covered(spans.filter(values == level), self.claims) for level in levels}
            sets = [[level for level in levels if held[level] > share(values == level) / 20], levels]
            sets += [[other for other in levels if other != level] for level in levels if held[level] < 0.2]
            distinct = [list(each) for each in dict.fromkeys(map(tuple, sets)) if each][:6]
            options = [(each, levels_in_words(values, each, "months", spans, self.claims)) for each in distinct]
            keys |= undecided("covered_as", "which of these values mean covered?", options)
        return self._coverage(decided("flags", names) | keys, spans.filter(values.is_in(levels)))

    def _year_of_flags(self) -> tuple[Keys, Any]:
        """Return the key year, and the year or years that it most likely gives."""
        if self.year:
            return decided("year", self.year), self.table.numbers[self.year].values
        in_name = set(map(int, re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join(self.table.labels))))
        if len(in_name) == 1:
            return decided("year", min(in_name), "the file's name has it"), min(in_name)
        shares = self.claims["start"].dt.year().drop_nulls().value_counts(normalize=True)
        commonest = shares.sort("proportion", "start", descending=[True, False]).rows()[:3]
        options = [(year, f"it has {percent(part)} of claims") for year, part in commonest]
        keys = undecided("year", "the flags need a column of years, or one year", options)
        return keys, commonest[0][0] if commonest else 2000


def _subject(name: str) -> set[str]:
    """Return the words of a name apart from those for a start or an end."""
    return set(re.sub(f"{START}|{END}", " ", name.replace("_", " ")).split())


def _flag_series(table: Table) -> Iterator[tuple[int, list[str]]]:
    """Yield each run of monthly flags with its first month: 12 * year + month - 1, or 0 for twelve of any year."""
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for name in table.sample.columns:
        if dated := re.search(r"((?:19|20)\d\d)_?(0[1-9]|1[0-2])(?!\d)", name):
            series[name.replace(dated[0], "#")][12 * int(dated[1]) + int(dated[2]) - 1] = name
            continue
        for word in re.finditer(rf"(?=({'|'.join(_MONTHS)})[a-z]*(.*))", name):  # Words may be run together.
            series[f"{name[: word.start()]}#{word[2]}"][_MONTHS.index(word[1])] = name
        if number := re.search(r"(\d{1,2})(\D*)$", name):
            series[f"{name[: number.start()]}#{number[2]}"][int(number[1]) - 1] = name
    for stem, by_month in series.items():
        months, names = sorted(by_month), [name for _, name in sorted(by_month.items())]
        is_dated_run = months[0] >= 12 * 1900 and 3 <= len(months) == months[-1] - months[0] + 1
        may_be_flags = (is_dated_run or months == list(range(12))) and not matches(stem, _NO_FLAGS)
        if may_be_flags and pl.concat(map(table.upper, names)).n_unique() <= 12:
            yield months[0], names
