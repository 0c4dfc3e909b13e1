"""Finds the enrolment: of all that could be spans of time, those that cover the claims."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import product

import polars as pl

from claims_ce.draft.claims import COVERAGE, END, START
from claims_ce.draft.people import BIRTH, DEATH
from claims_ce.draft.sighting import Table, share
from claims_ce.draft.writing import Keys, choose, is_open, percent
from claims_ce.ingest.layouts.column_names import PAPERWORK, says
from claims_ce.ingest.layouts.mapped_people import NO, YES

OTHER_SPANS = (
    r"episode|visit|admi|auth|\bstay|program|address|resid|zip|\bpcp\b|provider|hospice|employ|dental|vision|pharm|\brx\b"
    r"|drug|part ?d\b|\bcase|care ?(plan|manag)|condition|referr|premium|\bcob\b|attribut|consent"
    r"|study|trial|hmo|risk|wellness"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"year|\byr\b"
_COVERED = r"MED(?!ICARE|ICAID)\w*|M|HEALTH.*|ACTIVE|ENROLLED|ELIGIBLE|COVERED|MEDICAL.*|" + "|".join(YES)
_KINDS = rf"{COVERAGE}|medical|\bmed\b|stat(us|\b)|active|benefit|product|type|flag|plan|\blob\b|categ|\bind\b"
_STRUCK = r"void|cancel|delet|waive|inactive"
_NOT_MEDICAL = rf"dent|^den$|^dnt|vis|pharm|\brx\b|drug|\blife|{_STRUCK}|not |inelig"
_OPEN_END = date(9999, 12, 31)


@dataclass(frozen=True)
class Coverage:
    table: Table
    keys: Keys
    spans: pl.DataFrame  # person, start and end
    names: str  # of its columns
    covers: float = 0.0

    @property
    def all_names(self) -> str:
        return " ".join([self.table.name, *self.table.columns])

    @property
    def is_named(self) -> bool:
        names = f"{self.table.name} {self.names}"
        return says(names, f"{COVERAGE}|\\bplan|span") and not says(names, OTHER_SPANS)

    def months(self) -> pl.DataFrame:
        """The middles of the months that it covers, by which two forms of the same coverage are equal."""
        middles = pl.date_range(date(1990, 1, 15), date(2040, 1, 15), "1mo", eager=True).to_frame("day")
        some = self.spans.filter(pl.col("person").hash() % (self.spans["person"].n_unique() // 10_000 + 1) == 0)
        return (
            some.join_where(middles, pl.col("day") >= pl.col("start"), pl.col("day") <= pl.col("end"))
            .select("person", "day")
            .unique()
            .sort(pl.all())
        )


def _first_of(years: pl.Series, months: pl.Series | int) -> pl.Series:
    return pl.select(pl.date(pl.lit(years), pl.lit(months).cast(pl.Int32), 1)).to_series()


def _covered(spans: pl.DataFrame, claims: pl.DataFrame) -> float:
    reach = spans.drop_nulls().sort("start").with_columns(pl.col("end").cum_max().over("person"))
    found = claims.drop_nulls("start").sort("start").join_asof(reach, on="start", by="person", check_sortedness=False)
    return share((found["end"] >= found["start"]).fill_null(False))


def candidates(table: Table, link: Keys, claims: pl.DataFrame, has_claims: bool) -> Iterator[Coverage]:
    """`link` has the keys from and person_id. In a table of claims only columns that speak of coverage count."""
    people = table.frame[link.column("person_id") or ""]
    for keys, starts, ends, kept in _forms(table):
        names = " ".join(filter(None, map(keys.column, keys.values)))
        if has_claims and not says(names, COVERAGE):
            continue
        whole = Keys()
        whole.update(link)
        whole.update(keys)
        spans = pl.DataFrame(
            {"person": pl.concat([people] * (len(starts) // len(people))), "start": starts, "end": ends}
        )
        spans = spans.with_columns(pl.col("end").fill_null(_OPEN_END))
        if kept is None and not has_claims:
            kept = _covered_rows(table, whole, spans, claims)
        spans = spans if kept is None else spans.filter(kept)
        yield Coverage(table, whole, spans, names, _covered(spans, claims))


def _forms(table: Table) -> Iterator[tuple[Keys, pl.Series, pl.Series, pl.Series | None]]:
    days = {name: each for name, each in table.dates.items() if not says(name, f"{BIRTH}|{DEATH}|{PAPERWORK}")}
    years = [
        name
        for name in table.named(_YEAR, but=f"{BIRTH}|{DEATH}")
        if name in table.numbers and share(table.numbers[name].values.is_between(1950, 2100)) == 1
    ]
    year = table.numbers[years[0]].values.cast(pl.Int32) if years else None
    if flags := list(_flags(table, years[0] if years else None, year)):
        yield from flags
        return
    ends = [
        name
        for name in table.frame.columns
        if says(name, f"{END}|disenrol|cancel") and (name in days or name not in table.columns)
    ]
    ends = [name for name in ends if name in days or says(name, r"date|\bdt\b")]
    starts = [name for name in days if name not in ends and table.filled(name) > 0.9]
    pairs = list(product([name for name in starts if says(name, f"{START}|enrol|join")] or starts, ends))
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
    for start, end in pairs if not monthly else ():
        last = days[end].values if end in days else pl.Series([None] * table.frame.height, dtype=pl.Date)
        if end not in days or share(last >= days[start].values) >= 0.9:
            yield Keys(values={"start_date": start, "end_date": end}), days[start].values, last, None
    for name in monthly:
        first = days[name].values.dt.month_start()
        yield Keys(values={"month": name}), first, first.dt.month_end(), None
    numbers = [
        name
        for name in table.named(r"month\b|\bmth\b|\bmo\b|\bmm\b", but=BIRTH)
        if name in table.numbers and share(table.numbers[name].values.is_between(1, 12)) == 1
    ]
    if year is not None and numbers and not monthly and not pairs:
        first = _first_of(year, table.numbers[numbers[0]].values)
        yield Keys(values={"year": years[0], "month": numbers[0]}), first, first.dt.month_end(), None


def _flags(
    table: Table, year_column: str | None, year: pl.Series | None
) -> Iterator[tuple[Keys, pl.Series, pl.Series, pl.Series]]:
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
            keys.set("year", year_column)
            base = year
        else:
            base += int(min(in_name, default=2000))
            keys.set(
                "year",
                int(min(in_name)) if len(in_name) == 1 else choose(),
                "the file's name has it" if len(in_name) == 1 else "the flags need a column of years, or one year.",
            )
        levels = sorted(set(values) - set(NO))
        if not set(levels) <= set(YES):
            keys.set("covered_as", choose(levels), "which of these values mean covered?")
        starts = pl.concat(_first_of(base + number // 12, number % 12 + 1) for number in sorted(months))
        yield keys, starts, starts.dt.month_end(), values.is_in(levels)


def _covered_rows(table: Table, keys: Keys, spans: pl.DataFrame, claims: pl.DataFrame) -> pl.Series | None:
    """Adds `covered` if a column marks rows of no coverage, or of another kind, in which claims do not fall."""
    whole, doubts = _covered(spans, claims), Keys()
    for name in (name for name in table.columns if name not in table.dates and not says(name, f"{BIRTH}|{DEATH}")):
        levels, values = table.levels(name), table.upper(name)
        if not 1 < len(levels) <= 12:
            continue
        is_struck = says(name, _STRUCK) and set(levels) <= {*YES, *NO}
        no = [level for level in levels if (level not in NO if is_struck else says(level, _NOT_MEDICAL) or level in NO)]
        is_plain = is_struck or set(no) - set(NO) or any(re.fullmatch(_COVERED, level) for level in levels)
        if no and is_plain and (is_struck or (says(name, _KINDS) and not says(name, f"{OTHER_SPANS}|dual"))):
            rest = [level for level in levels if level not in no]
            if rest and _covered(spans.filter(kept := values.is_in(rest)), claims) >= whole - 0.25 * share(~kept):
                evidence = f"claims do not fall in the other rows ({', '.join(no)})"
                keys.set("covered", {"column": name, "values": rest}, evidence)
                return kept
        if says(name, _KINDS) and (idle := [each for each in levels if _is_idle(spans, values == each, claims)]):
            options = ({"column": name, "values": each} for each in ([v for v in levels if v not in idle], levels))
            doubt = f"no claims fall in the days that only {', '.join(idle)} covers. Is that medical coverage?"
            doubts.set("covered", choose(*options), doubt)
    keys.update(doubts)
    return None


def _is_idle(spans: pl.DataFrame, rows: pl.Series, claims: pl.DataFrame) -> bool:
    """Whether these rows add days in which claims would be expected, and no claims."""
    first, last = pl.lit(claims["start"].min()), pl.lit(claims["start"].max())

    def days(some: pl.DataFrame) -> int:
        start, end = pl.col("start").cast(pl.Int32), pl.col("end").cast(pl.Int32)
        inside = some.drop_nulls().with_columns(pl.col("start").clip(first), pl.col("end").clip(None, last))
        since = pl.max_horizontal(start - 1, end.cum_max().shift().over("person"))
        return int(inside.sort("start").select((end - since).clip(0).sum()).item())

    others = spans.filter(~rows.fill_null(False))
    visits = claims.unique(["person", "start"])
    with_them, without = _covered(spans, visits), _covered(others, visits)
    expected = without * visits.height * (days(spans) / max(1, days(others)) - 1)
    return expected >= 12 and (with_them - without) * visits.height < expected / 20


def decide(found: list[Coverage], claims: pl.DataFrame) -> tuple[Coverage | None, Keys]:
    """The coverage with its keys, or else None with a key of [source] that lists the candidates."""
    found = sorted(found, key=lambda each: (each.covers, "start_date" in each.keys.values), reverse=True)
    likely = [each for each in found if each.is_named and each.covers >= 0.6]
    likely = likely or [each for each in found if not says(each.all_names, OTHER_SPANS) and each.covers >= 0.8]
    close = [each for each in likely if each.covers >= likely[0].covers - 0.02]
    if close and all(each.months().equals(close[0].months()) for each in close[1:]):
        best = close[0]
        others = [
            f"{each.table.label} ({each.names}) covers {percent(each.covers)}" for each in found if each is not best
        ]
        best.keys.evidence["from"] = "; ".join([f"it covers {percent(best.covers)} of claims", *others[:3]])
        return best, best.keys
    keys, first, last = Keys(), claims["start"].min(), claims["start"].max()
    options = [each.keys.values for each in found[:4] if not any(map(is_open, each.keys.values.values()))]
    evidence = "".join(
        f"{each.table.label} ({each.names}) covers {percent(each.covers)} of claims. " for each in found[:4]
    )
    assumed = "With `assume` everyone counts as covered throughout, and whoever left looks healthy and cheap."
    keys.set(
        "enrollment",
        choose(*options, *[{"assume": [first, last]}] * bool(first)),
        (evidence or "No table looks like enrolment. ") + assumed,
    )
    return None, keys
