"""Changes to the results database. Each is one transaction."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from claims_ce.errors import BusyError, StudyError
from claims_ce.publish import pending
from claims_ce.publish.formats import comment, require_own_schema, upgrade
from claims_ce.publish.read import require_own_name
from claims_ce.publish.store import Store
from claims_ce.support.database import Database, identifier
from claims_ce.support.tables import NAMES, Tables, column_descriptions

_PER_STUDY = {
    "cohort_": "The study's latest cohort: one row per entry, with its treatments, covariates, outcomes and weights.",
    "periods_": "The study's latest cohort: one row per entry and period of follow-up.",
}
_STUDY_COLUMN = "A treatment (0 or 1) or its day, a covariate, an outcome, a weight, or the cost of one setting."
_PERIOD_COLUMNS = {
    "period": "Number of the period, from 0.",
    "start_day": "Its first day, counted from time zero.",
    "cost": "Cost in the period. Period 0 includes the treatment window.",
    "qaly": "Discounted QALYs in the period.",
}


def require_publishable(store: Store, study: str) -> None:
    """Refuse a database that could not take a run of this study."""

    def check(db: Database) -> None:
        if require_own_schema(db, str(store)):
            require_own_name(db, study)

    store.require_writable(check)


def publish(store: Store, study: str, tables: Tables, check: Callable[[Database], object] | None = None) -> int:
    """Add a run and return its id, unless `check` raises an error when it sees the database.

    If the database stays busy, the run is kept beside it for the next call.
    """
    succeeded = len(tables) > 1
    failures = pending.failures(store, study)

    def change(db: Database) -> int:
        upgrade(db, str(store))
        require_own_name(db, study)
        if check:
            check(db)
        for folder in failures:
            if earlier := pending.tables_in(folder):
                _add(db, study, earlier)
        return _add(db, study, tables)

    try:
        run_id = replace(store, wait=0.0).write(change)
    except BusyError:
        folder = pending.keep(store, study, tables)
        try:
            run_id = (store if succeeded else store.briefly).write(change)
        except BusyError as error:
            raise BusyError(f"{error} The finished results are kept, and the next run will publish them.") from None
        if folder:
            failures.append(folder)
    superseded = pending.superseded(store, study, tables) if succeeded else []
    pending.discard(store, failures + superseded)
    return run_id


def _add(db: Database, study: str, tables: Tables) -> int:
    run = tables["runs"].row(0, named=True)
    # Two runs that both found the same kept results publish them once.
    known = db.value("select run_id from runs where study = ? and started_at = ?", study, run["started_at"])
    if known:
        return int(known)
    run_id: int = db.value("select coalesce(max(run_id), 0) + 1 from runs")
    for name, frame in tables.items():
        if not frame.height:
            continue
        with db.registered(frame) as relation:
            rows = f"select ?::bigint as run_id, ?::varchar as study, * from {relation}"
            if name not in _PER_STUDY:
                db.execute(f"insert into {name} by name {rows}", run_id, study)
                continue
            db.execute(f"create or replace table {identifier(name + study)} as {rows}", run_id, study)
        known = column_descriptions("cohort") | (_PERIOD_COLUMNS if name == "periods_" else {})
        columns = {column: known.get(column, _STUDY_COLUMN) for column in ("run_id", "study", *frame.columns)}
        comment(db, "table", name + study, _PER_STUDY[name], columns)
    return run_id


def confirm(store: Store, run_id: int, when: datetime) -> None:
    """Note that a run still answers its study, so that the failures since then no longer mark it. This can wait."""

    def change(db: Database) -> None:
        upgrade(db, str(store))
        db.execute("update runs set confirmed_at = ? where run_id = ?", when, run_id)

    with suppress(BusyError):
        store.briefly.write(change)


def prune(store: Store, keep: int, study: str | None) -> int:
    """Delete all but each study's last `keep` successful runs and last `keep` failures, and count the deleted."""
    if keep < 1:
        raise StudyError("--keep: the latest run always stays. Give 1 or more.")

    def change(db: Database) -> int:
        upgrade(db, str(store))
        old = db.rows(
            "select run_id from runs where study = coalesce(?, study) "
            "qualify row_number() over (partition by study, status order by run_id desc) > ?",
            study,
            keep,
        )
        for table in NAMES:
            db.execute(f"delete from {table} where list_contains(?::bigint[], run_id)", [row[0] for row in old])
        return len(old)

    return store.write(change)
