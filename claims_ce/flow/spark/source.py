"""Read a layout's raw tables with Spark, and give each row a partition, so that a person's rows meet in one task."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow
import pyarrow.parquet
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as fn
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import StructType

from claims_ce.errors import DataError, StudyError
from claims_ce.flow.spark.tasks import PARTITION_COLUMN, GroupSpec
from claims_ce.ingest import layout_of, unread_files
from claims_ce.ingest.formats.zones import INT96, zones_of
from claims_ce.ingest.layouts.tables import Link, RawTable, match_columns
from claims_ce.ingest.origins import RECORD_BITS
from claims_ce.ingest.sources.files import PARQUET, partitions_of, unreadable_parquet
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item, empty_file_error, folder_inventory
from claims_ce.study import Study

_NANOS_AS_LONG = "spark.sql.legacy.parquet.nanosAsLong"
_MICROS_IN_A_DAY = 86_400_000_000
_KIND, _KEY, _PERSON = "claims_ce_kind", "claims_ce_key", "claims_ce_person"


class _FileColumn(NamedTuple):
    name: str
    type: pyarrow.DataType
    is_int96: bool


def column(name: str) -> Column:
    return fn.col("`" + name.replace("`", "``") + "`")


@dataclass(frozen=True)
class FileGroup:
    """A group is those files of one raw table that Spark reads together, or one catalog table or frame."""

    table: RawTable
    labels: tuple[str, ...]
    frame: DataFrame
    names: dict[str, str]  # each of our columns, as it is written here
    timestamp_types: dict[str, pyarrow.DataType]  # Spark itself holds timestamps without their zones.

    @property
    def is_replicated(self) -> bool:
        """Whether a row goes to every partition that refers to it, as a concept does."""
        return bool(self.table.link and not self.table.link.kind)

    def spec(self) -> GroupSpec:
        # `to_arrow_type` fails on a timestamp, for want of its zone.
        types = self.timestamp_types
        schema = [(each.name, types.get(each.name) or to_arrow_type(each.dataType)) for each in self.frame.schema]
        return GroupSpec(self.table.name, self.labels, pyarrow.schema(schema))

    def row_hash(self) -> Column:
        # A hash passes over nulls, so where they are is hashed too.
        return fn.xxhash64(*(part for name in self.frame.columns for part in (column(name), column(name).isNull())))


@dataclass(frozen=True)
class SparkSource:
    groups: list[FileGroup]
    unread: list[tuple[str, str]]  # (check, label)

    def totals(self, value: Callable[[FileGroup], Column]) -> list[int]:
        """Return the sum of a value over the rows of each group, in one Spark job."""
        sums = (
            group.frame.agg(fn.sum(value(group).cast("decimal(38, 0)")), fn.lit(number))
            for number, group in enumerate(self.groups)
        )
        found = {number: int(total or 0) for total, number in reduce(DataFrame.union, sums).collect()}
        return [found[number] for number in range(len(self.groups))]


def read_source(session: SparkSession, study: Study) -> SparkSource:
    layout, inventory = layout_of(study.source), _inventory(session, study)
    for table in layout.tables:
        if table.select or not (table.person or table.link):
            raise StudyError(
                f"source.{table.name}: Spark splits each table by its person_id column, so it cannot run a `select` "
                "or translate that column. Make it a view in the catalog, and name it in `from`."
            )
    items = inventory.for_layout(layout)
    groups = [group for table in layout.tables for group in _groups(session, table, items[table.name])]
    return SparkSource(groups, unread_files(layout, inventory, study.source))


def _groups(session: SparkSession, table: RawTable, items: list[Item]) -> list[FileGroup]:
    """Return a group for the files of each set of columns and types, since Spark cannot merge types that differ."""
    alike = defaultdict(list)
    for item in items:
        item.require_current()
        if not item.is_empty:
            columns = _file_columns(item) if item.path else ()
            alike[item.name if item.path else item.label, columns].append(item)
    groups = [_group(session, table, group, columns) for (_, columns), group in alike.items()]
    empty = tuple(item.label for item in items if item.is_empty)
    if not empty:
        return groups
    if groups:
        return [replace(groups[0], labels=groups[0].labels + empty), *groups[1:]]
    if not table.optional:
        raise empty_file_error(empty[0])
    names = {name: each.name for name, each in table.columns.items() if not each.optional}
    schema = ", ".join([*(f"`{name}` string" for name in names.values()), f"{ORIGIN_COLUMN} long"])
    return [FileGroup(table, empty, session.createDataFrame([], schema), names, {})]


def _file_columns(item: Item) -> tuple[_FileColumn, ...]:
    if item.path is None or item.suffix not in PARQUET:
        raise DataError(f"{item.label}: on Spark the files must be Parquet. Convert it, or make it a catalog table.")
    try:
        schema, zones = pyarrow.parquet.read_schema(item.path), zones_of(item.path)
        return tuple(_FileColumn(each.name, each.type, zones.get(each.name) == INT96) for each in schema)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise unreadable_parquet(item.label, error) from None


def _group(session: SparkSession, table: RawTable, items: list[Item], columns: Sequence[_FileColumn]) -> FileGroup:
    """Return Parquet files that have these columns, or one table or frame, with only the columns that are needed."""
    first = items[0]
    frame = _read_files(session, items) if first.path else first.frame
    if first.table:
        frame = session.table(first.table)
    types = {name: kind for name, kind in frame.dtypes if name != ORIGIN_COLUMN}
    names = match_columns(table, first.label, types)
    kept = list(dict.fromkeys(names.values()))
    if first.path:
        timestamps = _timestamp_types(frame, [each for each in columns if each.name in kept])
        kept.append(ORIGIN_COLUMN)
    else:
        zone = session.conf.get("spark.sql.session.timeZone") or "UTC"
        timestamps = {name: pyarrow.timestamp("us", zone) for name in kept if types[name] == "timestamp"}
    return FileGroup(table, tuple(item.label for item in items), frame.select(*map(column, kept)), names, timestamps)


def _timestamp_types(frame: DataFrame, columns: Sequence[_FileColumn]) -> dict[str, pyarrow.DataType]:
    """Return the types that a local run would give the files' timestamps. Spark holds nanoseconds as a count."""
    types = {}
    for name, stored, is_int96 in columns:
        if is_int96:
            is_timed = not frame.filter(fn.unix_micros(column(name)) % _MICROS_IN_A_DAY != 0).isEmpty()
            types[name] = pyarrow.timestamp("us", "UTC" if is_timed else None)
        elif pyarrow.types.is_timestamp(stored):
            types[name] = pyarrow.timestamp("ns" if stored.unit == "ns" else "us", stored.tz)
    return types


