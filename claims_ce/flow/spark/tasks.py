"""These functions run on the executors. Rows travel between them in parcels of compressed Arrow."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from threadpoolctl import threadpool_limits

from claims_ce.cohort import Share
from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.uncertainty.bootstrap import Replicate
from claims_ce.flow.pipeline import shares_of
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item
from claims_ce.study import Study
from claims_ce.support.workspace import Workspace, workspace
from claims_ce.validate.decisions import Decisions

SHARE_COLUMN = "claims_ce_share"
PARCEL_SCHEMA = "share long, group_index long, rows binary"
_BUFFER_BYTES = 64 << 20
_ROW_GROUP_ROWS = 200_000


@dataclass(frozen=True)
class GroupSpec:
    """A spec is what a task needs to know of one group of a raw table's files."""

    table: str
    labels: tuple[str, ...]
    schema: pa.Schema


def pack(group: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the rows of the group with this index as parcels, each of which holds rows of one share."""
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += batch.nbytes
        if size > _BUFFER_BYTES:
            yield from _parcels(group, held)
            held, size = [], 0
    if held:
        yield from _parcels(group, held)


def _parcels(group: int, batches: list[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    rows = pa.Table.from_batches(batches).combine_chunks()
    shares = rows[SHARE_COLUMN].to_numpy()
    order = np.argsort(shares, kind="stable")
    rows = rows.drop_columns(SHARE_COLUMN).take(order)
    for share, start, count in zip(*np.unique(shares[order], return_index=True, return_counts=True), strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_table(rows.slice(start, count))
        yield pa.record_batch({"share": [int(share)], "group_index": [group], "rows": [sink.getvalue().to_pybytes()]})


def run_share(
    studies: list[Study], specs: list[GroupSpec], decided: Decisions, parcels: Iterable[Any]
) -> Iterator[list[Share | ClaimsCEError]]:
    """Yield this share's result for each study. Our errors are results, or Spark would retry and then bury them."""
    from pyspark import TaskContext

    context, study = TaskContext.get(), studies[0]
    threads = study.resources.threads or (context.cpus() if context else 1)
    try:
        with workspace(replace(study, resources=replace(study.resources, threads=threads))) as work:
            shares = shares_of(work, studies, _unpack(work, specs, parcels), decided)
    except ClaimsCEError as error:
        shares = [error] * len(studies)
    yield shares


def _unpack(work: Workspace, specs: list[GroupSpec], parcels: Iterable[Any]) -> Inventory:
    """Write the parcels to one Parquet file for each group, and return those files as a source."""
    assigned: dict[str, list[Item]] = defaultdict(list)
    with ExitStack() as files:
        writers = []
        for spec in specs:
            path = work.new_folder() / "share.parquet"
            writers.append(files.enter_context(pyarrow.parquet.ParquetWriter(path, spec.schema)))
            if ORIGIN_COLUMN in spec.schema.names:
                assigned[spec.table].append(Item(spec.table, spec.labels[0], path, share_of=spec.labels))
            else:
                assigned[spec.table].append(Item(spec.table, f"{spec.labels[0]} (one share of it)", path))
        for _, (_, group, content) in parcels:
            rows = pa.ipc.open_stream(content).read_all()
            writers[group].write_table(rows.cast(specs[group].schema), _ROW_GROUP_ROWS)
    return Inventory("The source", [], assigned=assigned)


def run_replicates(task: Any, numbers: Iterable[int]) -> list[Replicate]:
    """Return the bootstrap replicates with these numbers. `task` is a broadcast variable."""
    with threadpool_limits(1):
        replicates: list[Replicate] = task.value(numbers)
        return replicates
