"""The stages of a study, joined. `job.run_study` runs them in order and publishes the results."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol

import polars as pl

from claims_ce.cohort import Cohort, Share, assemble, derive
from claims_ce.errors import ClaimsCEError
from claims_ce.ingest import ingest
from claims_ce.ingest.inventory import Inventory
from claims_ce.study import Study
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.source import SETTINGS
from claims_ce.support.progress import measured, part, stage
from claims_ce.support.tables import Tables
from claims_ce.support.workspace import Workspace
from claims_ce.validate import Checked, validate

if TYPE_CHECKING:
    from claims_ce.estimation.inputs.sample import Sample
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Engine(Protocol):
    """Where the work is done: on this machine, or on Spark."""

    def fingerprint(self, study: Study) -> str: ...

    def shares(self, studies: Sequence[Study]) -> list[list[Share] | ClaimsCEError]:
        """For each of some studies of one source, its shares or its fault."""

    def runner(self, jobs: int | None) -> "Runner": ...


def checked_source(work: Workspace, study: Study, inventory: Inventory) -> Checked:
    """Stages 1 and 2. Text takes about twice as long to read as to check, and Parquet next to no time."""
    reading = 0.05 + 0.6 * inventory.share_of_text()
    with stage("ingest"), part(0, reading):
        ingested = ingest(work, study.source, inventory)
    with stage("validate"), part(reading, 1):
        return validate(work, study.source, ingested)


def shares_of(work: Workspace, studies: Sequence[Study], inventory: Inventory) -> list[Share | ClaimsCEError]:
    """From raw tables to per-person rows, for everyone or for any share of the people.

    The studies have one source, which is read and checked once. The fault of one study does not stop the others.
    """
    shares: list[Share | ClaimsCEError] = []
    source = 2 + 4 * inventory.share_of_text()  # in the time of a cohort
    ends = [(source + done) / (source + len(studies)) for done in range(len(studies) + 1)]
    with measured():
        with part(0, ends[0]):
            checked = checked_source(work, studies[0], inventory)
        for study, stretch in zip(studies, pairwise(ends), strict=True):
            try:
                with stage("cohort"), part(*stretch):
                    shares.append(derive(checked, study))
            except ClaimsCEError as error:
                shares.append(error)
    return shares


def cohort_of(study: Study, engine: Engine) -> Cohort:
    [shares] = engine.shares([study])
    if isinstance(shares, ClaimsCEError):
        raise shares
    return assemble(shares, study)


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
