"""Copy text files, sheets and SQLite tables, whose columns have no one type, to Parquet as trimmed text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fnmatch import fnmatchcase
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from claims_ce.errors import DataError
from claims_ce.ingest.formats import fixed_width
from claims_ce.ingest.formats.text_files import inspect_text, text_to_parquet, with_header
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
from claims_ce.ingest.origins import File
from claims_ce.ingest.sources.files import UNPACKERS, read_parquet, stem, unpacked
from claims_ce.ingest.sources.inventory import Item
from claims_ce.ingest.sources.sqlite_files import opened_sqlite, table_header, table_rows
from claims_ce.ingest.sources.workbooks import MAX_SHEET_ROWS, cells_without_value, sheet_rows
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Header, Source
from claims_ce.support import findings
from claims_ce.support.headers import TITLE_LINES, header_of_rows

_DATE = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|^(19|20)\d{6}\b")
_CELLS_AT_ONCE, _ROWS_AT_ONCE = 1_000_000, 100_000
# A whole number from here on has lost no zeros that matter. No ICD-9 code has more than five digits, and a longer code
# that lost zeros is too short for its system.
SMALLEST_SAFE_CODE = 10_000


def declared_header(item: Item, source: Source, folder: Path | None) -> Header | Path | None:
    """Return what stands for the item's header, if anything: names, widths by name, or a file that describes it."""
    assert item.path is not None
    names = [each.lower() for each in (item.label, item.path.name, stem(item.path.name), item.member or item.name)]
    for key, header in source.headers.items():
        if any(name == key.lower() or fnmatchcase(name, key.lower()) for name in names):
            if not isinstance(header, str):
                return header
            path = (folder or item.path.parent) / header
            if not path.is_file():
                remedy = "Correct it; it is relative to the source's folder."
                raise DataError(f"source.headers: {header} does not exist. {remedy}")
            return path
    return fixed_width.description_beside(item.path)


@dataclass(frozen=True)
class ParquetFile:
    """A Parquet file holds the rows of one item, in order. It is the source's own file, or our copy of the item."""

    path: Path
    file: File
    zones: dict[str, str] | None = None  # of its timestamps; None if the file states them itself
    partitions: tuple[str, ...] = ()  # the columns that its folders add
    trimmed: bool = False  # It is a copy as trimmed text.
    lost_zeros: frozenset[str] = frozenset()  # the columns of such text whose numbers could have lost zeros


