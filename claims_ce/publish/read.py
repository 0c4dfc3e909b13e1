"""Questions to the results database."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import polars as pl

from claims_ce.cohort import Cohort
from claims_ce.errors import BusyError, StudyError, suggest
from claims_ce.publish.derived import as_in_this_format
from claims_ce.publish.formats import enter, tables_in_format
from claims_ce.publish.store import NoResults, Store
from claims_ce.support.cautions import FAILED
from claims_ce.support.database import Database, identifier
from claims_ce.support.progress import log
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import NAMES, Tables, conform
from claims_ce.validate.delivery import DELIVERY_SHRANK, Earlier, reads_alike


def _latest(db: Database, study: str) -> dict[str, Any]:
    runs = db.frame("from latest_runs where study = ?", study)
    return runs.row(0, named=True) if runs.height else {}


def require_own_name(db: Database, study: str) -> None:
    """Refuse a name whose two tables another study or a user has. Case does not count in a table's name."""
    if other := db.value("select study from runs where lower(study) = lower(?) and study <> ?", study, study):
        raise StudyError(
            f'name: the database has a study "{other}", which differs only in case. Use that name, or another.'
        )
    taken = sorted({f"cohort_{study}".lower(), f"periods_{study}".lower()} & set(db.tables("ce")))
    if taken and not _latest(db, study):
        raise StudyError(
            f"name: the database has a table ce.{taken[0]} that this study did not make. Choose another name."
        )


def published_study_text(store: Store, study: str) -> str | None:
    with suppress(NoResults):
        return store.read(lambda db: _latest(db, study)).get("study_text")
    return None


def latest_run(store: Store, study: str) -> dict[str, Any]:
    """Return the study's last successful row of `runs`, which is empty if there is none or the database is busy."""
    with suppress(NoResults, BusyError):
        return store.briefly.read(lambda db: _latest(db, study))
    return {}


def _rows(db: Database, table: str, run_id: int) -> pl.DataFrame:
    return db.frame(
        f"select * exclude (run_id, study) from {identifier(table)} where run_id = ? order by rowid", run_id
    )


def tables_of_runs(store: Store, run_ids: list[int]) -> Iterator[Tables]:
    """Yield the tables of each of these runs. They are read together, with one query for each table."""

    def query(db: Database) -> Tables:
        present = tables_in_format(enter(db, str(store))) & set(db.tables("ce")) & set(NAMES)
        wanted = ", ".join(map(str, run_ids))
        return {name: db.frame(f"from {name} where run_id in ({wanted}) order by rowid") for name in present}

    stored = store.read(query)
    rows = {name: conform(name, stored.get(name)) for name in NAMES}
    for run_id in run_ids:
        tables = rows | {name: rows[name].filter(frame["run_id"] == run_id) for name, frame in stored.items()}
        # Reading migrates nothing, and format 1 has the method among the settings alone.
        method = pl.coalesce("method", pl.col("settings").str.json_path_match("$.analysis.method"))
        yield as_in_this_format(tables | {"runs": tables["runs"].with_columns(method)})


def tables_of(store: Store, run_id: int) -> Tables:
    return next(tables_of_runs(store, [run_id]))


def later_run_failed(store: Store, run_id: int) -> bool:
    """Tell whether the study has stopped with an error since this run, and since it last found this run unchanged."""

    def query(db: Database) -> bool:
        run = db.frame("from runs where run_id = ?", run_id).row(0, named=True)
        later = "select max(finished_at) from runs where study = ? and run_id > ? and status = 'failed'"
        failed_at = db.value(later, run["study"], run_id)
        return failed_at is not None and failed_at > (run.get("confirmed_at") or datetime.min)

    return store.read(query)


def _people(db: Database, study: str, run_id: int) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    names = (f"cohort_{study}", f"periods_{study}")
    if not {name.lower() for name in names} <= set(db.tables("ce")):
        return None
    frame, periods = (_rows(db, name, run_id) for name in names)
    return (frame, periods) if frame.height else None


def people_of(store: Store, study: str, run_id: int) -> tuple[pl.DataFrame, pl.DataFrame] | None:
    """Return a run's cohort with all its columns, and its periods, if they are still there."""
    return store.read(lambda db: _people(db, study, run_id))


