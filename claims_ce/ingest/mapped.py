"""Builds a layout from the mapping in a study file. The user's names and values enter SQL only as quoted text."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from claims_ce.ingest.layouts import CodeColumn, Column, Layout, RawTable, column_key
from claims_ce.study.source import ClaimMap, CodeMap, EnrollmentMap, Field, Marker, PersonMap, Source, TableMap
from claims_ce.support.database import identifier, literal

_CASTS = {"money": "decimal(18, 4)", "integer": "integer", "date": "date", "birth": "date", "death": "date"}


@dataclass
class _Table:
    """A raw table that gains a column each time that the mapping refers to one."""

    name: str
    mapping: TableMap
    columns: dict[str, Column] = field(default_factory=dict)

    def column(self, written: str, kind: str, optional: bool = False, lenient: bool = False) -> str:
        column = Column(kind, (column_key(written),), optional, lenient)
        name = next((name for name, known in self.columns.items() if known == column), f"c{len(self.columns)}")
        self.columns[name] = column
        return name

    def get(self, key: str, kind: str, optional: bool = False) -> str:
        """A key of the mapping as SQL. A key that is left out means the column of that name."""
        given: Field | None = getattr(self.mapping, key)
        return self.read(given, kind) if given else self.column(key, kind, optional)

    def extra(self, key: str, kind: str) -> str:
        """The same, for a value that a row can do without."""
        given: Field | None = getattr(self.mapping, key)
        return self.read(given, kind, lenient=True) if given else self.column(key, kind, True, lenient=True)

    def read(self, given: Field, kind: str, lenient: bool = False) -> str:
        if given.column and not given.values:
            return self.column(given.column, kind, lenient=lenient)
        if given.column:
            column = self.column(given.column, "text")
            cases = " ".join(
                f"when {_same(column, theirs)} then {literal(ours)}"
                for theirs, ours in given.values.items()
                if theirs != "*"
            )
            rest = literal(given.values["*"]) if "*" in given.values else column
            value = f"case {cases} else {rest} end" if cases else rest
        else:
            value = literal(given.value)
        return f"({value})::{_CASTS[kind]}" if kind in _CASTS else value

    def marks(self, marker: Marker | None) -> str:
        if marker is None:
            return "false"
        column = self.column(marker.column, "text")
        return "(" + " or ".join(_same(column, value) for value in marker.values) + ")"

    def raw(self, money: str | None = None) -> RawTable:
        mapping, person = self.mapping, self.get("person_id", "id")
        plain = person if person in self.columns else None
        return RawTable(self.name, self.columns, files=mapping.from_, select=mapping.select, money=money, person=plain)


def _same(column: str, value: str) -> str:
    return f"coalesce(upper({column}), '') = upper({literal(value)})"


def mapped_layout(source: Source) -> Layout:
    assert source.person and source.enrollment
    person, enrollment = _Table("person", source.person), _Table("enrollment", source.enrollment)
    sql = [_person(person, source.person), _enrollment(enrollment, source.enrollment)]
    tables, claims = [person.raw(), enrollment.raw()], []
    codes: list[CodeColumn] = []
    attached: list[str] = []
    for number, mapping in enumerate(source.claim, 1):
        table = _Table(_numbered("claim", number), mapping)
        claims.append(_claims(table, mapping, number))
        codes += _code_columns(table, mapping, number)
        if mapping.reversal:
            paid = table.get("paid_amount", "money")
            sql.append(
                f"insert into finding select 'reversal_sign', '{table.name}', count(*), 2 * sum({paid}) "
                f"from raw.{table.name} where {table.marks(mapping.reversal)} and {paid} > 0"
            )
        tables.append(table.raw(money=table.get("paid_amount", "money")))
    for number, code_map in enumerate(source.claim_code, 1):
        table = _Table(_numbered("claim_code", number), code_map)
        attached.append(_long_codes(table, code_map))
        tables.append(table.raw())
    stored = "table" if any(mapping.version for mapping in source.claim) else "view"  # a window is worth storing
    sql.append(f"create {stored} layout.claim as {' union all '.join(claims)}")
    if attached:
        sql.append(f"create view layout.listed_code as {' union all '.join(attached)}")
        sql.append("create view layout.attachment as from layout.listed_code")
    return Layout("mapped", tuple(tables), tuple(sql), tuple(codes))


def _numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}_{number}"


def _claim_id(table: _Table, claim_table: int) -> str:
    """Ids of the second claim table start with "2:", and so on: two tables may use the same ids."""
    return f"'{claim_table}:' || " * (claim_table > 1) + table.get("claim_id", "id")


def _keys(table: _Table, claim_table: int) -> str:
    return f"origin, {table.get('person_id', 'id')} as person_id, {_claim_id(table, claim_table)} as claim_id"


def _person(table: _Table, mapping: PersonMap) -> str:
    count = ""
    if mapping.birth_year:
        birth = f"try(make_date({table.get('birth_year', 'integer')}, 7, 1))"
        count = "insert into finding select 'birth_date_imputed', 'person', count(*), null from raw.person;"
    else:
        birth = table.get("birth_date", "birth")
    others = "".join(
        f", {table.read(given, 'text')} as {identifier(column_key(name))}" for name, given in mapping.columns.items()
    )
    return f"""{count} create view layout.person as
        select origin, {table.get("person_id", "id")} as person_id, {birth} as birth_date,
            {table.get("sex", "text", True)} as sex, {table.get("death_date", "death")} as death_date {others}
        from raw.person"""


def _enrollment(table: _Table, mapping: EnrollmentMap) -> str:
    if mapping.month:
        month = table.get("month", "month")
        start, end = f"date_trunc('month', {month})::date", f"last_day({month})"
    else:
        start, end = table.get("start_date", "date"), table.get("end_date", "date")
    covered = table.marks(mapping.covered) if mapping.covered else "true"
    drug = table.marks(mapping.drug_coverage) if mapping.drug_coverage else "null::boolean"
    return f"""create view layout.enrollment as
        select origin, {table.get("person_id", "id")} as person_id, {start} as start_date, {end} as end_date,
            if({covered}, null, 'not_covered') as set_aside,
            [{table.get("plan", "text", True)}] as plans, {drug} as drug
        from raw.enrollment;
        create view layout.benefit as from layout.enrollment"""


def _amounts(mapping: ClaimMap) -> str:
    return mapping.amounts or ("line" if mapping.line or mapping.line_date else "claim")


def _line_dates(table: _Table, mapping: ClaimMap) -> tuple[str, str]:
    first, last = (
        table.extra(key, "date") if getattr(mapping, key) else "null::date" for key in ("line_date", "line_end_date")
    )
    return first, last


def _has_own_dates(mapping: ClaimMap) -> bool:
    """In a table of lines that has no other dates for them, each line's start and end are its own."""
    return _amounts(mapping) != "claim" and not mapping.line_date


