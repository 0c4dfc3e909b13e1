"""Check a delimited file, find its header, and copy it to Parquet. No type is inferred, so 0420 stays 0420."""

import glob
import gzip
import io
import math
import re
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
from claims_ce.ingest.sources.files import BLOCK_BYTES
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal
from claims_ce.support.decoding import encoding_of
from claims_ce.support.headers import DELIMITERS, NO_HEADER, TITLE_LINES, column_key, header_of_lines, names_in

MAX_LINE_BYTES = 2_000_000
MAX_COLUMNS = 10_000
_ZERO_BLOCK = bytes(64)  # A disk or a download that fails leaves whole blocks of zeros.
_GZIP_MARK, _ZIP_MARK, _OLD_EXCEL_MARK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPTIONS = ", dictionary_size_limit 4000"  # A dictionary of ids or amounts costs more to write than it saves.
_CAUSES = {
    "MISSING COLUMNS": "fewer fields than the header",
    "TOO MANY COLUMNS": "more fields than the header",
    "UNQUOTED VALUE": "a quote mark that is not closed, or not doubled",
    "LINE SIZE OVER MAXIMUM": f"more than the limit of {MAX_LINE_BYTES:,} bytes",
}


@dataclass(frozen=True)
class TextFile:
    path: Path
    label: str
    compressed: bool = False
    encoding: str = "utf-8"
    delimiter: str = ","
    header: tuple[str, ...] = ()
    header_line: int = 1  # 0 if the file has none
    escape: str = '"'  # what stands before a quote mark inside quotes
    has_quotes: bool = True
    ends_with_line: bool = True
    malformed: frozenset[int] = frozenset()  # the lines that were set aside, numbered as if no value held a line end

    @property
    def is_utf8(self) -> bool:
        return self.encoding.startswith("utf-8")

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        try:
            with gzip.open(self.path) if self.compressed else self.path.open("rb") as stream:
                yield stream  # type: ignore[misc]
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise DataError(f"{self.label} is a damaged or incomplete gzip file. Fetch it again.") from None

    @contextmanager
    def opened(self, errors: str = "replace") -> Iterator[IO[str]]:
        try:
            with self.binary() as stream:
                yield io.TextIOWrapper(stream, self.encoding, errors)
        except UnicodeError:
            raise self.wrong_encoding() from None

    def wrong_encoding(self, where: str = "") -> DataError:
        return DataError(
            f"{self.label}{where} is not valid {self.encoding.removesuffix('-sig')} text. Save the file as UTF-8, or "
            'name its encoding under [source], such as encoding = "cp1252", or "utf-16-le" for UTF-16 with no '
            "byte-order mark."
        )

    def rows(self, on_fault: str) -> str:
        """Return SQL for the rows of a file in UTF-8, as the text columns c0, c1 and so on."""
        types = ", ".join(f"c{index}: 'varchar'" for index in range(len(self.header)))
        return f"""read_csv(
            {literal(glob.escape(str(self.path)))}, auto_detect = false, header = {self.header_line > 0},
            columns = {{{types}}}, skip = {max(0, self.header_line - 1)}, delim = {literal(self.delimiter)},
            quote = '"', escape = {literal(self.escape)}, compression = '{"gzip" if self.compressed else "none"}',
            max_line_size = {MAX_LINE_BYTES}, {on_fault} = true, hive_partitioning = false)"""

    def line_numbers(self, records: Collection[int]) -> dict[int, int]:
        """Return the line on which each record starts: blank lines and quoted line ends make the two differ."""
        lines, last = {}, max(records)
        record = skipped = 0
        breaks = self._breaks_in_values(last) if self.has_quotes else {}
        with self.opened() as stream:
            for number, line in enumerate(stream, 1):
                if number <= self.header_line or line == "\n" or number in self.malformed:
                    continue
                record += 1
                if record in records:
                    lines[record] = number + skipped
                if record == last:
                    break
                skipped += len(list(islice(stream, breaks.get(record, 0))))  # the further lines of this record
        return lines

    def _breaks_in_values(self, records: int) -> dict[int, int]:
        """Return the number of line ends inside each of the first records, for those that have any."""
        with duckdb.connect() as connection:
            query = f"""select record, len(string_split(value, chr(10))) - 1 from (
                select row_number() over () as record, concat(*columns(*)) as value
                from {self.rows("ignore_errors")} limit {records}
            ) where contains(value, chr(10))"""
            return dict(connection.execute(query).fetchall())


