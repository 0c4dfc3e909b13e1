"""The command `run`, which gives every study its turn and reports on each."""

import json
import math
import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from claims_ce import api
from claims_ce.errors import BusyError, ClaimsCEError, StudyError
from claims_ce.flow.batch import BatchEngine
from claims_ce.flow.job import Job
from claims_ce.flow.pipeline import Engine
from claims_ce.publish import Store
from claims_ce.report.files import REPORT, file_name
from claims_ce.results import Results, require_trusted
from claims_ce.study import Study, load_study
from claims_ce.support import findings
from claims_ce.support.cautions import FAILED
from claims_ce.support.destinations import require_apart, require_writable
from claims_ce.support.progress import log, stage, working_on


def run(options: Namespace) -> int:
    """Run each study, and return the exit code of the first one that went wrong."""
    studies = [_study_or_fault(file, options) for file in options.files]
    with api.engine_for(options.spark, options.wait) as engine:
        sound = [study for study in studies if isinstance(study, Study)]
        batch = BatchEngine(engine, sound, lambda study, engine: _job(study, options, engine).studies_to_derive())
        outcomes = []
        for file, study in zip(options.files, studies, strict=True):
            with working_on(study.name if isinstance(study, Study) else file):
                outcomes.append(_run_one(file, study, options, batch))
    exit_code = next((outcome["exit_code"] for outcome in outcomes if outcome["exit_code"]), 0)
    if options.json:
        print(json.dumps({"exit_code": exit_code, "runs": outcomes}, allow_nan=False, default=str))
    return exit_code


def _study_or_fault(file: str, options: Namespace) -> Study | ClaimsCEError:
    try:
        return load_study(file, overrides=dict(options.set))
    except ClaimsCEError as error:
        return error


def _job(study: Study, options: Namespace, engine: Engine) -> Job:
    job = api.job_for(study, options.db, options.wait, engine)
    return replace(job, force=options.force, verify=options.verify, strict=options.strict)


def _run_one(file: str, study: Study | ClaimsCEError, options: Namespace, batch: BatchEngine) -> dict[str, Any]:
    """Run one study, and return its entry in the output of --json."""
    outcome: dict[str, Any] = {"file": file, "study": None, "status": "failed", "exit_code": 0, "error": None}
    try:
        if isinstance(study, ClaimsCEError):
            raise study
        batch.begin(study)
        job = _job(study, options, batch)
        outcome |= {"study": study.name, "db": api.IN_MEMORY if job.is_what_if else str(job.store)}
        if page := options.report and _report_path(options, study.name):
            require_report_path(page, job.store)
        results = job.run()
        status = "not_published" if job.is_what_if else "unchanged" if results.unchanged else "published"
        outcome |= {"status": status, **_estimates_for_json(results)}
        if not options.json:
            print(_printed(results, job))
        if page:
            with stage("report"):
                results.write_report(page)
            log.info("Report: %s", page)
        require_trusted(results)
    except ClaimsCEError as error:
        log.error("claims-ce: %s", error)
        outcome |= {"exit_code": error.exit_code, "error": str(error)}
        if isinstance(error, BusyError):
            outcome["status"] = "busy"
    return outcome


def _printed(results: Results, job: Job) -> str:
    if results.unchanged:
        return f"{results.study} is unchanged since run {results.run_id} in {job.store}. --force runs it again."
    return f"{results}\n\n" + ("Nothing was published.\n" if job.is_what_if else f"Tables: {job.store}, schema ce.\n")


def _report_path(options: Namespace, study: str) -> Path:
    """Return the path of a study's report. With several studies, --report names a folder."""
    name = file_name(study, ".html")
    if options.report is True:
        return Path(name)
    if options.report.suffix == ".toml":
        raise StudyError(f"--report would overwrite {options.report}. Put --report after the study files.")
    return Path(options.report / name if len(options.files) > 1 or os.path.isdir(options.report) else options.report)


def require_report_path(page: Path, store: Store) -> None:
    """Refuse a path that holds a user's file, or that the database or its write-ahead log needs."""
    require_writable(page, REPORT)
    require_apart(page, store.path)
    require_apart(page, store.path and Path(f"{store.path}.wal"))


def json_rows(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Return the frame's rows for JSON, which has no infinity, so that is written as text."""
    return [
        {name: str(value) if value in (math.inf, -math.inf) else value for name, value in row.items()}
        for row in frame.fill_nan(None).to_dicts()
    ]


def _estimates_for_json(results: Results) -> dict[str, Any]:
    tables = {
        "arms": results.arms,
        "estimates": results.summary(),
        "outcomes": results.outcomes,
        "hazard_ratios": results.hazard_ratios,
        "diagnostics": results.diagnostics,
        "scenarios": results.scenarios.filter("is_primary"),
    }
    if results.runs["verdict"][0] == FAILED:  # As when it is printed, the failure stands in place of every estimate.
        tables |= {name: tables[name].clear() for name in ("outcomes", "hazard_ratios", "scenarios")}
        means = results.arms.select("^mean_.*$")
        tables["arms"] = results.arms.with_columns(means.clear(means.height))
    return {
        "run_id": results.run_id,
        "verdict": results.runs["verdict"][0],
        "method": results.runs["method"][0],
        **{name: json_rows(frame) for name, frame in tables.items()},
        "warnings": findings.warnings(results.data_quality),
    }
