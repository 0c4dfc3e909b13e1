"""Types the columns of a raw table. Each distinct text is read once, and an ambiguous one is never guessed."""

import re
from dataclasses import dataclass

from claims_ce.errors import DataError
from claims_ce.ingest.formats.containers import Opener, Part, match_columns
from claims_ce.ingest.layouts.tables import DATES, TYPES, Column, RawTable, column_key
from claims_ce.ingest.values.first_reading import AMOUNT_DIGITS, FirstReading
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal
from claims_ce.support.origins import Origins
from claims_ce.support.quoting import quoted
from claims_ce.support.workspace import Workspace

QUARANTINE_REMEDY = 'Correct them, or set on_invalid = "quarantine" under [source] to run without these rows.'
CONVENTIONS = {
    "date_order": ("mdy", "dmy", "the day or the month could come first"),
    "decimal": (".", ",", "the mark could be a decimal or a thousands separator"),
}
_SPREADSHEET_NUMBER = r"-?\d+([.,]\d+)?[eE]\+\d+"
# Dates of birth and death help to identify a person, so messages do not quote them.
_PRIVATE = ("id", "birth", "death")


@dataclass(frozen=True)
class Typist:
    opener: Opener

    @property
    def work(self) -> Workspace:
        return self.opener.work

    @property
    def source(self) -> Source:
        return self.opener.source

    @property
    def origins(self) -> Origins:
        return self.opener.origins

    def create_raw_table(self, table: RawTable, parts: list[Part]) -> None:
        """Create raw.<table> with our names and types, and written.<table> with the values as they were."""
        matched = [match_columns(table, part) for part in parts]
        others = {name: Column("own", (name,)) for names in matched for name in names if name not in table.columns}
        columns = {**table.columns, **others}
        nulls = {
            name: f"null::{TYPES.get(column.kind, 'varchar')} as {identifier(name)}" for name, column in columns.items()
        }
        _require_deaths_throughout(table, parts, matched)
        typed, written = [], []
        for part, names in zip(parts, matched, strict=True):
            for number in part.files:
                self.origins.files[number].columns.update(names)
            made = {name: f"'row ' || origin as {name}" for name, column in columns.items() if column.or_row}
            listed = ", ".join(
                identifier(name) if name in names else made.get(name, null) for name, null in nulls.items()
            )
            typed.append(f"select origin, {listed} from ({self._typed(table, columns, part, names)})")
            texts = {identifier(theirs): identifier(column_name(columns[ours])) for ours, theirs in names.items()}
            listed = ", ".join(f"{theirs}::varchar as {ours}" for theirs, ours in texts.items())
            written.append(f"select {part.origin} as origin, {listed} from {part.relation}")
        # Only when there are no parts: a union with no rows still keeps filters and counts from reaching the files.
        typed = typed or [f"select null::bigint as origin, {', '.join(nulls.values())} where false"]
        written = written or ["select null::bigint as origin where false"]
        self.work.execute(f"create view written.{table.name} as {' union all by name '.join(written)}")
        self.work.execute(f"create view raw.{table.name} as {' union all '.join(typed)}")
        absent = [name for name in columns if not any(name in names for names in matched)]
        self.work.execute("insert into absent values (?, ?)", table.name, absent)

    def _typed(self, table: RawTable, columns: dict[str, Column], part: Part, names: dict[str, str]) -> str:
        work = self.work
        selected, to_parse = [f"{part.origin} as origin"], {}
        is_empty = " and ".join(f"{identifier(theirs)} is null" for theirs in names.values())
        empty = work.value(f"select count(*) from {part.relation} where {is_empty}") if part.trimmed else 0
        findings.record(work, "empty_row", table.name, empty)
        reading = FirstReading(self.opener, table, part, empty > 0)
        dated = (name for name, column in table.columns.items() if name in names and column.kind in (*DATES, "own"))
        for theirs in {names[name] for name in dated}:
            self.opener.count_days_in_doubt(table, part, theirs)
        for name, theirs in names.items():
            expression, is_text = reading.of(theirs, name, columns[name])
            selected.append(f"{expression} as {identifier(name)}")
            if is_text:
                to_parse[name] = columns[name]
        query = f"select {', '.join(selected)} from {part.relation}" + f" where not ({is_empty})" * (empty > 0)
        if not to_parse:
            return query
        work.execute(f"create or replace view unparsed as {query}")
        self._collect_spellings(to_parse)
        if all(column.kind == "id" for column in to_parse.values()):
            return query
        work.step("layouts/spellings", first_year=self.source.two_digit_years_from or 2000)
        self._settle_conventions(to_parse, f"{table.name}, {part.label}")
        work.step("layouts/parsed_values")
        self._handle_invalid(to_parse, {name: f"{table.name}.{column_key(names[name])}" for name in to_parse})
        work.execute(
            "insert into tally select distinct 'two-digit births', '', 1 from reading "
            "where two_digit_year and kind = 'birth'"
        )
        months = work.value("select sum(rows) from parsed where month_only and kind = 'death'")
        findings.record(work, "death_month_only", table.name, months or 0)
        return self._parsed(to_parse, query)

    def _collect_spellings(self, columns: dict[str, Column]) -> None:
        by_column = [
            f"""select {literal(name)} as name, '{column.kind}' as kind, value, count(*) as rows, min(origin) as origin
            from (select origin, {identifier(name)} as value from texts)
            where {"contains(value, '+')" if column.kind == "id" else "value is not null"}
            group by value"""
            for name, column in columns.items()
        ]
        # Naming the view once spares DuckDB from working out all its columns for each of them.
        self.work.execute(
            "create or replace table spelling as with texts as not materialized (from unparsed) "
            + " union all ".join(by_column)
        )
        spoiled = self._first(f"kind = 'id' and regexp_full_match(value, '{_SPREADSHEET_NUMBER}')", columns, "spelling")
        if spoiled:
            raise DataError(
                f"{spoiled}: a spreadsheet or a float column has turned ids into numbers such as 1.23E+15, and "
                "their digits are lost. No setting restores them: export the column again, as text."
            )

    def _first(self, condition: str, columns: dict[str, Column], table: str = "reading") -> str | None:
        """The place of the first value that meets the condition."""
        rows = self.work.rows(
            f"select name, value, origin from {table} where {condition} order by origin, name limit 1"
        )
        if not rows:
            return None
        name, value, origin = rows[0]
        file, line = self.origins.file(origin), self.origins.lines([origin])[origin]
        return f"{file.label}, column {file.columns[name]} ({line}{_quoted(columns[name], value)})"

    def _settle_conventions(self, columns: dict[str, Column], label: str) -> None:
        """A lenient column has no say in them and stops nothing: what they leave in doubt of it is not read."""
        strict = f"name not in ({', '.join(literal(name) for name in columns if columns[name].lenient) or literal('')})"
        if self.source.two_digit_years_from is None:
            self.work.execute(f"update reading set usual = null, other = null where two_digit_year and not ({strict})")
        if self.source.two_digit_years_from is None and (
            place := self._first("two_digit_year and coalesce(usual, other) is not null", columns)
        ):
            raise DataError(
                f"{place}: the year has two digits. Set two_digit_years_from under [source] to the earliest year "
                "that they can mean, such as 1930."
            )
        for setting, (usual, other, doubt) in CONVENTIONS.items():
            chosen = getattr(self.source, setting)
            if chosen is None:
                ours = f"{strict} and setting = '{setting}' and "
                for_usual = self._first(ours + "usual is not null and other is null", columns)
                for_other = self._first(ours + "usual is null and other is not null", columns)
                remedy = f'Set {setting} = "{usual}" or "{other}" under [source].'
                if for_usual and for_other:
                    raise DataError(f"{for_usual} and {for_other} follow different conventions. {remedy}")
                if not (for_usual or for_other) and (place := self._first(ours + "usual <> other", columns)):
                    raise DataError(f"{place}: {doubt}, and no value of the table shows which. {remedy}")
                chosen = other if for_other else usual
                if for_usual or for_other:
                    self.work.execute("insert into tally values (?, ?, 1)", f"{setting} {chosen}", label)
                else:
                    certain = "if(usual <> other, null, coalesce(usual, other))"
                    self.work.execute(f"update reading set usual = {certain} where setting = ?", setting)
            if chosen == other:
                self.work.execute("update reading set usual = other where setting = ?", setting)

    def _handle_invalid(self, columns: dict[str, Column], labels: dict[str, str]) -> None:
        invalid = self.work.rows(
            """select name, sum(rows) filter (parsed is null) as invalid, sum(rows),
                min(origin) filter (parsed is null) as first, arg_min(value, origin) filter (parsed is null)
            from parsed where not blank group by name having invalid > 0 order by first, name"""
        )
        faults = []
        for name, count, total, origin, value in invalid:
            column, file = columns[name], self.origins.file(origin)
            if column.lenient:
                findings.record(self.work, "unreadable_value", labels[name], count)
                if column.kind in DATES:
                    self.work.execute("insert into tally values ('unreadable dates', ?, ?)", labels[name], count)
                continue
            wanted = {"money": "amounts", "integer": "whole numbers"}.get(column.kind, "dates")
            faults.append(
                f"{file.label}, column {file.columns[name]}: {count:,} of {total:,} values are "
                f"not {wanted} ({self.origins.lines([origin])[origin]}{_quoted(column, value)})."
            )
            faults[-1] += _likely_cause(column.kind, value)
            if self.source.on_invalid == "quarantine":
                self.work.execute(
                    f"""insert into removed select origin, 'invalid_value', ? from unparsed
                    where {identifier(name)} in (select value from parsed where name = ? and parsed is null
                        and not blank) and origin not in (select origin from removed)""",
                    f"{file.columns[name]}: not among {wanted}",
                    name,
                )
        if faults and self.source.on_invalid == "stop":
            raise DataError("\n".join([*faults[:10], QUARANTINE_REMEDY]))

    def _parsed(self, columns: dict[str, Column], query: str) -> str:
        needs_lookup = {row[0] for row in self.work.rows("select distinct name from parsed where not castable")}
        replaced, joins = [], []
        for index, (name, column) in enumerate(columns.items()):
            if column.kind == "id":
                continue
            value = f"unparsed.{identifier(name)}"
            if name in needs_lookup:
                joins.append(
                    f"left join parsed as p{index} on p{index}.name = {literal(name)} and p{index}.value = {value}"
                )
                value = f"p{index}.parsed"
            replaced.append(f"{value}::{TYPES[column.kind]} as {identifier(name)}")
        parsed = f"select unparsed.* replace ({', '.join(replaced)}) from ({query}) as unparsed {' '.join(joins)}"
        if not joins:
            return parsed  # Casting on each scan costs less than a copy.
        path = literal(self.work.new_folder() / "typed.parquet")
        self.work.execute(f"copy ({parsed}) to {path} (write_bloom_filter false)")
        return f"select * from read_parquet({path}, hive_partitioning = false)"


