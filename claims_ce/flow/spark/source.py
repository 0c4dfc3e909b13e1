"""Finds a layout's raw tables for Spark, and reads the columns that the layout needs."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from urllib.parse import unquote

import pyarrow
import pyarrow.parquet
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as fn
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import StructType

from claims_ce.errors import DataError, StudyError
from claims_ce.flow.spark.tasks import Plan
from claims_ce.ingest import layout_of, unread_files
from claims_ce.ingest.formats.containers import Part, match_columns, partitions_of
from claims_ce.ingest.formats.zones import INT96, zones_of
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item, folder_inventory
from claims_ce.study import Study
from claims_ce.support.database import without_values
from claims_ce.support.origins import RECORD_BITS

_NANOS_AS_LONG = "spark.sql.legacy.parquet.nanosAsLong"
_MICROS_IN_A_DAY = 86_400_000_000


def column(name: str) -> Column:
    return fn.col("`" + name.replace("`", "``") + "`")


@dataclass(frozen=True)
class Group:
    """Files of one raw table that are read together, or one catalog table."""

    table: RawTable
    labels: tuple[str, ...]
    frame: DataFrame
    names: dict[str, str]  # each of our columns, as it is written here
    stamps: dict[str, pyarrow.DataType]  # the types of its timestamps, which Spark holds without their zones

    def plan(self) -> Plan:
        link = self.table.link
        schema = pyarrow.schema(
            (each.name, self.stamps.get(each.name) or to_arrow_type(each.dataType)) for each in self.frame.schema
        )
        return Plan(self.table.name, self.labels, schema, bool(link and not link.kind))

    def row_hash(self) -> Column:
        # A hash passes over nulls, so where they are is hashed too.
        return fn.xxhash64(*(part for name in self.frame.columns for part in (column(name), column(name).isNull())))


@dataclass(frozen=True)
class Source:
    groups: list[Group]
    unread: list[tuple[str, str]]

    def totals(self, value: Callable[[Group], Column]) -> list[int]:
        """The sum of a value over the rows of each group, in one job."""
        sums = (
            group.frame.agg(fn.sum(value(group).cast("decimal(38, 0)")), fn.lit(number))
            for number, group in enumerate(self.groups)
        )
        found = {number: int(total or 0) for total, number in reduce(DataFrame.union, sums).collect()}
        return [found[number] for number in range(len(self.groups))]


def read_source(session: SparkSession, study: Study) -> Source:
    layout, inventory, groups = layout_of(study.source), _inventory(session, study), []
    for table in layout.tables:
        if table.select or not (table.person or table.link):
            raise StudyError(
                f"source.{table.name}: Spark splits each table by its person_id column, so it cannot run a `select` "
                "or translate that column. Make it a view in the catalog, and name it in `from`."
            )
    for table, items in zip(layout.tables, inventory.for_layout(layout).values(), strict=True):
        groups += _groups(session, table, items)
    return Source(groups, unread_files(layout, inventory, study.source))


def _groups(session: SparkSession, table: RawTable, items: list[Item]) -> list[Group]:
    """Return a group for the files of each set of columns and types, since Spark cannot merge types that differ."""
    alike, empty = defaultdict(list), tuple(item.label for item in items if item.is_empty)
    for item in items:
        item.require_current()
        if not item.is_empty:
            alike[(item.name, *_shape(item)) if item.path else item.label].append(item)
    groups = [_group(session, table, each) for each in alike.values()]
    if empty and not groups:
        if not table.optional:
            raise DataError(f"{empty[0]} is empty, without even a header. Fetch it again.")
        names = {name: each.spellings[0] for name, each in table.columns.items() if not each.optional}
        schema = ", ".join([*(f"`{name}` string" for name in names.values()), f"{ORIGIN_COLUMN} long"])
        groups = [Group(table, (), session.createDataFrame([], schema), names, {})]
    return [replace(each, labels=each.labels + empty) for each in groups[:1]] + groups[1:]


def _shape(item: Item) -> tuple[str, ...]:
    """Return the columns of a Parquet file, with their types and zones."""
    if item.path is None or item.path.suffix.lower() not in (".parquet", ".pq"):
        raise DataError(f"{item.label}: on Spark the files must be Parquet. Convert it, or make it a catalog table.")
    try:
        columns = (f"{each.name} {each.type}" for each in pyarrow.parquet.read_schema(item.path))
        return (*columns, str(zones_of(item.path)))
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = without_values(error)
        raise DataError(f"{item.label} is not a readable Parquet file ({cause}). Write it again.") from None


def _group(session: SparkSession, table: RawTable, items: list[Item]) -> Group:
    path = items[0].path
    frame = _parquet(session, items) if path else _table(session, items[0])
    given = {name: kind for name, kind in frame.dtypes if name != ORIGIN_COLUMN}
    names = match_columns(table, Part(items[0].label, "", "", given))
    kept = [*dict.fromkeys(names.values()), *([ORIGIN_COLUMN] if path else [])]
    if path:
        stamps = _stamps(frame, path, kept)
    else:
        zone = session.conf.get("spark.sql.session.timeZone") or "UTC"
        stamps = {name: pyarrow.timestamp("us", zone) for name in kept if given[name] == "timestamp"}
    return Group(table, tuple(item.label for item in items), frame.select(*map(column, kept)), names, stamps)


def _stamps(frame: DataFrame, path: Path, kept: list[str]) -> dict[str, pyarrow.DataType]:
    """Return the types that a local run would give the file's timestamps. Spark holds nanoseconds as a count."""
    stamps, zones = {}, zones_of(path)
    for each in pyarrow.parquet.read_schema(path):
        if each.name in kept and zones.get(each.name) == INT96:
            is_timed = not frame.filter(fn.unix_micros(column(each.name)) % _MICROS_IN_A_DAY != 0).isEmpty()
            stamps[each.name] = pyarrow.timestamp("us", "UTC" if is_timed else None)
        elif each.name in kept and pyarrow.types.is_timestamp(each.type):
            stamps[each.name] = pyarrow.timestamp("ns" if each.type.unit == "ns" else "us", each.type.tz)
    return stamps


