"""Gives every raw row the number of its share, so that all the rows of one person meet in one task."""

from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as fn

from claims_ce.flow.spark.source import Group, column
from claims_ce.flow.spark.tasks import SHARE_COLUMN


def _key(group: Group, name: str) -> Column:
    """An id as text, such that any two that ingest would read as equal are equal here."""
    written = group.names[name]
    value = column(written)
    if dict(group.frame.dtypes)[written] in ("float", "double"):
        value = fn.coalesce(fn.when(value % 1 == 0, value.try_cast("long").cast("string")), value.cast("string"))
    text = fn.regexp_replace(value.cast("string"), r"^[\s\xA0]+|(\.0+)?[\s\xA0]*$", "")
    in_full = fn.when(text.contains("e+"), text.try_cast("double").try_cast("long").cast("string"))  # R's 1e+05
    return fn.coalesce(in_full, text)


def _share(key: Column, count: int) -> Column:
    """Ids that differ only in their leading zeros may be one person's, so they meet."""
    return fn.pmod(fn.xxhash64(fn.regexp_replace(key, "^0+", "")), fn.lit(count))


def routed(group: Group, groups: list[Group], count: int) -> DataFrame:
    frame, link = group.frame, group.table.link
    if link is None:
        return frame.withColumn(SHARE_COLUMN, _share(_key(group, group.table.person or ""), count))
    targets = [
        other.frame.select(
            fn.lit(kind).alias("claims_ce_kind"),
            _key(other, name).alias("claims_ce_key"),
            _key(other, other.table.person or "").alias("claims_ce_person"),
        )
        for kind, target in link.to.items()
        for table, name in [target.split(".")]
        for other in groups
        if other.table.name == table and name in other.names
    ]
    frame = frame.withColumn("claims_ce_key", _key(group, link.key))
    if not targets:
        return frame.limit(0).withColumn(SHARE_COLUMN, fn.lit(0))
    events = reduce(DataFrame.union, targets)
    if link.kind is None:  # A row goes to every share that refers to it.
        users = events.select("claims_ce_key", _share(fn.col("claims_ce_person"), count).alias(SHARE_COLUMN))
        return frame.join(users.distinct(), "claims_ce_key").drop("claims_ce_key")
    # A row goes to the person of its event; one with no event goes anywhere, to be counted there.
    owners = events.groupBy("claims_ce_kind", "claims_ce_key").agg(fn.min("claims_ce_person").alias("claims_ce_person"))
    frame = frame.withColumn("claims_ce_kind", fn.regexp_replace(fn.lower(_key(group, link.kind)), "[ _]", ""))
    frame = frame.join(owners, ["claims_ce_kind", "claims_ce_key"], "left")
    frame = frame.withColumn(SHARE_COLUMN, _share(fn.coalesce("claims_ce_person", "claims_ce_key"), count))
    return frame.drop("claims_ce_kind", "claims_ce_key", "claims_ce_person")
