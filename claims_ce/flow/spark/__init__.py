"""Run a study on Spark. Spark partitions the rows by person, and each task then runs the ordinary pipeline."""

import math
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import polars as pl
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import lit

from claims_ce.cohort import Partition
from claims_ce.errors import ClaimsCEError, StudyError
from claims_ce.estimation.uncertainty.bootstrap import Replicate, Runner, Task
from claims_ce.flow.fingerprint import digest, require_same_source, source_of
from claims_ce.flow.spark import tasks
from claims_ce.flow.spark.source import FileGroup, SparkSource, read_source, routed
from claims_ce.study import Study
from claims_ce.support.progress import log, stage
from claims_ce.validate.decisions import Decisions

ROWS_PER_PARTITION = 15_000_000
_FAILED = "Spark failed. Check that every worker has claims_ce and can read the source; their logs have the details"


@contextmanager
def cluster(spark: Any) -> Iterator["Cluster"]:
    """Yield a cluster on the caller's session, or on one that is started at a master's address and then stopped."""
    if not isinstance(spark, str):
        if not isinstance(spark, SparkSession) or "connect" in type(spark).__module__:
            raise StudyError("spark= takes a master's address or a SparkSession; Spark Connect has no RDDs to run on.")
        yield Cluster(spark)
        return
    java_home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(java_home, "bin") if java_home else None):
        raise StudyError("Running on Spark needs Java 17 or later. Install it, and put it on PATH or set JAVA_HOME.")
    if SparkSession.getActiveSession():
        raise StudyError("A Spark session is already running. Pass it as spark=, in place of the master's address.")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    with _spark_errors("Spark could not start. Check the master's address, and that Java is 17 or later"):
        builder = SparkSession.builder.master(spark).appName("claims-ce")
        session = builder.config("spark.ui.showConsoleProgress", "false").config("spark.log.level", "OFF").getOrCreate()
    try:
        yield Cluster(session)
    finally:
        session.stop()


@contextmanager
def _spark_errors(advice: str) -> Iterator[None]:
    """Replace Spark's errors in the block with the advice and their kinds, since their messages can quote rows."""
    try:
        yield
    except (Py4JError, PySparkException) as error:
        kinds = re.findall(r"\[([A-Z_.]{8,})\]|\b(\w+(?:Error|Exception))\b", str(error))
        named = list(dict.fromkeys(code or kind for code, kind in kinds))[:5] or [type(error).__name__]
        raise ClaimsCEError(f"{advice} ({', '.join(named)}).") from None


class Cluster:
    def __init__(self, session: SparkSession) -> None:
        self.session = session
        self._fingerprints: dict[str, str] = {}  # by source

    def fingerprint(self, study: Study) -> str:
        with _spark_errors(_FAILED):
            source = read_source(self.session, study)
            shapes = [(group.labels, group.frame.dtypes) for group in source.groups]
            unread = [label for check, label in source.unread if check != "other_file"]
            self._fingerprints[source_of(study)] = digest([shapes, source.totals(FileGroup.row_hash), unread])
        return self._fingerprints[source_of(study)]

    def partitions(self, studies: Sequence[Study]) -> list[list[Partition] | ClaimsCEError]:
        with _spark_errors(_FAILED), stage("ingest, validate and cohort on Spark"):
            source = read_source(self.session, studies[0])
            rows = source.totals(lambda _: lit(1))
            count = max(self.session.sparkContext.defaultParallelism, math.ceil(sum(rows) / ROWS_PER_PARTITION))
            log.info("%s rows in %d partitions.", f"{sum(rows):,}", count)
            results = _run_partitions(source.groups, studies, count)
        if seen := self._fingerprints.get(source_of(studies[0])):
            require_same_source(seen, self.fingerprint(studies[0]))
        return [_gathered(partitions, source, rows) for partitions in zip(*results, strict=True)]

    def runner(self, jobs: int | None) -> Runner:
        return self._replicates

    def _replicates(self, task: Task, count: int, meanwhile: Callable[[], object]) -> list[Replicate]:
        context = self.session.sparkContext
        with _spark_errors(_FAILED), ThreadPoolExecutor(1) as pool:
            shared = context.broadcast(task)
            other = pool.submit(np.errstate(all="ignore")(meanwhile))
            numbers = context.parallelize(range(count), min(count, 2 * context.defaultParallelism))
            replicates = numbers.mapPartitions(partial(tasks.run_replicates, shared)).collect()
            shared.destroy()
            other.result()
        return replicates


def _run_partitions(groups: list[FileGroup], studies: Sequence[Study], count: int) -> list[Any]:
    """Split the rows into `count` partitions, and return each partition's result for each study."""
    packed = [
        routed(group, groups, count).mapInArrow(partial(tasks.pack, index), tasks.PARCEL_SCHEMA)
        for index, group in enumerate(groups)
    ]
    partitions = reduce(DataFrame.union, packed).rdd.keyBy(lambda parcel: parcel.partition).partitionBy(count, int)
    run = partial(
        tasks.run_partition, [replace(study, given=None) for study in studies], [each.spec() for each in groups]
    )
    # No partition sees a whole table. If their tallies together decide anything, they run again, knowing it.
    decided, found = None, Decisions()
    while found != decided:
        decided = replace(found, partitions=count)
        results: list[Any] = partitions.mapPartitions(partial(run, decided)).collect()
        found = _decided_by(results) or decided
    return results


def _decided_by(results: Sequence[Sequence[Any]]) -> Decisions | None:
    """Return what the tallies decide, from the studies that have a result in every partition."""
    whole = [
        partitions
        for partitions in zip(*results, strict=True)
        if all(isinstance(each, Partition) for each in partitions)
    ]
    return Decisions.of_partitions([[each.tallies for each in partitions] for partitions in whole]) if whole else None


def _gathered(partitions: Sequence[Any], source: SparkSource, rows: list[int]) -> list[Partition] | ClaimsCEError:
    """Return a study's partitions with the findings that no partition can count, or else the first error among them."""
    if error := next((each for each in partitions if isinstance(each, ClaimsCEError)), None):
        return type(error)(f"{error}\n(Any counts are for one of {len(partitions)} partitions of the people.)")
    # The rows of a replicated table are in many partitions, so the driver's count of them replaces theirs.
    counts = [(group.table.name, n) for group, n in zip(source.groups, rows, strict=True) if group.is_replicated]
    is_recounted = pl.col("table_name").is_in([name for name, _ in counts]) & (pl.col("check_name") == "rows_read")
    first, *others = (replace(each, findings=each.findings.filter(~is_recounted)) for each in partitions)
    found = [(check, label, 1, None) for check, label in source.unread]
    found += [("rows_read", name, count, None) for name, count in counts]
    schema: dict[str, Any] = {"check_name": str, "table_name": str, "rows": int, "amount": pl.Decimal(38, 4)}
    findings = pl.concat([first.findings, pl.DataFrame(found, schema, orient="row")], how="diagonal")
    return [replace(first, findings=findings), *others]