@dataclass(frozen=True)
class TextCopier:
    work: Workspace
    source: Source
    folder: Path | None
    table: RawTable

    def copy(self, item: Item, may_skip: bool) -> ParquetFile | None:
        """Return the copy, or None for an empty item, and for a sheet with no known column if we `may_skip` it."""
        assert item.path is not None
        if item.member is None:
            return self._text_file(item, item.path)
        if item.is_sheet:
            return self._sheet(item, item.path, item.member, may_skip)
        path = item.path
        connection = self.work.held(path, lambda: opened_sqlite(path, item.file_label))
        header = table_header(connection, item.member, item.label)
        kept = kept_columns(header, item.label, self.table)
        rows = table_rows(connection, item.member, item.label, [header[index] for index in kept])
        return self._cells(rows, dict(enumerate(kept.values())), File(item.label, self.table.name))

    def _text_file(self, item: Item, path: Path) -> ParquetFile | None:
        header = declared_header(item, self.source, self.folder)
        if item.suffix in UNPACKERS:
            path = unpacked(path, item.label, self.work.new_folder())
        original = inspect_text(path, item.label, self.source.encoding)
        description = fixed_width.Description([])
        if isinstance(header, Mapping):
            description = fixed_width.description_of_widths(header)
        elif isinstance(header, Path):
            description = fixed_width.read_description(header, path.name, self.source.encoding)
            if not description.spans and header != fixed_width.description_beside(path):
                raise DataError(
                    f"{header.name} describes no fields. Give an .fts file, a SAS program that reads with @, or a "
                    "table with the columns name, start and width."
                )
        if description.spans:
            kept = kept_columns([span.name for span in description.spans], item.label, self.table)
            text = fixed_width.as_delimited(original, description, list(kept), self.work.new_folder() / "fields.txt")
        elif headed := with_header(original, self.table.spellings, header if isinstance(header, tuple) else ()):
            text = headed
        else:
            return None
        copy, as_read = text_to_parquet(self.work, text, self.table, self.source)
        if not original.ends_with_line and not description.rows:
            findings.record_once(self.work, "no_final_line_end", item.label)
        return ParquetFile(copy, File(item.label, self.table.name, as_read), trimmed=True)

    def _sheet(self, item: Item, path: Path, sheet: str, may_skip: bool) -> ParquetFile | None:
        rows = sheet_rows(path, item.file_label, sheet)
        sample = list(islice(rows, TITLE_LINES + 1))
        texts = rows_as_text(sample)
        if not any(map(any, texts)) and not any(cell != "" for row in rows for cell in row):
            return None
        header, header_row, known_columns, _ = header_of_rows(texts, self.table.spellings)
        declared = declared_header(item, self.source, self.folder)
        if isinstance(declared, tuple):
            if len(declared) != len(header):
                raise DataError(f"{item.label} has {len(header)} columns, and source.headers names {len(declared)}.")
            header, header_row = declared, 0
        elif may_skip and not known_columns and self.table.columns:
            # Rows that are as wide as the table's, and have a date, can be a part of it that lacks its header.
            is_wide = sum(sum(map(bool, row)) >= max(3, len(self.table.required) - 1) for row in texts) > 1
            is_dated = any(isinstance(cell, date) or _DATE.search(str(cell)) for cell in chain(*sample))
            findings.record_once(self.work, "unread_file" if is_wide and is_dated else "other_file", item.label)
            return None
        kept = kept_columns(header, item.label, self.table)
        unknown = cells_without_value(path, item.file_label, sheet, kept, header_row)
        findings.record_once(self.work, "cell_without_value", item.label, unknown)
        row_counter = count(header_row)  # It advances as the rows are copied, so it ends at the sheet's height.
        data = (row for row, _ in zip(chain(sample[header_row:], rows), row_counter, strict=False))
        copy = self._cells(data, kept, File(item.label, self.table.name, header_row=header_row))
        if next(row_counter) == MAX_SHEET_ROWS:
            findings.record_once(self.work, "full_sheet", item.label)
        return copy

    def _cells(self, rows: Iterator[Sequence[Any]], columns: Mapping[int, str], file: File) -> ParquetFile:
        """Return a copy of the columns at these indexes, from rows whose cells each have a type of their own."""
        untrimmed, lost_zeros = self.work.new_folder() / "cells.parquet", set()
        schema = pa.schema(dict.fromkeys(columns.values(), pa.string()))
        with pyarrow.parquet.ParquetWriter(untrimmed, schema) as writer:
            while batch := list(islice(rows, min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // len(columns)))):
                texts = []
                for index, name in columns.items():
                    cells = [row[index] for row in batch]
                    if not set(map(type, cells)) <= {str, type(None)}:
                        if name not in lost_zeros and any(map(_could_have_lost_zeros, cells)):
                            lost_zeros.add(name)
                        cells = [_as_text(cell, self.source.decimal or ".") for cell in cells]
                    texts.append(pa.array(cells, pa.string()))
                writer.write_table(pa.table(texts, schema=schema))
        copy = untrimmed.with_name("text.parquet")
        self.work.copy_in_order(f"select tidy(columns(*)) from {read_parquet(untrimmed)}", copy)
        untrimmed.unlink()
        return ParquetFile(copy, file, trimmed=True, lost_zeros=frozenset(lost_zeros))


def rows_as_text(rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    return [[_as_text(cell) or "" for cell in row] for row in rows]


def _as_text(cell: Any, decimal: str = ".") -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        if not abs(cell) < 1e15:  # A spreadsheet keeps 15 digits. With an exponent, it is refused as an id.
            return f"{cell:E}"
        text = f"{cell:.15g}"
        if text[-4:-3] == ".":  # The point in 1.234 could be a thousands mark, but not that in 1.2340.
            text += "0"
        return text.replace(".", decimal)
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell.hex() if isinstance(cell, bytes) else str(cell).lower()


def _could_have_lost_zeros(cell: Any) -> bool:
    return type(cell) in (int, float) and cell > 0 and (cell < SMALLEST_SAFE_CODE or cell % 1 != 0)