def stored_cohort(store: Store, study: str, hashes: dict[str, str]) -> Cohort | None:
    """Return the latest run's cohort, if it came from the same data and rules."""

    def query(db: Database) -> Cohort | None:
        run = _latest(db, study)
        same = run.get("cohort_fingerprint") == hashes["cohort_fingerprint"]
        if not same or (people := _people(db, study, run["run_id"])) is None:
            return None
        if not conform("cohort", people[0]).equals(_rows(db, "cohort", run["run_id"])):
            return None  # Someone has edited it.
        log.info("Reusing the cohort of run %d.", run["run_id"])
        names = ("attrition", "data_quality", "quarantine", "diagnostics", "delivery")
        attrition, quality, quarantine, diagnostics, delivery = (_rows(db, name, run["run_id"]) for name in names)
        quality = quality.filter(pl.col("check_name") != DELIVERY_SHRANK)  # The delivery is the same as that run's.
        of_cohort = [name for name, check in read_yaml("schemas/diagnostics").items() if check.get("of_cohort")]
        diagnostics = diagnostics.filter(pl.col("name").is_in(of_cohort))
        return Cohort(people[0], attrition, quality, people[1], quarantine, diagnostics, study, delivery)

    with suppress(NoResults, BusyError):
        return store.briefly.read(query)
    return None


def last_good_run(db: Database, study: str, new_run: pl.DataFrame) -> Earlier | None:
    """Return what this row of `runs` compares its delivery with. A run that failed a check is a last resort."""
    if not (tables := tables_in_format(enter(db, "The database"))):
        return None
    run = new_run.row(0, named=True)
    runs = db.frame("from runs where study = ? and status = 'success' order by run_id", study).to_dicts()
    last = max(runs, key=lambda each: (each.get("verdict") != FAILED, each["run_id"]), default=None)
    if not last or last["input_fingerprint"] == run["input_fingerprint"]:
        return None
    before, now = (json.loads(each["settings"]) for each in (last, run))
    is_alike = "delivery" in tables and reads_alike(before["source"], now["source"])
    # Runs from before the table `delivery` had other defaults, which give other cohorts.
    delivery = conform("delivery", _rows(db, "delivery", last["run_id"]) if is_alike else None)
    is_asked_again = delivery.height and last["question"] == run["question"] and last["data_end"] <= run["data_end"]
    if not delivery.height:
        log.info("Run %d read its source in another way, so this delivery is not compared with it.", last["run_id"])
    return Earlier(
        last["run_id"], delivery, conform("cohort", _rows(db, "cohort", last["run_id"]) if is_asked_again else None)
    )


def last_good_run_unless_busy(store: Store, study: str, run: pl.DataFrame) -> Earlier | None:
    """Return the same, or None if the database is busy. The run then compares its delivery when it publishes."""
    with suppress(NoResults, BusyError):
        return store.briefly.read(lambda db: last_good_run(db, study, run))
    return None


def history(store: Store, study: str | None = None) -> pl.DataFrame:
    runs = store.read(
        lambda db: db.frame(
            """select *, epoch(finished_at - started_at) as seconds
            from runs left join (select run_id, sum(people)::bigint as people from arms group by run_id) using (run_id)
            order by run_id"""
        )
    )
    shown = ("run_id", "study", "status", "verdict", "question", "finished_at", "seconds", "people", "error")
    runs = runs.select(name for name in shown if name in runs.columns)  # An earlier format has no verdict or question.
    if study is not None and study not in runs["study"].to_list():
        raise StudyError(f'{store} has no study "{study}". {suggest(study, runs["study"].unique().sort())}')
    return runs if study is None else runs.filter(study=study)


def _successful_runs(store: Store, study: str | None, run_id: int | None = None) -> pl.DataFrame:
    runs = history(store, study).filter(status="success")
    if run_id is not None:
        runs = runs.filter(run_id=run_id)
    if runs.is_empty():
        which = ("" if run_id is None else f" {run_id}") + ("" if study is None else f' of "{study}"')
        raise StudyError(f"{store} has no successful run{which}. `claims-ce runs` lists its runs and their errors.")
    return runs


def find_run(store: Store, study: str | None, run_id: int | None = None) -> tuple[str, int]:
    """Return the study's name and the id of its last successful run, or of `run_id`."""
    runs = _successful_runs(store, study, run_id)
    if len(names := runs["study"].unique().sort()) > 1:
        raise StudyError(f"{store} holds several studies. Name one of: {', '.join(names)}.")
    return names[0], runs["run_id"][-1]


def latest_runs(store: Store, study: str | None) -> dict[str, int]:
    """Return the id of this study's last successful run, or of each study's, by name. There must be one."""
    runs = _successful_runs(store, study).sort("study", "run_id")
    return dict(runs.select("study", "run_id").iter_rows())
