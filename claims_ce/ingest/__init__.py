"""Stage 1. Reads the source as it is and presents its rows as records of the four canonical tables."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from claims_ce.errors import StudyError, suggest
from claims_ce.ingest.carried import carry_findings
from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.formats.text_copies import header_of
from claims_ce.ingest.formats.unread import Likeness, unread
from claims_ce.ingest.layouts.code_columns import create_codes
from claims_ce.ingest.layouts.lost_zeros import restore_ids
from claims_ce.ingest.layouts.mapped import mapped_layout
from claims_ce.ingest.layouts.tables import CodeColumn, Layout, RawTable, shipped_layout
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.stored import stored_items
from claims_ce.ingest.values.typist import Typist
from claims_ce.study.source import LAYOUT_OPTIONS, Source
from claims_ce.support import findings
from claims_ce.support.origins import Origins
from claims_ce.support.progress import counted
from claims_ce.support.workspace import Workspace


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
    for name in sorted(set(source.files) - set(names)):
        raise StudyError(f'source.files: layout "{layout.name}" has no table "{name}". {suggest(name, names)}')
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
    """Return each file or sheet that is not read, after the check that names it. A database's tables are no concern."""
    read = inventory.for_layout(layout)
    used = {path for items in read.values() for item in items for path in files_behind(item, source, inventory)}
    tables = [Likeness(table, read[table.name], source.encoding) for table in layout.tables]
    return unread(inventory, tables, used, layout.ignored)


def files_behind(item: Item, source: Source, inventory: Inventory) -> list[Path]:
    """Every file whose content bears on the item's rows."""
    if item.path is None:
        return []
    header, log = header_of(item, source, inventory.folder), item.path.with_name(f"{item.path.name}-wal")
    return [item.path, *[header] * isinstance(header, Path), *[log] * (log.is_file() and log.stat().st_size > 0)]  # type: ignore[list-item]


def set_up(work: Workspace, source: Source) -> None:
    work.step("layouts/setup", **{name: getattr(source, name) for name in (*LAYOUT_OPTIONS, "service_dates")})


def _count_rows(work: Workspace, table: RawTable, origins: Origins) -> None:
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
        own = {number: file.label for number, file in enumerate(origins.files) if file.table == table.name}
        counts = [
            ("rows in file", json.dumps([table.name, label]), rows.get(number, 0)) for number, label in own.items()
        ]
        work.insert("tally", pl.DataFrame(counts, ["name", "key", "value"], orient="row"))


def ingest(work: Workspace, source: Source, inventory: Inventory) -> Ingested:
    layout, origins = layout_of(source), Origins()
    items = inventory.for_layout(layout)
    for table in counted("ingest", layout.tables):
        opener = Opener(work, source, inventory, origins)
        Typist(opener).create_raw_table(table, opener.parts(table, items[table.name]))
        if items[table.name] or table.select:
            _count_rows(work, table, origins)
    files = [(number, file.label, file.table) for number, file in enumerate(origins.files)]
    work.insert("file", pl.DataFrame(files, schema=["file", "label", "table_name"], orient="row"))
    for check, label in unread_files(layout, inventory, source):
        findings.record_once(work, check, label)
    restore_ids(work, layout)
    carry_findings(Opener(work, source, inventory, Origins()), items.get("claim", []))
    for statements in layout.sql:
        work.execute(statements)
    return Ingested(layout, origins, create_codes(work, layout.code_columns))
