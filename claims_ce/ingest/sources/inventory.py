"""Find the files, tables or frames that make up each raw table, without reading any rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.layouts.tables import Layout, RawTable
from claims_ce.ingest.sources.files import (
    IGNORED,
    OLD,
    UNKNOWN_FORMAT,
    UNPACKERS,
    WORKBOOKS,
    data_files,
    globbed,
    is_ignored,
    is_sqlite,
    listing,
    stem,
)
from claims_ce.ingest.sources.sqlite_files import sqlite_tables
from claims_ce.ingest.sources.table_formats import stale_files
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.ingest.sources.workbooks import sheets_of
from claims_ce.support.database import without_values

ORIGIN_COLUMN = "claims_ce_origin"
_INGESTED = "claims"  # the schema that `ingest` writes
_MAX_LISTED = 12  # names in a message


@dataclass(frozen=True)
class Item:
    """An item is one file, sheet or table of a source, or one frame that the caller holds."""

    name: str  # what a layout's patterns match
    label: str  # what messages call it
    path: Path | None = None
    table: str | None = None
    frame: Any = field(default=None, compare=False)
    partition_of: tuple[str, ...] = ()  # the files that `path` holds some rows of; ORIGIN_COLUMN says which rows
    member: str | None = None  # a sheet or table inside `path`
    fetched: bool = False  # `path` is our copy of a server's table, with its rows in any order
    schema: str = ""  # of a database's table
    within: tuple[str, ...] = ()  # the labels of the tables that show this one's rows among their own
    hidden: bool = False  # a sheet that Excel does not show
    ignored: bool = False  # by `ignore_files`
    stale_message: str = ""  # why its rows may not be the table's current ones

    @property
    def file_label(self) -> str:
        return self.label.removesuffix(f":{self.member}") if self.member else self.label

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    @property
    def is_empty(self) -> bool:
        return self.path is not None and self.path.stat().st_size == 0

    @property
    def is_sheet(self) -> bool:
        return bool(self.member) and self.suffix in WORKBOOKS

    def require_current(self) -> None:
        if self.stale_message:
            raise DataError(self.stale_message)

    def rows(self) -> Any:
        """Return the caller's frame, or the rows of their connection's table, in a form that DuckDB can scan."""
        frame = self.frame[0].sql(f"select * from {self.frame[1]}") if isinstance(self.frame, tuple) else self.frame
        return frame.to_arrow_reader() if isinstance(frame, duckdb.DuckDBPyRelation) else frame

    @contextmanager
    def readable(self) -> Iterator[None]:
        """Replace DuckDB's errors in the block with one that says that this item is no table."""
        try:
            yield
        except (duckdb.InvalidInputException, duckdb.BinderException, duckdb.CatalogException) as error:
            raise DataError(
                f"{self.label} cannot be read as a table ({without_values(error)}). Give a table, a view that works "
                "on its own, or a Polars, pandas or Arrow frame."
            ) from None


