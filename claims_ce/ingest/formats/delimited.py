"""Has DuckDB copy a delimited file to Parquet as trimmed text. No type is inferred, so 0420 stays 0420."""

from dataclasses import replace
from pathlib import Path

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier
from claims_ce.support.workspace import Workspace

_OPTIONS = ", dictionary_size_limit 4000"  # A dictionary of ids or amounts costs more to write than it saves.
_CAUSES = {
    "MISSING COLUMNS": "fewer fields than the header",
    "TOO MANY COLUMNS": "more fields than the header",
    "UNQUOTED VALUE": "a quote mark that is not closed, or not doubled",
    "LINE SIZE OVER MAXIMUM": f"more than the limit of {MAX_LINE_BYTES:,} bytes",
}


def text_to_parquet(work: Workspace, file: TextFile, table: RawTable, source: Source) -> tuple[Path, TextFile]:
    """Return the copy, and the file as it was read in the end."""
    copy, kept = work.new_folder() / "text.parquet", kept_columns(file.header, file.label, table)
    encoding = file.encoding
    if not (encoding.startswith("utf-8") and file.header_line <= 1 and _copy(work, file, kept, copy) == 0):
        file = _rewritten(file, copy.with_name("utf8.txt"))
        faults = _copy(work, file, kept, copy)
        # MySQL, Spark and others write a quote mark inside quotes as \".
        if faults is None or work.rows("from reject_errors where contains(csv_line, ?) limit 1", '\\"'):
            other = replace(file, escape="\\")
            fewer = _copy(work, other, kept, copy)
            is_better = fewer is not None and (faults is None or fewer < faults)
            file, faults = (other, fewer) if is_better else (file, _copy(work, file, kept, copy))
        if faults is None:
            raise DataError(
                f"{file.label} cannot be read as delimited text. Check its quote marks, or export it again."
            )
        file = replace(file, malformed=_set_aside_malformed(work, file, table, source))
    if encoding == "cp1252" and source.encoding is None:
        findings.record(work, "windows_1252", table.name, 1)
    if file.has_quotes:
        findings.record_once(work, "quote_spans_rows", file.label, _rows_inside_quotes(work, file))
    return copy, file


def _rewritten(file: TextFile, path: Path) -> TextFile:
    """Return a copy in UTF-8 with one kind of line end and a dash for each title line. Lines keep their numbers."""
    # Bytes that are not UTF-8 are passed on, since DuckDB minds them only in the columns that are read.
    errors = "surrogateescape" if file.encoding.startswith("utf-8") else "strict"
    with file.opened(errors) as old, path.open("w", encoding="utf-8", errors=errors, newline="") as new:
        for _ in range(file.header_line - 1):
            old.readline()
            new.write("-\n")
        while block := old.read(1 << 22):
            new.write(block.replace("\x1a", "").replace("\ufeff", ""))
    return replace(file, path=path, compressed=False, encoding="utf-8")


def _copy(work: Workspace, file: TextFile, kept: dict[int, str], target: Path) -> int | None:
    """Return the number of lines that DuckDB refused, or None if it refused the file."""
    columns = ", ".join(f"tidy(c{index}) as {identifier(key)}" for index, key in kept.items())
    work.execute("drop table if exists reject_errors; drop table if exists reject_scans")
    try:
        work.copy_in_order(f"select {columns} from {file.rows('store_rejects')}", target, _OPTIONS)
    except (duckdb.InvalidInputException, duckdb.NotImplementedException):
        return None
    # An open quote mark can make one fault of many lines.
    lines = "select max(len(string_split(trim(csv_line, chr(10)), chr(10)))) as lines from reject_errors group by line"
    return int(work.value(f"select coalesce(sum(lines), 0) from ({lines})"))


def _rows_inside_quotes(work: Workspace, file: TextFile) -> int:
    """Two stray quote marks make one value of all that lies between them, with a row's delimiters for each line end."""
    return int(
        work.value(
            f"""select coalesce(sum(breaks), 0) from (
                select len(string_split(value, chr(10))) - 1 as breaks, len(string_split(value, ?)) - 1 as delimiters
                from (select concat(*columns(*)) as value from {file.rows("ignore_errors")})
                where contains(value, chr(10))
            ) where delimiters >= greatest(breaks * ?, 1)""",
            file.delimiter,
            len(file.header) - 1,
        )
    )


def _set_aside_malformed(work: Workspace, file: TextFile, table: RawTable, source: Source) -> frozenset[int]:
    """Stop on the lines that DuckDB refused, or quarantine them. Return their numbers."""
    if line := work.value("select min(line) from reject_errors where error_type = 'INVALID ENCODING'"):
        raise file.wrong_encoding(f", line {line},")
    work.step("layouts/malformed_lines")
    for count, line, cause in work.rows(
        "select count(*) over (), line, cause from malformed order by countable, line limit 1"
    ):
        countable = cause in ("MISSING COLUMNS", "TOO MANY COLUMNS")
        if source.on_invalid == "stop" or not countable:
            remedy = ', or set on_invalid = "quarantine" under [source] to run without them' * countable
            raise DataError(
                f"{file.label}: {count:,} lines cannot be split into its {len(file.header)} columns (line {line} has "
                f"{_CAUSES.get(cause, 'a fault')}).\nCorrect them{remedy}."
            )
        work.execute(
            "insert into quarantine select ?, ? || ', line ' || line, 'malformed_row', lower(cause), text, null "
            "from malformed",
            table.name,
            file.label,
        )
        findings.record(work, "rows_read", table.name, count)
        findings.record(work, "malformed_row", table.name, count)
    return frozenset(line for (line,) in work.rows("select distinct line from reject_errors"))
