"""The stages of a study, joined. `job.run_study` runs them in order and publishes the results."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol

import polars as pl

from claims_ce.cohort import Cohort, Share, assemble, derive
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.timing import timing_readings
from claims_ce.ingest import ingest
from claims_ce.ingest.inventory import Inventory
from claims_ce.study import Study
from claims_ce.study.analysis import Analysis
from claims_ce.support.cautions import with_accepted
from claims_ce.support.diagnostics import judged
from claims_ce.support.progress import measured, part, stage
from claims_ce.support.tables import Tables
from claims_ce.support.workspace import Workspace
from claims_ce.validate.checked import Checked, validate
from claims_ce.validate.rows import loading_schemas

if TYPE_CHECKING:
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
    with loading_schemas():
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
        for number, (study, stretch) in enumerate(zip(studies, pairwise(ends), strict=True), 1):
            try:
                with stage("cohort"), part(*stretch):
                    shares.append(derive(checked, study, last=number == len(studies)))
            except ClaimsCEError as error:
                shares.append(error)
    return shares


def shares_for(study: Study, engine: Engine) -> list[Share]:
    [shares] = engine.shares([study])
    if isinstance(shares, ClaimsCEError):
        raise shares
    return shares


def cohort_of(study: Study, engine: Engine) -> Cohort:
    return assemble(shares_for(study, engine), study)


def estimates_of(cohort: Cohort, study: Study, engine: Engine, verify: bool, only: Analysis | None = None) -> Tables:
    """Return the estimates, with all diagnostics and findings. `only` leaves out some of the further analyses."""
    with stage("estimate"):
        from claims_ce.estimation.analysis import analyse
        from claims_ce.flow.sample import sample_of

        settings = only or study.analysis
        tables = analyse(sample_of(cohort, study), settings, engine.runner(settings.jobs), study.primary_wtp, verify)
    diagnostics = pl.concat([cohort.diagnostics, judged(timing_readings(study, cohort)), tables["diagnostics"]])
    checked = {"diagnostics": diagnostics, "data_quality": cohort.data_quality}
    return tables | {name: with_accepted(table, study.accept) for name, table in checked.items()}
