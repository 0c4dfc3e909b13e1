"""Builds a layout from the mapping in a study file."""

from collections.abc import Iterator

from claims_ce.ingest.layouts import mapping_checks
from claims_ce.ingest.layouts.mapped_people import assumed_enrollment_sql, enrollment_sql, person_sql
from claims_ce.ingest.layouts.mapped_table import MappedTable
from claims_ce.ingest.layouts.tables import LINE_SYSTEMS, CodeColumn, Column, Layout, Link
from claims_ce.study.source import ClaimMap, CodeMap, Source


def mapped_layout(source: Source) -> Layout:
    assert source.person and source.enrollment
    person = MappedTable("person", source.person)
    deaths = MappedTable("death", source.death) if source.death else None
    sql = [person_sql(person, source.person, deaths)]
    tables = [table.raw() for table in (person, deaths) if table]
    checks: list[str] = []
    if source.enrollment.assume:
        sql.append(assumed_enrollment_sql(source.enrollment))
    else:
        enrollment = MappedTable("enrollment", source.enrollment)
        sql.append(enrollment_sql(enrollment, source.enrollment))
        markers = {"covered": [source.enrollment.covered], "drug_coverage": [source.enrollment.drug_coverage]}
        checks += mapping_checks.of_markers(enrollment, **markers)
        tables.append(enrollment.raw())
    claims: list[_Claims] = []
    codes: list[CodeColumn] = []
    for number, mapping in enumerate(source.claim, 1):
        has_codes_apart = any(each.claim_table == number for each in source.claim_code)
        claims.append(each := _Claims(mapping, number, has_codes_apart))
        sql.append(f"create view mapped_{each.table.name} as {each.query()}")
        checks += mapping_checks.of_claims(each.table, mapping, each.claim_id)
        codes += each.code_columns()
        tables.append(each.table.raw(money=each.table.amount("paid_amount")))
    sql.append(f"create view layout.claim as {' union all '.join(f'from mapped_{each.table.name}' for each in claims)}")
    attached = []
    for number, code_map in enumerate(source.claim_code, 1):
        table, owner = MappedTable(numbered("claim_code", number), code_map), claims[code_map.claim_table - 1]
        attached.append(_long_codes(table, code_map, owner))
        link = Link(table.get("claim_id", "id"), {"claim": f"{owner.table.name}.{owner.claim_id}"})
        tables.append(table.raw(link=None if code_map.has_person else link))
    if attached:
        sql.append(f"create view layout.listed_code as {' union all '.join(attached)}")
    return Layout("mapped", tuple(tables), tuple(sql), tuple(codes), codes_apart=True, checks=tuple(checks))


def numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}_{number}"


