"""Copies a plainly written delimited file to Parquet, in a third of the time that DuckDB takes.

Plain means UTF-8, every line with the header's number of fields, and quote marks only around whole values that hold
no delimiter, quote mark or line end. Anything else is left to delimited.py, which says what is wrong and where.
"""

from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from claims_ce.ingest.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.support.progress import reach

# As the macro `tidy` has them.
_PADDING, _MISSING = " \t\r\n\xa0", ["", ".", "NULL", "NA", "N/A", "#N/A", "NAN", "\\N"]
_STARTS_MISSING = np.isin(np.arange(256), list(b"Nn#.\\"))
_VALUES_AT_ONCE, _MOST_ROWS = 4_000_000, 120_000


class _NotPlainError(Exception):
    pass


def copy_if_plain(file: TextFile, columns: Mapping[int, str], target: Path) -> bool:
    """`columns` names the fields to keep, by their place."""
    if len(file.header) < 2 or not columns:
        return False
    schema = pa.schema(dict.fromkeys(columns.values(), pa.string()))
    fields = list(map(str, columns))
    try:
        with (
            pa.OSFile(str(file.path)) as raw,
            pyarrow.parquet.ParquetWriter(target, schema, write_statistics=False) as writer,
            ThreadPoolExecutor(1) as pool,
        ):
            # A line that spans a whole block is refused, which keeps lines under the limit.
            batches = pyarrow.csv.open_csv(
                pa.CompressedInputStream(raw, "gzip") if file.compressed else raw,
                pyarrow.csv.ReadOptions(
                    skip_rows=1, column_names=list(map(str, range(len(file.header)))), block_size=MAX_LINE_BYTES // 2
                ),
                pyarrow.csv.ParseOptions(delimiter=file.delimiter, quote_char=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(fields, pa.string()),
                    include_columns=fields,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
            writing: Future[None] | None = None
            for table in _gathered(batches, min(_MOST_ROWS, _VALUES_AT_ONCE // len(fields))):
                tidied = pa.table([_tidy(column.combine_chunks()) for column in table.columns], schema=schema)
                if writing:
                    writing.result()
                writing = pool.submit(writer.write_table, tidied)
                reach(raw.tell() / max(1, raw.size()))
            if writing:
                writing.result()
    except (pa.ArrowInvalid, _NotPlainError):
        return False
    return True


def _gathered(batches: Iterable[pa.RecordBatch], rows: int) -> Iterable[pa.Table]:
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= rows:
            yield pa.Table.from_batches(held)
            held = []
    if held:
        yield pa.Table.from_batches(held)


def _tidy(values: pa.StringArray) -> pa.StringArray:
    """Without quote marks and padding, and null where missing. A look at the bytes shows that most need nothing."""
    ends = np.frombuffer(values.buffers()[1], np.int32)[values.offset :][: len(values) + 1]
    if ends[0] == ends[-1]:
        return values
    text = np.frombuffer(values.buffers()[2], np.uint8)[ends[0] : ends[-1]]
    if quotes := np.count_nonzero(text == ord('"')):
        quoted = pc.and_(pc.starts_with(values, '"'), pc.ends_with(values, '"'))
        quoted = pc.and_(quoted, pc.greater(pc.binary_length(values), 1))
        if quotes != 2 * (pc.sum(quoted).as_py() or 0):
            raise _NotPlainError
        values = pc.ascii_trim(values, '"')
    elif ord(" ") < text.min() and text.max() < 128:
        starts = ends[:-1][(np.diff(ends) - 1).view(np.uint32) < max(map(len, _MISSING))] - ends[0]
        if not _STARTS_MISSING[text[starts]].any():
            return values
    values = pc.utf8_trim(values, _PADDING)
    return pc.if_else(pc.is_in(pc.ascii_upper(values), pa.array(_MISSING)), pa.scalar(None, pa.string()), values)
