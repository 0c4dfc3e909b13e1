"""Checks a whole source by its totals. The rules of lines then run on the rows of each scope, in SQL."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from claims_ce.ingest import Ingested
from claims_ce.ingest.layouts.code_columns import cells_in_scope, people_with
from claims_ce.study.source import Source
from claims_ce.support.workspace import Workspace
from claims_ce.validate.balance import require_batch_to_balance, require_source_to_balance
from claims_ce.validate.checked import Checked
from claims_ce.validate.decisions import Decisions, find_repeated_totals, set_copies_aside
from claims_ce.validate.invalid import must_stop, settle_conflicts, settle_invalid_rows
from claims_ce.validate.partitions import Partitions
from claims_ce.validate.people import cover, dates_deaths_by_month
from claims_ce.validate.records import create_records
from claims_ce.validate.rows import check_rows

_PARTITIONED = ("line", "listed_code", "column_code", "part")
_RULES_OF_LINES = ("versions", "duplicates", "totals", "reversals")
_LOST_ROWS = """from finding where rows > 0
    and check_name in ('row_without_person', 'invalid_value', 'duplicate_key', 'malformed_row')"""


def check_source(
    work: Workspace, source: Source, ingested: Ingested, given: Decisions | None = None
) -> "CheckedSource":
    """One share of the people is `given` what is decided for whole tables. A whole source decides for itself."""
    set_copies_aside(work, ingested.layout, given)
    create_records(work, source, ingested.layout, given)
    work.step("validate/source/records")
    if ingested.layout.name == "mapped" and not all(table.person for table in ingested.layout.tables):
        work.step("validate/source/ids")
    work.step("validate/source/code_tally")
    check_rows(work, source, ingested.origins)
    has_repeats = "select count(*) > count(distinct person_id) from person_record"
    if ingested.layout.one_row_per_person and work.value(has_repeats):
        work.step("validate/source/person_keys")
    has_short_years = bool(work.rows("from tally where name = 'two-digit births'"))
    work.step("validate/source/death_days")
    by_month = dates_deaths_by_month(work, source, given)
    work.step("validate/source/people", month_only=by_month, two_digit_births=has_short_years)
    if work.rows("from repeated_person limit 1"):
        work.step("validate/source/other_values")
    settle_invalid_rows(work, source, ingested)
    work.step("validate/source/plans", drug_plans=[plan.lower() for plan in source.drug_plans])
    cover(work, source, needs_drugs=bool(source.drug_coverage))
    for step in ("span_findings", "covered_days", "summaries", "totals"):
        work.step(f"validate/source/{step}")
    work.step("validate/code_shapes")
    work.step("validate/source/spellings")
    if work.rows("from finding where check_name = 'overlapping_span' and rows > 0"):
        work.step("validate/source/restated")
    if not work.rows("from tally where name = 'deaths'"):
        work.step("validate/source/expected_deaths")
    if work.rows(_LOST_ROWS):
        work.step("validate/source/lost_rows")
    for statements in ingested.layout.checks:
        work.execute(statements)
    find_repeated_totals(work, given)
    require_source_to_balance(work)
    return CheckedSource(work, source, given, ingested)


@dataclass(frozen=True)
class CheckedSource(Checked):
    ingested: Ingested

    def people_with(self, spellings: str) -> str:
        self.work.execute(f"create or replace table sought_cell as {_cells_with(spellings)}")
        in_columns = people_with(self.work, self.ingested.code_columns, "sought_cell")
        sought = f"(select system, written as code from {spellings})"
        return f"{in_columns} union all select person_id from all_listed_code semi join {sought} using (system, code)"

    def count_supplies(self) -> None:
        self.work.step("validate/source/supplies")

    @contextmanager
    def _claims_of_scope(self) -> Iterator[Callable[[int], bool]]:
        work, folder = self.work, self.work.new_folder()
        work.execute(f"create table wanted_cell as {_cells_with('wanted_spelling')}")
        work.execute(f"create view cell_in_scope as {cells_in_scope(work, self.ingested.code_columns, 'wanted_cell')}")
        work.set_variable("has_several_tables", len(self.source.claim) > 1)
        work.step("validate/scope/tables")
        work.step("validate/scope/lines")
        try:
            partitioned = {name: Partitions.write(work, f"scope_{name}", folder / name) for name in _PARTITIONED}
            work.execute("set variable empty_columns = ?::varchar[]", list(partitioned["line"].empty))
            yield partial(self._judge_batch, partitioned)
        finally:
            work.discard(folder)
        settle_conflicts(work, self.source, self.ingested)

    def _judge_batch(self, partitioned: dict[str, Partitions], number: int) -> bool:
        work = self.work
        for name, partitions in partitioned.items():
            work.execute(f"create view batch_{name} as {partitions.rows_of(number)}")
        work.step("validate/scope/claims")
        if work.rows("from irregular_line limit 1"):
            for step in _RULES_OF_LINES:
                work.step(f"validate/scope/{step}")
        for step in ("kept", "kept_codes", "services", "findings", "uncovered", "odd_amounts", "doubts"):
            work.step(f"validate/scope/{step}")
        if len(self.source.claim) > 1:
            work.step("validate/scope/copies")
        require_batch_to_balance(work)
        for step in ("stays", "line_codes", "codes"):
            work.step(f"validate/scope/{step}")
        return not must_stop(work, self.source)


def _cells_with(spellings: str) -> str:
    return f"select number, written from layout.column_tally semi join {spellings} using (system, written)"
