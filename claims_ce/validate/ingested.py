"""Claims that `ingest` has checked: how they are written, and how a study uses them without checking them again."""

import glob
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.stored import BY_BATCH, STORED, stored_items
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import literal
from claims_ce.support.origins import Origins
from claims_ce.support.workspace import Workspace
from claims_ce.validate.checked import Checked
from claims_ce.validate.options import stored_options, with_stored_options
from claims_ce.validate.people import cover, dates_deaths_by_month


def everyone_in_scope(work: Workspace, with_codes: bool) -> None:
    work.execute("create view in_scope as select person_id from person")
    work.execute("create table wanted_spelling as from code_spelling where ?", with_codes)


def write_tables(checked: Checked, folder: Path) -> dict[str, str]:
    """Judge everyone's claims, and write the tables as Parquet files. Return SQL for the relation of each.

    It runs in the scratch schema, and leaves the findings of all people there.
    """
    work, numbers = checked.work, count()

    def write(name: str, query: str, number: int = 0) -> None:
        (folder / name).mkdir(exist_ok=True)
        work.execute(f"copy ({query}) to {literal(folder / name / f'{number:06}.parquet')} (write_bloom_filter false)")

    def write_batch() -> None:
        work.step("validate/ingested/written")
        number = next(numbers)
        for name in BY_BATCH:
            write(name, f"from written_{name}", number)

    everyone_in_scope(work, with_codes=True)
    work.execute("create view supply_spelling as from wanted_spelling")
    checked.count_supplies()
    checked.for_each_batch("check everyone", write_batch, with_lines=True, with_ids=True)
    work.step("validate/ingested/written_once")
    for name in (name for name in STORED if name not in BY_BATCH):
        write(name, f"from written_{name}")
    relations = {
        name: f"read_parquet({literal(glob.escape(str(folder / name)) + '/*.parquet')}, hive_partitioning = false)"
        for name in STORED
    }
    with work.lent(pl.DataFrame({"key": _columns(work, relations) + _totals(work, relations)})) as totals:
        write(
            "tally",
            f"select null::varchar as person_id, 'stored total' as name, key, 1::bigint as value from {totals}",
            1,
        )
    return relations


def _totals(work: Workspace, relations: Mapping[str, str]) -> list[str]:
    """Create a view of each table in schema `stored`, and return its sums as they are now."""
    work.execute("create schema if not exists stored")
    for name, relation in relations.items():
        work.execute(f"create or replace view stored.{name} as from {relation}")
    work.step("validate/ingested/totals")
    return [total for (total,) in work.rows("from stored.total")]


def open_ingested(work: Workspace, source: Source, inventory: Inventory) -> "CheckedTables | None":
    """Return the source as it was checked, if `ingest` wrote it and its tables still match their stored totals."""
    if not (items := stored_items(source, inventory)):
        return None
    if len(items) < len(STORED) or not _match_their_totals(work, _relations(work, source, inventory, items)):
        findings.record(work, "ingested_tables_changed", "claims", 1)
        return None
    work.step("validate/code_shapes")
    work.step("validate/ingested/source")
    tallies = work.frame("from tally where name = 'options'")
    before, now = stored_options(tallies), with_stored_options(source, tallies)
    if now.plans != before.plans or (now.drug_plans and now.drug_plans != before.drug_plans):
        key = "plans" if now.plans != before.plans else "drug_coverage"
        raise StudyError(f"source.{key}: ingested claims keep no names of plans. Set this key when you run `ingest`.")
    _require_nothing_undone(before, now)
    work.step("validate/ingested/people")
    if dates_deaths_by_month(work, now, None) and before.death_dates != "month":
        work.step("validate/source/people", month_only=True, two_digit_births=False)
    else:
        work.step("validate/ingested/people_as_stored")
    is_extended = before.death_gap_days == now.death_gap and before.death_dates == now.death_dates
    if (is_extended or not work.rows("from tally where name = 'deaths'")) and before.drug_coverage == now.drug_coverage:
        work.execute("create view enrollment as from stored.enrollment")
    else:
        cover(work, now, needs_drugs=bool(now.drug_coverage))
    return CheckedTables(work, now, None)


def _require_nothing_undone(before: Source, now: Source) -> None:
    undone = {
        "death_dates": before.death_dates == "month" and now.death_dates == "day",
        "death_gap_days": (before.death_gap_days or 0) > now.death_gap,
        "drug_coverage": before.drug_coverage and not now.drug_coverage,
    }
    for key in (key for key, is_undone in undone.items() if is_undone):
        raise StudyError(
            f"source.{key}: `ingest` has applied another value of this key. Run it again without that key."
        )


def _columns(work: Workspace, relations: Mapping[str, str]) -> list[str]:
    return [f"{name} has {work.columns(relation)}" for name, relation in relations.items()]


def _relations(work: Workspace, source: Source, inventory: Inventory, items: Mapping[str, Item]) -> dict[str, str]:
    """Return SQL for each table. Those of a caller's connection are copied first."""
    opener = Opener(work, source, inventory, Origins())
    return {name: item.table or opener.parts(RawTable(name, {}), [item])[0].relation for name, item in items.items()}


def _match_their_totals(work: Workspace, relations: Mapping[str, str]) -> bool:
    stored = {key for (key,) in work.rows(f"select key from {relations['tally']} where name = 'stored total'")}
    return stored.issuperset(_columns(work, relations)) and stored.issuperset(_totals(work, relations))


@dataclass(frozen=True)
class CheckedTables(Checked):
    def people_with(self, spellings: str) -> str:
        return f"select person_id from person_code semi join {spellings} using (system, written)"

    def count_supplies(self) -> None:
        """`ingest` has counted those of every code."""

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