def inspect_text(path: Path, label: str, encoding: str | None) -> TextFile:
    """Return the file with its compression and encoding. Stop if it is damaged, or has too long a line."""
    with path.open("rb") as raw:
        file = TextFile(path, label, compressed=raw.read(2) == _GZIP_MARK)
    has_zero_block = has_quotes = False
    tail = non_ascii = b""
    open_line_bytes = 0
    with file.binary() as stream:
        start = stream.read(4096)
        is_text = re.search(rb"[\r\n]", start) and not re.search(rb"[\1-\x08]", start)
        if path.suffix.lower() == ".gz" and not (file.compressed or is_text):
            raise gzip.BadGzipFile  # `binary` gives the message.
        if start.startswith((_ZIP_MARK, _OLD_EXCEL_MARK)):
            raise DataError(f"{label} is a spreadsheet or an archive under another name. Rename it, or save it as CSV.")
        stream.seek(0)
        while block := stream.read(MAX_LINE_BYTES // 4) + stream.readline(MAX_LINE_BYTES // 4):
            line_end = b"\n" if b"\n" in block else b"\r"
            first_end = block.find(line_end)
            open_line_bytes += len(block) if first_end < 0 else first_end
            if open_line_bytes > MAX_LINE_BYTES:
                raise DataError(
                    f"{label} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes. Check its line ends; if "
                    "it is damaged, fetch it again."
                )
            if first_end >= 0:
                open_line_bytes = len(block) - block.rfind(line_end) - 1
            has_zero_block = has_zero_block or (b"\0" in block and _ZERO_BLOCK in tail + block)
            has_quotes = has_quotes or b'"' in block
            if not non_ascii and not block.isascii():
                non_ascii = block
            tail = (tail + block[-len(_ZERO_BLOCK) :])[-len(_ZERO_BLOCK) :]
    if has_zero_block:
        raise DataError(f"{label} is damaged: a stretch of it is all zero bytes. Fetch it again.")
    ends = tail.rstrip(b"\0 \t").endswith((b"\n", b"\r", b"\x1a"))
    return replace(file, encoding=encoding_of(non_ascii, encoding), has_quotes=has_quotes, ends_with_line=ends)


def with_header(file: TextFile, wanted: Collection[str], names: Sequence[str] = ()) -> TextFile | None:
    """Return the file with its delimiter and header, or None if it is empty. `names` replace a missing header."""
    with file.opened() as text:
        lines = [text.readline(MAX_LINE_BYTES) for _ in range(TITLE_LINES + 1)]
        if not "".join(lines).strip("\x1a \t\n") and not text.read(MAX_LINE_BYTES).strip():
            return None
    if lines[0].count("\0") > len(lines[0]) / 4:  # UTF-16 with no byte-order mark looks like this.
        raise file.wrong_encoding()
    if names:
        delimiter = max(DELIMITERS, key=lambda each: sum(len(names_in(line, each)) == len(names) for line in lines))
        repeats_names = list(map(column_key, names_in(lines[0], delimiter))) == list(map(column_key, names))
        return replace(file, delimiter=delimiter, header=tuple(names), header_line=int(repeats_names))
    header = header_of_lines(lines, wanted)
    is_one_field = not header.known and len(header.names) == 1
    if is_one_field and (file.path.suffix.lower() == ".dat" or "  " in header.names[0].strip()):
        raise DataError(
            f"{file.label} has no delimiter. {NO_HEADER} If its fields are of fixed width, give their widths or name "
            "its layout file under [source.headers]."
        )
    if len(header.names) > MAX_COLUMNS:
        raise DataError(f"{file.label} has {len(header.names):,} columns; the limit is {MAX_COLUMNS:,}. Export fewer.")
    return replace(file, delimiter=header.delimiter, header=header.names, header_line=header.line)


def text_to_parquet(work: Workspace, file: TextFile, table: RawTable, source: Source) -> tuple[Path, TextFile]:
    """Return the copy, and the text file that it was made from, which is a rewritten one if the first had faults."""
    copy, kept = work.new_folder() / "text.parquet", kept_columns(file.header, file.label, table)
    is_guessed_cp1252 = file.encoding == "cp1252" and source.encoding is None
    if not file.is_utf8 or file.header_line > 1 or _copy(work, file, kept, copy) > 0:
        file = _copy_with_best_escape(work, _rewritten(file, copy.with_name("utf8.txt")), kept, copy)
        file = replace(file, malformed=_set_aside_malformed(work, file, table, source))
    if is_guessed_cp1252:
        findings.record(work, "windows_1252", table.name, 1)
    if file.has_quotes:
        findings.record_once(work, "quote_spans_rows", file.label, _rows_inside_quotes(work, file))
    return copy, file


def _copy_with_best_escape(work: Workspace, file: TextFile, kept: dict[int, str], target: Path) -> TextFile:
    """Copy the file, and return it with the escape that leaves fewer faults. MySQL and Spark use a backslash."""
    faults = _copy(work, file, kept, target)
    if faults == math.inf or work.rows("from reject_errors where contains(csv_line, ?) limit 1", '\\"'):
        with_backslash = replace(file, escape="\\")
        if _copy(work, with_backslash, kept, target) < faults:
            return with_backslash
        faults = _copy(work, file, kept, target)
    if faults == math.inf:
        raise DataError(f"{file.label} cannot be read as delimited text. Check its quote marks, or export it again.")
    return file


def _rewritten(file: TextFile, path: Path) -> TextFile:
    """Return a copy in UTF-8 with one kind of line end and a dash for each title line. Lines keep their numbers."""
    # Bytes that are not UTF-8 are passed on, since DuckDB minds them only in the columns that are read.
    errors = "surrogateescape" if file.is_utf8 else "strict"
    with file.opened(errors) as old, path.open("w", encoding="utf-8", errors=errors, newline="") as new:
        for _ in range(file.header_line - 1):
            old.readline()
            new.write("-\n")
        while block := old.read(BLOCK_BYTES):
            new.write(block.replace("\x1a", "").replace("\ufeff", ""))
    return replace(file, path=path, compressed=False, encoding="utf-8")


def _copy(work: Workspace, file: TextFile, kept: dict[int, str], target: Path) -> float:
    """Copy the kept columns, and return the number of lines that DuckDB refused: infinity if it refused the file."""
    columns = ", ".join(f"tidy(c{index}) as {identifier(key)}" for index, key in kept.items())
    work.execute("drop table if exists reject_errors; drop table if exists reject_scans")
    try:
        work.copy_in_order(f"select {columns} from {file.rows('store_rejects')}", target, _OPTIONS)
    except (duckdb.InvalidInputException, duckdb.NotImplementedException):
        return math.inf
    # An open quote mark can make one fault of many lines.
    lines = "select max(len(string_split(trim(csv_line, chr(10)), chr(10)))) as lines from reject_errors group by line"
    return int(work.value(f"select coalesce(sum(lines), 0) from ({lines})"))


def _rows_inside_quotes(work: Workspace, file: TextFile) -> int:
    """Count the rows that two stray quote marks have made one value, with a row's delimiters for each line end."""
    query = f"""select coalesce(sum(breaks), 0) from (
        select len(string_split(value, chr(10))) - 1 as breaks, len(string_split(value, ?)) - 1 as delimiters
        from (select concat(*columns(*)) as value from {file.rows("ignore_errors")})
        where contains(value, chr(10))
    ) where delimiters >= greatest(breaks * ?, 1)"""
    return int(work.value(query, file.delimiter, len(file.header) - 1))


def _set_aside_malformed(work: Workspace, file: TextFile, table: RawTable, source: Source) -> frozenset[int]:
    """Stop on the lines that DuckDB refused, or quarantine them and return their numbers."""
    if line := work.value("select min(line) from reject_errors where error_type = 'INVALID ENCODING'"):
        raise file.wrong_encoding(f", line {line},")
    work.step("layouts/malformed_lines")
    if worst := work.rows("select count(*) over (), line, cause from malformed order by countable, line limit 1"):
        [(count, line, cause)] = worst
        fault = (
            f"{file.label}: {count:,} lines cannot be split into its {len(file.header)} columns (line {line} has "
            f"{_CAUSES.get(cause, 'a fault')}).\nCorrect them"
        )
        if cause not in ("MISSING COLUMNS", "TOO MANY COLUMNS"):  # Such a line can hide any number of rows.
            raise DataError(f"{fault}.")
        if source.on_invalid == "stop":
            raise DataError(f'{fault}, or set on_invalid = "quarantine" under [source] to run without them.')
        work.execute(
            "insert into quarantine select ?, ? || ', line ' || line, 'malformed_row', lower(cause), text, null "
            "from malformed",
            table.name,
            file.label,
        )
        findings.record(work, "rows_read", table.name, count)
        findings.record(work, "malformed_row", table.name, count)
    return frozenset(line for (line,) in work.rows("select distinct line from reject_errors"))