@dataclass(frozen=True)
class Inventory:
    title: str  # what messages call the source
    items: list[Item]
    folder: Path | None = None
    assigned: dict[str, list[Item]] | None = None  # the items of each raw table, if they were found elsewhere
    skipped: list[tuple[str, Path]] = field(default_factory=list)  # (cause, path) of each file that is not an item
    aside: list[Item] = field(default_factory=list)  # hidden and ignored sheets, and the tables of other schemas
    ignored: tuple[str, ...] = ()  # the study's `ignore_files`
    searches_subfolders: bool = False  # A file in any subfolder is then matched by its own name.

    def _matching(self, pattern: str) -> list[Item]:
        """Return the items that match. A sheet or table goes by its own name, or by its file's if no sheet matches."""

        def fits(name: str | None) -> bool:
            return bool(name and re.fullmatch(pattern, name, re.IGNORECASE))

        books = {item.path for item in self.items if fits(item.member)}
        found = [
            item
            for item in self.items
            if fits(item.member)
            or (fits(item.name) and item.path not in books)
            or (self.searches_subfolders and item.path and not item.member and fits(stem(item.path.name)))
        ]
        return found or [item for item in self.aside if fits(item.member) and not item.ignored]

    def written(self, entry: str) -> list[Item]:
        """Return the items that a study names by a glob, or by the name of a file, a folder, a sheet or a table."""
        known = (*self.items, *(item for item in self.aside if not item.ignored))
        labelled = [item for item in known if item.label.lower() == entry.lower()]
        if self.folder is None or any(item.member for item in labelled):
            return labelled or self._matching(re.escape(entry))
        exact = self.folder / Path(entry).expanduser()
        files = data_files(exact) if exact.exists() else globbed(entry, self.folder)
        return inventory_of(files, self.folder, self.title, self.ignored).items or self._matching(re.escape(entry))

    def _candidates(self, table: RawTable) -> dict[str, list[Item]]:
        """Return what each of the study's entries for the table finds, or else what its pattern does."""
        entries = entries_of(table)
        return {entry: self.written(entry) for entry in entries} if entries else {"": self._matching(table.pattern)}

    def _items_for(self, table: RawTable) -> list[Item]:
        candidates = self._candidates(table)
        for entry, found in candidates.items():
            if entry and not found:
                raise DataError(f'{self.title} has nothing named "{entry}" (for {table.name}). {self.contents()}')
        items = {item.label: item for found in candidates.values() for item in found}
        if not items and not table.optional and not table.select:
            raise DataError(
                f"{self.title} has no {table.name} table. {self.contents()} Add it, check `layout`, or name its "
                "files under [source.files]."
            )
        # A server's partition is left out if the table that shows its rows is read too.
        return self._in_one_format(
            [item for item in items.values() if table.select or items.keys().isdisjoint(item.within)]
        )

    def _in_one_format(self, items: list[Item]) -> list[Item]:
        """Return the items, less each workbook or packed file that has an export beside it."""
        formats = defaultdict(set)
        for item in items:
            if item.is_sheet or not item.member:
                formats[stem(item.file_label)].add(item.file_label)
        replaced = set()
        for name, labels in formats.items():
            exports = {label for label in labels if not label.lower().endswith((*WORKBOOKS, *UNPACKERS))}
            if len(exports or labels) > 1:
                raise DataError(
                    f"{self.title} holds {name} in {len(labels)} formats. Keep one, or name one in the study."
                )
            replaced |= labels - (exports or labels)
        return [item for item in items if item.file_label not in replaced]

    def for_layout(self, layout: Layout) -> dict[str, list[Item]]:
        """Return the items of each raw table. Subfolders are searched only if the top folder does not serve."""
        if self.assigned is not None:
            return {table.name: self.assigned.get(table.name, []) for table in layout.tables}
        try:
            return self._in_one_schema(layout)._items_by_table(layout)
        except DataError:
            if self.folder and not self.searches_subfolders:
                with suppress(DataError):
                    return replace(self, searches_subfolders=True).for_layout(layout)
            raise

    def _items_by_table(self, layout: Layout) -> dict[str, list[Item]]:
        found = {table.name: self._items_for(table) for table in layout.tables}
        if not any(found[table.name] or table.select for table in layout.tables if table.money):
            claims = ", ".join(table.name for table in layout.tables if table.money)
            raise DataError(f"{self.title} has no claims. Add one of: {claims}. {self.contents()}")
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

        def has_every_table(schema: str) -> bool:
            with suppress(DataError):
                return bool(only(schema)._items_by_table(layout))
            return False

        tables = {schema: [name for name in offered if schema in offered[name]] for schema in rivals}
        if _INGESTED in rivals and any(item.label == f"{_INGESTED}.tally" for item in self.items):
            # What `ingest` wrote is a copy in the canonical layout. It yields to the database's default schema.
            if layout.name == "canonical" and not ("main" in rivals and has_every_table("main")):
                return only(_INGESTED)
            del tables[_INGESTED]
        if len(tables) == 1:
            return only(*tables)
        # A schema is chosen only if it has every table, and is `main` or the only one that does.
        complete = [schema for schema in tables if has_every_table(schema)]
        complete = ["main"] if "main" in complete else complete
        if len(complete) == 1 and all(set(names) <= set(tables[complete[0]]) for names in tables.values()):
            return only(complete[0])
        held = "; ".join(f"{schema} has {', '.join(sorted(names))}" for schema, names in sorted(tables.items()))
        raise DataError(
            f"{self.title} has the study's tables in {len(tables)} schemas ({held}). Name one under [source], as in "
            f'schema = "{(complete or sorted(tables))[0]}", or name each table with its schema, in `from` or under '
            "[source.files]."
        )

    def contents(self) -> str:
        """Return sentences on what the source holds, for a message about a table that is missing."""
        labels = sorted({item.label for item in self.items})
        sentences = [f"It holds: {_first_few(labels)}." if labels else "It holds no data that can be read."]
        if ignored := [label for cause, label in self.passed_over() if cause == IGNORED]:
            sentences.append(f"ignore_files leaves out {_first_few(ignored)}.")
        if unknown := [label for cause, label in self.passed_over() if cause == UNKNOWN_FORMAT]:
            sentences.append(f"The format of {_first_few(unknown)} is not read: convert to CSV or Parquet.")
        return " ".join(sentences)

    def passed_over(self) -> list[tuple[str, str]]:
        """Return the cause and the label of each file that is not among the items."""
        return [(cause, _label(path, self.folder)) for cause, path in self.skipped] if self.folder else []


