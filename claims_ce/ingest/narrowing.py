"""Points the raw tables at some of their rows for a while. Every view of a layout then works on those rows alone."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress

import duckdb

from claims_ce.ingest.layouts import Layout
from claims_ce.support.database import Database, identifier


@contextmanager
def of_people(db: Database, layout: Layout, people: str) -> Iterator[None]:
    """A table whose codes stand in columns is read many times, so a minority's rows of it are stored."""
    chosen = {}
    worth_it = db.value(f"select (select count(*) from {people}) < (select count(*) from person) / 2")
    for table in layout.tables:
        if worth_it and table.person and table.has_code_columns:
            types = db.columns(f"whole.{table.name}")
            absent = db.value("select names from absent where table_name = ?", table.name)
            stored = ", ".join(identifier(name) for name in types if name not in absent)
            db.execute(
                f"create table some_{table.name} as select {stored} "
                f"from whole.{table.name} as record semi join {people} on record.{table.person} = {people}.person_id"
            )
            listed = (f"null::{kind} as " * (name in absent) + identifier(name) for name, kind in types.items())
            chosen[table.name] = f"select {', '.join(listed)} from some_{table.name}"
    with _pointed(db, chosen):
        yield


def of_rows(db: Database, layout: Layout, origins: str) -> AbstractContextManager[None]:
    """Some rows of the tables whose codes stand in columns."""
    wide = [table.name for table in layout.tables if table.has_code_columns]
    return _pointed(db, {name: f"from whole.{name} semi join {origins} using (origin)" for name in wide})


@contextmanager
def _pointed(db: Database, queries: Mapping[str, str]) -> Iterator[None]:
    for name, query in queries.items():
        db.execute(f"create or replace view raw.{name} as {query}")
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # which would hide the error that broke the database
            for name in queries:
                db.execute(f"create or replace view raw.{name} as from whole.{name}")
