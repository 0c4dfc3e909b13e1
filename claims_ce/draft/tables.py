"""Group a source's files into tables, and profile each table's columns from a sample of its rows."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from claims_ce.draft.files import SAMPLE_ROWS, SourceFile
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.ingest.workspace import Workspace
from claims_ce.support.database import identifier

TWO_CENTS = 0.021  # Amounts that are rounded apart, and then added, can differ by this much.
FIRST_YEAR = 1935  # This is the earliest year that two digits are taken to mean.
NO_DATE = r"^[0\-/. :]+$"
_DATE_LIKE = (
    r"^(\d{6}|\d{8}|\w{1,9}[-/., ]+\w{1,9}([-/., ]+\d{1,4})?|\d{1,2}[A-Za-z]{3}\d{2,4})([T :,]+\d{1,2}:\d\d.*)?$"
)
_NUMBER_LIKE = r"^[-−+($€£ ]*(USD|EUR)? ?[\d.,][\d.,'’\s\x{a0}\x{202f}]*([eE][-+]?\d+)?[-)$€£ ]*(USD|EUR)?$"
_PLAIN_DATE = r"^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}$"
_PLAIN_NUMBER = r"^-?[0-9]{1,13}(\.[0-9]{1,2})?$"
_MOST_LEVELS = 60


def share(tests: pl.Series) -> float:
    """Return the share of the tests that are true, among those that are not null."""
    return float(tests.sum()) / max(1, tests.count())


def share_among(values: pl.Series, others: pl.Series) -> float:
    return share(values.is_in(others.implode()))


def percent(fraction: float) -> str:
    """Return a share in words, never rounded to all or to none."""
    return "under 1%" if 0 < fraction < 0.01 else f"{int(100 * fraction + 1e-9)}%"


def looks_like_counter(values: pl.Series) -> bool:
    """Return whether these are small or closely spaced whole numbers, which can match other ids by chance."""
    distinct = values.drop_nulls().unique()
    numbers = distinct.filter(distinct.str.contains(r"^(0|[1-9]\d{0,6})$")).cast(pl.Int64).sort()
    if numbers.len() < max(1, 0.9 * distinct.len()):
        return False
    return numbers[-1] < 1_000 or share(numbers.diff() <= 5) > 0.5


@dataclass(frozen=True)
class ParsedColumn:
    """The "usual" convention is month first or a decimal point, and the "other" is day first or a decimal comma."""

    values: pl.Series
    convention: str | None  # the one that parses more; "either" if both parse but disagree; None if they agree
    is_months: bool = False
    has_two_digit_years: bool = False


def _parse(work: Workspace, sample: pl.DataFrame, kind: str) -> dict[str, ParsedColumn]:
    """Return the columns in which nine in ten values parse as a run would parse this kind, "month" or "money"."""
    shape, plain = (_DATE_LIKE, _PLAIN_DATE) if kind == "month" else (_NUMBER_LIKE, _PLAIN_NUMBER)
    parsed, counts, spellings = {}, {}, []
    for column in sample:
        text = column.filter(~column.str.contains(NO_DATE)) if kind == "month" else column.drop_nulls()
        if share(text.head(200).str.contains(shape)) <= 0.5:
            continue
        counts[column.name] = len(text)
        if text.str.contains(plain).all():  # These can be read in only one way, and need no slow parser.
            has_point = text.str.contains(".", literal=True).any()
            parsed[column.name] = ParsedColumn(_typed(column, kind), "usual" if has_point else None)
        else:
            spellings.append(text.unique().to_frame("value").with_columns(name=pl.lit(column.name), kind=pl.lit(kind)))
    if spellings:
        with work.registered(pl.concat(spellings)) as relation:
            work.execute(f"create or replace table spelling as select *, 1 as rows, 0 as origin from {relation}")
        work.step("layouts/spellings", first_year=FIRST_YEAR)
        for (name,), rows in work.frame("from reading").group_by("name"):
            usual, other = rows["usual"], rows["other"]
            better = other if other.count() > usual.count() else usual
            convention = "either" if (usual != other).any() else None
            parsed[name] = ParsedColumn(
                _typed(sample[name].replace_strict(rows["value"], better, default=None), kind),
                convention if usual.count() == other.count() else better.name,
                is_months=share(rows["month_only"]) > 0.5,
                has_two_digit_years=bool(rows["two_digit_year"].any()),
            )
    return {name: parsed[name] for name, count in counts.items() if parsed[name].values.count() >= 0.9 * count}


def _typed(text: pl.Series, kind: str) -> pl.Series:
    return text.str.to_date("%Y-%m-%d", strict=False) if kind == "month" else text.cast(pl.Float64)


@dataclass(frozen=True, eq=False)
class Table:
    """A table is one or more files with the same columns. Its sample has every value as text."""

    work: Workspace
    files: tuple[SourceFile, ...]
    sample_filter: str | None = None  # SQL for the rows of the sample, which are otherwise the first of each file
    select: str | None = None  # the query for the study file, if the table joins two others
    given_sample: pl.DataFrame | None = field(default=None, repr=False)

    @property
    def labels(self) -> list[str]:
        return [file.label for file in self.files]

    @property
    def label(self) -> str:
        """The table as messages name it."""
        first, *others = self.labels
        return f"{first} and {len(others)} more" if others else first

    @property
    def name(self) -> str:
        """The words that may tell what the table holds. Those of a file include its folders."""
        item = self.files[0].item
        return f"{item.name} {item.member or ''}" if item.member or not item.path or item.fetched else item.label

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    @property
    def query(self) -> str:
        return " union all by name ".join(file.query for file in self.files)

    @cached_property
    def sample(self) -> pl.DataFrame:
        if self.given_sample is not None:
            return self.given_sample
        limit = 10 * SAMPLE_ROWS if self.sample_filter else max(1_000, 3 * SAMPLE_ROWS // len(self.files))
        queries = (f"from ({file.query}) where {self.sample_filter or 'true'} limit {limit}" for file in self.files)
        return pl.concat(map(self.work.frame, queries), how="diagonal")

    @cached_property
    def columns(self) -> list[str]:
        """The columns that have a value in the sample."""
        return [column.name for column in self.sample if column.count()]

    @cached_property
    def dates(self) -> dict[str, ParsedColumn]:
        parsed = _parse(self.work, self.sample, "month").items()
        return {name: each for name, each in parsed if share(each.values.dt.year().is_between(1880, 9999)) > 0.5}

    @cached_property
    def numbers(self) -> dict[str, ParsedColumn]:
        return _parse(self.work, self.sample, "money")

    def sampled_by(self, column: str, one_in: int) -> "Table":
        """Return the table sampled to all the rows of some ids, which are the same ids in every table."""
        sampled = replace(self, sample_filter=f"hash({identifier(column)}) % {one_in} = 0")
        return sampled if one_in > 1 and sampled.sample.height else self

    def named(self, pattern: str, but: str = "$^") -> list[str]:
        """Return the columns whose names match the pattern, and do not match `but`."""
        return [name for name in self.columns if matches(name, pattern) and not matches(name, but)]

    def named_numbers(self, pattern: str, but: str = "$^") -> list[str]:
        return [name for name in self.named(pattern, but) if name in self.numbers]

    def share_filled(self, column: str) -> float:
        return share(self.sample[column].is_not_null())

    def share_between(self, column: str, low: int, high: int) -> float:
        return share(self.numbers[column].values.is_between(low, high))

    def as_blanks(self, column: str, pattern: str) -> dict[str, str]:
        """Return the translations by which a mapping blanks the values that match the pattern."""
        values = self.sample[column].unique().sort()
        return dict.fromkeys(values.filter(values.str.contains(pattern)), "")

    def total_in_words(self, amounts: pl.Series) -> str:
        """Return the sum of some of the sample's amounts, and say so if the sample is not the whole table."""
        is_whole = not self.sample_filter and (self.select or self.sample.height == self.rows)
        return f"{amounts.sum():,.2f}" if is_whole else f"{amounts.sum():,.2f} in the sample"

    def upper(self, column: str) -> pl.Series:
        """Return the sample's values in capitals, with "" for an empty one."""
        return self.sample[column].fill_null("").str.to_uppercase()

    def levels(self, column: str) -> list[str]:
        """Return the distinct values of `upper`, the commonest first, or none if they are too many for a category."""
        counts = self.upper(column).alias("value").value_counts().sort("count", "value", descending=[True, False])
        return counts["value"].to_list() if counts.height <= _MOST_LEVELS else []

    def unsampled_levels(self, column: str) -> list[str]:
        """Return the levels that only rows outside the sample have."""
        if self.sample.height == self.rows or self.select:
            return []
        query = f"select distinct upper(coalesce({identifier(column)}, '')) from ({self.query}) limit {_MOST_LEVELS}"
        return sorted({level for (level,) in self.work.rows(query)} - set(self.levels(column)))


def tables_of(work: Workspace, files: list[SourceFile]) -> list[Table]:
    """Return one table for each group of files that have the same columns, and names that differ only in digits."""
    groups = defaultdict(list)
    for file in files:
        item = file.item
        name = item.label if item.member or item.fetched or not item.path else f"{item.name} {item.path.name}"
        if re.search(r"=|\bpart[-_]", item.label):  # The files of a partitioned table have arbitrary names.
            name = item.name
        if file.rows:
            groups[re.sub(r"[\W\d_]|\.\w+$", "", name.lower()), frozenset(file.columns)].append(file)
    return [Table(work, tuple(group)) for group in groups.values()]


def stacked(tables: Sequence[Table]) -> Table:
    """Return one table with the files of them all."""
    files = tuple(file for table in tables for file in table.files)
    return replace(tables[0], files=files) if len(tables) > 1 else tables[0]