class _Claims:
    """One table of claims."""

    def __init__(self, mapping: ClaimMap, number: int, has_codes_apart: bool) -> None:
        self.mapping, self.table = mapping, MappedTable(numbered("claim", number), mapping)
        self.prefix = f"'{number}:' || " * (number > 1)  # Two tables may use the same ids.
        self.amounts = mapping.amounts or ("line" if mapping.line or mapping.line_date else "claim")
        self.person = self.table.get("person_id", "id")
        if mapping.claim_id or mapping.version or has_codes_apart or self.amounts != "claim":
            self.claim_id = self.table.get("claim_id", "id")
        else:
            self.claim_id = self.table.add(Column("id", ("claim_id",), optional=True, or_row=True))
        # In a table of lines that has no other dates for them, each line's start and end are its own.
        self.has_own_dates = self.amounts != "claim" and not mapping.line_date

    @property
    def line(self) -> str:
        if self.mapping.line:
            return f"line_number({self.table.get('line', 'label')})"
        return "whole_claim()" if self.amounts == "claim" else "null::bigint"

    def _line_date(self, key: str) -> str:
        return self.table.extra(key, "date") if getattr(self.mapping, key) else "null::date"

    def query(self) -> str:
        table, mapping = self.table, self.mapping
        centres = [table.column(column, "numeric_code") for column in mapping.codes.get("revenue", ())]
        sums_claim = f"padded('revenue', {centres[0]}) is not distinct from '0001'" if len(centres) == 1 else "false"
        version = f"coalesce({table.get('version', 'integer')}, 0)" if mapping.version else "null::integer"
        of_lines = "null::boolean" if mapping.versions is None else mapping.versions == "line"
        codes = ", ".join(table.column(name, _stored(kind)) for kind in mapping.codes for name in mapping.codes[kind])
        service = f"if(coalesce({codes}) is null, null, hash({codes}))" if codes else "null::ubigint"
        return f"""select origin, {self.person} as person_id, {self.prefix}{self.claim_id} as claim_id,
                {self.line} as line, {version} as version, {of_lines} as versions_of_lines,
                {table.get("start_date", "date")} as start_date, {table.get("end_date", "date", True)} as end_date,
                {self._line_date("line_date")} as service_date, {self._line_date("line_end_date")} as service_end,
                {table.extra("admission_date", "date")} as admission_date, {self.has_own_dates} as own_dates,
                {table.extra("days_supply", "integer")} as days_supply, {sums_claim} as sums_claim,
                lower({table.get("setting", "text")}) as setting, {service} as service,
                {table.amount("paid_amount")} as paid_amount, {table.amount("allowed_amount", True)} as allowed_amount,
                {self.amounts == "header"} as repeats_total,
                {self.amounts == "line" and not mapping.amounts} as may_repeat_total,
                {table.marks(mapping.reversal)} as reversal,
                if({table.marks(*mapping.denied)}, 'denied_line', null) as set_aside
            from raw.{table.name}"""

    def code_columns(self) -> Iterator[CodeColumn]:
        table, mapping, keys = self.table, self.mapping, (self.person, self.prefix + self.claim_id)
        date = table.get("start_date", "date") if self.has_own_dates else self._line_date("line_date")
        line = None if self.amounts == "claim" else self.line
        for kind, columns in mapping.codes.items():
            if kind not in ("dx", "px"):
                version = "null"
            elif mapping.icd_version:
                version = table.get("icd_version", "text")
            else:
                # A stay is coded in the version in force on its last day.
                day = f"coalesce({table.get('end_date', 'date', True)}, {table.get('start_date', 'date')})"
                version = f"if({day} >= date '{mapping.icd10_from}', 10, 9)"
            for position, name in enumerate(columns, 1):
                column = table.column(name, _stored(kind))
                yield CodeColumn(f"raw.{table.name}", column, kind, *keys, position, version, date, line, guessed=False)


def _long_codes(table: MappedTable, mapping: CodeMap, owner: _Claims) -> str:
    claim, rows = table.get("claim_id", "id"), f"raw.{table.name}"
    if mapping.has_person:
        person = table.get("person_id", "id")
    else:
        owners = f"select distinct {owner.claim_id} as claim, {owner.person} as person from raw.{owner.table.name}"
        person, rows = "coalesce(person, '')", f"{rows} left join ({owners}) on claim = {claim}"
    day, given = table.extra("service_date", "date"), mapping.system
    version = table.get("icd_version", "text") if mapping.icd_version else f"icd_era({day})"

    number = f"line_number({table.get('line', 'label')})" if mapping.line else "null::bigint"

    def listed(system: str, code: str, position: object, either: bool) -> str:
        line = f"if({system} in {LINE_SYSTEMS}, {number}, null)"
        is_open = f"{system} in ('dx', 'px')"
        if either:
            system = f"if({is_open}, icd_system(upper(tidy({code})), {system}, {version}), {system})"
        return f"""select origin, {person} as person_id, {owner.prefix}{claim} as claim_id, {system} as system,
                {code} as code, {position} as position, {day} as service_date, {line} as line,
                {is_open if either and not mapping.icd_version else "false"} as inferred
            from {rows}"""

    if not mapping.codes:
        either = bool(mapping.icd_version or (given and {"dx", "px"} & {given.value, *given.values.values()}))
        system, code = f"lower({table.get('system', 'text')})", table.get("code", "written_code")
        return listed(system, code, table.get("position", "integer", True), either)
    return " union all ".join(
        listed(f"'{kind}'", code, position, kind in ("dx", "px")) + f" where {code} is not null"
        for kind, columns in mapping.codes.items()
        for position, code in enumerate((table.column(name, _stored(kind)) for name in columns), 1)
    )


def _stored(kind: str) -> str:
    return "numeric_code" if kind in ("hcpcs", "drg", "revenue", "concept") else "code"
