"""Open what a study names as its source, and list what that holds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import duckdb

from claims_ce.errors import BusyError, DataError, StudyError, suggest
from claims_ce.ingest.sources.files import is_archive, is_duckdb, unzip
from claims_ce.ingest.sources.inventory import Inventory, Item, folder_inventory, inventory_of
from claims_ce.ingest.workspace import Workspace, limits_of
from claims_ce.study import Study
from claims_ce.support.database import identifier, is_lock_conflict, literal, without_values

_TABLES = """
select table_catalog, table_schema, table_name from information_schema.tables
where list_contains(?, table_catalog) and table_schema <> 'ce' order by 2, 3, table_catalog = 'temp'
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
    title = str(study.source.path)
    if not path.exists():
        raise DataError(f"source.path: {path} does not exist. Correct it; it is relative to the study file.")
    if is_duckdb(path):
        return _database(work, study, path, title)
    if study.source.schema:
        raise StudyError(f"source.schema: {title} is no DuckDB database, so it has no schemas. Remove the key.")
    if is_archive(path):
        path = unzip(path, path.name, work.new_folder())
    if path.is_dir():
        return folder_inventory(path, title, study.source.ignore_files)
    return inventory_of([path], path.parent, title, study.source.ignore_files)


def _database(work: Workspace, study: Study, path: Path, title: str) -> Inventory:
    """Attach a DuckDB file, and return its tables."""
    try:
        work.execute(f"attach {literal(path)} as source (type duckdb, read_only)")
        items = _tables(work.connection, "source")
    except duckdb.Error as error:
        if is_lock_conflict(error):
            raise BusyError(
                f"The source {path} is open for writing. Close it, or pass the open connection as source=."
            ) from None
        raise DataError(
            f"source.path: {path.name} is not a DuckDB database, or is damaged ({without_values(error)}). Name a "
            "folder of data files, a zip file, a workbook, or a DuckDB or SQLite file."
        ) from None
    own_name = path.name.lstrip(".").split(".")[0]
    names_itself = re.compile(rf'(?<![\w.]){re.escape(own_name)}"?\.', re.IGNORECASE)
    if any(names_itself.search(sql or "") for (sql,) in work.rows(_DEFINITIONS)):
        # Its views need the name that DuckDB gives the file, which could be that of one of the workspace's schemas.
        work.execute("detach source")
        apart = work.closing.enter_context(duckdb.connect(":memory:", config=limits_of(study, work.new_folder())))
        name = identifier(f"{own_name}_db" if own_name.lower() in ("main", "temp", "system", "memory") else own_name)
        apart.execute(f"set timezone = 'UTC'; attach {literal(path)} as {name} (type duckdb, read_only); use {name}")
        return _connection(apart, title, study.source.schema)
    return _in_schema(title, items, study.source.schema)


def _connection(connection: duckdb.DuckDBPyConnection, title: str, chosen_schema: str | None) -> Inventory:
    try:
        [(database, current)] = connection.execute("select current_database(), current_schema()").fetchall()
        tables = _tables(connection, database, "temp")
    except duckdb.ConnectionException:
        raise StudyError("source= is a closed connection. Open it again.") from None
    by_name = {(item.schema, item.name.lower()): item for item in tables}  # A temporary table hides its namesake.
    items = [replace(item, table=None, frame=(connection, item.table)) for item in by_name.values()]
    if chosen_schema or current == "main":
        return _in_schema(title, items, chosen_schema)
    # The caller has chosen a schema with `use`, and its tables hide others of their names.
    hidden = [item for item in items if item.schema != current and (current, item.name.lower()) in by_name]
    return Inventory(title, [item for item in items if item not in hidden], aside=hidden)


def _tables(connection: duckdb.DuckDBPyConnection, *catalogs: str) -> list[Item]:
    return [
        Item(name, f"{schema}.{name}", table=".".join(map(identifier, (catalog, schema, name))), schema=schema)
        for catalog, schema, name in connection.execute(_TABLES, [list(catalogs)]).fetchall()
    ]


def _in_schema(title: str, items: list[Item], schema: str | None) -> Inventory:
    """Return the inventory of one schema, if the study names one. It can still name a table of another in full."""
    if schema is None:
        return Inventory(title, items)
    own = [item for item in items if item.schema.lower() == schema.lower()]
    if not own:
        remedy = suggest(schema, sorted({item.schema for item in items}))
        raise DataError(f'source.schema: {title} has no table in a schema "{schema}". {remedy}')
    return Inventory(f"The schema {schema}", own, aside=[item for item in items if item not in own])
