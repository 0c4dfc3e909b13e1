"""One run of a study, fit to be left alone: it skips what is unchanged, and loses nothing to a busy database."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl

from claims_ce.errors import BusyError, ClaimsCEError, StudyError
from claims_ce.flow.cohorts import Cohorts, RecentRows, studies_to_derive, with_scenarios
from claims_ce.flow.fingerprint import fingerprints, source_of
from claims_ce.flow.pipeline import Engine, estimates_of
from claims_ce.flow.run_tables import now, run_row, run_tables
from claims_ce.flow.scenarios import cross_check_table, scenario_tables
from claims_ce.publish import Store, pending, read, write
from claims_ce.results import Results
from claims_ce.study import Study
from claims_ce.support.cautions import with_verdict
from claims_ce.support.database import Database, machine_errors
from claims_ce.support.loading import loading
from claims_ce.support.progress import log, stage
from claims_ce.support.tables import NAMES, Tables, validate_tables
from claims_ce.validate.delivery import Earlier, with_losses
from claims_ce.validate.gate import passed_by_gate


@dataclass(frozen=True)
class Job:
    """A study, with where and how it is to run. A what-if may reuse what the store holds, but writes nothing to it."""

    study: Study
    store: Store
    engine: Engine
    force: bool = False
    verify: bool = False
    strict: bool = False
    is_what_if: bool = False
    recent: RecentRows | None = None

    def run(self) -> Results:
        """Return the results. Those that fail a diagnostic are published too, and marked as failed."""
        started, hashes = now(), {}
        if not self.study.has_follow_up:
            raise StudyError(
                "follow_up: missing. An estimate needs this section, with horizon_days and data_end. Without it, "
                "build_cohort gives the entries and their covariates."
            )
        if not self.is_what_if:
            write.require_publishable(self.store, self.study.name)
        latest = read.latest_run(self.store, self.study.name)
        try:
            with machine_errors():
                with stage("fingerprint"):
                    inputs = self._input_fingerprints()
                    hashes = fingerprints(self.study, inputs)
                return self._unchanged_results(latest, hashes) or self._new_results(started, inputs, hashes)
        except BusyError:
            raise
        except Exception as error:
            # Only our own messages are sure to hold no person's id.
            message = str(error) if isinstance(error, ClaimsCEError) else f"Unexpected {type(error).__name__}."
            if not self.is_what_if:
                with suppress(ClaimsCEError), machine_errors():
                    write.publish(
                        self.store, self.study.name, {"runs": run_row(self.study, started, message, **hashes)}
                    )
            raise

    def studies_to_derive(self) -> list[Study]:
        """Return the studies, of this one and its scenarios, whose rows a run would have to derive."""
        latest, inputs = read.latest_run(self.store, self.study.name), self._input_fingerprints()
        hashes = fingerprints(self.study, inputs)
        if self._is_answered_by(latest, hashes):
            return []
        own, *others = studies_to_derive(with_scenarios(self.study), inputs)
        is_stored = not self.force and latest.get("cohort_fingerprint") == hashes["cohort_fingerprint"]
        return others if is_stored else [own, *others]

    def _input_fingerprints(self) -> dict[str, str]:
        """Return the fingerprint of each source. One that only a scenario reads has its fault, if it cannot be read."""
        inputs = {source_of(self.study): self.engine.fingerprint(self.study)}
        for scenario in self.study.scenarios.values():
            if (source := source_of(scenario.study)) not in inputs:
                try:
                    inputs[source] = self.engine.fingerprint(scenario.study)
                except BusyError:
                    raise
                except ClaimsCEError as error:
                    inputs[source] = str(error)
        return inputs

    def _is_answered_by(self, run: dict[str, Any], hashes: dict[str, str]) -> bool:
        is_same = not self.force and run.get("fingerprint") == hashes["fingerprint"]
        return is_same and (run["verified"] or not self.verify)

    def _unchanged_results(self, run: dict[str, Any], hashes: dict[str, str]) -> Results | None:
        """Return the published results of the same study and data, unless `strict` gives them another verdict."""
        if not self._is_answered_by(run, hashes):
            return None
        results = published(self.store, run["study"], run["run_id"])
        if self._with_verdict(dict(results.tables))["runs"]["verdict"][0] != results.runs["verdict"][0]:
            return None
        log.info("%s is unchanged since run %d.", run["study"], run["run_id"])
        if results.later_run_failed and not self.is_what_if:
            write.confirm(self.store, run["run_id"], now())
        return replace(results, unchanged=True, later_run_failed=False)

    def _new_results(self, started: datetime, inputs: dict[str, str], hashes: dict[str, str]) -> Results:
        study, store = self.study, self.store
        tables = None if self.force else pending.kept(store, study.name, hashes["fingerprint"], self.verify)
        earlier = read.last_good_run_unless_busy(store, study.name, run_row(study, started, **hashes))
        if tables is None:
            stored = None if self.force else read.stored_cohort(store, study.name, hashes)
            cohorts = Cohorts(study, self.engine, inputs, stored, earlier, self.recent)
            estimates = self._estimates(cohorts)
            run = run_row(study, started, verified=self.verify, **hashes)
            tables = run_tables(study, cohorts.of(study), estimates, run)
        tables = self._with_verdict(tables | {"data_quality": self._findings_against(earlier, tables)})
        validate_tables(tables)
        run_id = None
        if not self.is_what_if:
            with stage("publish"):
                run_id = write.publish(store, study.name, tables, partial(self._require_nothing_lost, tables, earlier))
        people = tables["cohort_"], tables["periods_"]
        return Results({name: tables[name] for name in NAMES}, study.name, run_id, _people=people)

    def _estimates(self, cohorts: Cohorts) -> Tables:
        study = self.study
        with loading("claims_ce.support.schemas", "claims_ce.estimation.analysis", "lifelines"):
            cohort = cohorts.of(study)
        tables = estimates_of(cohort, study, self.engine, self.verify)
        if study.analysis.cross_check:
            estimate = partial(estimates_of, cohort, engine=self.engine, verify=False)
            tables["cross_check"] = cross_check_table(study, tables, estimate)
        if study.scenarios:
            tables |= scenario_tables(study, tables, cohorts, self.engine, self.strict)
        return tables

    def _with_verdict(self, tables: Tables) -> Tables:
        return with_verdict(tables | {"runs": tables["runs"].with_columns(strict=self.strict)})

    def _findings_against(self, earlier: Earlier | None, tables: Tables) -> pl.DataFrame:
        """Return the run's findings, but raise an error if its delivery has lost too much of the earlier one."""
        findings = with_losses(tables["data_quality"], tables["delivery"], tables["cohort"], earlier, self.study)
        return passed_by_gate(findings, self.study.accept)

    def _require_nothing_lost(self, tables: Tables, compared: Earlier | None, db: Database) -> None:
        """Compare the delivery again if the database was busy when the run began, or has gained a run since."""
        earlier = read.last_good_run(db, self.study.name, tables["runs"])
        if earlier and not (compared and compared.run_id == earlier.run_id):
            self._findings_against(earlier, tables)


def published(store: Store, study: str, run_id: int) -> Results:
    """Return a stored run. A file's people are read on demand, and a connection's at once, since it may be closed."""
    people = partial(read.people_of, replace(store, path=store.path and store.path.absolute()), study, run_id)
    return Results(
        read.tables_of(store, run_id),
        study,
        run_id,
        later_run_failed=read.later_run_failed(store, run_id),
        _people=people() if store.connection else people,
    )
