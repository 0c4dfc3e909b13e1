"""Decide what holds for a whole table whoever is in scope, such as that one of its files is a copy of another."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from claims_ce.ingest.layouts.tables import Layout
from claims_ce.ingest.workspace import Workspace
from claims_ce.support.database import Database
from claims_ce.support.findings import tally_of

_FEWEST_EQUAL = 10  # Fewer claims of equal lines do not show that a table repeats its totals.
_NTH_DAY, _ENOUGH_CLAIMS = 100, 300  # A sample takes the claims of every nth day, and counts if it has so many.

# Each fact about a whole source has the name of a tally, and a test of that tally's counts.
_FACTS: dict[str, tuple[str, Callable[[dict[str, int]], bool]]] = {
    "deaths are known by month": ("deaths", lambda days: days.get("first of month", 0) >= 10 and len(days) == 1),
    "some plan is medical": ("medical spans", lambda spans: any(spans.values())),
    "drug coverage is known": ("drug coverage", lambda counts: counts.get("spans", 0) > 0),
}


@dataclass(frozen=True)
class Decisions:
    """The decisions about a source follow from its tallies, which add up over any split of the people."""

    copies: frozenset[tuple[str, str]] = frozenset()  # each a table, and the label of one of its files
    repeating: frozenset[str] = frozenset()  # the tables whose facility claims repeat their total on each line
    payer_is_empty: bool = False  # OMOP's paid_by_payer is never anything but 0
    facts: frozenset[tuple[str, bool]] = frozenset()  # those of `_FACTS` that some partition would get wrong by itself
    supplies: frozenset[tuple[str, str, int]] = frozenset()  # the usual days of each code, if some fill lacks its own
    partitions: int = field(default=1, compare=False)  # into how many the people are split

    @classmethod
    def of_partitions(cls, studies: Sequence[Sequence[pl.DataFrame]]) -> "Decisions":
        """Return what each partition must know of the whole source. `studies` has their tallies for each study."""
        whole = pl.concat(studies[0])
        facts = {fact: _tallies_show(fact, whole) for fact in _FACTS}
        disputed = [
            fact for fact in facts if any(_tallies_show(fact, partition) != facts[fact] for partition in studies[0])
        ]
        lacking = [tallies for tallies in map(pl.concat, studies) if tally_of(tallies, "lacks a supply")]
        supplies = frozenset(supply for tallies in lacking for supply in usual_supplies(tallies))
        return replace(cls.of(whole), facts=frozenset((fact, facts[fact]) for fact in disputed), supplies=supplies)

    @classmethod
    def of(cls, tallies: pl.DataFrame) -> "Decisions":
        hashes, alike = tally_of(tallies, "hash of file"), defaultdict(list)
        for file, rows in tally_of(tallies, "rows of file").items():
            table, label = json.loads(file)
            alike[table, rows, hashes[file]].append((table, label))
        copies = (copy for files in alike.values() for copy in sorted(files)[1:])
        several, equal = (tally_of(tallies, f"facility claims of {kind} lines") for kind in ("several", "equal"))
        repeating = (table for table, count in equal.items() if count >= _FEWEST_EQUAL and count > several[table] / 2)
        return cls(frozenset(copies), frozenset(repeating), tally_of(tallies, "paid_by_payer").keys() == {"zero"})


def store_decisions(work: Workspace, decided: Decisions | None) -> None:
    """Tell one partition of the people what its layout needs to know of the whole source, before that is read."""
    if decided:
        work.set_variable("payer_is_filled", not decided.payer_is_empty)


def is_true_of_source(fact: str, db: Database, decided: Decisions | None) -> bool:
    """Tell whether one of `_FACTS` holds for the whole source, even in a workspace that has only a partition of it."""
    told = dict(decided.facts) if decided else {}
    return told[fact] if fact in told else _tallies_show(fact, db.frame("from tally where name = ?", _FACTS[fact][0]))


def _tallies_show(fact: str, tallies: pl.DataFrame) -> bool:
    name, test = _FACTS[fact]
    return test(tally_of(tallies, name))


def usual_supplies(tallies: pl.DataFrame) -> set[tuple[str, str, int]]:
    """Return each code with its commonest supply. Of two that are as common, that is the longer."""
    commonest: dict[tuple[str, str], tuple[int, int]] = {}
    for key, rows in tally_of(tallies, "supplies").items():
        system, code, days = json.loads(key)
        commonest[system, code] = max(commonest.get((system, code), (0, 0)), (rows, int(days)))
    return {(system, code, days) for (system, code), (_, days) in commonest.items()}


def set_copies_aside(work: Workspace, layout: Layout, decided: Decisions | None) -> None:
    """Set the variable `copied_files` to the numbers of the files whose rows are exactly those of another."""
    # Only files with the same totals can be copies. One partition cannot see those totals, so it hashes every file.
    has_twin = "" if decided else "qualify count(*) over (partition by table_name, rows, amount) > 1"
    suspects = f"select table_name, list(file) from (from file_total join file using (file) {has_twin}) group by 1"
    for name, files in work.rows(suspects):
        [table] = (each for each in layout.tables if each.name == name)
        left_out = ", ".join(["origin", *(name for name, column in table.columns.items() if column.or_row)])
        work.execute(
            f"""insert into tally
            with totals as (
                select
                    file_of(origin) as file, count(*) as "rows of file",
                    sum(hash(hash(unpack(sure_hash(columns(* exclude ({left_out})))))) >> 33)::bigint as "hash of file"
                from raw.{name} where list_contains(?, file_of(origin)) group by file
            )
            select name, to_json([table_name, label]), value
            from (unpivot totals on columns(* exclude (file))) join file using (file)""",
            files,
        )
    copies = (decided or Decisions.of(work.frame("from tally"))).copies
    numbers = [file for file, *named in work.rows("select file, table_name, label from file") if tuple(named) in copies]
    work.execute("set variable copied_files = ?::bigint[]", numbers)


def find_repeated_totals(work: Workspace, decided: Decisions | None) -> None:
    """Set the variable `repeating_files` to the files whose facility claims repeat their total on each line."""
    work.execute(
        """create table unsure_table as
        select distinct table_name from day_total join file using (file)
        where may_repeat_total and is_facility(setting) and set_aside is null"""
    )
    if not decided and work.rows("from unsure_table"):
        # A table is spared the full count if a sample of it has under half of the partition that would decide it.
        work.step("validate/source/equal_lines", nth_day=_NTH_DAY)
        plain = "select table_name from equal_lines where claims >= ? and equal < claims / 4"
        work.execute(f"delete from unsure_table where table_name in ({plain})", _ENOUGH_CLAIMS)
    if work.rows("from unsure_table"):
        work.step("validate/source/equal_lines", nth_day=1)
        work.execute("insert into tally select 'facility claims of several lines', table_name, claims from equal_lines")
        work.execute("insert into tally select 'facility claims of equal lines', table_name, equal from equal_lines")
    repeating = (decided or Decisions.of(work.frame("from tally"))).repeating
    files = [file for file, table in work.rows("select file, table_name from file") if table in repeating]
    work.execute("set variable repeating_files = ?::bigint[]", files)
