"""Copies a plainly written delimited file to Parquet, in under half of the time that DuckDB takes.

Plain means UTF-8, every line with the header's number of fields, and in the columns that are read, quote marks only
around whole values that hold no delimiter, quote mark or line end. Anything else is left to delimited.py, which says
what is wrong and where.
"""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from threading import Event

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.support.progress import watching

# As the macro `tidy` has them.
_PADDING, _MISSING = " \t\r\n\xa0", ["", ".", "NULL", "NA", "N/A", "#N/A", "NAN", "\\N"]
_STARTS_MISSING = np.isin(np.arange(256), list(b"Nn#.\\"))
BYTES_FOR_A_THREAD = 32 << 20
_BLOCK = MAX_LINE_BYTES // 2  # A line that spans a whole block is refused, which keeps lines under the limit.
_VALUES_AT_ONCE, _MOST_ROWS = 4_000_000, 120_000


class _NotPlainError(Exception):
    pass


@dataclass(frozen=True)
class Copy:
    """The Parquet files that hold a text file's rows, in order, and what was seen on the way."""

    paths: tuple[Path, ...]
    rows: tuple[int, ...] = ()  # of each path, if there are several
    may_have_empty_rows: bool = True
    marked: frozenset[str] | None = None  # the columns with a plus or a point, as in 1.23E+15 and 7.0, if known
    numeric: frozenset[str] = frozenset()  # the columns with numbers that would be spoilt codes

    def may_have_marks(self, column: str) -> bool:
        return self.marked is None or column in self.marked


def copy_if_plain(file: TextFile, columns: Mapping[int, str], folder: Path, threads: int) -> Copy | None:
    """`columns` names the fields to keep, by their place."""
    if len(file.header) < 2 or not columns:
        return None
    size = file.path.stat().st_size
    count = 1 if file.compressed else min(threads, size // BYTES_FOR_A_THREAD + 1)
    with file.path.open("rb") as stream:
        starts = {0, size}
        for number in range(1, count):
            stream.seek(number * size // count)
            if stream.readline(MAX_LINE_BYTES).endswith(b"\n"):
                starts.add(stream.tell())
    stretches, refused = list(pairwise(sorted(starts))), Event()
    pieces = [_Piece(file, columns, folder / f"{start}.parquet", start, end, refused) for start, end in stretches]
    progress = watching(f"ingest {file.label}", lambda: sum(piece.done for piece in pieces) / size)
    with ThreadPoolExecutor(len(pieces)) as pool, progress:
        try:
            list(pool.map(_Piece.copy, pieces))
        finally:
            plain = not refused.is_set()
            refused.set()  # An interrupt ends the other threads too.
    if not plain:
        for piece in pieces:
            piece.target.unlink(missing_ok=True)
        return None
    paths, rows = tuple(piece.target for piece in pieces), tuple(piece.rows for piece in pieces)
    marked = {name for piece in pieces for name in piece.marked}
    return Copy(paths, rows, any(piece.gaps for piece in pieces), frozenset(marked))


@dataclass
class _Piece:
    """Whole lines of a file, between two of its bytes."""

    file: TextFile
    columns: Mapping[int, str]
    target: Path
    start: int
    end: int
    refused: Event
    done: int = 0
    rows: int = 0
    gaps: bool = False
    marked: set[str] = field(default_factory=set)

    def copy(self) -> None:
        schema = pa.schema(dict.fromkeys(self.columns.values(), pa.string()))
        try:
            with (
                pa.OSFile(str(self.file.path)) as whole,
                pyarrow.parquet.ParquetWriter(self.target, schema, write_statistics=False) as writer,
            ):
                stream = whole if self.file.compressed else whole.get_stream(self.start, self.end - self.start)
                for table in gathered(self._batches(stream), min(_MOST_ROWS, _VALUES_AT_ONCE // len(schema))):
                    if self.refused.is_set():
                        return
                    values = list(map(self._tidy, schema.names, (column.combine_chunks() for column in table.columns)))
                    writer.write_table(pa.table(values, schema=schema))
                    self.gaps |= all(column.null_count for column in values)
                    self.rows += len(table)
                    self.done = whole.tell() if self.file.compressed else self.done + _BLOCK * table[0].num_chunks
        except (pa.ArrowInvalid, _NotPlainError):
            self.refused.set()

    def _batches(self, stream: pa.NativeFile) -> Iterable[pa.RecordBatch]:
        fields = list(map(str, self.columns))
        reading = pyarrow.csv.ReadOptions(
            skip_rows=int(self.start == 0 and self.file.header_line > 0),
            column_names=list(map(str, range(len(self.file.header)))),
            block_size=_BLOCK,
            use_threads=False,
        )
        typing = pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(fields, pa.string()),
            include_columns=fields,
            null_values=[""],
            strings_can_be_null=True,
        )
        batches: Iterable[pa.RecordBatch] = pyarrow.csv.open_csv(
            pa.CompressedInputStream(stream, "gzip") if self.file.compressed else stream,
            reading,
            pyarrow.csv.ParseOptions(delimiter=self.file.delimiter, quote_char=False),
            typing,
        )
        return batches

    def _tidy(self, name: str, values: pa.StringArray) -> pa.StringArray:
        """Without quote marks and padding, and null where missing. A look at the bytes shows that most need nothing."""
        ends = np.frombuffer(values.buffers()[1], np.int32)[values.offset :][: len(values) + 1]
        if ends[0] == ends[-1]:
            return values
        text = np.frombuffer(values.buffers()[2], np.uint8)[ends[0] : ends[-1]]
        lowest = text.min()
        if lowest <= ord(".") and name not in self.marked and ((text == ord("+")).any() or (text == ord(".")).any()):
            self.marked.add(name)
        if lowest <= ord('"') and (quotes := np.count_nonzero(text == ord('"'))):
            quoted = pc.and_(pc.starts_with(values, '"'), pc.ends_with(values, '"'))
            quoted = pc.and_(quoted, pc.greater(pc.binary_length(values), 1))
            if quotes != 2 * (pc.sum(quoted).as_py() or 0):
                raise _NotPlainError
            values = pc.ascii_trim(values, '"')
        elif ord(" ") < lowest and text.max() < 128:
            starts = ends[:-1][(np.diff(ends) - 1).view(np.uint32) < max(map(len, _MISSING))] - ends[0]
            if not _STARTS_MISSING[text[starts]].any():
                return values
        return tidied(values)


def tidied(values: pa.StringArray) -> pa.StringArray:
    values = pc.utf8_trim(values, _PADDING)
    return pc.if_else(pc.is_in(pc.ascii_upper(values), pa.array(_MISSING)), pa.scalar(None, pa.string()), values)


def gathered(batches: Iterable[pa.RecordBatch], rows: int) -> Iterable[pa.Table]:
    held: list[pa.RecordBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= rows:
            yield pa.Table.from_batches(held)
            held = []
    if held:
        yield pa.Table.from_batches(held)
