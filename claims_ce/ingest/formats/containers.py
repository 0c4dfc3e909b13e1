"""Opens each container as a relation. What DuckDB cannot scan quickly and repeatably is copied to Parquet first."""

import glob
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb
import pyarrow

from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.ingest.formats.statistical import statistical_to_parquet
from claims_ce.ingest.formats.text_copies import Copier, Copy
from claims_ce.ingest.formats.unread import unread_inside
from claims_ce.ingest.formats.zones import INT96, is_zoned, on_the_clock, zones_of
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.ingest.sources.files import ignored_inside, is_archive, unzip
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item, folder_inventory
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal, without_values
from claims_ce.support.headers import NO_HEADER
from claims_ce.support.origins import RECORD_BITS, File, Origins
from claims_ce.support.workspace import Workspace

_MAP_IT = 'Rename or add the column, or describe the file with layout = "mapped".'
_NAME_THEM = "If it has none, name its columns under [source.headers]."


@dataclass(frozen=True)
class Part:
    """Files of one table that share their columns."""

    label: str
    relation: str
    origin: str
    columns: dict[str, str]  # name as written: DuckDB type
    files: range = range(0)  # their numbers in the origins
    zones: dict[str, str] = field(default_factory=dict)  # of its timestamps, where they are known
    trimmed: bool = False  # Its files are text, whose values are trimmed as they are copied.
    numeric: frozenset[str] = frozenset()  # the columns of such text with numbers that would be spoilt codes


@dataclass(frozen=True)
class _Stored:
    path: Path
    file: File
    zones: dict[str, str] | None = None  # None if the file says so itself
    partitioned: bool = False


