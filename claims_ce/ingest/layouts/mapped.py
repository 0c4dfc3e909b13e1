"""Build a layout from the mapping in a study file."""

from collections.abc import Iterator, Mapping, Sequence

from claims_ce.ingest.layouts import mapping_checks
from claims_ce.ingest.layouts.mapped_people import assumed_enrollment_sql, enrollment_sql, person_sql
from claims_ce.ingest.layouts.mapped_table import MappedTable
from claims_ce.ingest.layouts.tables import ICD_KINDS, LINE_SYSTEMS, CodeColumn, Column, Layout, Link
from claims_ce.study.source import ClaimMap, CodeMap, Source


def mapped_layout(source: Source) -> Layout:
    assert source.person and source.enrollment
    person = MappedTable("person", source.person)
    deaths = MappedTable("death", source.death) if source.death else None
    sql = [person_sql(person, source.person, deaths)]
    tables = [table.raw_table() for table in (person, deaths) if table]
    checks: list[str] = []
    if source.enrollment.assume:
        sql.append(assumed_enrollment_sql(source.enrollment))
    else:
        enrollment = MappedTable("enrollment", source.enrollment)
        sql.append(enrollment_sql(enrollment, source.enrollment))
        checks += mapping_checks.marker_tallies(enrollment, "covered", source.enrollment.covered)
        checks += mapping_checks.marker_tallies(enrollment, "drug_coverage", source.enrollment.drug_coverage)
        tables.append(enrollment.raw_table())
    claims: list[_ClaimTable] = []
    codes: list[CodeColumn] = []
    for number, mapping in enumerate(source.claim, 1):
        has_codes_apart = any(each.claim_table == number for each in source.claim_code)
        claim = _ClaimTable(mapping, number, has_codes_apart)
        claims.append(claim)
        sql.append(f"create view mapped_{claim.table.name} as {claim.query()}")
        checks += mapping_checks.claim_checks(claim.table, mapping, claim.claim_id)
        codes += claim.code_columns()
        tables.append(claim.table.raw_table(money=claim.table.amount("paid_amount")))
    sql.append(f"create view layout.claim as {' union all '.join(f'from mapped_{each.table.name}' for each in claims)}")
    listed_codes = []
    for number, code_map in enumerate(source.claim_code, 1):
        table, owner = MappedTable(numbered("claim_code", number), code_map), claims[code_map.claim_table - 1]
        listed_codes.append(_listed_codes_sql(table, code_map, owner))
        link = Link(table.value("claim_id", "id"), {"claim": f"{owner.table.name}.{owner.claim_id}"})
        tables.append(table.raw_table(link=None if code_map.has_person else link))
    if listed_codes:
        sql.append(f"create view layout.listed_code as {' union all '.join(listed_codes)}")
    return Layout("mapped", tuple(tables), tuple(sql), tuple(codes), codes_apart=True, checks=tuple(checks))


def numbered(name: str, number: int) -> str:
    """Return the name of a mapping's table by its number: claim, claim_2 and so on."""
    return name if number == 1 else f"{name}_{number}"


