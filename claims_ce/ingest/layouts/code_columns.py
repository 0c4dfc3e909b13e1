"""Turn codes that stand side by side in columns into long format, with one row per code.

A cell has the `number` of its column, the code as `written` and a hash of its `version`. All else about it, such as its
system, is worked out once for each distinct cell, in layout.column_tally. Cells come from one scan of each table, so
its ids are read once however wide it is.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain

from claims_ce.ingest.layouts.tables import ICD_KINDS, LINE_SYSTEMS, CodeColumn
from claims_ce.support.database import Database, literal

_NO_CODES = """select null::bigint as origin, '' as person_id, '' as claim_id, '' as system, '' as code, 1 as position,
    false as inferred, null::date as service_date where false"""
_NO_CELLS = """select null::bigint as origin, null as person, '' as claim_id, 0 as number, '' as written,
    0::ubigint as version, null::date as service_date, null::bigint as line where false"""


def create_codes(db: Database, columns: Sequence[CodeColumn]) -> dict[int, CodeColumn]:
    """Create the tally, and layout.claim_code from these columns and any layout.listed_code.

    Return the columns that hold any code, by their numbers.
    """
    db.execute(f"create view if not exists layout.listed_code as {_NO_CODES}")
    db.execute(
        """create table layout.column_tally (
            number integer, written varchar, version ubigint, system varchar, position integer, inferred boolean,
            shared boolean, rows bigint)"""
    )
    absent = {f"raw.{table}": names for table, names in db.rows("from absent")}
    present = [column for column in columns if column.name not in absent.get(column.relation, ())]
    if present:
        counts = [_tally(number, present[number], query) for number, query in enumerate(_counts(db, present))]
        db.execute(f"insert into layout.column_tally {_union(present, counts)}")
    filled = _columns_of_cells(db, dict(enumerate(present)), "layout.column_tally")
    cells = " union all ".join([_NO_CELLS, *(_cells(each, "owner", "") for each in _by_table(filled))])
    db.execute(
        f"""create view layout.claim_code as
        select origin, person_id, claim_id, system, code, position, service_date from layout.listed_code
        union all
        select origin, person::varchar, claim_id, system, written, position, service_date
        from ({cells})
        join layout.column_tally using (number, written, version)"""
    )
    return filled


def people_with(db: Database, columns: Mapping[int, CodeColumn], cells: str) -> str:
    """Return SQL for the person of each row with one of these cells, in any version. Other columns are not read."""
    sought = _columns_of_cells(db, columns, cells)
    queries = [
        f"""select {column.person} from "of {column.relation}"
        semi join (select written from {cells} where number = {number}) on written = {column.name}"""
        for number, column in sought.items()
    ]
    return _union(sought.values(), ["select '' as person_id where false", *queries])


def cells_in_scope(db: Database, columns: Mapping[int, CodeColumn], cells: str) -> str:
    """Return SQL for the cells of the people in `scope`, from only those columns that hold one of these cells."""
    join = "join (select person_id as owner, person from scope) using (owner)"
    queries = [_cells(own, "person", join) for own in _by_table(_columns_of_cells(db, columns, cells))]
    return " union all ".join([_NO_CELLS, *queries])


def _columns_of_cells(db: Database, columns: Mapping[int, CodeColumn], cells: str) -> dict[int, CodeColumn]:
    return {number: columns[number] for (number,) in db.rows(f"select distinct number from {cells} order by 1")}


def _by_table(columns: Mapping[int, CodeColumn]) -> Iterable[dict[int, CodeColumn]]:
    tables: dict[tuple[str, str, str], dict[int, CodeColumn]] = defaultdict(dict)
    for number, column in columns.items():
        tables[column.relation, column.person, column.claim][number] = column
    return tables.values()


def _union(columns: Iterable[CodeColumn], queries: Sequence[str]) -> str:
    """Return the union of queries that read "of <relation>". DuckDB then binds each relation only once."""
    relations = dict.fromkeys(column.relation for column in columns)
    named = ", ".join(f'"of {relation}" as not materialized (from {relation})' for relation in relations)
    union = " union all ".join(queries)
    return f"with {named} {union}" if named else union


def _counts(db: Database, columns: Sequence[CodeColumn]) -> Iterator[str]:
    """Yield SQL that counts each column's rows by code and version. With one version, value_tally may have them.

    Counting a column by itself is many times faster than turning every row into a list.
    """
    totals = "select relation, name, sum(rows) from value_tally group by all"
    counted = {(relation, name): rows for relation, name, rows in db.rows(totals)}

    @cache
    def rows_of(relation: str) -> int:
        return int(db.value(f"select count(*) from {relation}"))

    @cache
    def only_version(relation: str, version: str) -> str | None:
        text, kind = db.rows(f"select ({version})::varchar, typeof({version}) from {relation} limit 1")[0]
        first = "null" if text is None else f"{literal(text)}::{kind}"
        varies = db.rows(f"select 1 from {relation} where ({version}) is distinct from {first} limit 1")
        return None if varies else first

    for column in columns:
        relation, rows = column.relation, counted.get((column.relation, column.name))
        is_all_counted = rows and column.where == "true" and rows == rows_of(relation)
        if is_all_counted and (version := only_version(relation, column.version)):
            yield f"""select value as code, {version} as version, sum(rows) as rows from value_tally
                where relation = '{relation}' and name = '{column.name}' and value is not null group by value"""
        else:
            yield f"""select {column.name} as code, {column.version} as version, count(*) as rows
                from "of {relation}" where {column.name} is not null and ({column.where}) group by all"""


def _tally(number: int, column: CodeColumn, counts: str) -> str:
    """Return SQL for a column's rows of layout.column_tally."""
    is_icd = column.kind in ICD_KINDS
    system = f"icd_system(code, '{column.kind}', version)" if is_icd else f"'{column.kind}'"
    inferred = "coalesce(is_icd_era(version), false)" if is_icd and column.guessed else "false"
    # Diagnoses, ICD procedures and the DRG describe a claim, so each of its lines may repeat them.
    shared = column.kind not in (*LINE_SYSTEMS, "concept") and not column.of_line
    fields = f"{number}, code, sure_hash(version), {system}, {column.position}, {inferred}, {shared}, rows"
    return f"select {fields} from ({counts})"