def _inventory(session: SparkSession, study: Study) -> Inventory:
    if study.given is not None:
        if not isinstance(study.given, Mapping) or not all(
            isinstance(each, DataFrame) for each in study.given.values()
        ):
            raise StudyError("On Spark, source= takes a dict of Spark DataFrames by table name.")
        return Inventory("The source", [Item(name, name, frame=frame) for name, frame in study.given.items()])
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


def _table(session: SparkSession, item: Item) -> DataFrame:
    return session.table(item.table) if item.table else item.frame


def _parquet(session: SparkSession, items: list[Item]) -> DataFrame:
    """With each row's origin, and the columns that folders such as year=2019 add, as text."""
    paths = [Path(item.path or "").resolve() for item in items]
    escaped_paths = ["file:" + "".join("\\" * (mark in "\\*?[]{}") + mark for mark in str(path)) for path in paths]
    reader = session.read.options(recursiveFileLookup=True, datetimeRebaseMode="CORRECTED")
    frame = reader.schema(_schema(session, escaped_paths[0])).parquet(*escaped_paths)
    added = list(
        dict.fromkeys(name for item in items for name in partitions_of(item.label) if name not in frame.columns)
    )
    # Spark writes a file's address with one slash or with three. Decoding it on every row would double the time.
    escaped = {unquote(path): path for path in (re.sub("^file:/+", "/", uri) for uri in frame.inputFiles())}
    addresses = [start + escaped.get(str(path), str(path)) for start in ("file:", "file://") for path in paths]
    files = {"claims_ce_file": addresses, "claims_ce_first": [n << RECORD_BITS for n in range(len(items))] * 2}
    values = {name: pyarrow.array([_partition_value(item, name) for item in items] * 2, "string") for name in added}
    frame = frame.withColumns(
        {"claims_ce_file": fn.col("_metadata.file_path"), "claims_ce_row": fn.col("_metadata.row_index")}
    )
    frame = frame.join(fn.broadcast(session.createDataFrame(pyarrow.table(files | values))), "claims_ce_file", "left")
    first = fn.coalesce("claims_ce_first", fn.raise_error(fn.lit("[FILE_NOT_LISTED]")))
    frame = frame.withColumn(ORIGIN_COLUMN, first + fn.col("claims_ce_row") + 1)
    return frame.drop("claims_ce_file", "claims_ce_first", "claims_ce_row")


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
    return None if value in (None, "__HIVE_DEFAULT_PARTITION__") else unquote(value or "")
