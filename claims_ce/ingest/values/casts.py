"""Write SQL that casts a stored column to our type where its own type allows, and otherwise to clean text."""

import re
from dataclasses import dataclass
from functools import cached_property

from claims_ce.errors import DataError
from claims_ce.ingest.formats.containers import Opener, Part
from claims_ce.ingest.formats.text_copies import SMALLEST_SAFE_CODE
from claims_ce.ingest.layouts.mapped_table import translated
from claims_ce.ingest.layouts.tables import DATES, TYPES, Column, RawTable
from claims_ce.support import findings
from claims_ce.support.database import Database, identifier

AMOUNT_DIGITS = 14  # before the decimal mark
# Checking whether a column is clean pays only in a long table. A wide one has many empty columns, and must be longer.
_LONG_TABLE, _ROWS_FOR_A_COLUMN = 100_000, 10_000
_FLOAT_LIMITS = {"FLOAT": 2**24, "DOUBLE": 2**53}  # From here on a whole number may have lost digits.
_ROUNDED_DIGITS = 6  # Programs that round a number keep this many digits.
_LONG_ID_DIGITS = 12


@dataclass(frozen=True)
class ColumnCaster:
    opener: Opener
    table: RawTable
    part: Part
    has_empty_rows: bool

    def cast(self, written: str, name: str, wanted: Column) -> tuple[str, bool]:
        """Return SQL for the file's column `written` as our column `name`, and whether it is text to be parsed."""
        kind, stored = wanted.kind, self.part.columns[written]
        column = self.opener.local(self.part, written)
        if not wanted.translation:
            if kind in DATES and stored.startswith(("DATE", "TIMESTAMP")):
                return self._date(f"{column}::date"), False
            if kind == "money" and _is_numeric(stored):
                return self._amount(column, stored, wanted.lenient)
            if kind == "label" and stored in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT"):
                return column, False
            if kind == "integer" and stored in ("TINYINT", "SMALLINT", "INTEGER", "UTINYINT", "USMALLINT"):
                return f"{column}::integer", False
        if kind in ("code", "written_code"):
            self._refuse_lost_zeros(written, stored)
        text = _as_text(column, stored)
        if kind == "written_code" or (kind in ("text", "own") and "INT" in stored):
            return text, False
        if kind == "id":
            return self._id(text, stored, is_person=name == self.table.person)
        cleaned = self._cleaned(text, wanted)
        tally_as = name if kind in ("code", "numeric_code") and not wanted.translation else None
        # Text to be parsed is read only once, and the user's own columns may never be read.
        is_read_often = stored == "VARCHAR" and kind not in (*TYPES, "own")
        if is_read_often and cleaned != text and self._is_clean(column, cleaned, tally_as):
            cleaned = text
        if kind == "money" and _is_numeric(stored):  # A fourth decimal shows that the point is no thousands mark.
            cleaned = rf"regexp_replace({cleaned}, '(\.\d{{3}})$', '\10')"
        return translated(cleaned, wanted.translation), kind in TYPES

    def _any_row(self, condition: str, relation: str = "") -> bool:
        return bool(self.opener.work.rows(f"select 1 from {relation or self.part.relation} where {condition} limit 1"))

    def _date(self, day: str) -> str:
        """Return SQL for dates, which are clamped to the years that Python can hold if any lies beyond them."""
        is_beyond = f"bounded(min({day})) <> min({day}) or bounded(max({day})) <> max({day})"
        return f"bounded({day})" if self.opener.work.value(f"select {is_beyond} from {self.part.relation}") else day

    def _amount(self, column: str, stored: str, is_lenient: bool) -> tuple[str, bool]:
        """Return SQL for numbers as exact amounts. If one is too large they are parsed as text, which names its row."""
        decimal = re.fullmatch(r"DECIMAL\((\d+), ?(\d+)\)", stored)
        must_fit = decimal and int(decimal[1]) - int(decimal[2]) <= AMOUNT_DIGITS
        is_too_large = f"abs({column}::double) >= 1e{AMOUNT_DIGITS} and not isnan({column}::double)"
        if not must_fit and self._any_row(is_too_large):
            return f"printf('%.4f', nullif({column}::double, 'nan'))", True
        exact = f"nullif({column}, 'nan')::varchar" if stored in _FLOAT_LIMITS else column
        return f"{'try_cast' if is_lenient else 'cast'}({exact} as decimal(18, 4))", False

    def _refuse_lost_zeros(self, written: str, stored: str) -> None:
        """Stop if codes are stored as numbers that could have lost leading or trailing zeros."""
        column = identifier(written)
        could_have_lost = f"{column} > 0 and ({column} < {SMALLEST_SAFE_CODE} or {column} % 1 > 0)"
        if written in self.part.lost_zeros or (_is_numeric(stored) and self._any_row(could_have_lost)):
            raise DataError(
                f"{self.part.label}, column {written}: the codes are stored as numbers, which have lost any leading "
                "and trailing zeros. Export them as text."
            )

    def _cleaned(self, text: str, wanted: Column) -> str:
        """Return SQL for text that is trimmed, and in the form in which values of its kind are compared."""
        cleaned = text if self.part.trimmed else f"tidy({text})"
        if wanted.translation or wanted.kind in ("text", "label", "numeric_code"):
            has_exponent = self._any_row(f"contains({text}, '+')")
            cleaned = f"{'however_spelt' if has_exponent else 'whole'}({cleaned})"
        if function := {"word": "lower", "code": "upper", "numeric_code": "undotted"}.get(wanted.kind):
            cleaned = f"{function}({cleaned})"
        # "None" is how Python writes an empty value. It can be a level of a category, but it is no code.
        return f"nullif(nullif({cleaned}, 'NONE'), '<NA>')" if wanted.kind in ("code", "numeric_code") else cleaned

    def _id(self, text: str, stored: str, is_person: bool) -> tuple[str, bool]:
        """Return SQL for clean ids, and whether any was untidy. One check costs less than cleaning on every scan."""
        work, ids = self.opener.work, f"(select {text} as id, 1 as rows from {self.part.relation})"
        if is_person:
            work.execute(f"create or replace table counted_id as select id, count(*) as rows from {ids} group by id")
            ids = "counted_id"
        if self.part.trimmed:
            is_untidy = self._any_row("contains(id, '.') or contains(id, '+')", ids)
        elif "INT" in stored or stored in _FLOAT_LIMITS:
            is_untidy = stored in _FLOAT_LIMITS
        else:  # A file's statistics often show that all ids start plainly, which allows a faster test of each.
            screen = "has_odd_end(id)" if work.value(f"select min(id) >= '0' and max(id) < 'N' from {ids}") else "true"
            is_untidy = self._any_row(f"if({screen}, is_untidy_id(id), false)", ids)
        template = self._id_template(ids) if is_untidy else "{}"
        if is_person:
            work.execute(f"insert into id_tally select {template.format('id')}, rows from {ids}; drop table {ids}")
        return template.format(text), is_untidy

    def _id_template(self, ids: str) -> str:
        """Return SQL that cleans the id in place of {}, and record the ids that were written as floats."""
        work, template = self.opener.work, "{}" if self.part.trimmed else "tidy({})"
        [(ending_in_zero, other_fractions)] = work.rows(
            rf"""select sum(rows) filter (id <> whole(id)), count_if(regexp_full_match(id, '\d+\.\d*[1-9]\d*'))
            from (select {template.format("id")} as id, rows from {ids}) where contains(id, '.')"""
        )
        if ending_in_zero and not other_fractions:  # Beside 7.1 and 7.2, 7.0 is a suffix of its own.
            findings.record(work, "id_written_as_float", self.table.name, ending_in_zero)
            template = f"whole({template})"
        ids = f"(select {template.format('id')} as id, rows from {ids})"
        if self._any_row("contains(id, '+')", ids) and (with_exponent := _exact_exponents(work, ids)):
            findings.record(work, "id_written_as_float", self.table.name, with_exponent)
            template = f"in_full({template})"
        return template

    @cached_property
    def _row_count(self) -> int:
        return int(self.opener.work.value(f"select count(*) from {self.part.relation}"))

    def _is_clean(self, column: str, cleaned: str, tally_as: str | None) -> bool:
        """Tell whether cleaning would change none of a long column's values, so that later scans can skip it.

        If `tally_as` names the column, the same scan counts its values into value_tally.
        """
        part, work = self.part, self.opener.work
        if self._row_count < max(_LONG_TABLE, _ROWS_FOR_A_COLUMN * len(part.columns)):
            return False
        # Counts are trusted when they add up to the table's rows, so none may be of a row that the table leaves out.
        if not tally_as or self.has_empty_rows:
            values = f"select distinct {column} from {part.relation}"
            return not work.value(f"select count_if({column} is distinct from {cleaned}) from ({values})")
        work.execute(
            f"""create or replace table counted_value as
            select {cleaned} as value, {column} is distinct from {cleaned} as changed, "`rows" as rows
            from (select {column}, count(*) as "`rows" from {part.relation} group by 1)"""
        )
        relation = f"raw.{self.table.name}"
        work.execute("insert into value_tally select ?, ?, value, rows from counted_value", relation, tally_as)
        return not work.value("select count_if(changed) from counted_value")


