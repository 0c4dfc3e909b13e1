"""Turn the keys of one table of a mapping into SQL. The user's names and values enter it only as quoted text."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

import duckdb

from claims_ce.errors import StudyError
from claims_ce.ingest.layouts.tables import TYPES, Column, Link, RawTable, column_key
from claims_ce.study.source import Amount, Field, Marker, TableMap
from claims_ce.support.database import literal

_ADVICE = {
    "*": "Name the right column in the mapping.",
    "birth_date": 'Name the right column in the mapping, or give birth_year, or age = "…" with age_on = 2021-12-31.',
    "setting": 'Name the right column in the mapping, or give one for all: setting = { value = "professional" }.',
}


@dataclass
class MappedTable:
    """A mapped table collects the columns that its mapping refers to, under the names c0, c1 and so on."""

    name: str
    mapping: TableMap
    columns: dict[str, Column] = field(default_factory=dict)

    def add(self, column: Column) -> str:
        """Return the column's name in the raw table, to which it is added if it is new."""
        name = next((name for name, known in self.columns.items() if known == column), f"c{len(self.columns)}")
        self.columns[name] = column
        return name

    def column(self, written: str, kind: str, optional: bool = False, lenient: bool = False) -> str:
        return self.add(Column(kind, (column_key(written),), optional, lenient))

    def value(self, key: str, kind: str, optional: bool = False, lenient: bool = False) -> str:
        """Return SQL for a key of the mapping. A key that is left out means the column of that name."""
        given: Field | None = getattr(self.mapping, key)
        return self.read(given, kind, key, lenient) if given else self.column(key, kind, optional or lenient, lenient)

    def amount(self, key: str, optional: bool = False) -> str:
        """Return SQL for the sum of an amount's terms, which is null only if they all are."""
        given: tuple[Amount, ...] = getattr(self.mapping, key)
        if not given:
            return self.column(key, "money", optional)
        terms = [_scaled(self.read(each, "money", key), each.times) for each in given]
        return terms[0] if len(terms) == 1 else f"list_sum([{', '.join(terms)}])::decimal(18, 4)"

    def read(self, given: Field, kind: str, key: str, lenient: bool = False) -> str:
        """Return SQL for a column, a translated column or a constant."""
        translation = tuple(given.values.items())
        if given.column and (kind in TYPES or not translation):
            return self.add(Column(kind, (column_key(given.column),), lenient=lenient, translation=translation))
        if given.column:
            return translated(self.column(given.column, "text"), translation)
        value = (given.value or "").strip()
        if kind == "month" and len(value) == len("2019-12"):
            value += "-01"
        constant = f"nullif({literal(value)}, '')::{TYPES.get(kind, 'varchar')}"
        if value and kind in TYPES:
            with duckdb.connect() as connection:
                if connection.execute(f"select try({constant}) is null").fetchall() == [(True,)]:
                    wanted = {"money": "an amount", "integer": "a whole number"}.get(kind, "a date such as 2019-12-31")
                    raise StudyError(f'source.{self.name}.{key}: "{value[:30]}" is not {wanted}. Correct it.')
        return constant

    def is_marked(self, *markers: Marker | None) -> str:
        """Return SQL for whether a row has a value that any of the markers lists."""
        tests = [is_among(self.column(each.column, "text"), each.values) for each in markers if each]
        return f"({' or '.join(tests)})" if tests else "false"

    def raw_table(self, money: str | None = None, link: Link | None = None) -> RawTable:
        person = None if link else self.value("person_id", "id")
        return RawTable(
            self.name,
            self.columns,
            files=self.mapping.from_,
            select=self.mapping.select,
            money=money,
            person=person if person in self.columns else None,
            link=link,
            advice=_ADVICE,
        )


def _scaled(amount: str, times: float) -> str:
    return amount if times == 1 else f"({amount}::decimal(28, 4) * {Decimal(f'{times:.10g}'):f})::decimal(18, 4)"


def is_among(column: str, values: Iterable[str]) -> str:
    """Return SQL for whether text is one of the values. Case and the spelling of a whole number do not count.

    The value "" stands for an empty one.
    """
    listed = ", ".join(f"upper(however_spelt({literal(value)}))" for value in values)
    return f"(coalesce(upper({column}), '') in ({listed}))" if listed else "false"


def translated(column: str, translation: Iterable[tuple[str, str]]) -> str:
    """Return SQL for text with some values replaced. "*" stands for the rest."""
    values = {theirs: f"nullif({literal(ours)}, '')" for theirs, ours in translation}
    rest = values.pop("*", column)
    cases = " ".join(f"when {is_among(column, [theirs])} then {ours}" for theirs, ours in values.items())
    return f"case {cases} else {rest} end" if cases else rest