def _inventory(session: SparkSession, study: Study) -> Inventory:
    if study.given is not None:
        frames = study.given
        if not isinstance(frames, Mapping) or not all(isinstance(each, DataFrame) for each in frames.values()):
            raise StudyError("On Spark, source= takes a dict of Spark DataFrames by table name.")
        return Inventory("The source", [Item(name, name, frame=frame) for name, frame in frames.items()])
    if study.source.url:
        raise StudyError("source.url is read on this machine. Leave out --spark, or name tables with source.catalog.")
    if catalog := study.source.catalog:
        try:
            tables = session.catalog.listTables(catalog)
        except AnalysisException:
            raise DataError(f'source.catalog: Spark has no database "{catalog}". Correct the name.') from None
        quoted = {each.name: f"{catalog}.`{each.name}`" for each in tables if not each.isTemporary}
        return Inventory(catalog, [Item(name, name, table=table) for name, table in quoted.items()])
    folder = study.path(study.source.path or ".")
    if not folder.is_dir():
        raise DataError(
            f"source.path: {study.source.path} is not a folder on this machine. Name a folder of Parquet files that "
            "the workers also see, or tables with source.catalog."
        )
    return folder_inventory(folder, str(study.source.path), study.source.ignore_files)


def _read_files(session: SparkSession, items: list[Item]) -> DataFrame:
    """Return the rows of Parquet files, with their origins and the columns that folders such as year=2019 add."""
    paths = [str(Path(item.path or "").resolve()) for item in items]
    patterns = ["file:" + re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path) for path in paths]  # Spark reads a path as a glob.
    reader = session.read.options(recursiveFileLookup=True, datetimeRebaseMode="CORRECTED")
    frame = reader.schema(_schema(session, patterns[0])).parquet(*patterns)
    files = session.createDataFrame(_file_lookup(frame, items, paths))
    position = {"claims_ce_file": fn.col("_metadata.file_path"), "claims_ce_row": fn.col("_metadata.row_index")}
    frame = frame.withColumns(position).join(fn.broadcast(files), "claims_ce_file", "left")
    first = fn.coalesce("claims_ce_first", fn.raise_error(fn.lit("[FILE_NOT_LISTED]")))
    frame = frame.withColumn(ORIGIN_COLUMN, first + fn.col("claims_ce_row") + 1)
    return frame.drop("claims_ce_file", "claims_ce_first", "claims_ce_row")


