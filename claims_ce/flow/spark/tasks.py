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

from claims_ce.cohort import Partition
from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.uncertainty.bootstrap import Replicate
from claims_ce.flow.pipeline import derive_studies
from claims_ce.ingest.sources.adbc_tables import row_groups
from claims_ce.ingest.sources.inventory import ORIGIN_COLUMN, Inventory, Item
from claims_ce.ingest.workspace import Workspace, workspace
from claims_ce.study import Study
from claims_ce.validate.decisions import Decisions

PARTITION_COLUMN = "claims_ce_partition"
PARCEL_SCHEMA = "partition long, group_index long, rows binary"
_BUFFER_BYTES = 64 << 20
_ROW_GROUP_ROWS = 200_000


@dataclass(frozen=True)
class GroupSpec:
    """A spec is what a task needs to know of one group of a raw table's files."""

    table: str
    labels: tuple[str, ...]
    schema: pa.Schema


def pack(group: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the rows of the group with this index as parcels, each of which holds rows of one partition."""
    for rows in row_groups(batches, _BUFFER_BYTES, lambda batch: batch.nbytes):
        yield from _parcels(group, rows.combine_chunks())


def _parcels(group: int, rows: pa.Table) -> Iterator[pa.RecordBatch]:
    partitions = rows[PARTITION_COLUMN].to_numpy()
    order = np.argsort(partitions, kind="stable")
    rows = rows.drop_columns(PARTITION_COLUMN).take(order)
    numbers, starts, counts = np.unique(partitions[order], return_index=True, return_counts=True)
    for partition, start, count in zip(numbers, starts, counts, strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, rows.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_table(rows.slice(start, count))
        yield pa.record_batch(
            {"partition": [int(partition)], "group_index": [group], "rows": [sink.getvalue().to_pybytes()]}
        )


def run_partition(
    studies: list[Study], specs: list[GroupSpec], decided: Decisions, parcels: Iterable[Any]
) -> Iterator[list[Partition | ClaimsCEError]]:
    """Yield this partition's result for each study. Our errors are results, or Spark would retry and then bury them."""
    from pyspark import TaskContext

    context, study = TaskContext.get(), studies[0]
    threads = study.resources.threads or (context.cpus() if context else 1)
    try:
        with workspace(replace(study, resources=replace(study.resources, threads=threads))) as work:
            partitions = derive_studies(work, studies, _unpack(work, specs, parcels), decided)
    except ClaimsCEError as error:
        partitions = [error] * len(studies)
    yield partitions


def _unpack(work: Workspace, specs: list[GroupSpec], parcels: Iterable[Any]) -> Inventory:
    """Write the parcels to one Parquet file for each group, and return those files as a source."""
    assigned: dict[str, list[Item]] = defaultdict(list)
    with ExitStack() as files:
        writers = []
        for spec in specs:
            path = work.new_folder() / "partition.parquet"
            writers.append(files.enter_context(pyarrow.parquet.ParquetWriter(path, spec.schema)))
            if ORIGIN_COLUMN in spec.schema.names:
                assigned[spec.table].append(Item(spec.table, spec.labels[0], path, partition_of=spec.labels))
            else:
                assigned[spec.table].append(Item(spec.table, f"{spec.labels[0]} (one partition of it)", path))
        for _, (_, group, content) in parcels:
            rows = pa.ipc.open_stream(content).read_all()
            writers[group].write_table(rows.cast(specs[group].schema), _ROW_GROUP_ROWS)
    return Inventory("The source", [], assigned=assigned)


def run_replicates(task: Any, numbers: Iterable[int]) -> list[Replicate]:
    """Return the bootstrap replicates with these numbers. `task` is a broadcast variable."""
    with threadpool_limits(1):
        replicates: list[Replicate] = task.value(numbers)
        return replicates
