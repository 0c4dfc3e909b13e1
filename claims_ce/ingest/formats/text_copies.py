"""Copies whatever has no types of its own, or a type for each cell, to Parquet as trimmed text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from itertools import chain, count, islice
from pathlib import Path

from claims_ce.errors import DataError
from claims_ce.ingest.formats import fixed_width
from claims_ce.ingest.formats.cells import as_text, cells_to_parquet
from claims_ce.ingest.formats.delimited import text_to_parquet
from claims_ce.ingest.formats.text_files import text_file, with_header
from claims_ce.ingest.formats.workbooks import FULL_SHEET, cells_without_value, sheet_rows
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
from claims_ce.ingest.sources.files import is_packed, stem, unpacked
from claims_ce.ingest.sources.inventory import Item
from claims_ce.ingest.sources.sqlite_files import opened_sqlite
from claims_ce.study.source import Header, Source
from claims_ce.support import findings
from claims_ce.support.headers import TITLE_LINES, header_of_rows
from claims_ce.support.origins import File
from claims_ce.support.workspace import Workspace

_DATE = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|^(19|20)\d{6}\b")


def header_of(item: Item, source: Source, folder: Path | None) -> tuple[str, ...] | Mapping[str, int] | Path | None:
    """What stands for the item's header: names, widths by name, or a file that describes it."""
    assert item.path is not None
    names = [each.lower() for each in (item.label, item.path.name, stem(item.path.name), item.member or item.name)]
    given: list[Header] = [
        header
        for key, header in source.headers.items()
        if any(name == key.lower() or fnmatchcase(name, key.lower()) for name in names)
    ]
    if not given:
        return fixed_width.description_beside(item.path)
    if not isinstance(given[0], str):
        return given[0]
    if not (path := (folder or item.path.parent) / given[0]).is_file():
        raise DataError(
            f"source.headers: {given[0]} does not exist. Correct it; it is relative to the source's folder."
        )
    return path


@dataclass(frozen=True)
class Copy:
    """A Parquet file that holds the rows of a file or sheet, in order."""

    path: Path
    file: File
    numeric: frozenset[str] = frozenset()  # the columns with numbers that would be spoilt codes


@dataclass(frozen=True)
class Copier:
    work: Workspace
    source: Source
    folder: Path | None
    table: RawTable

    def copy(self, item: Item, spare: bool) -> Copy | None:
        """Return None for an item that is empty, and for a `spare` sheet that has none of the table's columns."""
        assert item.path is not None
        if item.member is None:
            return self._text(item, item.path)
        if item.is_sheet:
            return self._sheet(item, item.path, item.member, spare)
        path, book = item.path, item.label.removesuffix(f":{item.member}")
        database = self.work.held(path, lambda: opened_sqlite(path, book))
        header = database.header(item.member, item.label)
        kept = kept_columns(header, item.label, self.table)
        rows = database.rows(item.member, item.label, [header[place] for place in kept])
        copy, numeric = cells_to_parquet(self.work, rows, dict(enumerate(kept.values())), self._decimal)
        return Copy(copy, File(item.label, self.table.name), numeric)

    @property
    def _decimal(self) -> str:
        return self.source.decimal or "."

    def _text(self, item: Item, path: Path) -> Copy | None:
        header = header_of(item, self.source, self.folder)
        if is_packed(path):
            path = unpacked(path, item.label, self.work.new_folder())
        seen, record = text_file(path, item.label, self.source.encoding), None
        if isinstance(header, Mapping):
            record = fixed_width.of_widths(header)
        elif isinstance(header, Path):
            record = fixed_width.read_description(header, path.name, self.source.encoding)
            if not record.spans and header != fixed_width.description_beside(path):
                raise DataError(
                    f"{header.name} describes no fields. Give an .fts file, a SAS program that reads with @, or a "
                    "table with the columns name, start and width."
                )
        if record and record.spans:
            kept = kept_columns([span.name for span in record.spans], item.label, self.table)
            text = fixed_width.as_delimited(seen, record, list(kept), self.work.new_folder() / "fields.txt")
        elif headed := with_header(seen, self.table.spellings, header if isinstance(header, tuple) else ()):
            text = headed
        else:
            return None
        copy, text = text_to_parquet(self.work, text, self.table, self.source)
        if not seen.ends_with_line and not (record and record.rows):
            findings.record_once(self.work, "no_final_line_end", item.label)
        return Copy(copy, File(item.label, self.table.name, text))

    def _sheet(self, item: Item, path: Path, sheet: str, spare: bool) -> Copy | None:
        book = item.label.removesuffix(f":{sheet}")
        rows = sheet_rows(path, book, sheet)
        first = list(islice(rows, TITLE_LINES + 1))
        texts: list[Sequence[str]] = [[as_text(cell) or "" for cell in row] for row in first]
        if not any(map(any, texts)) and not any(cell != "" for row in rows for cell in row):
            return None
        header, before, named, _ = header_of_rows(texts, self.table.spellings)
        if isinstance(names := header_of(item, self.source, self.folder), tuple):
            if len(names) != len(header):
                raise DataError(f"{item.label} has {len(header)} columns, and source.headers names {len(names)}.")
            header, before = names, 0
        elif spare and not named and self.table.columns:
            # Rows that are as wide as a table's can be a part of it that lacks its header.
            is_table = sum(sum(map(bool, row)) >= max(3, len(self.table.required) - 1) for row in texts) > 1
            is_dated = any(isinstance(cell, date) or _DATE.search(str(cell)) for row in first for cell in row)
            findings.record_once(self.work, "unread_file" if is_table and is_dated else "other_file", item.label)
            return None
        counter, kept = count(before), kept_columns(header, item.label, self.table)
        counted = (row for row, _ in zip(chain(first[before:], rows), counter, strict=False))
        unknown = cells_without_value(path, book, sheet, kept, before)
        findings.record_once(self.work, "cell_without_value", item.label, unknown)
        copy, numeric = cells_to_parquet(self.work, counted, kept, self._decimal)
        if next(counter) == FULL_SHEET:
            findings.record_once(self.work, "full_sheet", item.label)
        return Copy(copy, File(item.label, self.table.name, header_row=before), numeric)
