"""Runs the checks on every record, and says which of them make up the canonical tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from claims_ce.errors import ClaimsCEError, DataError
from claims_ce.ingest import Ingested
from claims_ce.ingest.layouts import CodeColumn
from claims_ce.study.source import Source
from claims_ce.support.progress import Pace
from claims_ce.support.resources import read_yaml
from claims_ce.support.workspace import Workspace
from claims_ce.validate.assembly import Dealt
from claims_ce.validate.claims import create_chosen_codes, create_claims
from claims_ce.validate.invalid import quarantine_invalid, stop_on_conflicts
from claims_ce.validate.listed_codes import ListedCodes
from claims_ce.validate.records import create_records
from claims_ce.validate.rows import check_rows
from claims_ce.validate.screening import Screening

_FORGET = "reset search_path; drop schema scratch cascade"


@dataclass(frozen=True)
class Checked:
    """A source whose people and coverage are in tables, and whose claims can be put together for any of them."""

    work: Workspace
    code_columns: dict[int, CodeColumn]
    dealt: Dealt
    listed: ListedCodes

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Whatever the block creates is dropped after it, and so is what it adds to the findings and tallies."""
        self.work.execute(
            """create schema scratch; set search_path = 'scratch,main';
            create table scratch.finding as from main.finding; create table scratch.tally as from main.tally"""
        )
        try:
            yield
        except ClaimsCEError:
            self.work.execute(_FORGET)
            raise
        self.work.execute(_FORGET)

    def create_claims(self) -> None:
        """Create `claim`, `claim_day` and `dated_codes` for the people in `scope`."""
        create_claims(self.work, self.dealt, with_ids=False)

    def choose_codes(self, spellings: str) -> None:
        """Create `chosen_code`: the codes of the people in `scope` that have a spelling in this table."""
        create_chosen_codes(self.work, self.code_columns, self.listed, spellings)

    def create_canonical_tables(self) -> None:
        """For everyone, in schema `canonical`."""
        create_claims(self.work, self.dealt, with_ids=True)
        self.free_disk(keep_codes=False)
        self.work.step("validate/canonical")

    def free_disk(self, keep_codes: bool) -> None:
        """After this no claims can be created, and unless they are kept no codes can be chosen."""
        self.work.discard(self.dealt.lines.path.parent)
        if not keep_codes:
            self.work.discard(self.listed.path.parent)


def validate(work: Workspace, source: Source, ingested: Ingested) -> Checked:
    create_records(work, source)
    work.step("validate/records")
    sizes = {name: work.value(f"select count(*) from all_{name}") for name in ("person", "enrollment", "claim")}
    screening = Screening(work, sizes["claim"], ingested.layout.codes_apart)
    listed = ListedCodes(work, screening.people)
    reading = 0.4 * listed.size / max(1, sizes["claim"])  # in the time of all else
    pace = Pace(1 + reading)
    with pace.step(reading):
        screening.read_codes(listed)
        _tally_codes(work, listed, any_left_out=False)
        sizes["claim_code"] = work.value("select coalesce(sum(rows), 0) from code_tally")
    with pace.step(0.1):
        check_rows(work, source, ingested.origins, sizes)
    with pace.step(0.1):
        if ingested.layout.one_row_per_person:
            work.step("validate/person_keys")
        short = bool(work.rows("from tally where name = 'two-digit births'"))
        work.step("validate/people", month_only=source.death_dates == "month", two_digit_births=short)
        work.step("validate/plans", drug_plans=[plan.lower() for plan in source.drug_plans], chosen=bool(source.plans))
        work.step("validate/coverage", death_gap_days=source.death_gap_days, needs_drugs=bool(source.drug_coverage))
    with pace.step(0.75):
        work.step("validate/lines")
        dealt = screening.screen(ingested.origins, listed)
    stop_on_conflicts(work, source, ingested.origins)

    if work.rows("from removed limit 1"):
        listed.leave_out()
        _tally_codes(work, listed, any_left_out=True)
    work.discard(screening.attached.path.parent)
    work.step("validate/codes")
    work.step("validate/code_choices")
    work.step("validate/counts")
    quarantine_invalid(work, ingested)
    _reconcile(work)
    return Checked(work, ingested.code_columns, dealt, listed)


def _tally_codes(work: Workspace, listed: ListedCodes, any_left_out: bool) -> None:
    with work.lent(listed.tally()) as relation:
        work.step("validate/code_tally", listed=relation, any_left_out=any_left_out)


def _reconcile(work: Workspace) -> None:
    """Read is counted on the raw tables and kept on the canonical ones, so a fault in any rule shows here."""
    actions = {name: check["action"] for name, check in read_yaml("schemas/checks").items()}
    totals = work.rows("select table_name, check_name, sum(rows), coalesce(sum(amount), 0) from finding group by all")
    for table in sorted({table for table, check, _, _ in totals if check == "rows_kept"}):
        rows = amount = 0
        for name, check, count, money in totals:
            sign = {"read": 1, "kept": -1, "set aside": -1, "quarantined": -1, "not counted": -1}.get(actions[check], 0)
            if name == table:
                rows += sign * count * (actions[check] != "not counted")
                amount += sign * money
        if rows or amount:
            raise ClaimsCEError(
                f"{table} does not reconcile: {rows:,} rows and {amount:,} in money were read and are neither kept "
                "nor set aside. This is a fault in claims_ce; please report it with the layout and this message."
            )


def require_linked_tables(rows: dict[str, int]) -> None:
    """Refuse data in which a table has nothing left. `rows` counts what is kept of each canonical table."""
    for table, remedy in {
        "person": "Check that the person table has rows.",
        "enrollment": "Check that it has rows, that its person ids are written as in the person table, and `coverage`.",
        "claim": "Check that it has rows, and that its person ids are written as in the person table.",
    }.items():
        if not rows.get(table):
            raise DataError(f"No usable row is left in {table}. {remedy}")
