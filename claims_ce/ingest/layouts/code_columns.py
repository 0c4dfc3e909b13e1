"""Makes one row per code from tables whose codes stand side by side in columns.

A cell has the `number` of its column, the code as `written` and a hash of its `version`. All else about it, such as its
system, is worked out once for each distinct cell, in layout.column_tally. Cells come from one scan of each table, so
its ids are read once however wide it is.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain

from claims_ce.ingest.layouts.tables import CodeColumn
from claims_ce.support.database import Database, literal

_NO_CODES = """select null::bigint as origin, '' as person_id, '' as claim_id, '' as system, '' as code, 1 as position,
    false as inferred, null::date as service_date where false"""
_NO_CELLS = """select null::bigint as origin, null as person, '' as claim_id, 0 as number, '' as written,
    0::ubigint as version, null::date as service_date, null::bigint as line where false"""
_COUNTED = "select relation, name, sum(rows) from value_tally group by all"


def create_codes(db: Database, columns: Sequence[CodeColumn]) -> dict[int, CodeColumn]:
    """Create the tally, and layout.claim_code from these columns and any layout.listed_code.

    Gives the columns that hold any code, by their numbers.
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
        counts = [_tally(number, present[number], each) for number, each in enumerate(_counts(db, present))]
        db.execute(f"insert into layout.column_tally {_together(present, counts)}")
    numbers = db.rows("select distinct number from layout.column_tally order by 1")
    filled = {number: present[number] for (number,) in numbers}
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
    """SQL for the person of each row with one of these cells, in any version. It leaves other columns unread."""
    sought = _holding(db, columns, cells)
    queries = [
        f"""select {column.person} from "of {column.relation}"
        semi join (select written from {cells} where number = {number}) on written = {column.name}"""
        for number, column in sought.items()
    ]
    return _together(sought.values(), ["select '' as person_id where false", *queries])


def cells_in_scope(db: Database, columns: Mapping[int, CodeColumn], cells: str) -> str:
    """SQL for these cells, among others, of the people in `scope`. It leaves other columns unread."""
    join = "join (select person_id as owner, person from scope) using (owner)"
    queries = [_cells(own, "person", join) for own in _by_table(_holding(db, columns, cells))]
    return " union all ".join([_NO_CELLS, *queries])


def _holding(db: Database, columns: Mapping[int, CodeColumn], cells: str) -> dict[int, CodeColumn]:
    return {number: columns[number] for (number,) in db.rows(f"select distinct number from {cells} order by 1")}


def _by_table(columns: Mapping[int, CodeColumn]) -> Iterable[dict[int, CodeColumn]]:
    tables: dict[tuple[str, str, str], dict[int, CodeColumn]] = defaultdict(dict)
    for number, column in columns.items():
        tables[column.relation, column.person, column.claim][number] = column
    return tables.values()


def _together(columns: Iterable[CodeColumn], queries: Sequence[str]) -> str:
    """Naming each relation once spares DuckDB from working out its columns for every query."""
    relations = dict.fromkeys(column.relation for column in columns)
    named = ", ".join(f'"of {relation}" as not materialized (from {relation})' for relation in relations)
    return f"with {named} " * bool(named) + " union all ".join(queries)


def _filled(column: CodeColumn) -> str:
    return f'from "of {column.relation}" where {column.name} is not null and ({column.where})'


def _counts(db: Database, columns: Sequence[CodeColumn]) -> Iterator[str]:
    """For each column, SQL for its rows by code and version. With one version, the counts made in typing will do.

    Counting a column by itself is many times faster than turning every row into a list.
    """
    counted = {(relation, name): rows for relation, name, rows in db.rows(_COUNTED)}

    @cache
    def rows_of(relation: str) -> int:
        return int(db.value(f"select count(*) from {relation}"))

    @cache
    def only_version(relation: str, version: str) -> str | None:
        text, kind = db.rows(f"select ({version})::varchar, typeof({version}) from {relation} limit 1")[0]
        first = "null" if text is None else f"{literal(text)}::{kind}"
        if db.rows(f"select 1 from {relation} where ({version}) is distinct from {first} limit 1"):
            return None
        return first

    for column in columns:
        relation, rows = column.relation, counted.get((column.relation, column.name))
        whole = rows and column.where == "true" and rows == rows_of(relation)
        if whole and (version := only_version(relation, column.version)):
            yield f"""select value as code, {version} as version, sum(rows) as rows from value_tally
                where relation = '{relation}' and name = '{column.name}' and value is not null group by value"""
        else:
            yield f"""select {column.name} as code, {column.version} as version, count(*) as rows
                {_filled(column)} group by all"""


def _tally(number: int, column: CodeColumn, counts: str) -> str:
    return f"""select {number}, code, sure_hash(version), {column.system}, {column.position}, {column.inferred},
            {column.shared}, rows
        from ({counts})"""


def _cells(columns: Mapping[int, CodeColumn], called: str, join: str) -> str:
    """Of one table, with what to call their person, and what chooses their rows. Empty cells are among them.

    A cross join passes over each column where it lies, and so is faster than unnesting a list of them.
    """
    first, *_ = columns.values()
    numbers = sorted(columns)
    fields = list(zip(*(_fields(columns[number]) for number in numbers), strict=True))
    names = {value: f"value_{place}" for place, value in enumerate(dict.fromkeys(chain(*fields)))}
    picked = (_picked(numbers, [names[value] for value in field]) for field in fields)
    return f"""select origin, person, claim_id, number, {", ".join(picked)}
        from (
            select origin, {called} as person, {first.claim} as claim_id,
                {", ".join(f"{value} as {name}" for value, name in names.items())}
            from (select *, {first.person} as owner from {first.relation}) {join}
        )
        cross join (values {", ".join(f"({number})" for number in numbers)}) as numbers (number)"""


def _fields(column: CodeColumn) -> tuple[str, str, str, str]:
    """SQL for a cell's code as written, its version, its day and its line."""
    written = column.name if column.where == "true" else f"if({column.where}, {column.name}, null)"
    return written, f"sure_hash({column.version})", column.date, column.paying_line


def _picked(numbers: Sequence[int], choices: Sequence[str]) -> str:
    """SQL for the choice that goes with a cell's number. These are in order, so a few tests find one among many."""
    if len(set(choices)) == 1:
        return choices[0]
    half = len(numbers) // 2
    lower, upper = _picked(numbers[:half], choices[:half]), _picked(numbers[half:], choices[half:])
    return f"if(number < {numbers[half]}, {lower}, {upper})"
