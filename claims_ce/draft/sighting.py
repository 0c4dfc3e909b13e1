"""A look at each table of a source: a sample of its rows as text, and what its columns can be read as."""

import glob
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.support.database import identifier
from claims_ce.support.workspace import Workspace

SAMPLE = 100_000
FIRST_YEAR = 1935  # that two digits are taken to mean
NO_DATE = r"^[0\-/. :]+$"
_DATE_LIKE = (
    r"^(\d{6}|\d{8}|\w{1,9}[-/., ]+\w{1,9}([-/., ]+\d{1,4})?|\d{1,2}[A-Za-z]{3}\d{2,4})([T :,]+\d{1,2}:\d\d.*)?$"
)
_NUMBER_LIKE = r"^[-−+($€£ ]*(USD|EUR)? ?[\d.,][\d.,'’\s\x{a0}\x{202f}]*([eE][-+]?\d+)?[-)$€£ ]*(USD|EUR)?$"


@dataclass(frozen=True)
class Seen:
    """One file, sheet or table. Its query gives every column as text, under the name that a mapping uses."""

    item: Item
    query: str
    columns: tuple[str, ...]
    rows: int
    is_text: bool


@dataclass(frozen=True)
class Reading:
    values: pl.Series
    needs: str | None = None  # "usual" or "other" if only that convention reads it; "either" if they differ
    months: bool = False
    short_years: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Files with the same columns whose names differ only in their digits."""

    work: Workspace
    files: tuple[Seen, ...]
    where: str = "true"  # which rows are sampled
    select: str | None = None  # a query for the study file, if the table is made from two
    given: pl.DataFrame | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        return self.files[0].item.label + f" and {len(self.files) - 1} more" * (len(self.files) > 1)

    @property
    def name(self) -> str:
        item = self.files[0].item
        return f"{item.name} {item.member or ''}" if item.member or not item.path or item.fetched else item.label

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    @property
    def query(self) -> str:
        return " union all by name ".join(file.query for file in self.files)

    @cached_property
    def frame(self) -> pl.DataFrame:
        if self.given is not None:
            return self.given
        each = max(1_000, 3 * SAMPLE // len(self.files)) if self.where == "true" else 10 * SAMPLE
        return pl.concat(
            (self.work.frame(f"from ({file.query}) where {self.where} limit {each}") for file in self.files),
            how="diagonal",
        )

    @cached_property
    def columns(self) -> list[str]:
        """Those with a value."""
        return [each.name for each in self.frame if each.null_count() < len(each)]

    def sampled(self, column: str, one_in: int) -> "Table":
        """With all the rows of some ids, the same in every table."""
        return self if one_in == 1 else replace(self, where=f"hash({identifier(column)}) % {one_in} = 0")

    def named(self, pattern: str, but: str = "$^") -> list[str]:
        return [name for name in self.columns if says(name, pattern) and not says(name, but)]

    def filled(self, column: str) -> float:
        return share(self.frame[column].is_not_null())

    def total(self, amounts: pl.Series) -> str:
        """Returns the sum of some of the sample's amounts, as evidence."""
        is_whole = self.where == "true" and (self.select or self.frame.height == self.rows)
        return f"{amounts.sum():,.2f}" + " in the sample" * (not is_whole)

    def levels(self, column: str) -> list[str]:
        """Its values in capitals, the commonest first; none if they are many. An empty value is ""."""
        counts = self.upper(column).alias("value").value_counts().sort("count", "value", descending=[True, False])
        return counts["value"].to_list() if counts.height <= 60 else []

    def unsampled_levels(self, column: str) -> list[str]:
        """Those that only rows outside the sample have."""
        if self.frame.height == self.rows or self.select:
            return []
        found = self.work.rows(
            f"select distinct upper(coalesce({identifier(column)}, '')) from ({self.query}) limit 60"
        )
        return sorted({level for (level,) in found} - set(self.levels(column)))

    def upper(self, column: str) -> pl.Series:
        return self.frame[column].fill_null("").str.to_uppercase()

    @cached_property
    def dates(self) -> dict[str, Reading]:
        return {
            name: reading
            for name, reading in self._read("month", _DATE_LIKE).items()
            if share(reading.values.dt.year().is_between(1880, 9999)) > 0.5
        }

    @cached_property
    def numbers(self) -> dict[str, Reading]:
        return self._read("money", _NUMBER_LIKE)

    def _read(self, kind: str, like: str) -> dict[str, Reading]:
        """As a run would read them. A column counts if nine in ten of its values can be read."""
        texts = {name: self.frame[name].drop_nulls() for name in self.columns}
        if kind == "month":
            texts = {name: text.filter(~text.str.contains(NO_DATE)) for name, text in texts.items()}
        texts = {name: text for name, text in texts.items() if share(text.head(200).str.contains(like)) > 0.5}
        if not texts:
            return {}
        spellings = pl.concat(text.unique().to_frame("value").with_columns(name=pl.lit(n)) for n, text in texts.items())
        with self.work.lent(spellings) as relation:
            self.work.execute(
                f"create or replace table spelling as select *, ? as kind, 1 as rows, 0 as origin from {relation}", kind
            )
        self.work.step("layouts/spellings", first_year=FIRST_YEAR)
        found = {}
        for (name,), rows in self.work.frame("from reading").group_by("name"):
            usual, other = (rows[way].count() for way in ("usual", "other"))
            way = "other" if other > usual else "usual"
            values = self.frame[name].replace_strict(rows["value"], rows[way], default=None)
            values = values.str.to_date("%Y-%m-%d", strict=False) if kind == "month" else values.cast(pl.Float64)
            if values.count() >= 0.9 * len(texts[name]):
                needs = way if usual != other else "either" if (rows["usual"] != rows["other"]).any() else None
                found[name] = Reading(
                    values, needs, share(rows["month_only"]) > 0.5, bool(rows["two_digit_year"].any())
                )
        return {name: found[name] for name in texts if name in found}


