"""The stages of a study, joined. `job.Job` runs them in order and publishes the results."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import polars as pl

from claims_ce.cohort import Cohort, Partition, assemble, derive
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.timing import timing_readings
from claims_ce.ingest import ingest, set_up
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.workspace import Workspace
from claims_ce.study import Study
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.cautions import with_accepted
from claims_ce.support.diagnostics import judged
from claims_ce.support.loading import loading
from claims_ce.support.progress import stage, working_on
from claims_ce.support.tables import Tables
from claims_ce.validate.checked import Checked
from claims_ce.validate.decisions import Decisions, store_decisions
from claims_ce.validate.doubts import doubts_of_arms
from claims_ce.validate.gate import passed_by_gate, with_doubts
from claims_ce.validate.ingested import open_ingested, write_tables
from claims_ce.validate.options import store_options
from claims_ce.validate.people import with_dates_as_written
from claims_ce.validate.source import check_source
from claims_ce.validate.whole import data_quality, doubts_of_source

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Engine(Protocol):
    """Where the work is done: on this machine, or on Spark."""

    def fingerprint(self, study: Study) -> str: ...

    def partitions(self, studies: Sequence[Study]) -> list[list[Partition] | ClaimsCEError]:
        """Return the partitions or the fault of each of these studies, which have one source."""

    def runner(self, jobs: int | None) -> "Runner": ...


def checked_source(work: Workspace, study: Study, inventory: Inventory, given: Decisions | None = None) -> Checked:
    """Ingest and validate the whole source, unless the command `ingest` has stored it as checked."""
    set_up(work, study.source)
    return open_ingested(work, study.source, inventory) or _checked_anew(work, study, study.source, inventory, given)


def _checked_anew(
    work: Workspace, study: Study, source: Source, inventory: Inventory, given: Decisions | None = None
) -> Checked:
    store_options(work, study.source)
    store_decisions(work, given)
    with loading("claims_ce.support.schemas"):  # This loads Pandera.
        with stage("ingest"):
            ingested = ingest(work, source, inventory)
        with stage("validate"):
            return check_source(work, source, ingested, given)


def check_everyone(
    work: Workspace, study: Study, inventory: Inventory, folder: Path
) -> tuple[dict[str, str], pl.DataFrame]:
    """Write everyone's checked claims into the folder. Return SQL for each table, and the findings."""
    set_up(work, study.source)
    checked = _checked_anew(work, study, with_dates_as_written(study.source), inventory)
    with checked.scratch(), stage("check everyone"):
        relations = write_tables(checked, folder)
        return relations, passed_by_gate(findings_of_everyone(checked, study), study.accept)


def findings_of_everyone(checked: Checked, study: Study) -> pl.DataFrame:
    """Return the findings of a source whose scope was everyone, so that each of them counts the source."""
    checked.add_findings_of_scope()
    work, tallies = checked.work, checked.work.frame("from tally")
    quality = data_quality(work.frame("from finding"), tallies, study)
    quality = findings.data_quality(
        quality.filter(pl.col("check_name") != "rows_in_scope").with_columns(counted_in=pl.lit("source"))
    )
    work.step("validate/arm_doubts")
    work.step("validate/doubts_of_everyone")
    counts = work.frame("from arm_doubt")
    return with_doubts(
        quality,
        [
            *doubts_of_arms(counts, quality, counts_deaths=False),
            *doubts_of_source(quality, counts, tallies, study.source),
        ],
    )


def derive_studies(
    work: Workspace, studies: Sequence[Study], inventory: Inventory, given: Decisions | None = None
) -> list[Partition | ClaimsCEError]:
    """Derive each study's rows from the raw tables, which hold everyone or any partition of the people.

    The studies have one source, which is checked once. The fault of one study does not stop the others.
    """
    partitions: list[Partition | ClaimsCEError] = []
    checked = checked_source(work, studies[0], inventory, given)
    for study in studies:
        try:
            with working_on(study.name), stage("cohort"):
                partitions.append(derive(checked, study))
        except ClaimsCEError as error:
            partitions.append(error)
    return partitions


def partitions_for(study: Study, engine: Engine) -> list[Partition]:
    [partitions] = engine.partitions([study])
    if isinstance(partitions, ClaimsCEError):
        raise partitions
    return partitions


def cohort_of(study: Study, engine: Engine) -> Cohort:
    with working_on(study.name):
        return assemble(partitions_for(study, engine), study)


def estimates_of(cohort: Cohort, study: Study, engine: Engine, verify: bool) -> Tables:
    """Return the estimates, with all diagnostics and findings."""
    quality = passed_by_gate(cohort.data_quality, study.accept)  # A stored cohort may have been accepted by other keys.
    with stage("estimate"):
        from claims_ce.estimation.analysis import analyse
        from claims_ce.flow.sample import sample_of

        settings = study.analysis
        tables = analyse(sample_of(cohort, study), settings, engine.runner(settings.jobs), study.primary_wtp, verify)
    diagnostics = pl.concat([cohort.diagnostics, judged(timing_readings(study, cohort)), tables["diagnostics"]])
    return tables | {"diagnostics": with_accepted(diagnostics, study.accept), "data_quality": quality}
