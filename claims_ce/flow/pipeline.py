"""The stages of a study, joined. `job.run_study` runs them in order and publishes the results."""

from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import polars as pl

from claims_ce.cohort import Cohort, Share, assemble, derive
from claims_ce.ingest import ingest
from claims_ce.ingest.inventory import Inventory
from claims_ce.study import Study
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.source import SETTINGS
from claims_ce.support.progress import stage
from claims_ce.support.tables import Tables
from claims_ce.support.workspace import Workspace
from claims_ce.validate import validate

if TYPE_CHECKING:
    from claims_ce.estimation.inputs.sample import Sample
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Engine(Protocol):
    """Where the work is done: on this machine, or on Spark."""

    def fingerprint(self, study: Study) -> str: ...

    def shares(self, study: Study) -> list[Share]: ...

    def runner(self, jobs: int | None) -> "Runner": ...


def canonical_tables(work: Workspace, study: Study, inventory: Inventory) -> None:
    with stage("ingest"):
        ingested = ingest(work, study.source, inventory)
    with stage("validate"):
        validate(work, study.source, ingested)


def share_of(work: Workspace, study: Study, inventory: Inventory) -> Share:
    """From raw tables to per-person rows, for everyone or for any share of the people."""
    canonical_tables(work, study, inventory)
    with stage("cohort"):
        return derive(work, study)


def cohort_of(study: Study, engine: Engine) -> Cohort:
    return assemble(engine.shares(study), study)


def sample_of(cohort: Cohort, study: Study) -> "Sample":
    """The cohort in years. Its costs are already discounted and restated, claim by claim."""
    from claims_ce.estimation.inputs.histories import prepare
    from claims_ce.estimation.inputs.sample import Roles

    def years(frame: pl.DataFrame, days: str) -> pl.Series:
        return pl.Series(frame[days].to_numpy() / DAYS_IN_YEAR)

    roles = Roles(
        arm="arm",
        reference=study.treatment.reference,
        compare=study.treatment.compared,
        cost="cost",
        effect="time",
        event="died",
        horizon=study.follow_up.horizon_days / DAYS_IN_YEAR,
        covariates=list(study.covariates),
        id="person_id",
        cost_parts=SETTINGS,
        days_in_unit=DAYS_IN_YEAR,
        time_varying=list(study.time_varying),
        qaly="qaly" if study.valuation.states else None,
    )
    return prepare(
        cohort.frame.with_columns(time=years(cohort.frame, "follow_up_days")),
        cohort.periods.with_columns(start=years(cohort.periods, "start_day")),
        roles,
        study.analysis,
        replace(study.valuation, discount_costs=0.0, price_index={}),
    )


def estimates_of(cohort: Cohort, study: Study, engine: Engine, verify: bool) -> Tables:
    with stage("estimate"):
        from claims_ce.estimation.analysis import analyse

        settings = study.analysis
        return analyse(
            sample_of(cohort, study),
            settings,
            engine.runner(settings.jobs),
            study.report.primary_wtp(settings.wtp),
            verify,
        )
