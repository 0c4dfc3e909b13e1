"""A raw table of the mapped layout. The user's names and values enter SQL only as quoted text."""

from dataclasses import dataclass, field
from decimal import Decimal

import duckdb

from claims_ce.errors import StudyError
from claims_ce.ingest.layouts.tables import TYPES, Column, Link, RawTable, column_key
from claims_ce.ingest.layouts.translations import is_among, translated
from claims_ce.study.source import Amount, Field, Marker, TableMap
from claims_ce.support.database import literal

_ADVICE = {
    "*": "Name the right column in the mapping.",
    "birth_date": 'Name the right column in the mapping, or give birth_year, or age = "…" with age_on = 2021-12-31.',
    "setting": 'Name the right column in the mapping, or give one for all: setting = { value = "professional" }.',
}


@dataclass
class MappedTable:
    """It gains a column each time that the mapping refers to one."""

    name: str
    mapping: TableMap
    columns: dict[str, Column] = field(default_factory=dict)

    def add(self, column: Column) -> str:
        name = next((name for name, known in self.columns.items() if known == column), f"c{len(self.columns)}")
        self.columns[name] = column
        return name

    def column(self, written: str, kind: str, optional: bool = False, lenient: bool = False) -> str:
        return self.add(Column(kind, (column_key(written),), optional, lenient))

    def get(self, key: str, kind: str, optional: bool = False) -> str:
        """A key of the mapping as SQL. A key that is left out means the column of that name."""
        given: Field | None = getattr(self.mapping, key)
        return self.read(given, kind, key) if given else self.column(key, kind, optional)

    def extra(self, key: str, kind: str) -> str:
        """The same, for a value that a row can do without."""
        given: Field | None = getattr(self.mapping, key)
        return self.read(given, kind, key, lenient=True) if given else self.column(key, kind, True, lenient=True)

    def amount(self, key: str, optional: bool = False) -> str:
        """The sum of its terms, which is empty only if they all are."""
        given: tuple[Amount, ...] = getattr(self.mapping, key)
        if not given:
            return self.column(key, "money", optional)
        terms = [self.read(each, "money", key) for each in given]
        scaled = [
            term if each.times == 1 else f"({term}::decimal(28, 4) * {Decimal(f'{each.times:.10g}'):f})::decimal(18, 4)"
            for term, each in zip(terms, given, strict=True)
        ]
        return scaled[0] if len(scaled) == 1 else f"list_sum([{', '.join(scaled)}])::decimal(18, 4)"

    def read(self, given: Field, kind: str, key: str, lenient: bool = False) -> str:
        translation = tuple(given.values.items())
        if given.column and (kind in TYPES or not translation):
            return self.add(Column(kind, (column_key(given.column),), lenient=lenient, translation=translation))
        if given.column:
            return translated(self.column(given.column, "text"), translation)
        value = (given.value or "").strip()
        if kind == "month" and len(value) == 7:
            value += "-01"
        constant = f"nullif({literal(value)}, '')::{TYPES.get(kind, 'varchar')}"
        if value and kind in TYPES:
            with duckdb.connect() as connection:
                if connection.execute(f"select try({constant}) is null").fetchall() == [(True,)]:
                    wanted = {"money": "an amount", "integer": "a whole number"}.get(kind, "a date such as 2019-12-31")
                    raise StudyError(f'source.{self.name}.{key}: "{value[:30]}" is not {wanted}. Correct it.')
        return constant

    def marks(self, *markers: Marker | None) -> str:
        tests = [is_among(self.column(each.column, "text"), each.values) for each in markers if each]
        return f"({' or '.join(tests)})" if tests else "false"

    def raw(self, money: str | None = None, link: Link | None = None) -> RawTable:
        mapping, person = self.mapping, None if link else self.get("person_id", "id")
        return RawTable(
            self.name,
            self.columns,
            files=mapping.from_,
            select=mapping.select,
            money=money,
            person=person if person in self.columns else None,
            link=link,
            advice=_ADVICE,
        )
