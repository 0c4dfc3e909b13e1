"""Opens what a study names as its source, and lists what that holds."""

from collections.abc import Mapping
from pathlib import Path

import duckdb

from claims_ce.errors import BusyError, DataError, StudyError
from claims_ce.ingest.sources.files import is_archive, is_duckdb, unzip
from claims_ce.ingest.sources.inventory import Inventory, Item, folder_inventory, items_of
from claims_ce.study import Study
from claims_ce.support.database import identifier, is_lock_conflict, literal, without_values
from claims_ce.support.workspace import Workspace

_TABLES = """
select table_catalog, table_schema, table_name from information_schema.tables
where table_catalog in (?, ?) and table_schema <> 'ce' order by table_schema <> ?, table_schema <> 'claims', 2, 3
"""


def take_inventory(work: Workspace, study: Study) -> Inventory:
    if isinstance(study.given, Inventory):
        return study.given
    if isinstance(study.given, Mapping):
        return Inventory("The source", [Item(name, name, frame=frame) for name, frame in study.given.items()])
    if isinstance(study.given, duckdb.DuckDBPyConnection):
        return _connection(study.given)
    if study.given is not None:
        raise StudyError(
            "source= takes an open DuckDB or ADBC connection, a dict of frames by table name, or load_claims()."
        )
    if study.source.catalog:
        raise StudyError("source.catalog names tables of a Spark catalog. Run with --spark, or give a path.")
    path = study.path(study.source.path or ".")
    place = str(study.source.path)
    if not path.exists():
        raise DataError(f"source.path: {path} does not exist. Correct it; it is relative to the study file.")
    if is_archive(path):
        path = unzip(path, path.name, work.new_folder())
    if path.is_dir():
        return folder_inventory(path, place)
    return Inventory(place, _attach(work, path) if is_duckdb(path) else items_of(path, path.parent))


def _attach(work: Workspace, path: Path) -> list[Item]:
    try:
        work.execute(f"attach {literal(path)} as source (type duckdb, read_only)")
        tables = work.rows(_TABLES, "source", "source", "main")
    except duckdb.Error as error:
        if is_lock_conflict(error):
            raise BusyError(
                f"The source {path} is open for writing. Close it, or pass the open connection as source=."
            ) from None
        raise DataError(
            f"source.path: {path.name} is not a DuckDB database, or is damaged ({without_values(error)}). Name a "
            "folder of data files, a zip file, a workbook, or a DuckDB or SQLite file."
        ) from None
    return [
        Item(name, f"{schema}.{name}", table=f"source.{identifier(schema)}.{identifier(name)}")
        for _, schema, name in tables
    ]


def _connection(connection: duckdb.DuckDBPyConnection) -> Inventory:
    try:
        [(catalog, current)] = connection.execute("select current_database(), current_schema()").fetchall()
        tables = connection.execute(_TABLES, [catalog, "temp", current]).fetchall()
    except duckdb.ConnectionException:
        raise StudyError("source= is a closed connection. Open it again.") from None
    items = [Item(row[2], f"{row[1]}.{row[2]}", frame=(connection, ".".join(map(identifier, row)))) for row in tables]
    return Inventory("The connection", items)
