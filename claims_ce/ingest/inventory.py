"""Finds the files, tables or frames that make up each raw table. Reads no rows."""

import glob
import re
import shutil
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import duckdb

from claims_ce.errors import BusyError, DataError, StudyError
from claims_ce.ingest.layouts import Layout, RawTable
from claims_ce.ingest.user_sql import tables_read
from claims_ce.study import Study
from claims_ce.support.database import identifier, is_lock_conflict, literal, without_values
from claims_ce.support.workspace import Workspace

_SUFFIX = re.compile(r"(\.(csv|tsv|txt|psv|dat)(\.gz|\.zip)?|(\.\w+)?\.(parquet|pq)|\.(sas7bdat|dta|zip|gz))$", re.I)
ORIGIN_COLUMN = "claims_ce_origin"
_TABLES = """
select table_catalog, table_schema, table_name from information_schema.tables
where table_catalog in (?, ?) and table_schema <> 'ce' order by table_schema <> ?, table_schema <> 'claims', 2, 3
"""


@dataclass(frozen=True)
class Item:
    """One file, or one table that the workspace can query, or one frame or relation held by the caller."""

    name: str  # what a layout's patterns match
    label: str  # what messages call it
    path: Path | None = None
    table: str | None = None
    frame: Any = None
    share_of: tuple[str, ...] = ()  # the files that `path` holds some rows of; ORIGIN_COLUMN says which rows

    @property
    def entry(self) -> str:
        """The file or folder that gives the item its name."""
        return _entry(self.label)

    @property
    def bytes_to_copy(self) -> int:
        return self.path.stat().st_size if self.path and self.path.suffix.lower() not in (".parquet", ".pq") else 0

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

    def named(self, pattern: str) -> list[Item]:
        found = [item for item in self.items if re.fullmatch(pattern, item.name, re.IGNORECASE)]
        if self.folder is None:  # of two tables with one name, the first schema wins
            return list({item.name.lower(): item for item in reversed(found)}.values())[::-1]
        return found

    def written(self, entry: str) -> list[Item]:
        """What the study names: a glob, a file, a folder or a table."""
        if self.folder is None:
            return [item for item in self.items if item.label.lower() == entry.lower()] or self.named(re.escape(entry))
        exact = self.folder / Path(entry).expanduser()
        paths = [exact] if exact.exists() else sorted(glob.glob(entry, root_dir=self.folder, recursive=True))
        files = [file for path in paths for file in _files(self.folder / path)]
        return [_item(file, self.folder) for file in dict.fromkeys(files)] or self.named(re.escape(entry))

    def of(self, table: RawTable) -> list[Item]:
        names = tables_read(table.select, table.name) if table.select else table.files
        for entry in names:
            if not self.written(entry):
                raise DataError(f'{self.place} has nothing named "{entry}" (for {table.name}). {self._contents()}')
        items = [item for entry in names for item in self.written(entry)] if names else self.named(table.pattern)
        items = list({item.label: item for item in items}.values())
        if not items and not table.optional and not table.select:
            raise DataError(
                f"{self.place} has no {table.name} table. {self._contents()} Add it, check `layout`, or name its "
                "files under [source.files]."
            )
        for stem, copies in Counter(_SUFFIX.sub("", item.label) for item in items).items():
            if copies > 1:
                raise DataError(f"{self.place} holds {stem} in {copies} formats. Keep one, or name one in the study.")
        return items

    def for_layout(self, layout: Layout) -> dict[str, list[Item]]:
        if self.assigned is not None:
            return {table.name: self.assigned.get(table.name, []) for table in layout.tables}
        found = {table.name: self.of(table) for table in layout.tables}
        claims = [table.name for table in layout.tables if table.money]
        if not any(found[table.name] or table.select for table in layout.tables if table.money):
            raise DataError(f"{self.place} has no claims. Add one of: {', '.join(claims)}. {self._contents()}")
        return found

    def share_of_text(self) -> float:
        """How much of the source, by bytes, must be copied to Parquet before it is read."""
        size = sum(item.path.stat().st_size for item in self.items if item.path)
        return sum(item.bytes_to_copy for item in self.items) / max(1, size)

    def _contents(self) -> str:
        names = sorted({item.label for item in self.items})
        return f"It holds: {', '.join(names[:12])}{', …' * (len(names) > 12)}." if names else "It holds no data."