def _is_numeric(stored: str) -> bool:
    return stored in _FLOAT_LIMITS or "INT" in stored or stored.startswith("DECIMAL")


def _as_text(column: str, stored: str) -> str:
    """Return SQL for a column as text. A whole number has no .0, and one that may have lost digits has an exponent."""
    text = f"{column}::varchar"
    if limit := _FLOAT_LIMITS.get(stored):
        return f"""case when isnan({column}) then null when abs({column}) >= {limit} then printf('%E', {column})
            when {column} = floor({column}) then {column}::bigint::varchar else {text} end"""
    return rf"regexp_replace({text}, '\.0+$', '')" if stored.startswith("DECIMAL") else text


def _exact_exponents(db: Database, ids: str) -> int:
    """Count the ids such as 1e+05, if they have lost no digit: R writes a round number so, and others in full."""
    [(count, are_as_r_writes, digits, digits_of_others)] = db.rows(
        rf"""select sum(rows) filter (is_round), bool_and(is_as_r_writes(id)) filter (is_round),
            max(length(in_full(id))) filter (is_round), max(length(id)) filter (regexp_full_match(id, '[1-9]\d*'))
        from (select *, regexp_full_match(id, '[\d.]+[eE]\+\d+') as is_round from {ids})"""
    )
    if not are_as_r_writes:
        return 0
    # A longer id may have been rounded, unless others of about its length are written in full.
    needed = digits - 1 if digits < _LONG_ID_DIGITS else digits
    return int(count) if digits <= _ROUNDED_DIGITS or (digits_of_others or 0) >= needed else 0