def _require_deaths_throughout(table: RawTable, parts: list[Part], matched: list[dict[str, str]]) -> None:
    for name in (name for name, column in table.columns.items() if column.kind == "death"):
        lacking = [part.label for part, names in zip(parts, matched, strict=True) if name not in names]
        if 0 < len(lacking) < len(parts):
            raise DataError(
                f"{lacking[0]} has no column {column_name(table.columns[name])}, which other files of {table.name} "
                "have. Rename it, or add it."
            )


def _likely_cause(kind: str, value: str) -> str:
    """Return a sentence on why a value that looks right was refused, or nothing."""
    if kind in DATES:
        is_count = re.fullmatch(r"-?\d{5}(\.\d+)?", value)
        return " They look like day counts of a spreadsheet or of SAS: give the column a date format." * bool(is_count)
    number = re.sub(r"[^\w.+]", "", value)
    digits = AMOUNT_DIGITS if kind == "money" else 9
    is_large = re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d+)?|inf", number) and float(number) >= 10**digits
    return f" The limit is {digits} digits before the decimal mark." * bool(is_large)


def column_name(column: Column) -> str:
    return column.spellings[0]


def _quoted(column: Column, value: str) -> str:
    return "" if column.kind in _PRIVATE else f": {quoted(value)}"
