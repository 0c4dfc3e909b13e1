"""Opens each container as a relation. What DuckDB cannot scan quickly and repeatably is copied to Parquet first."""

import glob
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path

import duckdb
import pyarrow

from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.ingest.formats.plain_text import Copy
from claims_ce.ingest.formats.statistical import statistical_to_parquet
from claims_ce.ingest.formats.text_copies import Copier
from claims_ce.ingest.formats.zones import ZONED, on_the_clock, zones_of
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.ingest.sources.files import is_archive, unzip
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item, folder_inventory
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal, without_values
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
    copies: tuple[Copy, ...] = ()  # if its files are text, whose values are trimmed as they are copied
    zones: dict[str, str] = field(default_factory=dict)  # of its timestamps, where they are known

    @property
    def trimmed(self) -> bool:
        return bool(self.copies)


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
        if table.select:
            return self._parquet([_Stored(self._select(table), File(f"the select of {table.name}", table.name))])
        parts, stored, texts = [], [], []
        for item in (member for each in items for member in self._unzipped(each)):
            file = File(item.label, table.name)
            suffix = item.path.suffix.lower() if item.path else None
            if item.share_of and item.path:
                first = self.origins.add(File(label, table.name) for label in item.share_of)
                relation = _read_parquet([item.path], partitioned=False)
                columns = {name: kind for name, kind in self.work.columns(relation).items() if name != ORIGIN_COLUMN}
                origin = f"{first << RECORD_BITS} + {ORIGIN_COLUMN}"
                parts.append(Part(item.label, relation, origin, columns, zones=zones_of(item.path)))
            elif item.table and self._has_row_ids(item.table):
                origin = f"{(self.origins.add([file]) << RECORD_BITS) + 1} + rowid"
                parts.append(Part(item.label, item.table, origin, self.work.columns(item.table)))
            elif item.path is None:
                stored.append(self._copy_frame(item, file))
            elif suffix in (".parquet", ".pq"):
                # Only folders inside the source, such as year=2019, add columns.
                stored.append(_Stored(item.path, file, partitioned=bool(partitions_of(item.label))))
            elif suffix in (".sas7bdat", ".dta"):
                stored.append(_Stored(statistical_to_parquet(self.work, item.path, item.label, table), file))
            else:
                spare = item.is_sheet and sum(other.path == item.path for other in items) > 1
                texts.append(Copier(self.work, self.source, self.inventory.folder, table).copy(item, spare))
        if texts and not any(texts):
            raise DataError(f"No sheet of {items[0].path and items[0].path.name} has the columns of {table.name}.")
        return parts + self._parquet(stored) + self._texts([each for each in texts if each])

    def local(self, part: Part, name: str) -> str:
        """SQL for a column, with a timestamp as the clocks of its place showed it."""
        column = identifier(name)
        if part.columns[name] != ZONED:
            return column
        if local := on_the_clock(self.work, column, self.source.time_zone or part.zones.get(name)):
            return local
        if self.source.time_zone is None:
            timed = self.work.value(f"select count_if({column} <> date_trunc('day', {column})) from {part.relation}")
            findings.record_once(self.work, "timestamp_in_utc", column_key(name), timed or 0)
        return f"{column}::timestamp"

    def _unzipped(self, item: Item) -> list[Item]:
        """The data files in a zip file, or any other item as it is."""
        if item.path is None or not is_archive(item.path):
            return [item]
        inside = folder_inventory(unzip(item.path, item.label, self.work.new_folder()), item.label)
        if not inside.items:
            raise DataError(f"{item.label} holds no data file. Fetch it again, or remove it.")
        for check, label in inside.passed_over():
            findings.record_once(self.work, check, f"{item.label}:{label}")
        return [
            replace(each, name=item.name, label=f"{item.label}:{each.label.rsplit('/')[-1]}") for each in inside.items
        ]

    def _texts(self, files: list[tuple[Copy, File]]) -> list[Part]:
        groups = defaultdict(list)
        for copy, file in files:
            groups[tuple(self.work.columns(_read_parquet([copy.paths[0]], False)).items())].append((copy, file))
        parts = []
        for schema, group in groups.items():
            first, copies = self.origins.add(file for _, file in group), tuple(copy for copy, _ in group)
            starts = [
                (number << RECORD_BITS) + before + 1
                for number, copy in enumerate(copies, first)
                for before in accumulate(copy.rows[:-1], initial=0)
            ]
            relation = _read_parquet([path for copy in copies for path in copy.paths], False)
            origin = f"({starts}::bigint[])[file_index::bigint + 1] + file_row_number"
            parts.append(Part(group[0][1].label, relation, origin, dict(schema), copies))
        return parts

    def _parquet(self, files: list[_Stored]) -> list[Part]:
        groups = defaultdict(list)
        for each in files:
            try:
                columns = self.work.columns(_read_parquet([each.path], each.partitioned))
                zones = each.zones
                if zones is None:
                    zones = zones_of(each.path) if ZONED in columns.values() else {}
            except (duckdb.Error, pyarrow.ArrowException, OSError, UnicodeError) as error:
                raise DataError(
                    f"{each.file.label} is not a readable Parquet file ({without_values(error)}). Write it again."
                ) from None
            partitions = tuple(partitions_of(each.file.label)) * each.partitioned
            groups[tuple(columns.items()), partitions, tuple(zones.items())].append(each)
        parts = []
        for (schema, partitions, known), group in groups.items():
            first = self.origins.add(each.file for each in group)
            relation = _read_parquet([each.path for each in group], bool(partitions))
            file = f"(file_index::bigint + {first})" if len(group) > 1 else f"{first}::bigint"
            origin = f"(({file} << {RECORD_BITS}) + 1) + file_row_number"
            parts.append(Part(group[0].file.label, relation, origin, dict(schema), zones=dict(known)))
        return parts

    def _has_row_ids(self, table: str) -> bool:
        try:
            return "rowid" not in map(str.lower, self.work.columns(table)) and bool(
                self.work.rows(f"describe select rowid from {table}")
            )
        except duckdb.BinderException:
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

    def _select(self, table: RawTable) -> Path:
        """Run the user's query, with each table that it names in a schema of its own."""
        assert table.select is not None
        self.work.execute("attach ':memory:' as named")
        try:
            for name in tables_read(table.select, table.name):
                whole = RawTable(table.name, {}, keeps_other_columns=True)
                parts = self.parts(whole, self.inventory.written(name))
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
            hint, remedy = "No line of it looks like the header.", f"{_NAME_THEM} {remedy}"
        raise DataError(f"{part.label} has no column {', '.join(dict.fromkeys(missing))}. {hint} {remedy}")
    if table.keeps_other_columns:
        matched |= {key: names[0] for key, names in written.items() if key and names[0] not in matched.values()}
        for reserved in {"origin", "as_of"} & set(matched):
            matched[f"{reserved}_"] = matched.pop(reserved)
    return matched


def partitions_of(label: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|/)([^/=]+)=([^/]*)(?=/)", label))


def _read_parquet(paths: list[Path], partitioned: bool) -> str:
    files = ", ".join(literal(glob.escape(str(path))) for path in paths)
    hive = "true, hive_types_autocast = false" if partitioned else "false"
    return f"read_parquet([{files}], hive_partitioning = {hive})"
