"""Finds the files, tables or frames that make up each raw table. Reads no rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.layouts.tables import Layout, RawTable
from claims_ce.ingest.sources.files import (
    IGNORED,
    OLD,
    UNKNOWN_FORMAT,
    globbed,
    is_ignored,
    is_packed,
    is_sqlite,
    is_workbook,
    listing,
    stem,
)
from claims_ce.ingest.sources.schemas import INGESTED, chosen_schema
from claims_ce.ingest.sources.sheets import sheets_of
from claims_ce.ingest.sources.sqlite_files import sqlite_tables
from claims_ce.ingest.sources.table_formats import sift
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
    schema: str = ""  # of a database's table
    within: tuple[str, ...] = ()  # the labels of the tables that show this one's rows among their own
    hidden: bool = False  # a sheet that Excel does not show
    ignored: bool = False  # by `ignore_files`
    doubt: str = ""  # why its rows may not be the table's current ones

    @property
    def file_label(self) -> str:
        return self.label.removesuffix(f":{self.member}") if self.member else self.label

    @property
    def is_empty(self) -> bool:
        return self.path is not None and self.path.stat().st_size == 0

    @property
    def is_sheet(self) -> bool:
        return bool(self.member and self.path and is_workbook(self.path))

    def require_current(self) -> None:
        if self.doubt:
            raise DataError(self.doubt)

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
    passed: list[tuple[str, Path]] = field(default_factory=list)  # the files that are not data, each after its cause
    aside: list[Item] = field(default_factory=list)  # hidden and ignored sheets, and the tables of other schemas
    ignored: tuple[str, ...] = ()  # the study's `ignore_files`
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
        return found or [item for item in self.aside if fits(item.member) and not item.ignored]

    def written(self, entry: str) -> list[Item]:
        """What the study names: a glob, a file, a folder, a sheet or a table."""
        known = (*self.items, *(item for item in self.aside if not item.ignored))
        labelled = [item for item in known if item.label.lower() == entry.lower()]
        if self.folder is None or any(item.member for item in labelled):
            return labelled or self.named(re.escape(entry))
        exact = self.folder / Path(entry).expanduser()
        files = listing(exact).data if exact.exists() else globbed(entry, self.folder)
        return inventory_of(files, self.folder, self.place, self.ignored).items or self.named(re.escape(entry))

    def _candidates(self, table: RawTable) -> dict[str, list[Item]]:
        """Return what each of the study's entries for the table finds, or else what its pattern does."""
        entries = tables_read(table.select, table.name) if table.select else table.files
        return {entry: self.written(entry) for entry in entries} if entries else {"": self.named(table.pattern)}

    def of(self, table: RawTable) -> list[Item]:
        candidates = self._candidates(table)
        for entry in (entry for entry, found in candidates.items() if entry and not found):
            raise DataError(f'{self.place} has nothing named "{entry}" (for {table.name}). {self.contents()}')
        items = {item.label: item for found in candidates.values() for item in found}
        if not items and not table.optional and not table.select:
            raise DataError(
                f"{self.place} has no {table.name} table. {self.contents()} Add it, check `layout`, or name its "
                "files under [source.files]."
            )
        return self._in_one_format(
            [item for item in items.values() if table.select or items.keys().isdisjoint(item.within)]
        )

    def _in_one_format(self, items: list[Item]) -> list[Item]:
        """A workbook or packed file gives way to an export of it."""
        formats = defaultdict(set)
        for item in (item for item in items if item.is_sheet or not item.member):
            formats[stem(item.file_label)].add(item.file_label)
        spare = set()
        for name, labels in formats.items():
            exports = {label for label in labels if not (is_workbook(Path(label)) or is_packed(Path(label)))}
            if len(exports or labels) > 1:
                raise DataError(
                    f"{self.place} holds {name} in {len(labels)} formats. Keep one, or name one in the study."
                )
            spare |= labels - (exports or labels)
        return [item for item in items if item.file_label not in spare]

    def for_layout(self, layout: Layout) -> dict[str, list[Item]]:
        if self.assigned is not None:
            return {table.name: self.assigned.get(table.name, []) for table in layout.tables}
        try:
            return self._in_one_schema(layout)._tables(layout)
        except DataError:
            if self.folder and not self.deep:
                with suppress(DataError):
                    return replace(self, deep=True).for_layout(layout)
            raise

    def _tables(self, layout: Layout) -> dict[str, list[Item]]:
        found = {table.name: self.of(table) for table in layout.tables}
        if not any(found[table.name] or table.select for table in layout.tables if table.money):
            claims = ", ".join(table.name for table in layout.tables if table.money)
            raise DataError(f"{self.place} has no claims. Add one of: {claims}. {self.contents()}")
        return found

    def _in_one_schema(self, layout: Layout) -> "Inventory":
        """Return the inventory with only one of the schemas that offer the same table."""
        if len({item.schema for item in self.items}) < 2:
            return self
        offered = {
            entry or table.name: {item.schema for item in found}
            for table in layout.tables
            for entry, found in self._candidates(table).items()
            if "." not in entry
        }
        rivals = {schema for schemas in offered.values() if len(schemas) > 1 for schema in schemas}
        if not rivals:
            return self

        def only(schema: str) -> Inventory:
            others = rivals - {schema}
            aside = [*self.aside, *(item for item in self.items if item.schema in others)]
            return replace(self, items=[item for item in self.items if item.schema not in others], aside=aside)

        def serves(schema: str) -> bool:
            with suppress(DataError):
                return bool(only(schema)._tables(layout))
            return False

        tables = {schema: [name for name in offered if schema in offered[name]] for schema in rivals}
        if INGESTED in rivals and any(item.label == f"{INGESTED}.tally" for item in self.items):
            # What `ingest` wrote is a copy in the canonical layout. It yields to the database's default schema.
            if layout.name == "canonical" and not ("main" in rivals and serves("main")):
                return only(INGESTED)
            del tables[INGESTED]
        return only(chosen_schema(self.place, tables, serves) if len(tables) > 1 else next(iter(tables)))

    def contents(self) -> str:
        names = sorted({item.label for item in self.items})
        held = f"It holds: {_some(names)}." if names else "It holds no data that can be read."
        passed = self.passed_over()
        foreign, ignored = ([label for cause, label in passed if cause == each] for each in (UNKNOWN_FORMAT, IGNORED))
        held += f" ignore_files leaves out {_some(ignored)}." * bool(ignored)
        return held + f" The format of {_some(foreign)} is not read: convert to CSV or Parquet." * bool(foreign)

    def passed_over(self) -> list[tuple[str, str]]:
        """Return the cause and the label of each file that is not among the items."""
        return [(cause, _label(path, self.folder)) for cause, path in self.passed] if self.folder else []


