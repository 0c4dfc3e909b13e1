"""Finds the files, tables or frames that make up each raw table. Reads no rows."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.formats.sqlite_files import sqlite_tables
from claims_ce.ingest.formats.workbooks import sheet_names
from claims_ce.ingest.layouts.tables import Layout, RawTable
from claims_ce.ingest.sources.files import Listing, is_packed, is_sqlite, is_workbook, listing, stem
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.support.database import without_values

ORIGIN_COLUMN = "claims_ce_origin"


@dataclass(frozen=True)
class Item:
    """One file, or one table that the workspace can query, or one frame or relation held by the caller."""

    name: str  # what a layout's patterns match
    label: str  # what messages call it
    path: Path | None = None
    table: str | None = None
    frame: Any = field(default=None, compare=False)
    share_of: tuple[str, ...] = ()  # the files that `path` holds some rows of; ORIGIN_COLUMN says which rows
    member: str | None = None  # a sheet or table inside `path`
    fetched: bool = False  # `path` is our copy of a server's table, with its rows in any order

    @property
    def entry(self) -> str:
        """The file or folder that gives the item its name."""
        return self.label if self.member else _entry(self.label)

    @property
    def is_sheet(self) -> bool:
        return bool(self.member and self.path and is_workbook(self.path))

    def rows(self) -> Any:
        """Return the caller's frame, or the rows of their connection's table, in a form that DuckDB can scan."""
        frame = self.frame[0].sql(f"select * from {self.frame[1]}") if isinstance(self.frame, tuple) else self.frame
        return frame.to_arrow_reader() if isinstance(frame, duckdb.DuckDBPyRelation) else frame

    @contextmanager
    def readable(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.InvalidInputException, duckdb.BinderException, duckdb.CatalogException) as error:
            raise DataError(
                f"{self.label} cannot be read as a table ({without_values(error)}). Give a table, a view that works "
                "on its own, or a Polars, pandas or Arrow frame."
            ) from None


@dataclass(frozen=True)
class Inventory:
    place: str
    items: list[Item]
    folder: Path | None = None
    assigned: dict[str, list[Item]] | None = None  # the items of each raw table, if they were found elsewhere
    files: Listing = field(default_factory=Listing)
    deep: bool = False  # Files in any subfolder go by their own names.

    def named(self, pattern: str) -> list[Item]:
        """A sheet or table goes by its own name. So do all the sheets of a workbook in which none has the name."""

        def fits(name: str | None) -> bool:
            return bool(name and re.fullmatch(pattern, name, re.IGNORECASE))

        books = {item.path for item in self.items if fits(item.member)}
        found = [
            item
            for item in self.items
            if fits(item.member)
            or (fits(item.name) and item.path not in books)
            or (self.deep and item.path and not item.member and fits(stem(item.path.name)))
        ]
        if self.folder is None and not any(item.member for item in found):
            return list({item.name.lower(): item for item in reversed(found)}.values())[::-1]  # The first schema wins.
        return found

    def written(self, entry: str) -> list[Item]:
        """What the study names: a glob, a file, a folder, a sheet or a table."""
        labelled = [item for item in self.items if item.label.lower() == entry.lower()]
        if self.folder is None or any(item.member for item in labelled):
            return labelled or self.named(re.escape(entry))
        exact = self.folder / Path(entry).expanduser()
        paths = [exact] if exact.exists() else sorted(glob.glob(entry, root_dir=self.folder, recursive=True))
        files = dict.fromkeys(file for path in paths for file in listing(self.folder / path).data)
        return [item for file in files for item in items_of(file, self.folder)] or self.named(re.escape(entry))

    def of(self, table: RawTable) -> list[Item]:
        names = tables_read(table.select, table.name) if table.select else table.files
        for entry in names:
            if not self.written(entry):
                raise DataError(f'{self.place} has nothing named "{entry}" (for {table.name}). {self.contents()}')
        items = [item for entry in names for item in self.written(entry)] if names else self.named(table.pattern)
        if not items and not table.optional and not table.select:
            raise DataError(
                f"{self.place} has no {table.name} table. {self.contents()} Add it, check `layout`, or name its "
                "files under [source.files]."
            )
        return self._in_one_format(list({item.label: item for item in items}.values()))

    def _in_one_format(self, items: list[Item]) -> list[Item]:
        """A workbook or packed file gives way to an export of it, and is then named as unread."""
        formats = defaultdict(set)
        for item in items:
            formats[stem(_file_label(item))].add(_file_label(item))
        spare = set()
        for name, labels in formats.items():
            exports = {label for label in labels if not (is_workbook(Path(label)) or is_packed(Path(label)))}
            if len(exports or labels) > 1:
                raise DataError(
                    f"{self.place} holds {name} in {len(labels)} formats. Keep one, or name one in the study."
                )
            spare |= labels - (exports or labels)
        return [item for item in items if _file_label(item) not in spare]

    def for_layout(self, layout: Layout) -> dict[str, list[Item]]:
        if self.assigned is not None:
            return {table.name: self.assigned.get(table.name, []) for table in layout.tables}
        try:
            found = {table.name: self.of(table) for table in layout.tables}
            if not any(found[table.name] or table.select for table in layout.tables if table.money):
                claims = ", ".join(table.name for table in layout.tables if table.money)
                raise DataError(f"{self.place} has no claims. Add one of: {claims}. {self.contents()}")
        except DataError:
            if self.folder and not self.deep:
                with suppress(DataError):
                    return replace(self, deep=True).for_layout(layout)
            raise
        return found

    def contents(self) -> str:
        names = sorted({item.label for item in self.items})
        held = f"It holds: {_some(names)}." if names else "It holds no data that can be read."
        foreign = [label for check, label in self.passed_over() if check == "unreadable_file"]
        return held + f" The format of {_some(foreign)} is not read: convert to CSV or Parquet." * bool(foreign)

    def passed_over(self, but: frozenset[Path] = frozenset()) -> list[tuple[str, str]]:
        return self.files.findings(self.folder, but) if self.folder else []


def folder_inventory(folder: Path, place: str) -> Inventory:
    files = listing(folder)
    return Inventory(place, [item for file in files.data for item in items_of(file, folder)], folder, files=files)


def items_of(file: Path, folder: Path) -> list[Item]:
    label = (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
    name = stem(_entry(label).split("/")[-1])
    if is_sqlite(file):
        return [Item(table, f"{label}:{table}", file, member=table) for table in sqlite_tables(file, label)]
    if is_workbook(file):
        return [Item(name, f"{label}:{sheet}", file, member=sheet) for sheet in sheet_names(file, label)]
    return [Item(name, label, file)]


def _file_label(item: Item) -> str:
    return item.label.removesuffix(f":{item.member}") if item.is_sheet else item.label


def _entry(label: str) -> str:
    """The first part of a path, past any folders that are only a number, such as a year."""
    parts = label.split("/")
    return "/".join(parts[: 1 + len(list(takewhile(str.isdigit, parts)))])


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)
