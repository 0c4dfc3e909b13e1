"""The functions that Python users call on a study. `patient_table.py` has the one that takes a table."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from claims_ce.claims import Claims
from claims_ce.cohort import Cohort
from claims_ce.errors import StudyError
from claims_ce.flow.cohorts import RecentRows
from claims_ce.flow.job import Job, published
from claims_ce.flow.local import Local
from claims_ce.flow.pipeline import Engine, cohort_of
from claims_ce.ingest.sources.files import is_duckdb
from claims_ce.publish import DEFAULT_WAIT, Store, read
from claims_ce.results import Results, log_warnings, require_trusted
from claims_ce.study import Study, StudyLike, load_study
from claims_ce.study.sections import Resources
from claims_ce.support.cautions import alarms_of
from claims_ce.support.database import unwrapped
from claims_ce.support.progress import log, working_on

DatabaseLike = str | PathLike[str] | duckdb.DuckDBPyConnection
IN_MEMORY = ":memory:"
_recent = RecentRows()


def load_claims(study: StudyLike, *, source: Any = None, wait: float = DEFAULT_WAIT) -> Claims:
    """Read and check everyone's claims once, for any number of studies. Only `[source]` and `[resources]` are read.

    >>> claims = ce.load_claims("study.toml")
    >>> ce.build_cohort("study.toml", source=claims).attrition
    """
    if isinstance(source, Claims):
        raise StudyError("source= is already checked claims. Pass them to build_cohort or run.")
    loaded = load_study(study, given=unwrapped(source), source_only=True)
    with working_on(loaded.name):
        claims = Claims(loaded, wait)
        for warning in claims.warnings:
            log.warning(warning)
    return claims


def _with_source(study: StudyLike, source: Any, overrides: Mapping[str, Any] | None) -> Study:
    loaded = load_study(study, overrides=overrides, given=unwrapped(source))
    return source.as_source_of(loaded) if isinstance(source, Claims) else loaded


def build_cohort(
    study: StudyLike,
    *,
    source: Any = None,
    spark: Any = None,
    overrides: Mapping[str, Any] | None = None,
    claims: bool = False,
) -> Cohort:
    """Derive a study's cohort. Nothing is written.

    `study` is the path of a study file, or a dict with the same keys. `source` takes the place of `source.path`: an
    open DuckDB or ADBC connection, dbt's `session`, a dict of frames by table name, or what `load_claims` returns.
    `spark` is a Spark session or a master's address. `overrides` sets dotted keys of the study, and removes those set
    to None. With `claims`, the cohort also has its members' `claims` and `codes`.

    >>> cohort = ce.build_cohort("study.toml")
    >>> cohort.attrition
    """
    loaded = replace(_with_source(study, source, overrides), lists_claims=claims)
    with engine_for(spark) as engine:
        cohort = cohort_of(loaded, engine)
    for warning in (*cohort.warnings, *cohort.diagnostics.filter(pl.col("status") != "pass")["message"]):
        log.warning(warning)
    return cohort


def run(
    study: StudyLike,
    db: DatabaseLike | None = None,
    *,
    source: Any = None,
    spark: Any = None,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    verify: bool = False,
    strict: bool = False,
    wait: float = DEFAULT_WAIT,
) -> Results:
    """Run a study and publish its results in schema `ce` of `db`, a DuckDB file or an open connection.

    With `db=":memory:"`, nothing is published. With no `db`, the results go to the source if that is a DuckDB file,
    and otherwise to results.duckdb. A what-if is published only if `db` is named. That is a run with `overrides`, or of
    a dict that differs from the study which is published under its name.

    An unchanged study returns its published results, unless `force` is set. `verify` refits the main models with
    lifelines and statsmodels, and `wait` is how many seconds to wait for a busy database. The other arguments are those
    of `build_cohort`.

    If a diagnostic fails that the study does not accept, the results are marked as failed, and `DiagnosticError` is
    raised, with them as its `results`. With `strict`, so it is for any warning that the study does not accept.

    >>> ce.run("study.toml", db="results.duckdb").summary()
    >>> ce.run("study.toml", db=":memory:", overrides={"cohort.min_age": 70}).summary()
    """
    loaded = _with_source(study, source, overrides)
    with working_on(loaded.name), engine_for(spark, wait) as engine:
        job = job_for(loaded, db, wait, engine)
        if db is None and (overrides or (isinstance(study, Mapping) and _differs_from_published(loaded, job.store))):
            log.warning(
                'This what-if is not published. Pass db="%s" to publish it, or db=":memory:" to silence this warning.',
                job.store,
            )
            job = replace(job, is_what_if=True)
        if force:
            _recent.rows = []
        results = replace(job, force=force, verify=verify, strict=strict, recent=_recent).run()
    log_warnings(results)
    require_trusted(results)
    return results


def _differs_from_published(study: Study, store: Store) -> bool:
    if (published_text := read.published_study_text(store, study.name)) is None:
        return False
    before, now = tomllib.loads(published_text), tomllib.loads(study.text)
    if study.given is not None:  # The claims were passed, so it does not matter where either study says that they lie.
        for keys in (before, now):
            keys["source"] = keys.get("source", {}) | {"path": None, "url": None}
    return before != now


def load(db: DatabaseLike, study: str | None = None, *, run_id: int | None = None) -> Results:
    """Return a study's last successful run, or the run `run_id`. A database's only study needs no name.

    >>> ce.load("results.duckdb", "endometrial").ced
    """
    store = Store.of(db)
    name, run_id = read.find_run(store, study, run_id)
    results = published(store, name, run_id)
    for alarm in alarms_of(results.tables):
        log.warning("%s. See the cautions of these results.", alarm)
    return results


def job_for(study: Study, db: DatabaseLike | None, wait: float, engine: Engine) -> Job:
    if isinstance(db, str) and db == IN_MEMORY:
        return Job(study, Store(None), engine, is_what_if=True)
    store = store_for(study, db, wait)
    # Results are small, so only limits that the study states are put on a file that other threads may open too.
    return Job(study, store if study.resources == Resources() else replace(store, study=study), engine)


def store_for(study: Study, db: DatabaseLike | None, wait: float) -> Store:
    """Return the database that `db` names, or else the source if that is a DuckDB file, or else results.duckdb."""
    if db is not None:
        return Store.of(db, wait)
    if isinstance(study.given, duckdb.DuckDBPyConnection):
        if (source := Store.of(study.given, wait)).path:
            return source
    elif study.given is None and study.source.path and is_duckdb(study.path(study.source.path)):
        return Store(study.path(study.source.path), wait)
    return Store(Path("results.duckdb"), wait)


@contextmanager
def engine_for(spark: Any, wait: float = DEFAULT_WAIT) -> Iterator[Engine]:
    if spark is None:
        with Local(wait) as local:
            yield local
        return
    try:
        from claims_ce.flow.spark import cluster
    except ModuleNotFoundError:
        raise StudyError('Running on Spark needs PySpark. Install it: pip install ".[spark]".') from None
    with cluster(spark) as engine:
        yield engine