def _claims(table: _Table, mapping: ClaimMap, number: int) -> str:
    amounts, (service_date, service_end) = _amounts(mapping), _line_dates(table, mapping)
    centres = [table.column(column, "numeric_code") for column in mapping.codes.get("revenue", ())]
    sums_claim = f"padded('revenue', {centres[0]}) is not distinct from '0001'" if len(centres) == 1 else "false"
    line = table.get("line", "label") if mapping.line else "0" if amounts == "claim" else "null::integer"
    reversal = table.marks(mapping.reversal)
    paid, allowed = table.get("paid_amount", "money"), table.get("allowed_amount", "money", True)
    superseded = ""
    if mapping.version:
        version = f"coalesce({table.get('version', 'integer')}, 0)"
        claim = f"{table.get('person_id', 'id')}, {table.get('claim_id', 'id')}"
        superseded = f"""when {version} < max({version}) over (partition by {claim}) then 'replaced_version'
            when {reversal} then 'reversed_claim'"""
    return f"""select {_keys(table, number)}, {line} as line,
            {table.get("start_date", "date")} as start_date, {table.get("end_date", "date", True)} as end_date,
            {service_date} as service_date, {service_end} as service_end, {_has_own_dates(mapping)} as own_dates,
            {table.extra("days_supply", "integer")} as days_supply, {sums_claim} as sums_claim,
            lower({table.get("setting", "text")}) as setting,
            if({reversal}, -abs({paid}), {paid}) as paid_amount,
            if({reversal}, -abs({allowed}), {allowed}) as allowed_amount,
            {amounts == "header"} as repeats_total, {reversal} as reversal,
            case {superseded} when {table.marks(mapping.denied)} then 'denied_line' end as set_aside
        from raw.{table.name}"""


def _code_columns(table: _Table, mapping: ClaimMap, number: int) -> Iterator[CodeColumn]:
    date = table.get("start_date", "date") if _has_own_dates(mapping) else _line_dates(table, mapping)[0]
    for kind, columns in mapping.codes.items():
        if kind not in ("dx", "px"):
            version = "null"
        elif mapping.icd_version:
            version = table.get("icd_version", "text")
        else:
            # A stay is coded in the version in force on its last day.
            day = f"coalesce({table.get('end_date', 'date', True)}, {table.get('start_date', 'date')})"
            version = f"if({day} >= date '{mapping.icd10_from}', 10, 9)"
        stored = "numeric_code" if kind in ("drg", "revenue", "concept") else "code"
        for position, name in enumerate(columns, 1):
            keys = (table.get("person_id", "id"), _claim_id(table, number))
            yield CodeColumn(
                f"raw.{table.name}", table.column(name, stored), kind, *keys, position, version, date, guessed=False
            )


def _long_codes(table: _Table, mapping: CodeMap) -> str:
    return f"""select {_keys(table, mapping.claim_table)}, lower({table.get("system", "text")}) as system,
            {table.get("code", "written_code")} as code, {table.get("position", "integer", True)} as position,
            {table.extra("service_date", "date")} as service_date, false as inferred, false as shared
        from raw.{table.name}"""