@dataclass(frozen=True)
class Opener:
    work: Workspace
    source: Source
    inventory: Inventory
    origins: Origins

    def parts(self, table: RawTable, items: list[Item]) -> list[Part]:
        """Return the items as relations. An empty file is in none of them, but has its number in the origins."""
        if table.select:
            copy = self._select(table, items)
            return self._parquet([_Stored(copy, File(f"the select of {table.name}", table.name))])
        parts, stored, texts, empty = [], [], [], []
        items = [member for each in items for member in self._unzipped(each)]
        for item in items:
            item.require_current()
            file = File(item.label, table.name)
            suffix = item.path.suffix.lower() if item.path else None
            if item.share_of and item.path:
                files = self._numbered([File(label, table.name) for label in item.share_of])
                relation = _read_parquet([item.path], partitioned=False)
                columns = {name: kind for name, kind in self.work.columns(relation).items() if name != ORIGIN_COLUMN}
                origin = f"{files.start << RECORD_BITS} + {ORIGIN_COLUMN}"
                parts.append(Part(item.label, relation, origin, columns, files, zones_of(item.path)))
            elif item.table and self._has_row_ids(item.table):
                files = self._numbered([file])
                origin = f"{(files.start << RECORD_BITS) + 1} + rowid"
                parts.append(Part(item.label, item.table, origin, self.work.columns(item.table), files))
            elif item.path is None:
                stored.append(self._copy_frame(item, file))
            elif item.is_empty:
                empty.append(file)
            elif suffix in (".parquet", ".pq"):
                # Only folders inside the source, such as year=2019, add columns.
                stored.append(_Stored(item.path, file, partitioned=bool(partitions_of(item.label))))
            elif suffix in (".sas7bdat", ".dta"):
                copy = statistical_to_parquet(self.work, item.path, item.label, table, self.source)
                stored.append(_Stored(copy, file))
            else:
                spare = item.is_sheet and sum(other.path == item.path for other in items) > 1
                if text := Copier(self.work, self.source, self.inventory.folder, table).copy(item, spare):
                    texts.append(text)
                elif not spare:
                    empty.append(file)
        parts += self._parquet(stored) + self._texts(texts)
        for path in {item.path for item in items if item.is_sheet}:
            sheets = {item.label for item in items if item.path == path}
            if path and len(sheets) > 1 and sheets.isdisjoint(text.file.label for text in texts):
                raise DataError(
                    f"No sheet of {path.name} has the columns of {table.name}. {NO_HEADER} Add the header, or list "
                    "the file in ignore_files under [source]."
                )
        if empty and not parts and not table.optional:
            raise DataError(f"{empty[0].label} is empty, without even a header. Fetch it again.")
        self.origins.add(empty)
        return parts

    def local(self, part: Part, name: str) -> str:
        """Return SQL for a column, with a timestamp as the clocks of its place showed it."""
        return self._on_the_clock(part, name)[0]

    def count_days_in_doubt(self, table: RawTable, part: Part, name: str) -> None:
        """Count the timestamps that take their day in UTC, and could have another in America, Europe or Africa."""
        stamp, is_in_doubt = self._on_the_clock(part, name)
        if is_in_doubt:
            doubtful = f"{stamp} <> date_trunc('day', {stamp}) and hour({stamp}) not between 10 and 20"
            count = self.work.value(f"select count(*) from {part.relation} where {doubtful}")
            findings.record(self.work, "timestamp_in_utc", f"{table.name}.{column_key(name)}", count)

    def _on_the_clock(self, part: Part, name: str) -> tuple[str, bool]:
        """Return SQL for the column, with True if it is in UTC for want of a zone."""
        column, zone = identifier(name), part.zones.get(name)
        if zone == INT96:
            # Spark and Hive write these in UTC, and others as the clock showed. Midnights alone are plain dates.
            timed = f"select 1 from {part.relation} where {column} <> date_trunc('day', {column}) limit 1"
            if not self.work.rows(timed):
                return column, False
        elif not is_zoned(part.columns[name]):
            return column, False
        local = on_the_clock(self.work, f"{column}::timestamptz", self.source.time_zone or zone)
        return local or f"{column}::timestamptz::timestamp", local is None and self.source.time_zone is None

    def _numbered(self, files: list[File]) -> range:
        return range(self.origins.add(files), len(self.origins.files))

    def _unzipped(self, item: Item) -> list[Item]:
        """Return the data files in a zip file, or any other item as it is."""
        if item.path is None or not is_archive(item.path) or item.is_empty:
            return [item]
        folder = unzip(item.path, item.label, self.work.new_folder())
        inside = folder_inventory(folder, item.label, ignored_inside(item.label, self.source.ignore_files))
        if not inside.items:
            raise DataError(f"{item.label} holds no data file. Fetch it again, or remove it.")
        for check, label in unread_inside(inside):
            findings.record_once(self.work, check, f"{item.label}:{label}")
        return [replace(each, name=item.name, label=f"{item.label}:{each.label}") for each in inside.items]

    def _texts(self, copies: list[Copy]) -> list[Part]:
        groups = defaultdict(list)
        for copy in copies:
            groups[tuple(self.work.columns(_read_parquet([copy.path], False)).items())].append(copy)
        parts = []
        for schema, group in groups.items():
            part = self._part([_Stored(copy.path, copy.file) for copy in group], dict(schema), {})
            parts.append(replace(part, trimmed=True, numeric=frozenset().union(*(copy.numeric for copy in group))))
        return parts

    def _parquet(self, files: list[_Stored]) -> list[Part]:
        groups = defaultdict(list)
        for each in files:
            try:
                columns = self.work.columns(_read_parquet([each.path], each.partitioned))
                zones = each.zones
                if zones is None:
                    zones = zones_of(each.path) if any("TIMESTAMP" in kind for kind in columns.values()) else {}
            except (duckdb.Error, pyarrow.ArrowException, OSError, UnicodeError) as error:
                raise DataError(
                    f"{each.file.label} is not a readable Parquet file ({without_values(error)}). Write it again."
                ) from None
            partitions = tuple(partitions_of(each.file.label)) * each.partitioned
            groups[tuple(columns.items()), partitions, tuple(zones.items())].append(each)
        return [self._part(group, dict(schema), dict(known)) for (schema, _, known), group in groups.items()]

    def _part(self, group: list[_Stored], columns: dict[str, str], zones: dict[str, str]) -> Part:
        files = self._numbered([each.file for each in group])
        relation = _read_parquet([each.path for each in group], group[0].partitioned)
        file = f"(file_index::bigint + {files.start})" if len(group) > 1 else f"{files.start}::bigint"
        origin = f"(({file} << {RECORD_BITS}) + 1) + file_row_number"
        return Part(group[0].file.label, relation, origin, columns, files, zones)

    def _has_row_ids(self, table: str) -> bool:
        try:
            return "rowid" not in map(str.lower, self.work.columns(table)) and bool(
                self.work.rows(f"describe select rowid from {table}")
            )
        except (duckdb.BinderException, duckdb.CatalogException):
            return False

    def _copy(self, query: str) -> Path:
        path = self.work.new_folder() / "copy.parquet"
        self.work.copy_in_order(query, path)
        return path

    def _copy_frame(self, item: Item, file: File) -> _Stored:
        with item.readable():
            if item.table:
                return _Stored(self._copy(f"select * from {item.table}"), file)
            with self.work.lent(frame := item.rows()) as relation:
                return _Stored(self._copy(f"select * from {relation}"), file, zones_of(frame))

    def _everything(self, part: Part) -> str:
        listed = ", ".join(f"{self.local(part, name)} as {identifier(name)}" for name in part.columns)
        return f"select {listed} from {part.relation}"

    def _select(self, table: RawTable, items: list[Item]) -> Path:
        """Run the user's query, with each table that it names in a schema of its own."""
        assert table.select is not None
        names, used = (
            tables_read(table.select, table.name),
            {*re.findall(r"\w+", table.select.lower()), *table.spellings},
        )
        self.work.execute("attach ':memory:' as named")
        try:
            for name in names:
                whole = RawTable(table.name, {}, keeps_other_columns=True)
                found = [item for item in self.inventory.written(name) if item in items]
                # Another schema's table of this name is among the items only if the query names it in full.
                parts = self.parts(
                    whole, [item for item in found if not item.schema or item.label not in names] or found
                )
                for part in parts:
                    for column in part.columns:
                        if used.issuperset(re.findall(r"\w+", column.lower())):
                            self.count_days_in_doubt(table, part, column)
                union = " union all by name ".join(map(self._everything, parts))
                *schema, view = map(identifier, name.split(".") if self.inventory.folder is None else [name])
                self.work.execute(f"create schema if not exists named.{(schema or ['main'])[0]}")
                self.work.execute(f"create view named.{'.'.join([*(schema or ['main']), view])} as {union}")
            self.work.execute("use named")
            return self._copy(f"select * from query({literal(table.select)})")
        except (duckdb.BinderException, duckdb.CatalogException, duckdb.ConversionException) as error:
            raise StudyError(
                f"source.{table.name}.select failed: {without_values(error)} Correct the query; columns of text "
                "files are text."
            ) from None
        finally:
            self.work.execute("use memory; detach named")


