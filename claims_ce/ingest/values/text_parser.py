"""Give a raw table's columns our types. Each distinct text is parsed once, and an ambiguous one is never guessed."""

import re
from dataclasses import dataclass

from claims_ce.errors import DataError
from claims_ce.ingest.formats.containers import Opener, Part
from claims_ce.ingest.layouts.tables import DATES, TYPES, Column, RawTable, column_key, match_columns
from claims_ce.ingest.origins import Origins
from claims_ce.ingest.sources.files import read_parquet
from claims_ce.ingest.values.casts import AMOUNT_DIGITS, ColumnCaster
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal
from claims_ce.support.quoting import quoted

QUARANTINE_REMEDY = 'Correct them, or set on_invalid = "quarantine" under [source] to run without these rows.'
# Each setting has its usual value, its other value, and what is in doubt without it.
CONVENTIONS = {
    "date_order": ("mdy", "dmy", "the day or the month could come first"),
    "decimal": (".", ",", "the mark could be a decimal or a thousands separator"),
}
_SPREADSHEET_NUMBER = r"-?\d+([.,]\d+)?[eE]\+\d+"
# Dates of birth and death help to identify a person, so messages do not quote them.
_PRIVATE = ("id", "birth", "death")
_MAX_FAULTS = 10  # in one message
_INTEGER_DIGITS = 9


def create_raw_table(opener: Opener, table: RawTable, parts: list[Part]) -> None:
    """Create raw.<table> with our names and types, and written.<table> with the values as they were."""
    matched = [match_columns(table, part.label, part.columns) for part in parts]
    _require_deaths_throughout(table, parts, matched)
    present = [name for names in matched for name in names]
    columns = {**table.columns, **{name: Column("own", (name,)) for name in present if name not in table.columns}}
    nulls = {name: f"null::{TYPES.get(each.kind, 'varchar')} as {identifier(name)}" for name, each in columns.items()}
    stand_ins = nulls | {name: f"'row ' || origin as {name}" for name, each in columns.items() if each.or_row}
    typed, as_written = [], []
    for part, names in zip(parts, matched, strict=True):
        for number in part.files:
            opener.origins.files[number].columns.update(names)
        listed = [identifier(name) if name in names else stand_ins[name] for name in columns]
        typed.append(f"select origin, {', '.join(listed)} from ({_typed(opener, table, part, columns, names)})")
        texts = {identifier(written): identifier(columns[name].name) for name, written in names.items()}
        listed_texts = ", ".join(f"{written}::varchar as {name}" for written, name in texts.items())
        as_written.append(f"select {part.origin} as origin, {listed_texts} from {part.relation}")
    if not parts:  # In a union, even a branch with no rows would keep filters and counts from reaching the files.
        typed = [f"select null::bigint as origin, {', '.join(nulls.values())} where false"]
        as_written = ["select null::bigint as origin where false"]
    opener.work.execute(f"create view written.{table.name} as {' union all by name '.join(as_written)}")
    opener.work.execute(f"create view raw.{table.name} as {' union all '.join(typed)}")
    absent = [name for name in columns if name not in present]
    opener.work.execute("insert into absent values (?, ?)", table.name, absent)


def _typed(opener: Opener, table: RawTable, part: Part, columns: dict[str, Column], names: dict[str, str]) -> str:
    """Return SQL for a part's rows with our types, less the empty ones. `names` has each column's name in its files."""
    is_empty = " and ".join(f"{identifier(written)} is null" for written in names.values())
    empty_rows = opener.work.value(f"select count(*) from {part.relation} where {is_empty}") if part.trimmed else 0
    findings.record(opener.work, "empty_row", table.name, empty_rows)
    dated = [name for name, column in table.columns.items() if name in names and column.kind in (*DATES, "own")]
    for written in {names[name] for name in dated}:
        opener.count_days_in_doubt(table, part, written)
    caster = ColumnCaster(opener, table, part, has_empty_rows=empty_rows > 0)
    selected, to_parse = [f"{part.origin} as origin"], {}
    for name, written in names.items():
        expression, needs_parsing = caster.cast(written, name, columns[name])
        selected.append(f"{expression} as {identifier(name)}")
        if needs_parsing:
            to_parse[name] = columns[name]
    query = f"select {', '.join(selected)} from {part.relation}"
    if empty_rows:
        query += f" where not ({is_empty})"
    if not to_parse:
        return query
    return TextParser(opener.work, opener.source, opener.origins, table.name, to_parse).parse(query, part.label)


