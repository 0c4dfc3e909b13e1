"""Check a whole source by its totals, and run the rules of lines on the rows of each scope, in SQL."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path

from claims_ce.errors import ClaimsCEError
from claims_ce.ingest import Ingested
from claims_ce.ingest.layouts.code_columns import cells_in_scope, people_with
from claims_ce.ingest.sources.files import read_parquet
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support.database import Database, literal
from claims_ce.support.findings import all_checks
from claims_ce.support.progress import log
from claims_ce.validate.checked import Checked
from claims_ce.validate.decisions import Decisions, find_repeated_totals, set_copies_aside
from claims_ce.validate.people import create_enrollment, dates_deaths_by_month
from claims_ce.validate.records import create_records
from claims_ce.validate.rows import INVALID_ROWS, check_rows, must_stop, settle_conflicts, stop_or_quarantine

_PARTITIONED = ("line", "listed_code", "column_code", "part")
_RULES_OF_LINES = ("versions", "duplicates", "totals", "reversals")
_LOST_ROWS = """from finding where rows > 0
    and check_name in ('row_without_person', 'invalid_value', 'duplicate_key', 'malformed_row')"""
_SIGNS = {"read": 1, "set aside": -1, "quarantined": -1, "not counted": -1}
# The second version packs whole numbers tightly, which costs less time than a compressor or a dictionary.
_PARQUET = "parquet_version v2, compression uncompressed, dictionary_size_limit 0, write_bloom_filter false"


def check_source(
    work: Workspace, source: Source, ingested: Ingested, decided: Decisions | None = None
) -> "CheckedSource":
    """Return the source once all that could hide a person from a study is checked.

    A workspace with only one share of the people needs what is `decided` for whole tables.
    """
    set_copies_aside(work, ingested.layout, decided)
    create_records(work, source, ingested.layout, decided)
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
    by_month = dates_deaths_by_month(work, source, decided)
    work.step("validate/source/people", month_only=by_month, two_digit_births=has_short_years)
    if work.rows("from repeated_person limit 1"):
        work.step("validate/source/other_values")
    stop_or_quarantine(work, source, ingested, INVALID_ROWS)
    work.step("validate/source/plans", drug_plans=[plan.lower() for plan in source.drug_plans])
    create_enrollment(work, source, needs_drugs=bool(source.drug_coverage))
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
    find_repeated_totals(work, decided)
    _require_source_to_balance(work)
    return CheckedSource(work, source, decided, ingested)


@dataclass(frozen=True)
class CheckedSource(Checked):
    """This source judges the raw rows of each batch when a study asks for them."""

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
            partitioned = {name: _Partitions.write(work, f"scope_{name}", folder / name) for name in _PARTITIONED}
            work.execute("set variable empty_columns = ?::varchar[]", list(partitioned["line"].empty))
            yield partial(self._judge_batch, partitioned)
        finally:
            work.discard(folder)
        settle_conflicts(work, self.source, self.ingested)

    def _judge_batch(self, partitioned: dict[str, "_Partitions"], number: int) -> bool:
        """Create the claims of one batch by the rules of lines, and return whether the run can go on."""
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
        _require_batch_to_balance(work)
        for step in ("stays", "line_codes", "codes"):
            work.step(f"validate/scope/{step}")
        return not must_stop(work, self.source)


def _cells_with(spellings: str) -> str:
    """Return SQL for the values, in each numbered column of codes, that hold a code of this table of spellings."""
    return f"select number, written from layout.column_tally semi join {spellings} using (system, written)"


def _require_source_to_balance(work: Workspace) -> None:
    """Raise unless all rows and money of each raw table are usable or left out, so that a fault in any rule shows."""
    totals = work.rows("select table_name, check_name, sum(rows), coalesce(sum(amount), 0) from finding group by all")
    for table in sorted({table for table, check, _, _ in totals if check == "rows_usable"}):
        rows, amount = 0, Decimal(0)
        for _, check, count, money in (row for row in totals if row[0] == table):
            action = all_checks()[check]["action"]
            sign = -1 if check == "rows_usable" else _SIGNS.get(action, 0)
            amount += sign * money
            if action != "not counted":  # Such rows stay, and only their money is left out.
                rows += sign * count
        _require_no_remainder(table, rows, amount)


def _require_batch_to_balance(work: Workspace) -> None:
    """Raise unless the rows and money that were kept of a batch's lines equal those of its claims."""
    [(rows, amount)] = work.rows(
        """select
            coalesce(sum(rows), 0) - (select coalesce(sum(lines), 0) from claim),
            coalesce(sum(amount), 0) - (select coalesce(sum(paid_amount), 0) from claim)
        from person_finding semi join batch using (person) where check_name = 'rows_kept'"""
    )
    _require_no_remainder("The scope", rows, amount)


def _require_no_remainder(subject: str, rows: int, amount: Decimal) -> None:
    if rows or amount:
        raise ClaimsCEError(
            f"{subject} does not reconcile: {rows:,} rows and {amount:,} in money were read and are neither kept "
            "nor set aside. This is a fault in claims_ce; please report it with the layout and this message."
        )


@dataclass(frozen=True)
class _Partitions:
    """A relation is stored in a folder for each batch, so that the source is scanned once for all batches."""

    folder: Path
    types: dict[str, str]
    empty: dict[str, str]  # SQL for each column that is null in every row or false in every row, and so is not stored

    @classmethod
    def write(cls, db: Database, relation: str, folder: Path) -> "_Partitions":
        started, types = time.perf_counter(), db.columns(relation)
        empty = _empty_columns(db, relation, types)
        rows = f"select {', '.join(name for name in types if name not in empty)} from {relation}"
        db.execute(f"copy ({rows}) to {literal(folder)} (format parquet, {_PARQUET}, partition_by batch)")
        log.debug("%s: %.2f s", relation, time.perf_counter() - started)
        return cls(folder, {name: kind for name, kind in types.items() if name != "batch"}, empty)

    def rows_of(self, batch: int) -> str:
        """Return SQL for the rows of one batch."""
        files = list(self.folder.glob(f"batch={batch}/*.parquet"))
        if not files:
            return f"select {', '.join(f'null::{kind} as {name}' for name, kind in self.types.items())} where false"
        columns = ", ".join(f"{self.empty.get(name, name)} as {name}" for name in self.types)
        return f"select {columns} from {read_parquet(*files)}"


def _empty_columns(db: Database, relation: str, types: dict[str, str]) -> dict[str, str]:
    """Return the columns that DuckDB knows to be empty from the plan of the query, without a scan."""
    empty = {}
    for row in db.rows(f"select stats(columns(*)) from {relation} limit 1"):
        for (name, kind), known in zip(types.items(), row, strict=True):
            if known.get("has_no_null") is False:
                empty[name] = f"null::{kind}"
            elif known.get("has_null") is False and known.get("max") is False:
                empty[name] = "false"
    return empty