def _file_lookup(frame: DataFrame, items: list[Item], paths: list[str]) -> pyarrow.Table:
    """Return each file's address, the origin before its first row, and its partition values."""
    # Spark writes an address with one slash or three. Both are listed, since decoding each row's would double the time.
    encoded = [re.sub("^file:/+", "/", uri) for uri in frame.inputFiles()]
    encoded_by_path = {unquote(path): path for path in encoded}
    addresses = [start + encoded_by_path.get(path, path) for start in ("file:", "file://") for path in paths]
    lookup = {"claims_ce_file": addresses, "claims_ce_first": [index << RECORD_BITS for index in range(len(items))] * 2}
    for name in dict.fromkeys(name for item in items for name in partitions_of(item.label)):
        if name not in frame.columns:
            lookup[name] = pyarrow.array([_partition_value(item, name) for item in items] * 2, "string")
    return pyarrow.table(lookup)


def _schema(session: SparkSession, path: str) -> StructType:
    """Return the file's columns with nanosecond timestamps as counts, and leave the session as it was."""
    before = session.conf.get(_NANOS_AS_LONG) or "false"
    session.conf.set(_NANOS_AS_LONG, "true")
    try:
        return session.read.option("recursiveFileLookup", True).parquet(path).schema
    finally:
        session.conf.set(_NANOS_AS_LONG, before)


def _partition_value(item: Item, name: str) -> str | None:
    value = partitions_of(item.label).get(name)
    return None if value is None or value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)


def _key(group: FileGroup, name: str) -> Column:
    """Return a column of ids as text, such that any two that ingest would read as equal are equal here."""
    written = group.names[name]
    value = column(written)
    if dict(group.frame.dtypes)[written] in ("float", "double"):
        value = fn.coalesce(fn.when(value % 1 == 0, value.try_cast("long").cast("string")), value.cast("string"))
    text = fn.regexp_replace(value.cast("string"), r"^[\s\xA0]+|(\.0+)?[\s\xA0]*$", "")
    in_full = fn.when(text.contains("e+"), text.try_cast("double").try_cast("long").cast("string"))  # R's 1e+05
    return fn.coalesce(in_full, text)


def _partition(key: Column, count: int) -> Column:
    """Return an id's partition. Ids that differ only in leading zeros may be one person's, so they stay together."""
    return fn.pmod(fn.xxhash64(fn.regexp_replace(key, "^0+", "")), fn.lit(count))


def routed(group: FileGroup, groups: list[FileGroup], count: int) -> DataFrame:
    """Return the group's rows with their partitions. Rows that name no person follow their linked events."""
    frame, link = group.frame, group.table.link
    if link is None:
        return frame.withColumn(PARTITION_COLUMN, _partition(_key(group, group.table.person or ""), count))
    targets = list(_link_targets(link, groups))
    frame = frame.withColumn(_KEY, _key(group, link.key))
    if not targets:
        return frame.limit(0).withColumn(PARTITION_COLUMN, fn.lit(0))
    events = reduce(DataFrame.union, targets)
    if link.kind is None:  # A row goes to every partition that refers to it.
        users = events.select(_KEY, _partition(fn.col(_PERSON), count).alias(PARTITION_COLUMN))
        return frame.join(users.distinct(), _KEY).drop(_KEY)
    # A row goes to the person of its event; one with no event goes anywhere, to be counted there.
    owners = events.groupBy(_KIND, _KEY).agg(fn.min(_PERSON).alias(_PERSON))
    frame = frame.withColumn(_KIND, fn.regexp_replace(fn.lower(_key(group, link.kind)), "[ _]", ""))
    frame = frame.join(owners, [_KIND, _KEY], "left")
    return frame.withColumn(PARTITION_COLUMN, _partition(fn.coalesce(_PERSON, _KEY), count)).drop(_KIND, _KEY, _PERSON)


def _link_targets(link: Link, groups: list[FileGroup]) -> Iterator[DataFrame]:
    """Yield the kind, the key and the person of the events in each group that the link can lead to."""
    for kind, target in link.to.items():
        table, name = target.split(".")
        for group in groups:
            if group.table.name == table and name in group.names:
                key, person = _key(group, name), _key(group, group.table.person or "")
                yield group.frame.select(fn.lit(kind).alias(_KIND), key.alias(_KEY), person.alias(_PERSON))
