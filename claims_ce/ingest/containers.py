"""Opens each container as a relation. What DuckDB cannot scan quickly and repeatably is copied to Parquet first."""

import glob
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path

import duckdb

from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.ingest.delimited import text_to_parquet
from claims_ce.ingest.inventory import ORIGIN_COLUMN, Inventory, Item, unzipped
from claims_ce.ingest.layouts import RawTable, column_key
from claims_ce.ingest.origins import RECORD_BITS, File, Origins
from claims_ce.ingest.plain_text import Copy
from claims_ce.ingest.statistical import statistical_to_parquet
from claims_ce.ingest.text_files import sniff
from claims_ce.ingest.user_sql import tables_read
from claims_ce.study.source import Source
from claims_ce.support.database import identifier, literal, without_values
from claims_ce.support.progress import Pace
from claims_ce.support.workspace import Workspace


@dataclass(frozen=True)
class Part:
    """Files of one table that share their columns."""

    label: str
    relation: str
    origin: str
    columns: dict[str, str]  # name as written: DuckDB type
    copies: tuple[Copy, ...] = ()  # if its files are text, whose values are trimmed as they are copied

    @property
    def trimmed(self) -> bool:
        return bool(self.copies)


@dataclass(frozen=True)
class Opener:
    work: Workspace
    source: Source
    inventory: Inventory
    origins: Origins
    pace: Pace = field(default_factory=Pace)

    def parts(self, table: RawTable, items: list[Item]) -> list[Part]:
        if table.select:
            return self._parquet([(self._select(table), File(f"the select of {table.name}", table.name))], own=True)
        parts, theirs, ours, texts = [], [], [], []
        for item in (member for each in items for member in unzipped(each, self.work)):
            file = File(item.label, table.name)
            suffix = item.path.suffix.lower() if item.path else None
            if item.share_of and item.path:
                first = self.origins.add(File(label, table.name) for label in item.share_of)
                relation = _read_parquet([item.path], partitioned=False)
                columns = {name: kind for name, kind in self.work.columns(relation).items() if name != ORIGIN_COLUMN}
                parts.append(Part(item.label, relation, f"{first << RECORD_BITS} + {ORIGIN_COLUMN}", columns))
            elif item.table and self._has_row_ids(item.table):
                origin = f"{(self.origins.add([file]) << RECORD_BITS) + 1} + rowid"
                parts.append(Part(item.label, item.table, origin, self.work.columns(item.table)))
            elif item.path is None:
                ours.append((self._copy_frame(item), file))
            elif suffix in (".parquet", ".pq"):
                theirs.append((item.path, file))
            elif suffix in (".sas7bdat", ".dta"):
                target = self.work.new_folder() / "copy.parquet"
                with self.pace.step(item.bytes_to_copy):
                    ours.append((statistical_to_parquet(item.path, item.label, table, target), file))
            else:
                text = sniff(item.path, item.label, table.spellings, self.source.encoding)
                with self.pace.step(item.bytes_to_copy):
                    copy, text = text_to_parquet(self.work, text, table, self.source)
                texts.append((copy, replace(file, text=text)))
        return parts + self._parquet(theirs, own=False) + self._parquet(ours, own=True) + self._texts(texts)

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

    def _parquet(self, files: list[tuple[Path, File]], own: bool) -> list[Part]:
        groups = defaultdict(list)
        for path, file in files:
            # Only folders inside the source, such as year=2019, add columns.
            partitions = () if own else tuple(partitions_of(file.label))
            try:
                columns = self.work.columns(_read_parquet([path], bool(partitions)))
            except duckdb.Error as error:
                raise DataError(
                    f"{file.label} is not a readable Parquet file ({without_values(error)}). Write it again."
                ) from None
            groups[tuple(columns.items()), partitions].append((path, file))
        parts = []
        for (schema, partitions), group in groups.items():
            first = self.origins.add(file for _, file in group)
            relation = _read_parquet([path for path, _ in group], bool(partitions))
            origin = f"((file_index::bigint + {first}) << {RECORD_BITS}) + file_row_number + 1"
            parts.append(Part(group[0][1].label, relation, origin, dict(schema)))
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

    def _copy_frame(self, item: Item) -> Path:
        with item.readable():
            if item.table:
                return self._copy(f"select * from {item.table}")
            frame = item.frame
            if isinstance(frame, tuple):
                connection, name = frame
                frame = connection.sql(f"select * from {name}").to_arrow_reader()
            elif isinstance(frame, duckdb.DuckDBPyRelation):
                frame = frame.to_arrow_reader()
            with self.work.lent(frame) as relation:
                return self._copy(f"select * from {relation}")

    def _select(self, table: RawTable) -> Path:
        """Run the user's query, with each table that it names in a schema of its own."""
        assert table.select is not None
        self.work.execute("attach ':memory:' as named")
        try:
            for name in tables_read(table.select, table.name):
                whole = RawTable(table.name, {}, keeps_other_columns=True)
                parts = self.parts(whole, self.inventory.written(name))
                union = " union all by name ".join(f"select * from {part.relation}" for part in parts)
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
        hint = hint if matched else "No line of it looks like the header."
        raise DataError(
            f"{part.label} has no column {', '.join(dict.fromkeys(missing))}. {hint} Rename or add the column, or "
            'describe the file with layout = "mapped".'
        )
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
