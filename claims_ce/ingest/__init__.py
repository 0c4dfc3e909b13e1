"""Stage 1: read the source as it is, and present its rows as records of the four canonical tables."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from claims_ce.errors import StudyError, suggest
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.formats.text_copies import declared_header
from claims_ce.ingest.formats.unread import TableProfile, unread
from claims_ce.ingest.layouts.code_columns import create_codes
from claims_ce.ingest.layouts.mapped import mapped_layout
from claims_ce.ingest.layouts.tables import CodeColumn, Layout, RawTable, shipped_layout
from claims_ce.ingest.origins import Origins
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.stored import stored_items
from claims_ce.ingest.values.text_parser import create_raw_table
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import LAYOUT_OPTIONS, Source
from claims_ce.support import findings
from claims_ce.support.progress import counted

# These findings could stop a run, and cannot be seen in the tables themselves.
_CARRIED = (
    *("totals_on_lines", "equal_line_amounts", "missing_amount", "row_without_person", "row_without_claim"),
    *("quarantined_row", "repeated_line", "copied_claims", "cost_at_two_levels"),
    *("paid_amount_doubtful", "amounts_like_cents", "start_date_doubtful", "full_sheet"),
)


@dataclass(frozen=True)
class Ingested:
    layout: Layout
    origins: Origins
    code_columns: dict[int, CodeColumn]


def layout_of(source: Source) -> Layout:
    if source.layout == "mapped":
        return mapped_layout(source)
    layout = shipped_layout(source.layout, source.files)
    names = [table.name for table in layout.tables]
    if unknown := sorted(set(source.files) - set(names)):
        hint = suggest(unknown[0], names)
        raise StudyError(f'source.files: layout "{layout.name}" has no table "{unknown[0]}". {hint}')
    if source.visit_costs == "detail":
        return replace(layout, tables=tuple(map(_with_visit_costs_on_details, layout.tables)))
    return layout


def _with_visit_costs_on_details(table: RawTable) -> RawTable:
    if not (table.link and table.link.kind):
        return table
    return replace(table, link=replace(table.link, to={**table.link.to, "visit": table.link.to["visitdetail"]}))


def items_read(source: Source, inventory: Inventory) -> list[Item]:
    """Return each file or table that the source's layout reads."""
    if stored := stored_items(source, inventory):
        return list(stored.values())
    found = inventory.for_layout(layout_of(source)).values()
    return list({item.label: item for items in found for item in items}.values())


def unread_files(layout: Layout, inventory: Inventory, source: Source) -> list[tuple[str, str]]:
    """Return (check, label) for each file or sheet that is not read. A database's unread tables are left out."""
    read = inventory.for_layout(layout)
    used = {path for items in read.values() for item in items for path in files_behind(item, source, inventory)}
    tables = [TableProfile(table, read[table.name], source.encoding) for table in layout.tables]
    return unread(inventory, tables, used, layout.ignored)


def files_behind(item: Item, source: Source, inventory: Inventory) -> list[Path]:
    """Return each file that bears on the item's rows: its own, the description of its fields and SQLite's log."""
    if item.path is None:
        return []
    files = [item.path]
    header = declared_header(item, source, inventory.folder)
    if isinstance(header, Path):
        files.append(header)
    log = item.path.with_name(f"{item.path.name}-wal")
    if log.is_file() and log.stat().st_size > 0:
        files.append(log)
    return files


def set_up(work: Workspace, source: Source) -> None:
    work.step("layouts/setup", **{name: getattr(source, name) for name in (*LAYOUT_OPTIONS, "service_dates")})


def _count_rows(work: Workspace, table: RawTable, origins: Origins) -> None:
    """Record the rows and the money that were read, for the table and for each of its files."""
    work.execute(
        f"""create or replace table rows_of_file as
        select file_of(origin) as file, count(*) as rows, sum({table.money or "null::integer"}) as amount
        from raw.{table.name} group by file"""
    )
    work.execute(
        "insert into finding select 'rows_read', ?, coalesce(sum(rows), 0), sum(amount) from rows_of_file", table.name
    )
    if table.money:
        work.execute("insert into file_total from rows_of_file")
    if not table.select:
        rows = dict(work.rows("select file, rows from rows_of_file"))
        counts = [
            ("rows in file", json.dumps([table.name, file.label]), rows.get(number, 0))
            for number, file in enumerate(origins.files)
            if file.table == table.name
        ]
        work.insert("tally", pl.DataFrame(counts, ["name", "key", "value"], orient="row"))


def ingest(work: Workspace, source: Source, inventory: Inventory) -> Ingested:
    """Create the raw tables and the layout's records in the workspace, and return what validation needs of them."""
    layout, origins = layout_of(source), Origins()
    items, opener = inventory.for_layout(layout), Opener(work, source, inventory, origins)
    for table in counted("ingest", layout.tables):
        create_raw_table(opener, table, opener.parts(table, items[table.name]))
        if items[table.name] or table.select:
            _count_rows(work, table, origins)
    files = [(number, file.label, file.table) for number, file in enumerate(origins.files)]
    work.insert("file", pl.DataFrame(files, schema=["file", "label", "table_name"], orient="row"))
    for check, label in unread_files(layout, inventory, source):
        findings.record_once(work, check, label)
    _restore_ids(work, layout)
    _carry_findings(replace(opener, origins=Origins()), items.get("claim", []))
    for statements in layout.sql:
        work.execute(statements)
    return Ingested(layout, origins, create_codes(work, layout.code_columns))


def _restore_ids(db: Workspace, layout: Layout) -> None:
    """Match each id that has lost or gained leading zeros, as in a spreadsheet, to the one person it stands for."""
    people, *others = layout.tables
    if not people.person or not db.rows("from id_tally where starts_with(person_id, '0') limit 1"):
        return
    db.execute(f"create view known_id as select distinct {people.person} as person_id from raw.{people.name}")
    db.step("layouts/lost_zeros")
    if not db.rows("from restored_id limit 1"):
        return
    for table in [each for each in others if each.person]:
        db.execute(f"alter view raw.{table.name} rename to {table.name}_as_written")
        joined = f"raw.{table.name}_as_written as own left join restored_id on restored_id.written = own.{table.person}"
        restored = f"coalesce(restored, own.{table.person}) as {table.person}"
        db.execute(f"create view raw.{table.name} as select own.* replace ({restored}) from {joined}")
        db.execute(f"insert into finding select 'id_repaired', ?, count(restored), null from {joined}", table.name)


def _carry_findings(opener: Opener, claims: list[Item]) -> None:
    """Keep the findings of an earlier `ingest` when its tables, which look clean, are checked again."""
    reports = [item for item in opener.inventory.items if item.label == "claims.data_quality"]
    if not reports or [item.label for item in claims] != ["claims.claim"]:
        return
    [quality] = opener.parts(RawTable("data_quality", {}), reports)
    if {"check_name", "table_name", "rows", "amount"} <= quality.columns.keys():
        renamed = {old: new for old, new in findings.merged_names().items() if new in _CARRIED}
        names = {name: name for name in _CARRIED} | renamed
        opener.work.execute(f"create view earlier_finding as from {quality.relation}")
        opener.work.step("layouts/carried", old_names=list(names), names=list(names.values()))