def entries_of(table: RawTable) -> tuple[str, ...]:
    """Return the files, globs or tables that the study names for a raw table, in its `select` or without one."""
    return tables_read(table.select, table.name) if table.select else table.files


def folder_inventory(folder: Path, title: str, ignored: tuple[str, ...] = ()) -> Inventory:
    files = list(listing(folder))
    found = inventory_of([path for cause, path in files if not cause], folder, title, ignored)
    skipped = [(IGNORED if is_ignored(_label(path, folder), ignored) else why, path) for why, path in files if why]
    return replace(found, folder=folder, skipped=skipped + found.skipped)


def inventory_of(files: Iterable[Path], folder: Path, title: str, ignored: tuple[str, ...]) -> Inventory:
    """Return the items in some data files, less those that are ignored, hidden or known to be old."""
    causes = {file: IGNORED if is_ignored(_label(file, folder), ignored) else "" for file in files}
    old, messages = stale_files([file for file, cause in causes.items() if not cause], folder)
    causes |= dict.fromkeys(old, OLD)
    current = [file for file, cause in causes.items() if not cause]
    items = [
        replace(item, stale_message=messages.get(file, ""), ignored=is_ignored(item.label, ignored))
        for file in current
        for item in items_of(file, folder)
    ]
    return Inventory(
        title,
        [item for item in items if not (item.hidden or item.ignored)],
        skipped=[(cause, file) for file, cause in causes.items() if cause],
        aside=[item for item in items if item.hidden or item.ignored],
        ignored=ignored,
    )


def items_of(file: Path, folder: Path) -> list[Item]:
    """Return an item for each table of a SQLite file, for each sheet of a workbook, or else for the file."""
    label = _label(file, folder)
    # The first part of the path names the table, past any folders that are only a number, such as a year.
    name = stem(next(dropwhile(str.isdigit, label.split("/")), file.name))
    if is_sqlite(file):
        return [Item(table, f"{label}:{table}", file, member=table) for table in sqlite_tables(file, label)]
    if file.suffix.lower() in WORKBOOKS:
        sheets = sheets_of(file, label).items()
        return [Item(name, f"{label}:{sheet}", file, member=sheet, hidden=hidden) for sheet, hidden in sheets]
    return [Item(name, label, file)]


def _label(file: Path, folder: Path) -> str:
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _first_few(names: list[str]) -> str:
    return ", ".join(names if len(names) <= _MAX_LISTED else [*names[:_MAX_LISTED], "…"])


def empty_file_error(label: str) -> DataError:
    return DataError(f"{label} is empty, without even a header. Fetch it again.")
