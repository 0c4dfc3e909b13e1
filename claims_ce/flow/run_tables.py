"""Put a run's cohort, its estimates and its own description together as the result tables."""

import json
import platform
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import polars as pl

from claims_ce import __version__
from claims_ce.cohort import Cohort
from claims_ce.cohort.arms import with_levels_of
from claims_ce.cohort.assemble import columns_of
from claims_ce.cohort.steps import steps_of
from claims_ce.flow.fingerprint import settings_of
from claims_ce.publish.derived import with_question
from claims_ce.sharing.support import People, support_of
from claims_ce.study import Study
from claims_ce.study.protocol import protocol, windows
from claims_ce.study.source import SETTINGS
from claims_ce.support.tables import NAMES, Tables, conform

_LIBRARIES = ("duckdb", "polars", "numpy", "scipy", "pandera", "formulaic", "lifelines", "statsmodels")


def run_tables(study: Study, cohort: Cohort, estimates: Tables, run: pl.DataFrame) -> Tables:
    """Return every result table, and under "cohort_" and "periods_" the two that are named after the study."""
    from claims_ce.estimation.outputs.weights import WEIGHTS, with_weights

    settings = [setting for setting in SETTINGS if (cohort.periods[f"cost_{setting}"] != 0).any()]
    if "without_drug_coverage" in cohort.data_quality["check_name"]:
        study = replace(study, source=replace(study.source, drug_coverage=True))
    eligibility = [step.rule for step in steps_of(study)]
    in_words = protocol(with_levels_of(cohort.frame, study), eligibility, settings, estimates["protocol"])
    found = estimates | {"runs": run, "protocol": in_words, "windows": windows(study), "cohort": cohort.frame}
    found |= {"attrition": cohort.attrition, "quarantine": cohort.quarantine, "delivery": cohort.delivery}
    tables = {name: conform(name, found.get(name)) for name in NAMES}
    people = People.of_cohort(cohort.frame, cohort.periods, settings_of(study))
    tables["support"] = pl.concat([support_of(people, tables), tables["support"]])
    frame = with_weights(cohort.frame, estimates[WEIGHTS], set(columns_of(study)))
    return tables | {"cohort_": frame, "periods_": cohort.periods}


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


@cache
def _versions() -> str:
    own = {"claims_ce": __version__, "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def run_row(study: Study, started: datetime, error: str | None = None, **more: Any) -> pl.DataFrame:
    analysis, report = study.analysis, study.report
    low, high = report.wtp_range or (analysis.wtp[0], analysis.wtp[-1])
    row = {
        "status": "success" if error is None else "failed",
        "started_at": started,
        "finished_at": now(),
        "study_text": study.text,
        "settings": json.dumps(settings_of(study), default=str),
        "seed": analysis.seed,
        "versions": _versions(),
        "level": analysis.level,
        "primary_wtp": study.primary_wtp,
        "wtp_low": low,
        "wtp_high": high,
        "currency": report.currency,
        "effect_unit": study.effect_unit,
        "min_cell": report.min_cell,
        "verified": False,
        "error": error,
        "method": analysis.method,
        "strict": False,
        "overrides": ", ".join(study.overridden) or None,
    }
    return with_question(conform("runs", pl.DataFrame([row | more])))
