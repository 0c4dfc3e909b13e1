"""Writes checked claims into schema `claims`."""

from collections.abc import Mapping

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.ingest.sources.stored import CANONICAL, STORED
from claims_ce.publish.formats import comment
from claims_ce.publish.store import Store
from claims_ce.support.database import Database, identifier
from claims_ce.support.progress import counted
from claims_ce.support.resources import read_yaml

_MARK = " Written by claims-ce ingest."


def require_own_tables(db: Database, store: Store) -> None:
    """Refuse a database in which a user's table has the name of one that `ingest` writes."""
    for name, description in db.tables("claims").items():
        if name in (*STORED, "data_quality") and not (description or "").endswith(_MARK):
            raise StudyError(f"{store} has a table claims.{name} that ingest did not make. Use another --db.")


def publish_claims(store: Store, relations: Mapping[str, str], quality: pl.DataFrame) -> dict[str, int]:
    """Replace the tables with these relations over files, and return the rows of each canonical one."""

    def create(db: Database, name: str, relation: str, schema: str) -> None:
        db.execute(f"create or replace table {name} as from {relation}")
        described = read_yaml(f"schemas/{schema}/{name}")
        columns = {column: spec["description"] for column, spec in described["columns"].items()}
        comment(db, "table", name, described["description"] + _MARK, columns)

    def change(db: Database) -> dict[str, int]:
        require_own_tables(db, store)
        catalog = db.value("select current_database()")
        db.execute(f"create schema if not exists {identifier(catalog)}.claims")
        db.use(catalog, "claims")
        for name in counted("publish", list(relations)):
            create(db, name, relations[name], "results" if name == "quarantine" else "claims")
        with db.registered(quality) as relation:
            create(db, "data_quality", relation, "results")
        return {name: db.value(f"select count(*) from {name}") for name in CANONICAL}

    return store.write(change)