def take_inventory(work: Workspace, study: Study) -> Inventory:
    if isinstance(study.given, Mapping):
        return Inventory("The source", [Item(name, name, frame=frame) for name, frame in study.given.items()])
    if isinstance(study.given, duckdb.DuckDBPyConnection):
        return _connection(study.given)
    if study.given is not None:
        raise StudyError("source= takes an open DuckDB connection, or a dict of frames by table name.")
    if study.source.catalog:
        raise StudyError("source.catalog names tables of a Spark catalog. Run with --spark, or give a path.")
    path = study.path(study.source.path or ".")
    place = str(study.source.path)
    if not path.exists():
        raise DataError(f"source.path: {path} does not exist. Correct it; it is relative to the study file.")
    if is_archive(path):
        path = unzip(path, work.new_folder())
        while len(inside := [each for each in path.iterdir() if _is_visible(each)]) == 1 and inside[0].is_dir():
            path = inside[0]
    if path.is_dir():
        return folder_inventory(path, place)
    return Inventory(place, _attach(work, path))


def folder_inventory(folder: Path, place: str) -> Inventory:
    return Inventory(place, [_item(file, folder) for file in _files(folder)], folder)


def is_archive(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() == ".zip"


def is_database(path: Path) -> bool:
    return path.is_file() and not _SUFFIX.search(path.name)


def unzip(archive: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(archive) as opened:
            if sum(member.file_size for member in opened.infolist()) > shutil.disk_usage(folder).free:
                raise DataError(f"{archive.name} unpacks to more than the disk holds. Choose a larger spill_folder.")
            opened.extractall(folder)
    except (zipfile.BadZipFile, NotImplementedError, RuntimeError, EOFError) as error:
        raise DataError(
            f"{archive.name} cannot be unpacked ({error}). Unpack it yourself, or fetch it again."
        ) from None
    return folder


def unzipped(item: Item, work: Workspace) -> list[Item]:
    """The data files in a zip file; any other item as it is."""
    if item.path is None or item.path.suffix.lower() != ".zip":
        return [item]
    files = _files(unzip(item.path, work.new_folder()))
    members = [file for file in files if not re.match("readme|licen[cs]e", file.name, re.IGNORECASE)]
    if not members:
        raise DataError(f"{item.label} holds no data file. Fetch it again, or remove it.")
    return [Item(item.name, f"{item.label}:{file.name}", file) for file in members]


def _is_visible(path: Path) -> bool:
    return not path.name.startswith((".", "_", "~$")) and not path.name.endswith(".pending")


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inside = [each for each in sorted(path.iterdir()) if _is_visible(each)]
    return [file for each in inside if each.is_dir() or _SUFFIX.search(each.name) for file in _files(each)]


def _item(file: Path, folder: Path) -> Item:
    relative = file.relative_to(folder) if file.is_relative_to(folder) else file
    label = relative.as_posix()
    return Item(_SUFFIX.sub("", _entry(label).split("/")[-1]), label, file)


def _entry(label: str) -> str:
    """The first part of a path, past any folders that are only a number, such as a year."""
    parts = label.split("/")
    return "/".join(parts[: 1 + len(list(takewhile(str.isdigit, parts)))])


def _attach(work: Workspace, path: Path) -> list[Item]:
    if not is_database(path):
        raise DataError(f"source.path: {path.name} is one data file. Name the folder that holds all the tables.")
    try:
        work.execute(f"attach {literal(path)} as source (type duckdb, read_only)")
    except duckdb.Error as error:
        if is_lock_conflict(error):
            raise BusyError(
                f"The source {path} is open for writing. Close it, or pass the open connection as source=."
            ) from None
        raise DataError(
            f"source.path: {path.name} is not a DuckDB database ({without_values(error)}). Name a folder of data "
            "files, a zip file or a DuckDB file."
        ) from None
    return [
        Item(name, f"{schema}.{name}", table=f"source.{identifier(schema)}.{identifier(name)}")
        for _, schema, name in work.rows(_TABLES, "source", "source", "main")
    ]


def _connection(connection: duckdb.DuckDBPyConnection) -> Inventory:
    try:
        [(catalog, current)] = connection.execute("select current_database(), current_schema()").fetchall()
        tables = connection.execute(_TABLES, [catalog, "temp", current]).fetchall()
    except duckdb.ConnectionException:
        raise StudyError("source= is a closed connection. Open it again.") from None
    items = [Item(row[2], f"{row[1]}.{row[2]}", frame=(connection, ".".join(map(identifier, row)))) for row in tables]
    return Inventory("The connection", items)
