"""Writes the canonical tables of a workspace into schema `claims`."""

import glob

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.publish.formats import comment
from claims_ce.publish.store import Store
from claims_ce.support.database import Database, identifier, literal
from claims_ce.support.progress import reach
from claims_ce.support.resources import read_yaml
from claims_ce.support.workspace import Workspace

CANONICAL = ("person", "enrollment", "claim", "claim_code", "claim_day", "drug_coverage", "concept_ancestor")
_FINDINGS = ("data_quality", "quarantine")
_MARK = " Written by claims-ce ingest."


def require_own_tables(db: Database, store: Store) -> None:
    """Refuse a database in which a user's table has the name of one that `ingest` writes."""
    for name, remark in db.tables("claims").items():
        if name in (*CANONICAL, *_FINDINGS) and not (remark or "").endswith(_MARK):
            raise StudyError(f"{store} has a table claims.{name} that ingest did not make. Use another --db.")


def publish_claims(work: Workspace, store: Store, quality: pl.DataFrame) -> dict[str, int]:
    """Replace the tables, and count their rows. They go by way of files, because the source may be this database."""
    folder = work.new_folder()
    schemas = {name: read_yaml(f"schemas/claims/{name}") for name in CANONICAL}
    schemas |= {name: read_yaml(f"schemas/results/{name}") for name in _FINDINGS}
    with work.lent(quality) as relation:
        work.execute(f"create table canonical.data_quality as from {relation}")
    for done, name in enumerate(schemas):
        reach(done / len(schemas))
        work.execute(f"copy (from canonical.{name}) to {literal(folder / name)} (format parquet)")
    work.execute("detach database if exists source")

    def change(db: Database) -> dict[str, int]:
        require_own_tables(db, store)
        catalog = db.value("select current_database()")
        db.execute(f"create schema if not exists {identifier(catalog)}.claims")
        db.use(catalog, "claims")
        for name, schema in schemas.items():
            path = glob.escape(str(folder / name))
            db.execute(f"create or replace table {name} as from read_parquet(?, hive_partitioning = false)", path)
            said = {column: spec["description"] for column, spec in schema["columns"].items()}
            comment(db, f"table {name}", schema["description"] + _MARK, said)
        return {name: db.value(f"select count(*) from {name}") for name in CANONICAL}

    return store.write(change)
