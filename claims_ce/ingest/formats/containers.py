"""Open each container as a relation. What DuckDB cannot scan quickly and repeatably is copied to Parquet first."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb
import pyarrow

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.statistical import statistical_to_parquet
from claims_ce.ingest.formats.text_copies import ParquetFile, TextCopier
from claims_ce.ingest.formats.unread import unread_inside
from claims_ce.ingest.formats.zones import INT96, local_time, zones_of
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.ingest.origins import RECORD_BITS, File, Origins
from claims_ce.ingest.sources.files import (
    PARQUET,
    STATISTICAL,
    ignored_inside,
    is_archive,
    partitions_of,
    read_parquet,
    unreadable_parquet,
    unzip,
)
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item, empty_file_error, folder_inventory
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal, without_values
from claims_ce.support.headers import NO_HEADER


@dataclass(frozen=True)
class Part:
    """A part is those files of one raw table that have the same columns, as one relation."""

    label: str  # of its first file
    relation: str  # SQL for its rows
    origin: str  # SQL for a row's origin
    columns: dict[str, str]  # the DuckDB type of each column, by its name as written
    files: range  # the numbers of its files in the origins
    zones: dict[str, str] = field(default_factory=dict)  # of its timestamps, where they are known
    trimmed: bool = False  # Its files are text, whose values were trimmed as they were copied.
    lost_zeros: frozenset[str] = frozenset()  # the columns of such text whose numbers could have lost zeros


@dataclass(frozen=True)
class Opener:
    """An opener turns the items of a source into parts, and gives each file its number in the origins."""

    work: Workspace
    source: Source
    inventory: Inventory
    origins: Origins = field(default_factory=Origins)

    def parts(self, table: RawTable, items: list[Item]) -> list[Part]:
        """Return the items as relations. An empty file is in none of them, but has its number in the origins."""
        if table.select:
            file = File(f"the select of {table.name}", table.name)
            return self._parquet_parts([ParquetFile(self._run_select(table, items), file)])
        items = [member for item in items for member in self._unzipped(item)]
        copier = TextCopier(self.work, self.source, self.inventory.folder, table)
        parts, typed, texts, empty = [], [], [], []
        for item in items:
            item.require_current()
            file = File(item.label, table.name)
            if item.partition_of and item.path:  # The rows that Spark sent to one task carry their origins in a column.
                files = self.origins.add([File(label, table.name) for label in item.partition_of])
                relation, origin = read_parquet(item.path), f"{files.start << RECORD_BITS} + {ORIGIN_COLUMN}"
                columns = {name: kind for name, kind in self.work.columns(relation).items() if name != ORIGIN_COLUMN}
                parts.append(Part(item.label, relation, origin, columns, files, zones_of(item.path)))
            elif item.table and self._has_row_ids(item.table):
                files = self.origins.add([file])
                origin = f"{(files.start << RECORD_BITS) + 1} + rowid"
                parts.append(Part(item.label, item.table, origin, self.work.columns(item.table), files))
            elif item.path is None:
                typed.append(self._copy_frame(item, file))
            elif item.is_empty:
                empty.append(file)
            elif item.suffix in PARQUET:
                # The label is used since only folders inside the source, such as year=2019, add columns.
                typed.append(ParquetFile(item.path, file, partitions=tuple(partitions_of(item.label))))
            elif item.suffix in STATISTICAL:
                copy = statistical_to_parquet(self.work, item.path, item.label, table, self.source)
                typed.append(ParquetFile(copy, file))
            else:
                is_one_of_several = item.is_sheet and sum(other.path == item.path for other in items) > 1
                if text := copier.copy(item, may_skip=is_one_of_several):
                    texts.append(text)
                elif not is_one_of_several:
                    empty.append(file)
        parts += self._parquet_parts(typed + texts)
        for path in {item.path for item in items if item.path and item.is_sheet}:
            sheets = {item.label for item in items if item.path == path}
            if len(sheets) > 1 and sheets.isdisjoint(text.file.label for text in texts):
                raise DataError(
                    f"No sheet of {path.name} has the columns of {table.name}. {NO_HEADER} Add the header, or list "
                    "the file in ignore_files under [source]."
                )
        if empty and not parts and not table.optional:
            raise empty_file_error(empty[0].label)
        self.origins.add(empty)
        return parts

    def local(self, part: Part, name: str) -> str:
        """Return SQL for a column, with any zoned timestamp in local time."""
        return self._in_local_time(part, name)[0]

    def count_days_in_doubt(self, table: RawTable, part: Part, name: str) -> None:
        """Count the timestamps that take their day in UTC, and could have another in America, Europe or Africa."""
        stamp, assumes_utc = self._in_local_time(part, name)
        if assumes_utc:
            doubtful = f"{stamp} <> date_trunc('day', {stamp}) and hour({stamp}) not between 10 and 20"
            count = self.work.value(f"select count(*) from {part.relation} where {doubtful}")
            findings.record(self.work, "timestamp_in_utc", f"{table.name}.{column_key(name)}", count)

    def _in_local_time(self, part: Part, name: str) -> tuple[str, bool]:
        """Return SQL for the column, and whether it stays in UTC because no zone is known."""
        column, zone = identifier(name), part.zones.get(name)
        if zone == INT96:
            # Spark and Hive write these in UTC, and others in local time. If all are at midnight, they are dates.
            timed = f"select 1 from {part.relation} where {column} <> date_trunc('day', {column}) limit 1"
            if not self.work.rows(timed):
                return column, False
        elif not part.columns[name].startswith(("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")):
            return column, False
        if local := local_time(self.work, f"{column}::timestamptz", self.source.time_zone or zone):
            return local, False
        return f"{column}::timestamptz::timestamp", self.source.time_zone is None

    def _unzipped(self, item: Item) -> list[Item]:
        """Return the data files in a zip file, or any other item as it is."""
        if item.path is None or not is_archive(item.path) or item.is_empty:
            return [item]
        folder = unzip(item.path, item.label, self.work.new_folder())
        inside = folder_inventory(folder, item.label, tuple(ignored_inside(item.label, self.source.ignore_files)))
        if not inside.items:
            raise DataError(f"{item.label} holds no data file. Fetch it again, or remove it.")
        for check, label in unread_inside(inside):
            findings.record_once(self.work, check, f"{item.label}:{label}")
        return [replace(each, name=item.name, label=f"{item.label}:{each.label}") for each in inside.items]

    def _parquet_parts(self, files: list[ParquetFile]) -> list[Part]:
        """Return a part for each group of files that have the same columns, types and zones."""
        groups = defaultdict(list)
        for each in files:
            try:
                columns = self.work.columns(read_parquet(each.path, partitioned=bool(each.partitions)))
                zones = each.zones
                if zones is None:
                    zones = zones_of(each.path) if any("TIMESTAMP" in kind for kind in columns.values()) else {}
            except (duckdb.Error, pyarrow.ArrowException, OSError, UnicodeError) as error:
                raise unreadable_parquet(each.file.label, error) from None
            groups[tuple(columns.items()), tuple(zones.items()), each.partitions, each.trimmed].append(each)
        parts = []
        for (types, known_zones, partitions, trimmed), group in groups.items():
            label, numbers = group[0].file.label, self.origins.add([each.file for each in group])
            relation = read_parquet(*(each.path for each in group), partitioned=bool(partitions))
            file = f"(file_index::bigint + {numbers.start})" if len(group) > 1 else f"{numbers.start}::bigint"
            origin = f"(({file} << {RECORD_BITS}) + 1) + file_row_number"
            lost_zeros = frozenset(name for each in group for name in each.lost_zeros)
            parts.append(Part(label, relation, origin, dict(types), numbers, dict(known_zones), trimmed, lost_zeros))
        return parts

    def _has_row_ids(self, relation: str) -> bool:
        """Tell whether DuckDB numbers the rows. It does not for a view, or if a column has taken the name rowid."""
        try:
            is_taken = "rowid" in map(str.lower, self.work.columns(relation))
            return not is_taken and bool(self.work.rows(f"describe select rowid from {relation}"))
        except (duckdb.BinderException, duckdb.CatalogException):
            return False

    def _copy(self, relation: str) -> Path:
        path = self.work.new_folder() / "copy.parquet"
        self.work.copy_in_order(f"select * from {relation}", path)
        return path

    def _copy_frame(self, item: Item, file: File) -> ParquetFile:
        """Copy a view or a frame, whose rows have no numbers of their own."""
        with item.readable():
            if item.table:
                return ParquetFile(self._copy(item.table), file)
            frame = item.rows()
            with self.work.registered(frame) as relation:
                return ParquetFile(self._copy(relation), file, zones_of(frame))

    def _run_select(self, table: RawTable, items: list[Item]) -> Path:
        """Return a copy of the result of the user's query, which runs in a database that has only what it names."""
        assert table.select is not None
        names = tables_read(table.select, table.name)
        words_used = {*re.findall(r"\w+", table.select.lower()), *table.spellings}
        self.work.execute("attach ':memory:' as named")
        try:
            for name in names:
                found = [item for item in self.inventory.written(name) if item in items]
                # Another schema's table of this name is among the items only if the query names it in full.
                meant = [item for item in found if not item.schema or item.label not in names] or found
                self._create_named_view(table, name, meant, words_used)
            self.work.execute("use named")
            return self._copy(f"query({literal(table.select)})")
        except (duckdb.BinderException, duckdb.CatalogException, duckdb.ConversionException) as error:
            raise StudyError(
                f"source.{table.name}.select failed: {without_values(error)} Correct the query; columns of text "
                "files are text."
            ) from None
        finally:
            self.work.execute("use memory; detach named")

    def _create_named_view(self, table: RawTable, name: str, items: list[Item], words_used: set[str]) -> None:
        """Show all the columns of the items to the user's query, under the name that it gives them."""
        selects = []
        for part in self.parts(RawTable(table.name, {}, keeps_other_columns=True), items):
            for column in part.columns:
                if words_used.issuperset(re.findall(r"\w+", column.lower())):
                    self.count_days_in_doubt(table, part, column)
            columns = ", ".join(f"{self.local(part, column)} as {identifier(column)}" for column in part.columns)
            selects.append(f"select {columns} from {part.relation}")
        has_schema = self.inventory.folder is None and "." in name  # In a folder, a dot starts a file's suffix.
        path = [identifier(each) for each in (name.split(".") if has_schema else ["main", name])]
        self.work.execute(f"create schema if not exists named.{path[0]}")
        self.work.execute(f"create view named.{'.'.join(path)} as {' union all by name '.join(selects)}")