def _require_deaths_throughout(table: RawTable, parts: list[Part], matched: list[dict[str, str]]) -> None:
    """Stop if only some files have the column of deaths, since the people in the others would all seem alive."""
    for name, column in table.columns.items():
        lacking = [part.label for part, names in zip(parts, matched, strict=True) if name not in names]
        if column.kind == "death" and 0 < len(lacking) < len(parts):
            raise DataError(
                f"{lacking[0]} has no column {column.name}, which other files of {table.name} have. Rename it, or "
                "add it."
            )


@dataclass(frozen=True)
class TextParser:
    """A parser reads the columns of one part that are still text.

    It makes three tables in turn, each with one row per distinct text: `spelling` has the texts, `reading` their
    possible values, and `parsed` the values that the table's conventions choose.
    """

    work: Workspace
    source: Source
    origins: Origins
    table: str
    columns: dict[str, Column]

    def parse(self, query: str, part_label: str) -> str:
        """Return the query with these columns as their types. Invalid values stop the run or are set aside."""
        work = self.work
        work.execute(f"create or replace view unparsed as {query}")
        self._collect_spellings()
        if all(column.kind == "id" for column in self.columns.values()):
            return query
        work.step("layouts/spellings", first_year=self.source.two_digit_years_from or 2000)
        if self.source.two_digit_years_from is None:
            work.execute(f"update reading set usual = null, other = null where two_digit_year and not {self._strict}")
            if first := self._first("two_digit_year and coalesce(usual, other) is not null"):
                raise DataError(
                    f"{first}: the year has two digits. Set two_digit_years_from under [source] to the earliest year "
                    "that they can mean, such as 1930."
                )
        for setting, (_, other, _) in CONVENTIONS.items():
            if (getattr(self.source, setting) or self._infer_convention(setting, part_label)) == other:
                work.execute("update reading set usual = other where setting = ?", setting)
        work.step("layouts/parsed_values")
        self._handle_invalid()
        work.execute(
            "insert into tally select distinct 'two-digit births', '', 1 from reading "
            "where two_digit_year and kind = 'birth'"
        )
        months = work.value("select sum(rows) from parsed where month_only and kind = 'death'")
        findings.record(work, "death_month_only", self.table, months or 0)
        return self._with_parsed_values(query)

    def _collect_spellings(self) -> None:
        """Create `spelling`, and stop if ids have lost digits. An id is listed only if it may have an exponent."""
        by_column = [
            f"""select {literal(name)} as name, '{column.kind}' as kind, value, count(*) as rows, min(origin) as origin
            from (select origin, {identifier(name)} as value from texts)
            where {"contains(value, '+')" if column.kind == "id" else "value is not null"}
            group by value"""
            for name, column in self.columns.items()
        ]
        # Naming the view once spares DuckDB from working out all its columns for each of them.
        self.work.execute(
            "create or replace table spelling as with texts as not materialized (from unparsed) "
            + " union all ".join(by_column)
        )
        spoiled = self._first(f"kind = 'id' and regexp_full_match(value, '{_SPREADSHEET_NUMBER}')", "spelling")
        if spoiled:
            raise DataError(
                f"{spoiled}: a spreadsheet or a float column has turned ids into numbers such as 1.23E+15, and "
                "their digits are lost. No setting restores them: export the column again, as text."
            )

    def _first(self, condition: str, table: str = "reading") -> str | None:
        """Return the file, column and line of the first value that meets the condition, if any does."""
        query = f"select name, value, origin from {table} where {condition} order by origin, name limit 1"
        if not (rows := self.work.rows(query)):
            return None
        [(name, value, origin)] = rows
        return f"{self._column_at(name, origin)} ({self._example(name, value, origin)})"

    def _column_at(self, name: str, origin: int) -> str:
        file = self.origins.file(origin)
        return f"{file.label}, column {file.columns[name]}"

    def _example(self, name: str, value: str, origin: int) -> str:
        line = self.origins.lines([origin])[origin]
        return line if self.columns[name].kind in _PRIVATE else f"{line}: {quoted(value)}"

    @property
    def _strict(self) -> str:
        """SQL for the values of columns that are not lenient. Only these decide a convention or stop the run."""
        lenient = [name for name, column in self.columns.items() if column.lenient]
        return f"(name not in ({', '.join(map(literal, lenient or ['']))}))"

    def _infer_convention(self, setting: str, part_label: str) -> str:
        """Return the convention that the values show. If they show none, only values that need none are read."""
        usual, other, doubt = CONVENTIONS[setting]
        remedy = f'Set {setting} = "{usual}" or "{other}" under [source].'
        has_a_say = f"{self._strict} and setting = '{setting}'"
        for_usual = self._first(f"{has_a_say} and usual is not null and other is null")
        for_other = self._first(f"{has_a_say} and usual is null and other is not null")
        if for_usual and for_other:
            raise DataError(f"{for_usual} and {for_other} follow different conventions. {remedy}")
        if for_usual or for_other:
            shown = other if for_other else usual
            self.work.execute("insert into tally values (?, ?, 1)", f"{setting} {shown}", f"{self.table}, {part_label}")
            return shown
        if ambiguous := self._first(f"{has_a_say} and usual <> other"):
            raise DataError(f"{ambiguous}: {doubt}, and no value of the table shows which. {remedy}")
        certain = "if(usual <> other, null, coalesce(usual, other))"
        self.work.execute(f"update reading set usual = {certain} where setting = ?", setting)
        return usual

    def _handle_invalid(self) -> None:
        """Count the unreadable values of lenient columns. For the others, stop or set their rows aside."""
        invalid = self.work.rows(
            """select name, sum(rows) filter (parsed is null) as invalid, sum(rows),
                min(origin) filter (parsed is null) as first, arg_min(value, origin) filter (parsed is null)
            from parsed where not blank group by name having invalid > 0 order by first, name"""
        )
        faults = []
        for name, count, total, origin, value in invalid:
            column, written = self.columns[name], self.origins.file(origin).columns[name]
            wanted = {"money": "amounts", "integer": "whole numbers"}.get(column.kind, "dates")
            if column.lenient:
                subject = f"{self.table}.{column_key(written)}"
                findings.record(self.work, "unreadable_value", subject, count)
                if column.kind in DATES:
                    self.work.execute("insert into tally values ('unreadable dates', ?, ?)", subject, count)
            elif self.source.on_invalid == "quarantine":
                self.work.execute(
                    f"""insert into removed select origin, 'invalid_value', ? from unparsed
                    where {identifier(name)} in (select value from parsed where name = ? and parsed is null
                        and not blank) and origin not in (select origin from removed)""",
                    f"{written}: not among {wanted}",
                    name,
                )
            else:
                faults.append(
                    f"{self._column_at(name, origin)}: {count:,} of {total:,} values are not {wanted} "
                    f"({self._example(name, value, origin)}).{_likely_cause(column.kind, value)}"
                )
        if faults:
            raise DataError("\n".join([*faults[:_MAX_FAULTS], QUARANTINE_REMEDY]))

    def _with_parsed_values(self, query: str) -> str:
        """Return the query with each text cast to its type, or looked up in `parsed` if a cast would misread any."""
        needs_lookup = {row[0] for row in self.work.rows("select distinct name from parsed where not castable")}
        replaced, joins = [], []
        for index, (name, column) in enumerate(self.columns.items()):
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
        path = self.work.new_folder() / "typed.parquet"
        self.work.execute(f"copy ({parsed}) to {literal(path)} (write_bloom_filter false)")
        return f"select * from {read_parquet(path)}"


def _likely_cause(kind: str, value: str) -> str:
    """Return a sentence on why a value that looks right was refused, or nothing."""
    if kind in DATES:
        hint = " They look like day counts of a spreadsheet or of SAS: give the column a date format."
        return hint if re.fullmatch(r"-?\d{5}(\.\d+)?", value) else ""
    number = re.sub(r"[^\w.+]", "", value)
    digits = AMOUNT_DIGITS if kind == "money" else _INTEGER_DIGITS
    is_large = re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d+)?|inf", number) and float(number) >= 10**digits
    return f" The limit is {digits} digits before the decimal mark." if is_large else ""
