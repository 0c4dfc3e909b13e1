"""Makes one row per code from tables whose codes stand side by side in columns.

Each column has a query of its own. A look for some codes then reads only their columns, and counting a column by
itself is many times faster than turning every row into a list.
"""

from collections.abc import Sequence

from claims_ce.ingest.layouts import CodeColumn
from claims_ce.support.database import Database

_NO_CODES = """select null::bigint as origin, '' as person_id, '' as claim_id, '' as system, '' as code, 1 as position,
    false as inferred, null::date as service_date, false as shared where false"""


def create_codes(db: Database, columns: Sequence[CodeColumn]) -> None:
    """Create layout.claim_code and its tally, from these columns and from any layout.listed_code."""
    db.execute(f"create view if not exists layout.listed_code as {_NO_CODES}")
    db.execute(
        """create table layout.column_tally (
            number integer, system varchar, written varchar, position integer, inferred boolean, rows bigint)"""
    )
    absent = {f"raw.{table}": names for table, names in db.rows("from absent")}
    present = [column for column in columns if column.name not in absent.get(column.relation, ())]
    if present:
        counts = [_tally(number, column) for number, column in enumerate(present)]
        db.execute(f"insert into layout.column_tally {_together(present, counts)}")
    filled = [present[number] for (number,) in db.rows("select distinct number from layout.column_tally order by 1")]
    listed = """select origin, person_id, claim_id, system, code, position, inferred, service_date, shared,
        null::varchar as kind from layout.listed_code"""
    db.execute(f"create view layout.claim_code as {_together(filled, [listed, *map(_rows, filled)])}")


def _together(columns: Sequence[CodeColumn], queries: Sequence[str]) -> str:
    """Naming each relation once spares DuckDB from working out its columns for every query."""
    relations = dict.fromkeys(column.relation for column in columns)
    named = ", ".join(f'"of {relation}" as not materialized (from {relation})' for relation in relations)
    return f"with {named} " * bool(named) + " union all ".join(queries)


def _filled(column: CodeColumn) -> str:
    return f'from "of {column.relation}" where {column.name} is not null and ({column.where})'


def _tally(number: int, column: CodeColumn) -> str:
    return f"""select {number}, {column.system}, code, {column.position}, {column.inferred}, rows
        from (select {column.name} as code, {column.version} as version, count(*) as rows
            {_filled(column)} group by all)"""


def _rows(column: CodeColumn) -> str:
    return f"""select origin, person_id, claim_id, {column.system}, code, {column.position}, {column.inferred},
            service_date, {column.shared}, '{column.kind}'
        from (
            select origin, {column.person} as person_id, {column.claim} as claim_id, {column.name} as code,
                {column.version} as version, {column.date} as service_date
            {_filled(column)}
        )"""
