"""A checked source has passed the checks of the whole, and gives the claims of any scope a batch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

import duckdb

from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support.progress import counted
from claims_ce.validate.decisions import Decisions, is_true_of_source, usual_supplies
from claims_ce.validate.people import create_enrollment

T = TypeVar("T")
ROWS_IN_A_BATCH = 5_000_000  # of lines and wanted codes together


@dataclass(frozen=True)
class Checked(ABC):
    """Its workspace has `person`, `person_details`, `enrollment`, `drug_span`, `code_spelling` and `person_code`."""

    work: Workspace
    source: Source
    decided: Decisions | None  # None unless the workspace holds only one share of the people, as on Spark

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Run the block in a schema that is dropped after it, with whatever it adds to the findings and tallies."""
        with self._in_schema("scratch", "main"):
            for table in ("finding", "tally", "doubt", "quarantine"):
                self.work.execute(f"create table scratch.{table} as from main.{table}")
            yield

    def require_drug_coverage(self) -> bool:
        """Cut coverage in the scratch schema to the days with drug coverage. Return whether the source knows them."""
        if is_known := is_true_of_source("drug coverage is known", self.work, self.decided):
            create_enrollment(self.work, self.source, needs_drugs=True)
        return is_known

    def usual_supplies(self) -> set[tuple[str, str, int]]:
        """Return the commonest supply in the whole source of at least the codes of `supply_spelling`."""
        self.count_supplies()
        return set(self.decided.supplies) if self.decided else usual_supplies(self.work.frame("from tally"))

    def for_each_batch(
        self, name: str, task: Callable[[], T], *, with_lines: bool, with_ids: bool, copies: float = 1.0
    ) -> list[T]:
        """Return what the task makes of each batch of the people in the table `in_scope`.

        The task finds their numbers in `batch`, and their claims in `claim`, `claim_day` and `claim_code`, which has
        the codes of `wanted_spelling`. Codes have the money and supply of their lines only `with_lines`, and claims
        have their ids only `with_ids`. `add_findings_of_scope` then adds what the rules of lines found. A batch
        is smaller if the task makes several `copies` of each claim.
        """
        work, results = self.work, []
        work.set_variable("with_lines", with_lines)
        work.set_variable("with_ids", with_ids)
        work.step("validate/scope/batches", rows_in_a_batch=ROWS_IN_A_BATCH / copies)
        batches = [number for (number,) in work.rows("select distinct batch from scope order by batch")] or [0]
        with self._claims_of_scope() as create_claims:
            for number in counted(name, batches):
                with self._in_schema("of_batch", "scratch", "main"):
                    work.execute(f"create view batch as select person_id, person from scope where batch = {number}")
                    if create_claims(number):
                        work.step("validate/scope/contradicted_deaths", choice=self.source.contradicted_deaths)
                        results.append(task())
        return results

    def add_findings_of_scope(self) -> None:
        """Add up what the rules of lines found for each person in scope, into the tables `finding` and `tally`."""
        self.work.step("validate/scope/sums")

    @abstractmethod
    def people_with(self, spellings: str) -> str:
        """Return SQL for the `person_id` of each row with a code whose `system` and `written` are in this table."""

    @abstractmethod
    def count_supplies(self) -> None:
        """Make sure that the tallies count the days' supplies of the codes in `supply_spelling`."""

    @abstractmethod
    @contextmanager
    def _claims_of_scope(self) -> Iterator[Callable[[int], bool]]:
        """Yield a function that creates the tables of one batch, and says whether the run can go on.

        The block leaves the views `finding_by_person` and `tally_by_person`.
        """

    @contextmanager
    def _in_schema(self, name: str, *outer: str) -> Iterator[None]:
        self.work.execute(f"create schema {name}; set search_path = '{','.join([name, *outer])}'")
        try:
            yield
        finally:
            with suppress(duckdb.Error):  # After a failure of the database, that failure is the one to report.
                self.work.execute(f"set search_path = '{','.join(outer)}'; drop schema {name} cascade")
