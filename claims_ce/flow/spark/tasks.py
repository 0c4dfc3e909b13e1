"""What runs on the executors. Rows travel between them as compressed Arrow, one parcel per share."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet
from threadpoolctl import threadpool_limits

from claims_ce.cohort import Share
from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.uncertainty.bootstrap import Replicate
from claims_ce.flow.pipeline import shares_of
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item
from claims_ce.study import Study
from claims_ce.support.workspace import workspace
from claims_ce.validate.decisions import Decisions

SHARE_COLUMN = "claims_ce_share"
PACKED = "share long, plan long, rows binary"
_BUFFER_BYTES = 64 << 20


@dataclass(frozen=True)
class Plan:
    """One group of a raw table's files, as a task needs to know it."""

    table: str
    labels: tuple[str, ...]
    schema: pa.Schema
    copied: bool  # A row can go to many shares, so the driver counts them.


def pack(plan: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += batch.nbytes
        if size > _BUFFER_BYTES:
            yield from _parcels(plan, held)
            held, size = [], 0
    if held:
        yield from _parcels(plan, held)


def _parcels(plan: int, batches: list[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    rows = pa.Table.from_batches(batches).combine_chunks()
    shares = rows[SHARE_COLUMN].to_numpy()
    order = np.argsort(shares, kind="stable")
    rows = rows.drop_columns(SHARE_COLUMN).take(order)
    for share, start, count in zip(*np.unique(shares[order], return_index=True, return_counts=True), strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_table(rows.slice(start, count))
        yield pa.record_batch({"share": [int(share)], "plan": [plan], "rows": [sink.getvalue().to_pybytes()]})


def addressed(parcel: Any) -> tuple[int, tuple[int, bytes]]:
    return parcel.share, (parcel.plan, parcel.rows)


def run_share(
    studies: list[Study], plans: list[Plan], decided: Decisions, parcels: Iterable[Any]
) -> Iterator[list[Share | ClaimsCEError]]:
    """Our own errors are returned: raised, they would be retried and then buried in a Java trace."""
    from pyspark import TaskContext

    context, study = TaskContext.get(), studies[0]
    threads = study.resources.threads or (context.cpus() if context else 1)
    try:
        with (
            workspace(replace(study, resources=replace(study.resources, threads=threads))) as work,
            ExitStack() as files,
        ):
            paths = [work.new_folder() / "share.parquet" for _ in plans]
            writers = [
                files.enter_context(pyarrow.parquet.ParquetWriter(path, plan.schema))
                for path, plan in zip(paths, plans, strict=True)
            ]
            for _, (number, content) in parcels:
                writers[number].write_table(pa.ipc.open_stream(content).read_all().cast(plans[number].schema), 200_000)
            files.close()
            assigned: dict[str, list[Item]] = defaultdict(list)
            for path, plan in zip(paths, plans, strict=True):
                placed = ORIGIN_COLUMN in plan.schema.names
                label = plan.labels[0] if placed else f"{plan.labels[0]} (one share of it)"
                assigned[plan.table].append(Item(plan.table, label, path, share_of=plan.labels if placed else ()))
            shares = shares_of(work, studies, Inventory("The source", [], assigned=assigned), decided)
        copied = pl.col("table_name").is_in([plan.table for plan in plans if plan.copied])
        own = ~(copied & (pl.col("check_name") == "rows_read"))
        yield [
            replace(each, findings=each.findings.filter(own)) if isinstance(each, Share) else each for each in shares
        ]
    except ClaimsCEError as error:
        yield [error] * len(studies)


def run_replicates(task: Any, numbers: Iterable[int]) -> list[Replicate]:
    """`task` is a broadcast variable."""
    with threadpool_limits(1):
        replicates: list[Replicate] = task.value(numbers)
        return replicates


def quietly(work: Callable[[], object]) -> None:
    with np.errstate(all="ignore"):
        work()