def _cells(columns: Mapping[int, CodeColumn], person: str, join: str) -> str:
    """Return SQL for the cells of one table, even empty ones. `join` chooses its rows, and `person` names their person.

    A cross join reads each column in place, and so is faster than unnesting a list of them.
    """
    first, *_ = columns.values()
    numbers = sorted(columns)
    choices_by_field = list(zip(*(_fields(columns[number]) for number in numbers), strict=True))
    aliases = {sql: f"value_{index}" for index, sql in enumerate(dict.fromkeys(chain(*choices_by_field)))}
    picked = [_picked(numbers, [aliases[sql] for sql in choices]) for choices in choices_by_field]
    return f"""select origin, person, claim_id, number, {", ".join(picked)}
        from (
            select origin, {person} as person, {first.claim} as claim_id,
                {", ".join(f"{sql} as {alias}" for sql, alias in aliases.items())}
            from (select *, {first.person} as owner from {first.relation}) {join}
        )
        cross join (values {", ".join(f"({number})" for number in numbers)}) as numbers (number)"""


def _fields(column: CodeColumn) -> tuple[str, str, str, str]:
    """Return SQL for a cell's code as written, its version, its day and the line that pays for it, if any."""
    written = column.name if column.where == "true" else f"if({column.where}, {column.name}, null)"
    line = f"line_of({column.line}, origin)" if column.line and column.kind in LINE_SYSTEMS else "null::bigint"
    return written, f"sure_hash({column.version})", column.date, line


def _picked(numbers: Sequence[int], choices: Sequence[str]) -> str:
    """Return SQL for the choice that goes with a cell's number, as a binary search of the sorted numbers."""
    if len(set(choices)) == 1:
        return choices[0]
    half = len(numbers) // 2
    lower, upper = _picked(numbers[:half], choices[:half]), _picked(numbers[half:], choices[half:])
    return f"if(number < {numbers[half]}, {lower}, {upper})"
