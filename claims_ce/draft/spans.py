"""The ways in which a table's columns can be spans of time, and how those hold the claims."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import polars as pl

from claims_ce.draft.claims import COVERAGE, END, START
from claims_ce.draft.keys import Keys, percent
from claims_ce.draft.people import BIRTH, DEATH
from claims_ce.draft.sighting import Table, share
from claims_ce.ingest.layouts.column_names import PAPERWORK, says
from claims_ce.ingest.layouts.mapped_people import NO, YES
from claims_ce.support.database import identifier

JOINING = r"enrol|join|since|sign ?up|regist"
LEAVING = rf"{END}|disenrol|cancel|\bleft|leav(e|ing)|exit|lapse"
OPEN_END = date(9999, 12, 31)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"year|\byr\b"
_STILL_COVERED = r"(?i)^(active|current|ongoing|open|present|still .*|none|n/?a)$"


@dataclass(frozen=True)
class Form:
    """One reading of a table as spans. Monthly flags give a span for each flag, one column after another."""

    keys: Keys
    starts: pl.Series
    ends: pl.Series
    kept: pl.Series | None = None
    lacks: str = ""  # "start" or "end", if no column gives it
    assumes: str = ""  # what the data leave unsaid


def _first_of(years: pl.Series, months: pl.Series | int) -> pl.Series:
    return pl.select(pl.date(pl.lit(years), pl.lit(months).cast(pl.Int32), 1)).to_series()


def share_covered(spans: pl.DataFrame, claims: pl.DataFrame) -> float:
    reach = spans.drop_nulls().sort("start").with_columns(pl.col("end").cum_max().over("person"))
    found = claims.drop_nulls("start").sort("start").join_asof(reach, on="start", by="person", check_sortedness=False)
    return share((found["end"] >= found["start"]).fill_null(False))


def is_idle(spans: pl.DataFrame, rows: pl.Series, claims: pl.DataFrame) -> bool:
    """Whether these rows add days in which claims would be expected, and no claims."""
    first, last = pl.lit(claims["start"].min()), pl.lit(claims["start"].max())

    def days(some: pl.DataFrame) -> int:
        start, end = pl.col("start").cast(pl.Int32), pl.col("end").cast(pl.Int32)
        inside = some.drop_nulls().with_columns(pl.col("start").clip(first), pl.col("end").clip(None, last))
        since = pl.max_horizontal(start - 1, end.cum_max().shift().over("person"))
        return int(inside.sort("start").select((end - since).clip(0).sum()).item())

    others = spans.filter(~rows.fill_null(False))
    visits = claims.unique(["person", "start"])
    with_them, without = share_covered(spans, visits), share_covered(others, visits)
    expected = without * visits.height * (days(spans) / max(1, days(others)) - 1)
    return expected >= 12 and (with_them - without) * visits.height < expected / 20


def forms_of(table: Table, link: Keys, claims: pl.DataFrame) -> Iterator[Form]:
    """Yields each reading of the table as spans. One that lacks a start or an end comes only if none has both."""
    table, words = _without_words(table)
    days = {name: each for name, each in table.dates.items() if not says(name, f"{BIRTH}|{DEATH}|{PAPERWORK}")}
    years = [
        name
        for name in table.named(_YEAR, but=f"{BIRTH}|{DEATH}")
        if name in table.numbers and share(table.numbers[name].values.is_between(1950, 2100)) == 1
    ]
    year = table.numbers[years[0]].values.cast(pl.Int32) if years else None
    if flags := list(_flags(table, link, years[0] if years else None, claims)):
        yield from flags
        return
    ends = [name for name in table.frame.columns if says(name, LEAVING) and (name in days or name not in table.columns)]
    ends = [name for name in ends if name in days or says(name, r"date|\bdt\b")]
    starts = [name for name in days if name not in ends and table.filled(name) > 0.9]
    pairs = list(product([name for name in starts if says(name, f"{START}|{JOINING}")] or starts, ends))
    bare = {name: set(re.sub(f"{START}|{END}", " ", name.replace("_", " ")).split()) for pair in pairs for name in pair}
    pairs = [pair for pair in pairs if bare[pair[0]] == bare[pair[1]]] or pairs
    monthly = [
        name
        for name in starts
        if days[name].months
        or (
            says(name, r"month|\bmth|\bym\b|period") and days[name].values.dt.day().is_in([1, 15, 28, 29, 30, 31]).all()
        )
    ]
    monthly = [name for name in monthly if not says(name, START) or not ends]
    found = []
    for start, end in pairs if not monthly else ():
        last = days[end].values if end in days else _no_days(table)
        if end not in days or share(last >= days[start].values) >= 0.9:
            column = {"column": end, "values": words[end]} if end in words else end
            found.append(Form(Keys(values={"start_date": start, "end_date": column}), days[start].values, last))
    for name in monthly:
        first = days[name].values.dt.month_start()
        found.append(Form(Keys(values={"month": name}), first, first.dt.month_end()))
    numbers = [
        name
        for name in table.named(r"month\b|\bmth\b|\bmo\b|\bmm\b", but=BIRTH)
        if name in table.numbers and share(table.numbers[name].values.is_between(1, 12)) == 1
    ]
    if year is not None and numbers and not monthly and not pairs:
        first = _first_of(year, table.numbers[numbers[0]].values)
        found.append(Form(Keys(values={"year": years[0], "month": numbers[0]}), first, first.dt.month_end()))
    yield from found
    # A count of months can pass for the number of a month, and a month of joining for a covered month.
    if not found or (not pairs and table.frame[link.column("person_id") or ""].is_unique().all()):
        yield from _one_sided(table, link, starts, [name for name in ends if name in days], claims)
    if year is not None and not pairs and not monthly and says(f"{table.name} {years[0]}", COVERAGE):
        counts = table.named(r"months|\bmons\b|\bmos\b|days")
        if counts or not numbers:
            first, keys = _first_of(year, 1), Keys(values={"year": years[0]})
            assumes = f"a year counts in full, whatever {counts[0]} says" if counts else ""
            yield Form(keys, first, _first_of(year, 12).dt.month_end(), assumes=assumes)


def _no_days(table: Table) -> pl.Series:
    return pl.Series([None] * table.frame.height, dtype=pl.Date)


def _without_words(table: Table) -> tuple[Table, dict[str, dict[str, str]]]:
    """Returns the table with words such as "ongoing" taken out of its columns of ends, and their translations."""
    words = {}
    for name in table.named(LEAVING):
        values = table.frame[name].drop_nulls().unique().sort()
        if found := values.filter(values.str.contains(_STILL_COVERED)).to_list():
            words[name] = dict.fromkeys(found, "")
    blanked = [pl.col(name).replace(dict.fromkeys(found)) for name, found in words.items()]
    return (replace(table, given=table.frame.with_columns(blanked)) if words else table), words


def _one_sided(table: Table, link: Keys, starts: list[str], ends: list[str], claims: pl.DataFrame) -> Iterator[Form]:
    """Yields spans from a day of joining, with or without a number of months, and spans up to a day of leaving."""
    is_named = says(table.name, COVERAGE)
    for name in starts:
        if not (says(name, f"{COVERAGE}|{JOINING}") or (says(name, START) and (is_named or table.named(BIRTH)))):
            continue
        first = table.dates[name].values
        if lasting := _lasting(table, link, name):
            yield lasting
        keys = Keys(values={"start_date": name})
        keys.set("end_date", {"value": ""}, "no column gives an end")
        yield Form(keys, first, _no_days(table), lacks="end", assumes="nobody leaves")
    for name in ends if claims["start"].count() else ():
        if says(name, f"{COVERAGE}|disenrol") or is_named or says(table.name, LEAVING):
            day = claims["start"].min()
            keys = Keys(values={"start_date": {"value": day}, "end_date": name})
            first = pl.Series([day] * table.frame.height)
            assumes = "everyone is covered from the day of the first claim"
            yield Form(keys, first, table.dates[name].values, lacks="start", assumes=assumes)


def _lasting(table: Table, link: Keys, start: str) -> Form | None:
    """Returns spans of a start and a number of months or days, which a query turns into an end."""
    lengths = [
        name
        for name in table.named(r"months|days", but="supply|wait")
        if name in table.numbers and says(name, f"{COVERAGE}|duration|tenure|length") and table.filled(name) == 1
    ]
    is_plain = table.frame[start].str.contains(r"^\d{4}-\d\d-\d\d").all()
    if not (lengths and is_plain and isinstance(name := link.values.get("from"), str)):
        return None
    unit = "months" if says(lengths[0], "months") else "days"
    counts, first = table.numbers[lengths[0]].values.cast(pl.Int32), table.dates[start].values
    last = first.dt.offset_by(counts.cast(pl.String) + {"months": "mo", "days": "d"}[unit]).dt.offset_by("-1d")
    end = f"({identifier(start)}::date + to_{unit}({identifier(lengths[0])}::integer))::date - 1"
    keys = Keys(values={"select": f"select *, {end} as last_day from {identifier(name)}", "start_date": start})
    keys.set("end_date", "last_day", f"{lengths[0]} gives the length")
    return Form(keys, first, last)


def _flags(table: Table, link: Keys, year: str | None, claims: pl.DataFrame) -> Iterator[Form]:
    """Columns for the twelve months of a year, or for a run of named months."""
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for name in table.frame.columns:
        if dated := re.search(r"((?:19|20)\d\d)_?(0[1-9]|1[0-2])(?!\d)", name):
            series[name.replace(dated[0], "#")][12 * int(dated[1]) + int(dated[2]) - 1] = name
            continue
        for word in re.finditer(rf"(?=({'|'.join(_MONTHS)})[a-z]*(.*))", name):  # Words may be run together.
            series[f"{name[: word.start()]}#{word[2]}"][_MONTHS.index(word[1])] = name
        if number := re.search(r"(\d{1,2})(\D*)$", name):
            series[f"{name[: number.start()]}#{number[2]}"][int(number[1]) - 1] = name
    for stem, months in series.items():
        first, names = min(months), [months[number] for number in sorted(months)]
        values = pl.concat(table.upper(name) for name in names)
        if len(names) != max(months) - first + 1 or (first < 99 and sorted(months) != [*range(12)]) or len(names) < 3:
            continue
        if values.n_unique() > 12 or says(stem, "dx|diag|dgns|proc|code|amt|paid|hcpcs"):
            continue
        keys, in_name = (
            Keys(),
            set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join(f.item.label for f in table.files))),
        )
        keys.set("flags", names)
        base = pl.Series([0] * table.frame.height, dtype=pl.Int32)
        if first > 99:
            keys.set("month", {"value": f"{first // 12}-{first % 12 + 1:02}"})
        elif year is not None:
            keys.set("year", year)
            base = table.numbers[year].values.cast(pl.Int32)
        elif len(in_name) == 1:
            base += int(min(in_name))
            keys.set("year", int(min(in_name)), "the file's name has it")
        else:
            counts = claims["start"].dt.year().drop_nulls().value_counts(normalize=True)
            years = sorted(counts.rows(), key=lambda each: (-each[1], each[0]))[:3]
            base += years[0][0] if years else 2000
            options = [(each, f"it has {percent(part)} of claims") for each, part in years]
            keys.offer("year", "the flags need a column of years, or one year", options)
        starts = pl.concat(_first_of(base + number // 12, number % 12 + 1) for number in sorted(months))
        levels = sorted(set(values) - set(NO))
        if not set(levels) <= set(YES):
            people = pl.concat([table.frame[link.column("person_id") or ""]] * len(names))
            spans = pl.DataFrame({"person": people, "start": starts, "end": starts.dt.month_end()})
            keys.offer("covered_as", "which of these values mean covered?", _flag_sets(spans, values, levels, claims))
        yield Form(keys, starts, starts.dt.month_end(), values.is_in(levels))


def _flag_sets(
    spans: pl.DataFrame, values: pl.Series, levels: list[str], claims: pl.DataFrame
) -> list[tuple[list[str], str]]:
    """Returns the sets of flags that could mean covered: all, those in whose months claims fall, and all but one."""
    held = {level: share_covered(spans.filter(values == level), claims) for level in levels}
    busy = [level for level in levels if held[level] > share(values == level) / 20]
    sets = [busy, levels, *([each for each in levels if each != level] for level in levels if held[level] < 0.2)]
    found = []
    for some in dict.fromkeys(map(tuple, filter(None, sets))):
        kept = values.is_in(some)
        covers = share_covered(spans.filter(kept), claims)
        found.append((list(some), f"{percent(share(kept))} of months, with {percent(covers)} of claims"))
    return found[:6]
