"""SQL for a stored column as our type where its own type allows, and otherwise as clean text."""

import re
from dataclasses import dataclass
from functools import cached_property

from claims_ce.errors import DataError
from claims_ce.ingest.formats.containers import Opener, Part
from claims_ce.ingest.layouts.tables import DATES, TYPES, Column, RawTable
from claims_ce.ingest.layouts.translations import translated
from claims_ce.support import findings
from claims_ce.support.database import identifier

AMOUNT_DIGITS = 14  # before the decimal mark
_LONG_TABLE, _ROWS_FOR_A_COLUMN = 100_000, 10_000  # A wide table has many empty columns, whose look gains nothing.


@dataclass(frozen=True)
class FirstReading:
    opener: Opener
    table: RawTable
    part: Part
    has_empty_rows: bool

    def of(self, theirs: str, ours: str, wanted: Column) -> tuple[str, bool]:
        """With True if it is text whose spellings need checking."""
        kind, stored = wanted.kind, self.part.columns[theirs]
        column = self.opener.local(self.part, theirs)
        fractional = stored in ("FLOAT", "DOUBLE")
        numeric = fractional or "INT" in stored or stored.startswith("DECIMAL")
        if not wanted.translation:
            if kind in DATES and stored.startswith(("DATE", "TIMESTAMP")):
                return self._date(f"{column}::date"), False
            if kind == "money" and numeric and self._is_past_limit(column, stored):
                return f"printf('%.4f', nullif({column}::double, 'nan'))", True  # so that its rows are named
            if kind == "money" and numeric:
                exact = f"nullif({column}, 'nan')::varchar" if fractional else column
                return f"{'try_' * wanted.lenient}cast({exact} as decimal(18, 4))", False
            if kind == "label" and stored in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT"):
                return column, False
            if kind == "integer" and stored in ("TINYINT", "SMALLINT", "INTEGER", "UTINYINT", "USMALLINT"):
                return f"{column}::integer", False
        if kind in ("code", "written_code"):
            self._refuse_numbers(theirs, numeric)
        text = f"{column}::varchar"
        if fractional:
            # Past 2**53 (2**24 in single precision) a float has lost digits: it is written so that it is refused.
            limit = 2**53 if stored == "DOUBLE" else 2**24
            text = f"""case when isnan({column}) then null when abs({column}) >= {limit} then printf('%E', {column})
                when {column} = floor({column}) then {column}::bigint::varchar else {text} end"""
        elif stored.startswith("DECIMAL"):
            text = rf"regexp_replace({text}, '\.0+$', '')"
        if kind == "written_code" or (kind in ("text", "own") and "INT" in stored):
            return text, False
        if kind == "id":
            return self._id(theirs, text, fractional, is_person=ours == self.table.person)
        cleaned = self._cleaned(theirs, text, kind, bool(wanted.translation))
        counted = ours if kind in ("code", "numeric_code") and not wanted.translation else None
        is_scanned = stored == "VARCHAR" and kind not in (*TYPES, "own")  # The user's own columns may never be.
        if is_scanned and cleaned != text and self._is_clean(column, cleaned, counted):
            cleaned = text
        if wanted.translation and kind == "money" and numeric:  # whose point is no thousands mark
            cleaned = rf"regexp_replace({cleaned}, '(\.\d{{3}})$', '\10')"
        return translated(cleaned, wanted.translation), kind in TYPES

    def _cleaned(self, theirs: str, text: str, kind: str, to_translate: bool) -> str:
        cleaned = text if self.part.trimmed else f"tidy({text})"
        if to_translate or kind in ("text", "label", "numeric_code"):
            has_exponent = self.opener.work.rows(
                f"select 1 from {self.part.relation} where contains({text}, '+') limit 1"
            )
            cleaned = f"{'however_spelt' if has_exponent else 'whole'}({cleaned})"
        function = {"word": "lower", "code": "upper", "numeric_code": "undotted"}.get(kind)
        cleaned = f"{function}({cleaned})" if function else cleaned
        # "None" is how Python writes an empty value. It can be a level of a category, but it is no code.
        return f"nullif(nullif({cleaned}, 'NONE'), '<NA>')" if kind in ("code", "numeric_code") else cleaned

    def _is_past_limit(self, column: str, stored: str) -> bool:
        digits = re.fullmatch(r"DECIMAL\((\d+), ?(\d+)\)", stored)
        if digits and int(digits[1]) - int(digits[2]) <= AMOUNT_DIGITS:
            return False
        past = f"abs({column}::double) >= 1e{AMOUNT_DIGITS} and not isnan({column}::double)"
        return bool(self.opener.work.rows(f"select 1 from {self.part.relation} where {past} limit 1"))

    def _refuse_numbers(self, theirs: str, numeric: bool) -> None:
        """A whole number of five digits or more is safe: no ICD-9 code is longer, and other codes have one length."""
        column, part = identifier(theirs), self.part
        spoilt = f"select 1 from {part.relation} where {column} > 0 and ({column} < 10000 or {column} % 1 > 0) limit 1"
        if theirs in part.numeric or (numeric and self.opener.work.rows(spoilt)):
            raise DataError(
                f"{part.label}, column {theirs}: the codes are stored as numbers, which have lost any leading and "
                "trailing zeros. Export them as text."
            )

    def _date(self, day: str) -> str:
        beyond = (
            f"select bounded(min({day})) <> min({day}) or bounded(max({day})) <> max({day}) from {self.part.relation}"
        )
        return f"bounded({day})" if self.opener.work.value(beyond) else day

    def _id(self, theirs: str, text: str, fractional: bool, is_person: bool) -> tuple[str, bool]:
        """One look at all the ids costs less than cleaning them on every later scan. It also counts each person."""
        part, work = self.part, self.opener.work
        ids = f"(select {text} as id, 1 as rows from {part.relation})"
        if is_person:
            work.execute(f"create or replace table counted_id as select id, count(*) as rows from {ids} group by id")
            ids = "counted_id"
        if part.trimmed:
            untidy = bool(work.rows(f"select 1 from {ids} where contains(id, '.') or contains(id, '+') limit 1"))
        else:
            untidy = "INT" not in part.columns[theirs] and (fractional or self._has_untidy(ids))
        cleaning = "tidy({})" if untidy and not part.trimmed else "{}"
        if untidy:
            [(zeros, others)] = work.rows(
                rf"""select sum(rows) filter (id <> whole(id)),
                    count_if(regexp_full_match(id, '\d+\.\d*[1-9]\d*'))
                from (select {cleaning.format("id")} as id, rows from {ids}) where contains(id, '.')"""
            )
            if zeros and not others:  # Beside 7.1 and 7.2, 7.0 is a suffix of its own.
                findings.record(work, "id_written_as_float", self.table.name, zeros)
                cleaning = f"whole({cleaning})"
            if rounded := self._round_ids(f"(select {cleaning.format('id')} as id, rows from {ids})"):
                findings.record(work, "id_written_as_float", self.table.name, rounded)
                cleaning = f"in_full({cleaning})"
        if is_person:
            work.execute(
                f"insert into id_tally select {cleaning.format('id')}, rows from counted_id; drop table counted_id"
            )
        return cleaning.format(text), untidy

    def _round_ids(self, ids: str) -> int:
        """Count the ids such as 1e+05, if they have lost no digit: R writes a round number so, and others in full.

        Programs that round keep six digits. A longer id needs others of about its length that are written in full.
        """
        if not self.opener.work.rows(f"select 1 from {ids} where contains(id, '+') limit 1"):
            return 0
        [(count, are_short, digits, others)] = self.opener.work.rows(
            rf"""select sum(rows) filter (is_round), bool_and(is_as_r_writes(id)) filter (is_round),
                max(length(in_full(id))) filter (is_round), max(length(id)) filter (regexp_full_match(id, '[1-9]\d*'))
            from (select *, regexp_full_match(id, '[\d.]+[eE]\+\d+') as is_round from {ids})"""
        )
        return int(count) if are_short and (digits <= 6 or digits - (digits < 12) <= (others or 0)) else 0

    def _has_untidy(self, ids: str) -> bool:
        work = self.opener.work
        start_well = work.value(f"select min(id) >= '0' and max(id) < 'N' from {ids}")  # which a file often states
        first_look = "has_odd_end(id)" if start_well else "true"
        return bool(work.rows(f"select 1 from {ids} where if({first_look}, is_untidy_id(id), false) limit 1"))

    @cached_property
    def _rows(self) -> int:
        return int(self.opener.work.value(f"select count(*) from {self.part.relation}"))

    def _is_clean(self, column: str, cleaned: str, counted_as: str | None) -> bool:
        """One look at a long column's distinct values costs far less than cleaning it on every later scan. The same
        look can count them."""
        part, work = self.part, self.opener.work
        if self._rows < max(_LONG_TABLE, _ROWS_FOR_A_COLUMN * len(part.columns)):
            return False
        # Counts are trusted when they add up to the table's rows, so none may be of a row that the table leaves out.
        if not counted_as or self.has_empty_rows:
            values = f"select distinct {column} from {part.relation}"
            return not work.value(f"select count_if({column} is distinct from {cleaned}) from ({values})")
        work.execute(
            f"""create or replace table looked_at as
            select {cleaned} as value, {column} is distinct from {cleaned} as changed, "`rows" as rows
            from (select {column}, count(*) as "`rows" from {part.relation} group by 1)"""
        )
        work.execute(
            "insert into value_tally select ?, ?, value, rows from looked_at", f"raw.{self.table.name}", counted_as
        )
        return not work.value("select count_if(changed) from looked_at")