def folder_inventory(folder: Path, place: str, ignored: tuple[str, ...] = ()) -> Inventory:
    files = listing(folder)
    found = inventory_of(files.data, folder, place, ignored)
    passed = [(IGNORED if is_ignored(_label(path, folder), ignored) else cause, path) for cause, path in files.passed]
    return replace(found, folder=folder, passed=passed + found.passed)


def inventory_of(files: Iterable[Path], folder: Path, place: str, ignored: tuple[str, ...]) -> Inventory:
    """Return the items in some data files, less those that are ignored, hidden or known to be old."""
    causes = {file: IGNORED if is_ignored(_label(file, folder), ignored) else "" for file in files}
    old, doubts = sift([file for file, cause in causes.items() if not cause], folder)
    causes |= dict.fromkeys(old, OLD)
    items = [
        replace(item, doubt=doubts.get(file, ""), ignored=is_ignored(item.label, ignored))
        for file, cause in causes.items()
        for item in (() if cause else items_of(file, folder))
    ]
    return Inventory(
        place,
        [item for item in items if not (item.hidden or item.ignored)],
        passed=[(cause, file) for file, cause in causes.items() if cause],
        aside=[item for item in items if item.hidden or item.ignored],
        ignored=ignored,
    )


def items_of(file: Path, folder: Path) -> list[Item]:
    label = _label(file, folder)
    name = stem(_entry(label).split("/")[-1])
    if is_sqlite(file):
        return [Item(table, f"{label}:{table}", file, member=table) for table in sqlite_tables(file, label)]
    if is_workbook(file):
        sheets = sheets_of(file, label).items()
        return [Item(name, f"{label}:{sheet}", file, member=sheet, hidden=hidden) for sheet, hidden in sheets]
    return [Item(name, label, file)]


def _label(file: Path, folder: Path) -> str:
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _entry(label: str) -> str:
    """The first part of a path, past any folders that are only a number, such as a year."""
    parts = label.split("/")
    return "/".join(parts[: 1 + len(list(takewhile(str.isdigit, parts)))])


def _some(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)
