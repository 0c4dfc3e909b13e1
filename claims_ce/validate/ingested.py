"""Write the claims that `ingest` has checked, and let a study use them without checking them again."""

import glob
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.stored import BY_BATCH, STORED, stored_items
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import literal
from claims_ce.validate.checked import Checked
from claims_ce.validate.options import stored_options, with_stored_options
from claims_ce.validate.people import create_enrollment, dates_deaths_by_month


def everyone_in_scope(work: Workspace, with_codes: bool) -> None:
    """Create the tables `in_scope` and `wanted_spelling` for all people, with all their codes or with none."""
    work.execute("create view in_scope as select person_id from person")
    work.execute("create table wanted_spelling as from code_spelling where ?", with_codes)


def write_tables(checked: Checked, folder: Path) -> dict[str, str]:
    """Judge everyone's claims, and write the tables as Parquet files. Return SQL for the relation of each.

    It runs in the scratch schema, and leaves the findings of all people there.
    """
    work, batch_numbers = checked.work, count()

    def write(name: str, query: str, number: int = 0) -> None:
        (folder / name).mkdir(exist_ok=True)
        work.execute(f"copy ({query}) to {literal(folder / name / f'{number:06}.parquet')} (write_bloom_filter false)")

    def write_batch() -> None:
        work.step("validate/ingested/written")
        number = next(batch_numbers)
        for name in BY_BATCH:
            write(name, f"from written_{name}", number)

    everyone_in_scope(work, with_codes=True)
    work.execute("create view supply_spelling as from wanted_spelling")
    checked.count_supplies()
    checked.for_each_batch("check everyone", write_batch, with_lines=True, with_ids=True)
    work.step("validate/ingested/written_once")
    for name in STORED:
        if name not in BY_BATCH:
            write(name, f"from written_{name}")
    relations = {
        name: f"read_parquet({literal(glob.escape(str(folder / name)) + '/*.parquet')}, hive_partitioning = false)"
        for name in STORED
    }
    with work.registered(pl.DataFrame({"key": list(_control_totals(work, relations))})) as totals:
        rows = f"select null::varchar as person_id, 'stored total' as name, key, 1::bigint as value from {totals}"
        write("tally", rows, number=1)
    return relations


def _control_totals(work: Workspace, relations: Mapping[str, str]) -> Iterator[str]:
    """Yield lines of text that change when a table's columns or rows do. It leaves their views in schema `stored`."""
    work.execute("create schema if not exists stored")
    for name, relation in relations.items():
        yield f"{name} has {work.columns(relation)}"
        work.execute(f"create or replace view stored.{name} as from {relation}")
    work.step("validate/ingested/totals")
    yield from (total for (total,) in work.rows("from stored.total"))


def open_ingested(work: Workspace, source: Source, inventory: Inventory) -> "CheckedTables | None":
    """Return the source as it was checked, if `ingest` wrote it and its tables still match their stored totals."""
    if not (items := stored_items(source, inventory)):
        return None
    if len(items) < len(STORED) or not _are_unchanged(work, source, inventory, items):
        findings.record(work, "ingested_tables_changed", "claims", 1)
        return None
    work.step("validate/code_shapes")
    work.step("validate/ingested/source")
    tallies = work.frame("from tally where name = 'options'")
    before, now = stored_options(tallies), with_stored_options(source, tallies)
    _require_nothing_undone(before, now)
    # The people and their enrolment stay as they were stored, unless the study's keys change them.
    work.step("validate/ingested/people")
    if dates_deaths_by_month(work, now, None) and before.death_dates != "month":
        work.step("validate/source/people", month_only=True, two_digit_births=False)
    else:
        work.step("validate/ingested/people_as_stored")
    same_death_keys = before.death_gap_days == now.death_gap and before.death_dates == now.death_dates
    deaths_change_nothing = same_death_keys or not work.rows("from tally where name = 'deaths'")
    if deaths_change_nothing and before.drug_coverage == now.drug_coverage:
        work.execute("create view enrollment as from stored.enrollment")
    else:
        create_enrollment(work, now, needs_drugs=bool(now.drug_coverage))
    return CheckedTables(work, now, None)


def _require_nothing_undone(before: Source, now: Source) -> None:
    """Raise if the study's keys ask for something that `ingest` has removed from the tables."""
    if now.plans != before.plans or (now.drug_plans and now.drug_plans != before.drug_plans):
        key = "plans" if now.plans != before.plans else "drug_coverage"
        raise StudyError(f"source.{key}: ingested claims keep no names of plans. Set this key when you run `ingest`.")
    for key, is_undone in (
        ("death_dates", before.death_dates == "month" and now.death_dates == "day"),
        ("death_gap_days", (before.death_gap_days or 0) > now.death_gap),
        ("drug_coverage", before.drug_coverage and not now.drug_coverage),
    ):
        if is_undone:
            remedy = "Run it again without that key."
            raise StudyError(f"source.{key}: `ingest` has applied another value of this key. {remedy}")


def _are_unchanged(work: Workspace, source: Source, inventory: Inventory, items: Mapping[str, Item]) -> bool:
    """Tell whether the tables match their stored totals. Those of a caller's connection are copied first."""
    opener = Opener(work, source, inventory)
    tables = {name: item.table or opener.parts(RawTable(name, {}), [item])[0].relation for name, item in items.items()}
    stored = {key for (key,) in work.rows(f"select key from {tables['tally']} where name = 'stored total'")}
    return all(line in stored for line in _control_totals(work, tables))  # Columns are compared before sums.


class CheckedTables(Checked):
    """This source reads each batch from the tables that `ingest` wrote."""

    def people_with(self, spellings: str) -> str:
        return f"select person_id from person_code semi join {spellings} using (system, written)"

    def count_supplies(self) -> None:
        """Do nothing, since `ingest` has counted the supplies of every code."""

    @contextmanager
    def _claims_of_scope(self) -> Iterator[Callable[[int], bool]]:
        self.work.step("validate/ingested/scope")
        yield self._read_batch

    def _read_batch(self, number: int) -> bool:
        self.work.step("validate/ingested/claims")
        self.work.step("validate/scope/codes")
        self.work.step("validate/ingested/same_ids")
        if not self.work.value("from same_ids"):
            raise DataError(
                "Claim ids in schema claims were changed after `ingest`. Run `ingest` again, or drop the table "
                "claims.tally, so that the tables are checked like any other source."
            )
        return True
