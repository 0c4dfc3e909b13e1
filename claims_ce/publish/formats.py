"""The format of schema ce. Each file of sql/results/migrations moves it one version forward."""

import re
from collections.abc import Mapping

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.publish.derived import as_in_this_format
from claims_ce.support.database import Database, identifier, literal
from claims_ce.support.resources import ROOT, sql_text
from claims_ce.support.tables import NAMES, column_descriptions, described

_MIGRATIONS = sorted((ROOT / "sql" / "results" / "migrations").glob("*.sql"))
FORMAT = len(_MIGRATIONS)


def enter(db: Database, name: str) -> int:
    """Make ce the current schema, if it holds our tables, and return its format, which is 0 if it does not."""
    if "format_version" not in db.tables("ce"):
        return 0
    db.use(db.value("select current_database()"), "ce")
    version: int = db.value("select max(version) from format_version")
    if version > FORMAT:
        raise StudyError(
            f"{name} has results in format {version}, and this release knows formats up to {FORMAT}. It was left "
            "untouched. Upgrade claims_ce, or use another database."
        )
    return version


def tables_in_format(version: int) -> set[str]:
    """Return the tables that we have made in a database of this format. Any other table there is a user's own."""
    migrations = "".join(file.read_text(encoding="utf-8") for file in _MIGRATIONS[:version])
    return set(re.findall(r"create table (\w+)", migrations))


def require_own_schema(db: Database, name: str) -> int:
    """Enter the schema and return its format, but refuse one in which a user's table has a name that we need."""
    version = enter(db, name)
    new = set(NAMES) - tables_in_format(version)
    needed = {*new, *(f"latest_{table}" for table in new), *(() if version else ("summary",))}
    if taken := sorted(needed & set(db.tables("ce"))):
        raise StudyError(f"{name} has a table ce.{taken[0]} that claims_ce did not make. Rename it, or use another db.")
    return version


def upgrade(db: Database, name: str) -> None:
    """Bring the schema to the current format, inside the caller's transaction."""
    version, catalog = require_own_schema(db, name), db.value("select current_database()")
    if not version:
        db.execute(f"create schema if not exists {identifier(catalog)}.ce")
        db.use(catalog, "ce")
    if version < FORMAT:
        for step in range(version + 1, FORMAT + 1):
            db.step(f"results/migrations/{step:03}")
        _complete_earlier_runs(db)
        db.execute("update format_version set version = ?", FORMAT)
        comment(db, "table", "format_version", "The format of this schema.", {"version": "Its number."})
        for table in NAMES:
            comment(db, "table", table, described(table)["description"], column_descriptions(table))
        _create_views(db)
    # Written every time, because they depend on the name of the file.
    db.execute(sql_text("results/macros").replace("{ce}", "ce.ce" if catalog.lower() == "ce" else "ce"))


def _complete_earlier_runs(db: Database) -> None:
    """Store for each run from before format 6 what reading it would work out."""
    filled = {
        "runs": ("verdict", "cautions", "strict", "question", "horizon_days", "data_end"),
        "diagnostics": ("accepted",),
        "data_quality": ("severity", "message", "accepted"),
    }
    earlier = "run_id in (select run_id from runs where question is null)"
    stored = {name: db.frame(f"select *, rowid from {name} where {earlier} order by rowid") for name in filled}
    completed = [
        as_in_this_format({name: rows.filter(run_id=run_id) for name, rows in stored.items()})
        for run_id in stored["runs"]["run_id"]
    ]
    if not completed:
        return
    for name, columns in filled.items():
        with db.registered(pl.concat(run[name].select(*columns, stored_at="rowid") for run in completed)) as relation:
            changes = ", ".join(f"{column} = new.{column}" for column in columns)
            db.execute(f"update {name} set {changes} from {relation} as new where {name}.rowid = new.stored_at")


def _create_views(db: Database) -> None:
    db.step("results/views")
    comment(db, "view", "summary", described("summary")["description"], column_descriptions("summary"))
    for table in NAMES:
        if table != "runs":
            db.execute(f"create or replace view latest_{table} as from {table} semi join latest_runs using (run_id)")
        description = f"{table}, for the last run of each study that has results. latest_runs has its verdict."
        comment(db, "view", f"latest_{table}", description, column_descriptions(table))


def comment(db: Database, kind: str, name: str, description: str, columns: Mapping[str, str]) -> None:
    """Set the comment of a "table" or "view", and of these columns of it."""
    target = identifier(name)
    statements = [f"comment on {kind} {target} is {literal(description)}"]
    for column, meaning in columns.items():
        statements.append(f"comment on column {target}.{identifier(column)} is {literal(meaning)}")
    db.execute(";".join(statements))