def match_columns(table: RawTable, part: Part) -> dict[str, str]:
    """Our name for each column that the part has, with its name as written."""
    written: dict[str, list[str]] = defaultdict(list)
    for name in part.columns:
        written[column_key(name)].append(name)
    matched, missing = {}, []
    for name, column in table.columns.items():
        found = next((written[spelling] for spelling in column.spellings if spelling in written), [])
        if len(found) > 1:
            raise DataError(f"{part.label} has two columns named {column.spellings[0]}. Remove or rename one.")
        if found:
            matched[name] = found[0]
        elif not column.optional:
            missing.append(column.spellings[0])
    if missing:
        # A file with no header has data where names should be, so names are shown only when some are recognised.
        spare = [key for key, names in written.items() if names[0] not in matched.values()]
        hint = suggest(missing[0], spare) if spare else "It has no other column."
        remedy = table.advice.get(missing[0], table.advice.get("*", _MAP_IT))
        if not matched:
            hint, remedy = NO_HEADER, f"{_NAME_THEM} {remedy}"
        raise DataError(f"{part.label} has no column {', '.join(dict.fromkeys(missing))}. {hint} {remedy}")
    if table.keeps_other_columns:
        matched |= {key: names[0] for key, names in written.items() if key and names[0] not in matched.values()}
        for reserved in {"origin", "as_of"} & set(matched):
            matched[f"{reserved}_"] = matched.pop(reserved)
    return matched


def partitions_of(label: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|[/:])([^/:=]+)=([^/]*)(?=/)", label))


def _read_parquet(paths: list[Path], partitioned: bool) -> str:
    files = ", ".join(literal(glob.escape(str(path))) for path in paths)
    hive = "true, hive_types_autocast = false" if partitioned else "false"
    return f"read_parquet([{files}], hive_partitioning = {hive})"
