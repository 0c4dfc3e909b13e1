"""Copies whatever has no types of its own, or a type for each cell, to Parquet as trimmed text."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import chain, count, islice
from pathlib import Path

from claims_ce.errors import DataError
from claims_ce.ingest.formats import fixed_width
from claims_ce.ingest.formats.cells import as_text, cells_to_parquet
from claims_ce.ingest.formats.delimited import text_to_parquet
from claims_ce.ingest.formats.plain_text import Copy
from claims_ce.ingest.formats.sqlite_files import opened_sqlite
from claims_ce.ingest.formats.text_damage import survey
from claims_ce.ingest.formats.text_files import TITLE_LINES, find_header, sniff, text_file
from claims_ce.ingest.formats.workbooks import FULL_SHEET, sheet_rows, unknown_cells
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
from claims_ce.ingest.sources.files import is_packed, stem, unpacked
from claims_ce.ingest.sources.inventory import Item
from claims_ce.study.source import Header, Source
from claims_ce.support import findings
from claims_ce.support.origins import File
from claims_ce.support.workspace import Workspace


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
class Copier:
    work: Workspace
    source: Source
    folder: Path | None
    table: RawTable

    def copy(self, item: Item, spare: bool) -> tuple[Copy, File] | None:
        """None for a `spare` sheet that is empty, or that has none of the table's columns."""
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
        copy = cells_to_parquet(rows, dict(enumerate(kept.values())), self.work.new_folder(), self._decimal)
        return copy, File(item.label, self.table.name)

    @property
    def _decimal(self) -> str:
        return self.source.decimal or "."

    def _text(self, item: Item, path: Path) -> tuple[Copy, File]:
        header = header_of(item, self.source, self.folder)
        if is_packed(path):
            path = unpacked(path, item.label, self.work.new_folder())
        text = text_file(path, item.label, self.source.encoding)
        seen, record = survey(text), None
        if isinstance(header, Mapping):
            record = fixed_width.of_widths(header)
        elif isinstance(header, Path):
            record = fixed_width.read_description(header, path.name)
            if not record.spans and header != fixed_width.description_beside(path):
                raise DataError(
                    f"{header.name} describes no fields. Give an .fts file, a SAS program that reads with @, or a "
                    "table with the columns name, start and width."
                )
        if record and record.spans:
            kept = kept_columns([span.name for span in record.spans], item.label, self.table)
            text = fixed_width.as_delimited(text, record, list(kept), self.work.new_folder() / "fields.txt")
        else:
            text = sniff(text, self.table.spellings, header if isinstance(header, tuple) else ())
        copy, text = text_to_parquet(self.work, text, self.table, self.source, seen.has_quotes)
        if not seen.ends_with_line and not (record and record.rows):
            findings.record_once(self.work, "no_final_line_end", item.label)
        return copy, File(item.label, self.table.name, text)

    def _sheet(self, item: Item, path: Path, sheet: str, spare: bool) -> tuple[Copy, File] | None:
        book = item.label.removesuffix(f":{sheet}")
        unknown = self.work.held(path, lambda: nullcontext(unknown_cells(path, book)))
        findings.record_once(self.work, "cell_without_value", book, unknown)
        rows = sheet_rows(path, book, sheet)
        first = list(islice(rows, TITLE_LINES))
        texts: list[Sequence[str]] = [[as_text(cell) or "" for cell in row] for row in first]
        if not any(map(any, texts)):
            if spare:
                return None
            raise DataError(f"{item.label} is empty. Give it a header row, or remove it.")
        named, _, number = find_header(texts, self.table.spellings)
        header, before = texts[-number - 1], -number
        if isinstance(names := header_of(item, self.source, self.folder), tuple):
            if len(names) != len(header):
                raise DataError(f"{item.label} has {len(header)} columns, and source.headers names {len(names)}.")
            header, before = names, 0
        elif spare and not named and self.table.columns:
            findings.record_once(self.work, "unread_file", item.label)
            return None
        counter, kept = count(before), kept_columns(header, item.label, self.table)
        counted = (row for row, _ in zip(chain(first[before:], rows), counter, strict=False))
        copy = cells_to_parquet(counted, kept, self.work.new_folder(), self._decimal)
        if next(counter) == FULL_SHEET:
            findings.record_once(self.work, "full_sheet", item.label)
        return copy, File(item.label, self.table.name, header_row=before)
