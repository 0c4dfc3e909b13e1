"""Opens what a study names as its source, and lists what that holds."""

import re
from collections.abc import Mapping
from pathlib import Path

import duckdb

from claims_ce.errors import BusyError, DataError, StudyError, suggest
from claims_ce.ingest.sources.files import is_archive, is_duckdb, unzip
from claims_ce.ingest.sources.inventory import Inventory, Item, folder_inventory, inventory_of
from claims_ce.study import Study
from claims_ce.support.database import identifier, is_lock_conflict, literal, without_values
from claims_ce.support.workspace import Workspace, limits_of

_TABLES = """
select table_catalog, table_schema, table_name from information_schema.tables
where table_catalog in (?, ?) and table_schema <> 'ce' order by 2, 3, table_catalog = 'temp'
"""
_DEFINITIONS = """
select sql from duckdb_views() where database_name = 'source'
union all select macro_definition from duckdb_functions() where database_name = 'source'
"""


def take_inventory(work: Workspace, study: Study) -> Inventory:
    if isinstance(study.given, Inventory):
        return study.given
    if isinstance(study.given, Mapping):
        return Inventory("The source", [Item(name, name, frame=frame) for name, frame in study.given.items()])
    if isinstance(study.given, duckdb.DuckDBPyConnection):
        return _connection(study.given, "The connection", study.source.schema)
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
    if is_duckdb(path):
        return _database(work, study, path, place)
    if study.source.schema:
        raise StudyError(f"source.schema: {place} is no DuckDB database, so it has no schemas. Remove the key.")
    if is_archive(path):
        path = unzip(path, path.name, work.new_folder())
    if path.is_dir():
        return folder_inventory(path, place, study.source.ignore_files)
    return inventory_of([path], path.parent, place, study.source.ignore_files)


def _database(work: Workspace, study: Study, path: Path, place: str) -> Inventory:
    try:
        work.execute(f"attach {literal(path)} as source (type duckdb, read_only)")
        tables = work.rows(_TABLES, "source", "source")
    except duckdb.Error as error:
        if is_lock_conflict(error):
            raise BusyError(
                f"The source {path} is open for writing. Close it, or pass the open connection as source=."
            ) from None
        raise DataError(
            f"source.path: {path.name} is not a DuckDB database, or is damaged ({without_values(error)}). Name a "
            "folder of data files, a zip file, a workbook, or a DuckDB or SQLite file."
        ) from None
    catalog = path.name.lstrip(".").split(".")[0]
    names_itself = re.compile(rf'(?<![\w.]){re.escape(catalog)}"?\.', re.IGNORECASE)
    if any(names_itself.search(sql or "") for (sql,) in work.rows(_DEFINITIONS)):
        # Its views need the name that DuckDB gives the file, which could be that of one of the workspace's schemas.
        work.execute("detach source")
        own = work.closing.enter_context(duckdb.connect(":memory:", config=limits_of(study, work.new_folder())))
        name = identifier(f"{catalog}_db" if catalog.lower() in ("main", "temp", "system", "memory") else catalog)
        own.execute(f"set timezone = 'UTC'; attach {literal(path)} as {name} (type duckdb, read_only); use {name}")
        return _connection(own, place, study.source.schema)
    items = [Item(row[2], f"{row[1]}.{row[2]}", table=".".join(map(identifier, row)), schema=row[1]) for row in tables]
    return _in_schema(place, items, study.source.schema)


def _connection(connection: duckdb.DuckDBPyConnection, place: str, schema: str | None) -> Inventory:
    try:
        [(catalog, current)] = connection.execute("select current_database(), current_schema()").fetchall()
        tables = connection.execute(_TABLES, [catalog, "temp"]).fetchall()
    except duckdb.ConnectionException:
        raise StudyError("source= is a closed connection. Open it again.") from None
    named = {(row[1], row[2].lower()): row for row in tables}  # A temporary table hides another of its name.
    items = [
        Item(row[2], f"{row[1]}.{row[2]}", frame=(connection, ".".join(map(identifier, row))), schema=row[1])
        for row in named.values()
    ]
    if schema or current == "main":
        return _in_schema(place, items, schema)
    # The caller has chosen a schema with `use`, and its tables hide others of their names.
    own = {item.name.lower() for item in items if item.schema == current}
    hidden = [item for item in items if item.schema != current and item.name.lower() in own]
    return Inventory(place, [item for item in items if item not in hidden], aside=hidden)


def _in_schema(place: str, items: list[Item], schema: str | None) -> Inventory:
    """Return the inventory of one schema, if the study names one. It can still name a table of another in full."""
    if schema is None:
        return Inventory(place, items)
    own = [item for item in items if item.schema.lower() == schema.lower()]
    if not own:
        remedy = suggest(schema, sorted({item.schema for item in items}))
        raise DataError(f'source.schema: {place} has no table in a schema "{schema}". {remedy}')
    return Inventory(f"The schema {schema}", own, aside=[item for item in items if item not in own])