def share(tests: pl.Series) -> float:
    """Of the values that are not empty."""
    return float(tests.sum()) / max(1, tests.count())


def counts_up(values: pl.Series) -> bool:
    """Returns whether these are whole numbers such as a counter gives, which can meet another's by chance."""
    distinct = values.drop_nulls().unique()
    numbers = distinct.filter(distinct.str.contains(r"^(0|[1-9]\d{0,6})$")).cast(pl.Int64).sort()
    if numbers.len() < max(1, 0.9 * distinct.len()):
        return False
    return numbers[-1] < 1_000 or share(numbers.diff() <= 5) > 0.5


def sight(opener: Opener) -> tuple[list[Seen], dict[str, str]]:
    """Everything that can be read, and by its label the cause for everything else."""
    seen, refused, work = [], {}, opener.work
    for item in opener.inventory.items:
        try:
            parts = opener.parts(RawTable("file", {}, keeps_other_columns=True), [item])
            queries = []
            for part in parts:
                names = {column_key(name): name for name in part.columns if column_key(name)}
                tidy = "" if part.trimmed else "tidy"
                texts = (
                    f"whole({tidy}({opener.local(part, name)}::varchar)) as {identifier(key)}"
                    for key, name in names.items()
                )
                queries.append(f"select {', '.join(texts)} from {part.relation}")
            columns = {tuple(sorted(map(column_key, part.columns))) for part in parts}
            if len(columns) > 1:
                raise DataError(f"{item.label} holds several tables. Unpack it, or give it alone as --from.")
            if _lacks_header(list(names)):
                raise DataError(
                    f"{item.label} has no header line. Add one, or name its columns under [source.headers]."
                )
            query = " union all by name ".join(queries)
            rows = work.value(f"select count(*) from ({query})")
            seen.append(Seen(item, f"from ({query})", tuple(names), rows, parts[0].trimmed))
        except (DataError, StudyError) as error:
            refused[item.label] = str(error)
    return seen, refused


def _lacks_header(names: list[str]) -> bool:
    """Names can be months or small numbers, as over monthly flags, but not dates or amounts."""
    data = [name for name in names if re.fullmatch(r"\d{1,4}[_/.]\w{1,3}[_/.]\d{2,4}\b.*|\$?[\d,]+\.\d+|\d{7,}", name)]
    return (bool(data) and len(data) < 12) or bool(re.fullmatch(r"\d+", names[0]) and int(names[0][:9]) > 12)


def tables_of(work: Workspace, seen: list[Seen]) -> list[Table]:
    families = defaultdict(list)
    for each in seen:
        item = each.item
        name = item.label if item.member or item.fetched or not item.path else f"{item.name} {item.path.name}"
        name = item.name if re.search(r"=|\bpart[-_]", item.label) else name
        if each.rows:
            families[re.sub(r"[\W\d_]|\.\w+$", "", name.lower()), frozenset(each.columns)].append(each)
    return [Table(work, tuple(files)) for files in families.values()]


def entries(items: list[Item], inventory: Inventory) -> list[str]:
    """The shortest way for a study to name just these."""
    labels = [item.label for item in items]
    names = list(dict.fromkeys(item.member or item.name for item in items))
    patterns = list(dict.fromkeys(re.sub(r"\d+", "*", glob.escape(label)) for label in labels))
    for short in sorted([names, patterns if len(labels) > 3 else labels], key=len):
        if sorted(item.label for entry in short for item in inventory.written(entry)) == sorted(labels):
            return short
    return labels