class _ClaimTable:
    def __init__(self, mapping: ClaimMap, number: int, has_codes_apart: bool) -> None:
        self.mapping, self.table = mapping, MappedTable(numbered("claim", number), mapping)
        self.prefix = f"'{number}:' || " if number > 1 else ""  # Two tables may use the same ids.
        self.amounts = mapping.amounts or ("line" if mapping.line or mapping.line_date else "claim")
        self.person = self.table.value("person_id", "id")
        if mapping.claim_id or mapping.version or has_codes_apart or self.amounts != "claim":
            self.claim_id = self.table.value("claim_id", "id")
        else:
            self.claim_id = self.table.add(Column("id", ("claim_id",), optional=True, or_row=True))
        # In a table of lines that has no other dates for them, each line's start and end are its own.
        self.has_own_dates = self.amounts != "claim" and not mapping.line_date

    @property
    def line(self) -> str:
        if self.mapping.line:
            return f"line_number({self.table.value('line', 'label')})"
        return "whole_claim()" if self.amounts == "claim" else "null::bigint"

    def _line_date(self, key: str) -> str:
        return self.table.value(key, "date", lenient=True) if getattr(self.mapping, key) else "null::date"

    def query(self) -> str:
        """Return SQL for the table's rows as records of layout.claim."""
        table, mapping = self.table, self.mapping
        centres = [table.column(column, "numeric_code") for column in mapping.codes.get("revenue", ())]
        sums_claim = f"padded('revenue', {centres[0]}) is not distinct from '0001'" if len(centres) == 1 else "false"
        version = f"coalesce({table.value('version', 'integer')}, 0)" if mapping.version else "null::integer"
        of_lines = "null::boolean" if mapping.versions is None else mapping.versions == "line"
        codes = ", ".join(column for _, _, column in _codes_by_position(table, mapping.codes))
        service = f"if(coalesce({codes}) is null, null, hash({codes}))" if codes else "null::ubigint"
        return f"""select origin, {self.person} as person_id, {self.prefix}{self.claim_id} as claim_id,
                {self.line} as line, {version} as version, {of_lines} as versions_of_lines,
                {table.value("start_date", "date")} as start_date,
                {table.value("end_date", "date", optional=True)} as end_date,
                {self._line_date("line_date")} as service_date, {self._line_date("line_end_date")} as service_end,
                {table.value("admission_date", "date", lenient=True)} as admission_date,
                {table.value("days_supply", "integer", lenient=True)} as days_supply,
                {self.has_own_dates} as own_dates, {sums_claim} as sums_claim,
                lower({table.value("setting", "text")}) as setting, {service} as service,
                {table.amount("paid_amount")} as paid_amount,
                {table.amount("allowed_amount", optional=True)} as allowed_amount,
                {self.amounts == "header"} as repeats_total,
                {self.amounts == "line" and not mapping.amounts} as may_repeat_total,
                {table.is_marked(mapping.reversal)} as reversal,
                if({table.is_marked(*mapping.denied)}, 'denied_line', null) as set_aside
            from raw.{table.name}"""

    def code_columns(self) -> Iterator[CodeColumn]:
        table, mapping = self.table, self.mapping
        relation, claim = f"raw.{table.name}", self.prefix + self.claim_id
        date = table.value("start_date", "date") if self.has_own_dates else self._line_date("line_date")
        line = None if self.amounts == "claim" else self.line
        for kind, position, column in _codes_by_position(table, mapping.codes):
            version = "null"
            if kind in ICD_KINDS and mapping.icd_version:
                version = table.value("icd_version", "text")
            elif kind in ICD_KINDS:  # A stay is coded in the version in force on its last day.
                end, start = table.value("end_date", "date", optional=True), table.value("start_date", "date")
                version = f"if(coalesce({end}, {start}) >= date '{mapping.icd10_from}', 10, 9)"
            yield CodeColumn(relation, column, kind, self.person, claim, position, version, date, line, guessed=False)


def _listed_codes_sql(table: MappedTable, mapping: CodeMap, owner: _ClaimTable) -> str:
    """Return SQL for a table of codes as records of layout.listed_code. `owner` has the claims that they are on."""
    claim, rows = table.value("claim_id", "id"), f"raw.{table.name}"
    if mapping.has_person:
        person = table.value("person_id", "id")
    else:
        owners = f"select distinct {owner.claim_id} as claim, {owner.person} as person from raw.{owner.table.name}"
        person, rows = "coalesce(person, '')", f"{rows} left join ({owners}) on claim = {claim}"
    day = table.value("service_date", "date", lenient=True)
    version = table.value("icd_version", "text") if mapping.icd_version else f"icd_era({day})"
    line_number = f"line_number({table.value('line', 'label')})" if mapping.line else "null::bigint"

    def select(system: str, code: str, position: object, may_be_icd: bool) -> str:
        line = f"if({system} in {LINE_SYSTEMS}, {line_number}, null)"
        is_icd = f"{system} in ('dx', 'px')"
        if may_be_icd:
            system = f"if({is_icd}, icd_system(upper(tidy({code})), {system}, {version}), {system})"
        return f"""select origin, {person} as person_id, {owner.prefix}{claim} as claim_id, {system} as system,
                {code} as code, {position} as position, {day} as service_date, {line} as line,
                {is_icd if may_be_icd and not mapping.icd_version else "false"} as inferred
            from {rows}"""

    if mapping.codes:
        return " union all ".join(
            select(f"'{kind}'", code, position, kind in ICD_KINDS) + f" where {code} is not null"
            for kind, position, code in _codes_by_position(table, mapping.codes)
        )
    stated = {mapping.system.value, *mapping.system.values.values()} if mapping.system else set()
    may_be_icd = bool(mapping.icd_version) or not stated.isdisjoint(ICD_KINDS)
    system, code = f"lower({table.value('system', 'text')})", table.value("code", "written_code")
    return select(system, code, table.value("position", "integer", optional=True), may_be_icd)


def _codes_by_position(table: MappedTable, codes: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, int, str]]:
    """Yield the system, the position and the raw column of each entry under `codes`."""
    for system, names in codes.items():
        kind = "numeric_code" if system in ("hcpcs", "drg", "revenue", "concept") else "code"
        for position, name in enumerate(names, 1):
            yield system, position, table.column(name, kind)
